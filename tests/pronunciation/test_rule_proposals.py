import pytest

import fstasr
from tests.pronunciation.test_rule_probabilities import WORDS, corpus_of, synthetic

PLANTED = """class Vowel = [+vowel]
    flap (0.8): T -> D / Vowel _ Vowel
    drop (0.4): T -> 0 / S _ #
    stop (0.3): DH -> D / # _
    palatal (0.7): D -> JH / _ # Y
    schwa (0.25): K -> K AH
"""


def proposed(write, tmp_path, planted, count, *, words=WORDS, phones=None, **options):
    truth = fstasr.read_rules(write("true.rules", planted))
    said = synthetic(truth, count, words)
    learned = fstasr.propose_rules(
        corpus_of(write, said, words, *filter(None, [phones])), **options
    )
    learned.save(path := tmp_path / "proposed.rules")
    rules = fstasr.read_rules(path)
    assert [outcome.failure for outcome in rules.test()] == [""] * len(learned.counts)
    return truth, rules, path.read_text()


def distance(first, second, phones):
    a, b = ({o.phones: o.probability for o in rules.apply(phones)} for rules in (first, second))
    return max(abs(a.get(phones, 0) - b.get(phones, 0)) for phones in a | b)


def test_planted_rules_are_proposed_again(write, tmp_path, caplog):
    truth, rules, text = proposed(write, tmp_path, PLANTED, 600)
    names = ["t-to-d", "final-t-deletion", "final-d-to-jh", "initial-dh-to-d", "ah-after-k"]
    assert sorted(rule.name for rule in rules.rules) == sorted(names)
    assert rules.rules[0].name == "t-to-d"
    assert "T -> 0 / S _ #\n" in text
    assert "D -> JH / _ # Y\n" in text
    assert "water" in text.split("t-to-d")[0]
    for first in WORDS.values():
        for second in WORDS.values():
            assert distance(truth, rules, f"{first} # {second}") < 0.12
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    grammar = write("g.phrases", "did you\nthe last city\n")
    graph = fstasr.compile_graph(grammar=grammar, lexicon=fstasr.Lexicon(WORDS), rules=rules)
    assert fstasr.explain(graph, "did you", spoken="D IH JH Y UW")


def test_alternatives_keep_their_shares_when_rules_feed_each_other(write, tmp_path):
    words = {"bit": "B IH T", "beat": "B IY T"}
    said = {"bit": {"IY": 300, "EH": 100, "IH": 100}, "beat": {"IH": 100, "IY": 400}}
    tokens = [[(w, f"B {v} T")] for w in said for v, count in said[w].items() for _ in range(count)]
    fstasr.propose_rules(corpus_of(write, tokens, words)).save(tmp_path / "p.rules")
    rules = fstasr.read_rules(tmp_path / "p.rules")
    for word, counts in said.items():
        found = {output.phones[1]: output.probability for output in rules.apply(words[word])}
        assert found == pytest.approx({v: n / 500 for v, n in counts.items()}, abs=0.01)


def test_stress_is_asked_about(write, tmp_path):
    words = {"a": "B AH1 T AH0", "b": "T AH0 B AH1", "c": "B AH0 T AH2 T", "d": "T AH1 B AH0 T"}
    _, _, text = proposed(
        write, tmp_path, "r (0.6): AH0 -> IH\ns (0.5): AH1 -> AA", 60, words=words
    )
    assert "): AH0 -> IH\n" in text


def test_phones_that_look_like_notation_are_quoted(write, tmp_path):
    words = {"<b>": "0 r\\ V", "c#": '{ r\\ ; "', "x": "V 0"}
    planted = 'a (0.5): "0" -> "{"\nb (0.5): ";" -> """"\nc (0.5): "V" -> 0 / _ #'
    phones = '0 { V r\\ ; "'
    truth, rules, text = proposed(write, tmp_path, planted, 100, words=words, phones=phones)
    assert max(distance(truth, rules, each) for each in words.values()) < 0.1, text


def test_limits(write, tmp_path):
    def names(**options):
        return [rule.name for rule in proposed(write, tmp_path, PLANTED, 150, **options)[1].rules]

    assert names(max_rules=1) == names(min_count=60) == ["t-to-d"]
    assert "final-t-deletion" not in names(min_probability=0.6)
    with pytest.raises(fstasr.InputError, match="no change is common enough"):
        names(min_count=1000)


@pytest.mark.parametrize("option", ["--max-rules=0", "--min-probability=nan", "--rounds=3"])
def test_bad_options_are_refused_before_any_speech_is_read(run, tmp_path, option):
    status, _, err = run("learn", "rules", tmp_path / "missing", option, "-o", tmp_path / "p")
    assert (status, "missing" in err) == (2, False)
