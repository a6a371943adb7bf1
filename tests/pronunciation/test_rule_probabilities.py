import json
import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstasr
from fstasr.lexicon.dictionary import Pronunciation
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus_file import read_corpus_file
from fstasr.pronunciation.rule_counts import Observation, count_rules
from fstasr.rules import derivations
from fstasr.rules.derivations import FINAL, START, Choice
from fstasr.rules.machine import Machine
from fstasr.rules.phonology import Phonology
from tests.conftest import ROOT

PHONES = (
    "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V "
    "W Y Z ZH"
)
WORDS = {
    "last": "L AE S T",
    "just": "JH AH S T",
    "did": "D IH D",
    "you": "Y UW",
    "city": "S IH T IY",
    "water": "W AO T ER",
    "the": "DH AH",
    "mother": "M AH DH ER",
    "they": "DH EY",
    "rhythm": "R IH DH AH M",
    "cat": "K AE T",
    "stay": "S T EY",
    "atlas": "AE T L AH S",
    "and": "AE N D",
    "end": "EH N D",
    "eat": "IY T",
    "tea": "T IY",
}


def corpus_of(write, utterances, words=WORDS, phones=PHONES):
    """Each utterance is pairs of a word and its phones. None is a pause."""
    lines = []
    for number, pairs in enumerate(utterances):
        timed = [
            {"word": pair[0], "start": k, "end": k + 1, "phones": pair[1]}
            for k, pair in enumerate(pairs)
            if pair
        ]
        lines.append(json.dumps({"id": f"u{number}", "words": timed}))
    path = write("said.jsonl", "\n".join(lines))
    empty = fstasr.PhoneCorpus((), fstasr.Lexicon(words), Phonetics(phones.split()))
    return read_corpus_file(path, empty)


def synthetic(rules, count, words=WORDS):
    """Random sentences with a pause in the middle, as the rules might say them."""
    generator = random.Random(0)

    def stretch():
        chosen = generator.choices(list(words), k=3)
        outputs = rules.apply(" # ".join(words[word] for word in chosen), text=chosen)
        (said,) = generator.choices(outputs, [output.probability for output in outputs])
        return list(zip(chosen, " ".join(said.phones).split("#"), strict=True))

    return [[*stretch(), None, *stretch()] for _ in range(count)]


def test_planted_probabilities_are_recovered(write):
    template = """class Vowel = [+vowel]
        palatal ({}): D # Y -> JH # Y
        flap ({}): T -> D / Vowel _ Vowel
        cluster ({}): {{T D}} -> 0 / {{S N}} _ #
        and ({}, only "and"): D -> 0 / _ #
        final ({}): T -> 0 / _ #
        devoice ({}, rtl): D -> T / _ # [-voice]
    """
    planted = [0.6, 0.87, 0.3, 0.5, 0.2, 0.7]
    said = synthetic(fstasr.read_rules(write("true.rules", template.format(*planted))), 1200)
    blank = write("blank.rules", template.format(*["optional"] * 6))
    learned = fstasr.learn_rule_probabilities(corpus_of(write, said), blank)
    assert (learned.words, learned.underived) == (7200, 0)
    for count, truth in zip(learned.counts, planted, strict=True):
        assert abs(count.new - truth) < 3.5 * math.sqrt(truth * (1 - truth) / count.sites) < 0.3


RULES = [
    "a -> b / b _",
    "a -> 0",
    "a a -> b",
    "0 -> a / b _",
    "0 -> b / _ #",
    "b # a -> a # ",
    "a+ -> b / _ (#) b",
    "{a b} -> {a a} / _ .",
    "b -> b a / # _",
    "0 -> b / _ a",
    "# b -> # a",
]
SOME_RULES = st.lists(
    st.tuples(
        st.sampled_from(["0", "0.2", "0.7", "1"]),
        st.sampled_from(["", ", ltr", ", rtl"]),
        st.sampled_from(RULES),
    ),
    min_size=1,
    max_size=3,
)
SOME_WORDS = st.lists(st.text("ab", min_size=1, max_size=3), min_size=1, max_size=2)


def listed(rules, form):
    """Every derivation, with the sites applied and declined, by the rewriter of strings."""
    found = [(form, ())]
    for rule in rules.rules:
        machine = Machine(rule, Phonology(rules.inventory), lambda _: True)
        found = [
            (after, (*counts, applied, declined))
            for before, counts in found
            for after, _, applied, declined in machine.rewrite(before)
        ]
    return Counter(found)


