import json
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

import fstasr
from fstasr.pronunciation.variation_statistics import proportions_test

LEXICON = {
    "this": "DH IH S",
    "been": "B IH N",
    "bit": "B IH T",
    "sit": "S IH T",
    "the": ["DH AH", "DH IY"],
    "baby": "B EY1 B IY0",
    "<b>$\\x$": "B IY",
}


def line(id, said, speaker="s", seconds=0.25):
    words = [
        {"word": word, "start": n * seconds, "end": (n + 1) * seconds, "phones": phones}
        for n, (word, phones) in enumerate(said)
    ]
    return json.dumps({"id": str(id), "speaker": speaker, "words": words}) + "\n"


@pytest.fixture
def corpus(write):
    lexicon = {
        word: [each.split() for each in ([forms] if isinstance(forms, str) else forms)]
        for word, forms in LEXICON.items()
    }
    return lambda lines: fstasr.phone_corpus(write("said.jsonl", "".join(lines)), lexicon=lexicon)


def tables(corpus, **options):
    return fstasr.variation_report(corpus, **{"min_count": 1} | options).tables


def test_the_measures_of_one_word(corpus):
    said = corpus([line(1, [("this", "DH IH S")] * 4), line(2, [("this", "D IH")], "t")])
    found, distance = tables(said), said.phonetics.distance("DH", "D") + 5
    expected = {"tokens": 5, "canonical": 0.8, "commonest": 0.8, "entropy": 0.7219}
    expected |= {"distance": distance / 5, "deleted": 1 / 15, "substituted": 1 / 15, "inserted": 0}
    for row, unit in zip(found["overall"], ["word", "syllable"], strict=True):
        assert row == pytest.approx(expected | {"unit": unit}, abs=1e-4)
    assert [(row["speaker"], row["canonical"]) for row in found["speakers"]] == [("t", 0), ("s", 1)]
    assert found["words"][0]["forms"] == {"DH IH S": 0.8, "D IH": 0.2}
    assert [tuple(row.values())[:5] for row in found["changes"]] == [
        ("DH", "onset", "D", 1, 0.2),
        ("S", "coda", "", 1, 0.2),
    ]


def test_any_listed_form_is_canonical_and_rare_words_have_no_entropy(corpus):
    said = corpus([line(1, [("the", "DH AH"), ("the", "DH IY"), ("bit", "B IH T AH")])])
    row = tables(said, min_count=2)["overall"][0]
    assert (row["canonical"], row["entropy"], row["inserted"]) == pytest.approx((2 / 3, 1, 1 / 7))
    assert row["substituted"] == 0
    assert tables(said, min_count=3)["overall"][0]["entropy"] is None


def test_syllables_parts_stress_and_minimal_pairs(corpus):
    words = [("baby", "B EY IY"), ("bit", "B IH T"), ("sit", ""), ("been", "B IH N")]
    found = tables(corpus([line(1, [*words, ("the", "DH AH"), ("the", "DH IY")])]))
    assert {row["syllable"]: row["forms"] for row in found["syllables"]}["B IY"] == {"IY": 1}
    assert {row["part"]: row["deleted"] for row in found["parts"]} == pytest.approx(
        {"onset": 2 / 7, "nucleus": 1 / 7, "coda": 1 / 3}
    )
    assert [row["minimal pairs"] for row in found["parts"]] == [1, 0, 1]
    assert {row["shape"]: row["tokens"] for row in found["shapes"]} == {"CV": 4, "CVC": 3}
    stressed = {(row["stress"], row["part"]): row for row in found["stress"]}
    assert sum(row["tokens"] for row in stressed.values()) == 17
    assert stressed["unstressed", "onset"]["deleted"] > stressed["primary", "onset"]["deleted"]


def test_the_thesis_example_of_been_is_not_significant_on_two_sides():
    z, p = proportions_test([True] * 8 + [False] * 14, [True] * 14 + [False] * 9)
    assert (z, p) == pytest.approx((1.644, 0.100), abs=1e-3)
    assert proportions_test([True] * 5, [True] * 5) == (0, 1)


def test_the_test_is_that_of_chi_squared():
    from scipy.stats import chi2_contingency

    for a, b, c, d in np.random.default_rng(0).integers(1, 30, (20, 4)).tolist():
        _, p = proportions_test([True] * a + [False] * b, [True] * c + [False] * d)
        assert p == pytest.approx(chi2_contingency([[a, b], [c, d]], correction=False).pvalue)


