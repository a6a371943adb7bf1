"""Random cascades, against a naive rewriter and against foma."""

import itertools
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr.lexicon.dictionary import Lexicon
from tests.rules import naive
from tests.rules.naive import LISTED, applied, naive_rules, text_of, transduce, underlying

WORDS = st.lists(st.tuples(naive.strings(1, 3), st.booleans()), min_size=1, max_size=3)
DOTTED = st.lists(naive.strings(1, 2), min_size=1, max_size=3).map(".".join)


def check(rules, cascade, inputs):
    machine = rules.transducer([*naive.PHONES, *rules.underlying(LISTED, ("b", ".", "b"))])
    assert (machine.fst.arcs["ilabel"] + machine.fst.arcs["olabel"]).all()
    for words, listed in (zip(*pairs, strict=True) for pairs in inputs):
        if (expected := naive.outputs(cascade, words, listed)) is None:
            continue
        names = [LISTED if is_listed else "other" for is_listed in listed]
        assert sum(expected.values()) == pytest.approx(1)
        assert applied(rules, list("#".join(words)), names) == pytest.approx(expected)
        found = transduce(machine, underlying(rules, words, names))
        assert found == pytest.approx(expected, rel=1e-3)


@settings(max_examples=50)
@given(st.lists(naive_rules(), min_size=1, max_size=3), st.lists(WORDS, min_size=4, max_size=4))
def test_strings_and_transducers_agree_with_a_naive_rewriter(rules, cascade, inputs):
    check(rules(text_of(cascade)), cascade, inputs)


@given(
    st.lists(naive_rules(syllables=True), min_size=1, max_size=3),
    st.lists(
        st.lists(st.tuples(DOTTED, st.booleans()), min_size=1, max_size=2), min_size=4, max_size=4
    ),
)
def test_so_they_do_with_syllables(rules, write, cascade, inputs):
    write("abc.tsv", "phone voice\na +\nb +\nc -\n")  # no vowels, so only the written breaks count
    check(rules("phones abc.tsv\n" + text_of(cascade)), cascade, inputs)


@settings(max_examples=20)
@given(st.lists(naive_rules(), min_size=1, max_size=3), WORDS, st.data())
def test_the_likeliest_derivation_leads_to_the_string(rules, cascade, pairs, data):
    words, listed = zip(*pairs, strict=True)
    if (expected := naive.outputs(cascade, words, listed)) is None:
        return
    phones = " # ".join(map(" ".join, words))
    names = [LISTED if is_listed else "x" for is_listed in listed]
    spoken, read = data.draw(st.sampled_from(sorted(expected))), rules(text_of(cascade))
    text = "#" + "#".join(words) + "#"
    for rule, before, after in read.derive(phones, f"# {spoken} #", text=names):
        assert f"#{''.join(before)}#" == text
        text, choices = (
            f"#{''.join(after)}#",
            naive.rewrite(cascade[int(rule.name[1:])], text, listed),
        )
        assert text in dict(choices)
    assert text == f"#{spoken.replace(' ', '')}#"
    assert read.derive(phones, "z", text=names) is None


@settings(max_examples=20)
@given(
    st.lists(naive_rules(limits=[""]), min_size=1, max_size=2),
    st.sets(naive.strings(1, 2), min_size=1, max_size=2),
)
def test_a_rule_that_fires_on_some_words_is_not_called_unused(rules, cascade, words):
    read = rules(text_of(cascade))
    sentences = [s for n in (1, 2) for s in itertools.product(sorted(words), repeat=n)]
    fired = {step.rule for s in sentences for step in read.trace(list("#".join(s))) if step.applied}
    assert fired.isdisjoint(read.unused(Lexicon({word: " ".join(word) for word in words})))


def in_foma(rule):
    """The rule as a foma expression, or None where the two languages part."""

    def side(items):
        return " ".join(item.foma for item in items)

    single = len(rule.target) == 1 and rule.target[0].text in (
        "a",
        "b",
        "c",
        "{a b}",
        "{b c}",
        "!a",
    )
    if isinstance(rule.replacement, dict) or "#" in rule.replacement:
        return None
    if not single and (rule.direction == "rtl" or (rule.target and rule.probability < 1)):
        return None  # foma finds optional sites that overlap, and has no right-to-left matching
    if not rule.target and rule.direction:
        return None
    arrow = "(->)" if rule.probability < 1 else "->" if single or not rule.target else "@->"
    tapes = {"": "||", "ltr": "//", "rtl": "\\\\"}[rule.direction]
    change = f"{side(rule.target) or '[..]'} {arrow} [{' '.join(rule.replacement) or 0}]"
    left, right = f"[[?* {side(rule.left)}] - 0]", f"[[{side(rule.right)} ?*] - 0]"  # inside the #s
    return f"[{change} {tapes} {left} _ {right}]"


@settings(max_examples=30)
@given(
    st.lists(naive_rules(limits=[""]).filter(in_foma), min_size=1, max_size=3),
    st.lists(WORDS, min_size=4, max_size=4),
)
def test_foma_gives_the_same_strings(rules, program, write, cascade, inputs):
    texts = ["#".join(word for word, _ in pairs) for pairs in inputs]
    texts = [text for text in texts if naive.outputs(cascade, [text], [])]
    expression = " .o. ".join(map(in_foma, cascade))
    saved = write("rules.bin", "")
    script = write("rules.foma", f"regex {expression};\nsave stack {saved}\n")
    subprocess.run([program("foma"), "-f", script], capture_output=True, check=True)
    command, lines = [program("flookup"), "-i", "-x", saved], "".join(f"#{t}#\n" for t in texts)
    printed = subprocess.run(command, input=lines, capture_output=True, text=True).stdout
    read = rules(text_of(cascade))
    for text, block in zip(texts, printed.split("\n\n")[:-1], strict=True):
        assert {f"#{''.join(out.phones)}#" for out in read.apply(list(text))} == set(block.split())