@given(SOME_RULES, SOME_WORDS)
def test_the_lattice_has_each_derivation_once(tmp_path_factory, lines, words):
    path = tmp_path_factory.getbasetemp() / "random.rules"
    path.write_text("\n".join(f"r{k} ({p}{way}): {r}" for k, (p, way, r) in enumerate(lines)))
    rules = fstasr.read_rules(path)
    paths = {START: [()]}
    arcs = rules.deriver().lattice([("", [Pronunciation(tuple(word))]) for word in words])
    for source, label, target in arcs:
        paths.setdefault(target, []).extend((*each, label) for each in paths[source])
    choices = [Choice(rule, applied) for rule in rules.rules for applied in (True, False)]
    found = Counter(
        (tuple(s for s in each if isinstance(s, str)), tuple(map(each.count, choices)))
        for each in paths[FINAL]
    )
    form = (*(s for word in words for s in ("#", *rules.underlying("", word))), "#")
    assert found == listed(rules, form)


def test_em_finds_the_likeliest_probabilities_of_rules_that_overlap(write):
    rules = fstasr.read_rules(write("r.rules", "x (0.5): a -> 0 / _ #\ny (0.5): a -> 0 / b _"))
    counts = {("ba", "b"): 30, ("ba", "ba"): 10, ("ca", "c"): 4, ("ca", "ca"): 9, ("bac", "bc"): 3}
    tokens = [
        [Observation(word, [Pronunciation(tuple(word))], tuple(said))]
        for (word, said), count in counts.items()
        for _ in range(count)
    ]
    x, y = np.meshgrid(*[np.arange(0.001, 1, 0.001)] * 2)
    kept = (1 - x) * (1 - y)
    log_prob = 30 * np.log(1 - kept) + 10 * np.log(kept) + 4 * np.log(x) + 9 * np.log(1 - x)
    log_prob += 3 * np.log(y) + 0.5 * np.log(x * y * kept)
    fitted = count_rules(rules, tokens, Phonetics("abc")).probabilities()
    best = [grid.ravel()[log_prob.argmax()] for grid in (x, y)]
    assert list(fitted.values()) == pytest.approx(best, abs=0.002)


def test_the_l_rule_alone_gives_bottle_its_variants(write, tmp_path):
    said = [[("bottle", "B AA T L")]] * 720 + [[("bottle", "B AA T AH L")]] * 280
    corpus = corpus_of(write, said, {"bottle": "B AA T AH L"})
    rules = write("l.rules", "syllabic-l (optional): AH L -> L\n")
    fstasr.learn_rule_probabilities(corpus, rules).save(tmp_path / "copy.rules")
    outputs = fstasr.read_rules(tmp_path / "copy.rules").apply("B AA T AH L")
    assert [output.probability for output in outputs] == pytest.approx([0.72, 0.28])


def test_baseforms_compete_with_rules_at_their_probabilities(write):
    rules = fstasr.read_rules(write("r.rules", "drop (0.5): b -> 0"))
    baseforms = [Pronunciation(("a", "b"), 0.8), Pronunciation(("a",), 0.2)]
    (count,) = count_rules(
        rules, [[Observation("w", baseforms, ("a",))]], Phonetics("ab")
    ).by_rule.values()
    assert count.used == pytest.approx(0.8 * count.new / (0.8 * count.new + 0.2), abs=1e-3)


def test_a_pause_ends_a_context_and_an_underived_word_does_not(write):
    did, you = ("did", "D IH JH"), ("you", "Y UW")
    said = [[did, you], [("did", "D IH D"), None, you], [did, ("you", "Y AA")]]
    said += [[("did", "D IY D"), you], [did, None, you]]
    rules = write("r.rules", "palatal (optional): D -> JH / _ # Y")
    learned = fstasr.learn_rule_probabilities(corpus_of(write, said), rules)
    assert (learned.words, learned.underived) == (10, 3)
    assert learned.counts[0][1:] == pytest.approx((2, 2, 0.5, 0.833))


def test_a_long_stretch_with_countless_derivations(write):
    rules = write("r.rules", "one (0.5): T -> 0\ntwo (0.5): T -> 0")
    said = [[("tt", "AA T" if k % 2 else "AA") for k in range(1500)]]
    learned = fstasr.learn_rule_probabilities(corpus_of(write, said, {"tt": "AA T T"}), rules)
    assert learned.counts[0].sites == pytest.approx(3000)
    assert math.prod(1 - count.new for count in learned.counts) == pytest.approx(0.25, abs=0.002)


def test_a_lattice_past_its_budget_names_the_rule(write, monkeypatch):
    monkeypatch.setattr(derivations, "MAX_ARCS_PER_WORD", 5)
    corpus = corpus_of(write, [[("cat", "K AE T")]])
    with pytest.raises(fstasr.BudgetError, match=r'r.rules:1: by the rule "drop"'):
        fstasr.learn_rule_probabilities(corpus, write("r.rules", "drop (0.5): [] -> 0"))