def test_a_planted_effect_of_rate_is_found_in_its_word_alone(corpus):
    lines = [
        line(
            n, [("bit", "B IH" if n >= 30 else "B IH T"), ("sit", "S IH" + " T" * (n % 2))], "s", s
        )
        for n, s in enumerate(1 / np.linspace(2, 8, 60))
    ]
    found = {
        name: [row for row in rows if row.get("factor") == "rate"]
        for name, rows in tables(corpus(lines), min_count=20).items()
    }
    assert [row["tokens"] for row in found["factors"]] == [24] * 5
    assert (found["factors"][0]["from"], found["factors"][-1]["to"]) == pytest.approx((2, 8))
    assert [row["canonical"] for row in found["factors"]] == [0.75, 0.75, 0.5, 0.25, 0.25]
    assert [(t["name"], t["below"], t["above"]) for t in found["shifts"]] == [
        ("bit", 1, 0),
        ("B IH T", 1, 0),
    ]
    assert list(found["splits"][0].values()) == ["rate", "word", 2, 0.1, 1, 1, 0]


def test_relative_rate_does_not_take_a_fast_speaker_for_fast_speech(corpus):
    habits = [("slow", "B IH", 0.5), ("fast", "B IH T", 0.125)]
    lines = [
        line(f"{speaker}{n}", [("bit", phones)], speaker, seconds * (1 + n / 100))
        for speaker, phones, seconds in habits
        for n in range(20)
    ]
    splits = tables(corpus(lines), min_count=20)["splits"]
    assert {(row["factor"], row["significant"]) for row in splits} == {
        ("rate", 1),
        ("relative rate", 0),
    }


def test_predictability_splits_a_word_by_its_context(corpus):
    likely, unlikely = [("the", "DH AH"), ("bit", "B IH")], [("sit", "S IH T"), ("bit", "B IH T")]
    lines = [line(n, likely if n % 2 else unlikely) for n in range(40)]
    lm = fstasr.train_lm(["the bit", "the bit", "sit the"], order=2, smoothing="witten-bell")
    found = tables(corpus(lines), lm=lm, min_count=20)
    assert {(t["factor"], t["below"], t["above"]) for t in found["shifts"]} == {("trigram", 1, 0)}
    assert {row["factor"] for row in found["splits"]} == {"trigram"}  # the others are constant


def test_errors_by_pronunciation_ignore_insertions_and_missing_utterances(corpus, caplog):
    said = [("this", "DH IH S"), ("bit", "B IH"), ("been", "B IH N"), ("sit", "S IY T")]
    speech = corpus([line("a", said), line("b", said)])
    found = tables(speech, decoded={"a": "oh THIS bid been"})
    assert [tuple(row.values()) for row in found["errors"]] == [
        ("canonical", 2, 1, 0, 0),
        ("other", 2, 0, 0.5, 0.5),
        ("all", 4, 0.5, 0.25, 0.25),
    ]
    assert found["errors by factor"][0]["correct"] == 0.5
    assert 'left out of the errors: "b"' in caplog.text
    with pytest.raises(fstasr.InputError, match="no id is in both"):
        tables(speech, decoded={"c": "this"})


def test_a_page_keeps_text_as_text_and_needs_no_other_file(corpus, tmp_path):
    pytest.importorskip("matplotlib")
    said = corpus([line(1, [("<b>$\\x$", "P IY")], "<script>\x1b")])
    report = fstasr.variation_report(said, min_count=1, decoded={"1": ""})
    report.save(tmp_path / "report.HTML")
    parser, texts, tags = HTMLParser(), [], {}
    parser.handle_data, parser.handle_starttag = texts.append, tags.__setitem__
    parser.feed((tmp_path / "report.HTML").read_text(encoding="utf-8"))
    assert {"<b>$\\x$", "<script>\\x1b"} <= set(texts)
    assert not {"b", "script", "link"} & set(tags)
    assert dict(tags["img"])["src"].startswith("data:image/svg+xml")
    assert "\x1b" not in str(report)


def test_the_command_prints_text_or_json_and_draws(run, write, tmp_path):
    pytest.importorskip("matplotlib")
    lexicon = "--lexicon", write("words.dict", "bit B IH T\n")
    source = write("said.jsonl", line(1, [("bit", "B IH T")], seconds=0))
    status, out, _ = run("learn", "report", source, *lexicon, "-o", tmp_path / "plots.png")
    assert (status, "100.0%" in out) == (0, True)
    assert (tmp_path / "plots.png").read_bytes().startswith(b"\x89PNG")
    _, out, _ = run("learn", "report", source, *lexicon, "--json")
    assert json.loads(out, parse_constant=pytest.fail)["overall"][0]["canonical"] == 1


def test_a_bad_output_is_refused_before_any_work(run, monkeypatch):
    status, _, err = run("learn", "report", "absent.tsv", "-o", "report.docx")
    assert (status, ".html" in err) == (2, True)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = run("learn", "report", "absent.tsv", "-o", "report.html")
    assert (status, "fstasr[plots]" in err) == (2, True)