SAID = [[("last", "L AE S")]] * 3 + [[("city", "S IH D IY")]]
BEFORE = """; Café rules
drop  (rtl, 30%,except "x"):  T -> 0 / S _ #   ; 30% is a guess
flap: T -> D / IH _ IY
off (0): S -> Z
rare (optional): ZH -> SH

test drop: S T => S (0.3) | S T (.7)  ; (0.3)
test drop: S T => S (0.9)
test rare: ZH => SH (.50)
"""


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_the_copy_differs_only_in_probabilities(write, tmp_path, encoding, end):
    rules = write("r.rules", BEFORE.replace("\n", end).encode(encoding))
    learned = fstasr.learn_rule_probabilities(corpus_of(write, SAID), rules)
    learned.save(tmp_path / "copy.rules")
    expected = BEFORE.replace("30%,", "0.875,").replace("(0.3) | S T (.7)", "(0.875) | S T (0.125)")
    assert (tmp_path / "copy.rules").read_text() == expected
    assert [line.split() for line in str(learned).splitlines()[1:]] == [
        ["drop", "3.0", "3.0", "0.3", "0.875"],
        ["flap", "1.0", "1.0", "1", "1", "fixed"],
        ["off", "4.0", "0.0", "0", "0", "fixed"],
        ["rare", "0.0", "0.0", "0.5", "0.5", "no", "sites"],
    ]


def test_no_rule_is_rounded_to_certainty(write):
    rules = write("r.rules", "always (0.5): T -> 0\nnever (0.5): S -> Z")
    corpus = corpus_of(write, [[("ts", "S " * 10)] * 120], {"ts": "T S " * 10})
    always, never = fstasr.learn_rule_probabilities(corpus, rules).counts
    assert (1 - always.new, never.new) == pytest.approx((0.5 / 1201,) * 2, rel=0.05)


def test_a_copy_elsewhere_has_copies_of_what_it_includes(write, tmp_path):
    write("in/my words.txt", "last")
    write("in/b/drop.rules", "flap (0.5): T -> D / IH _ IY")
    inner = 'words w from "my words.txt"\ninclude b/drop\ndrop (0.5, only w): T -> 0 / _ #'
    write("in/drop.rules", inner)
    rules = write("in/all.rules", "include drop ; mine\ninclude casual\ninclude drop.rules")
    learned = fstasr.learn_rule_probabilities(corpus_of(write, SAID), rules)
    learned.save(tmp_path / "out/new.rules")
    copy = fstasr.read_rules(tmp_path / "out/new.rules")
    assert [rule.probability for rule in copy.rules] == [count.new for count in learned.counts]
    assert [rule.probability for rule in copy.rules[:2]] == [0.75, 0.875]
    assert {rule.path.parent.name for rule in copy.rules} == {"out"}
    assert not any(outcome.failure for outcome in copy.test())
    assert (tmp_path / "in/drop.rules").read_text() == inner


def test_a_manifest_is_aligned_with_the_rules(write, run, tmp_path):
    recording = ROOT / "examples/lights.flac"
    rows = f"a\t{recording}\tPlease turn on the kitchen lights\nb\t{recording}\tzzzz\n"
    manifest = write("m.tsv", f"id\tpath\ttext\n{rows}")
    entries = "please P L IY Z,turn T ER N,on AA N,the DH AH,kitchen K UW CH AH N,lights L AY T S"
    lexicon = write("l.dict", entries.replace(",", "\n"))
    rules = write("r.rules", "mend (0.1): UW -> IH\nspoil (0.9): IY -> AO\n")
    status, out, err = run(
        "learn", "rules", manifest, "--rules", rules, "--lexicon", lexicon, "-o", tmp_path / "c"
    )
    assert (status, "b is left out" in err, "2 of 2" in err) == (1, True, True)
    assert (tmp_path / "c").read_text() == "mend (0.75): UW -> IH\nspoil (0.25): IY -> AO\n"
    assert out.splitlines()[1].split() == ["mend", "1.0", "1.0", "0.1", "0.75"]


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ("r: T -> 0", [], "none of its rules is optional"),
        ("r (0.5): T -> D", [], "derive none of the words"),
        ("r (0.5): T -> 0", ["--rounds", 0], "rounds is 0"),
        ("r (0.5): T -> 0", ["--max-rules", 3], "are for proposing"),
    ],
)
def test_refusals(write, run, tmp_path, rule, options, message):
    corpus_of(write, SAID[:1])
    files = ["--rules", write("r.rules", rule), "--lexicon", write("l.dict", "last L AE S T")]
    output = tmp_path / "copy.rules"
    status, _, err = run("learn", "rules", tmp_path / "said.jsonl", *files, *options, "-o", output)
    assert (status, message in err, output.exists()) == (2, True, False)
