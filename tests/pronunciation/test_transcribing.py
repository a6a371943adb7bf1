import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstasr
from fstasr import Lexicon, Phone, Word
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.matching import GAP_COST, Matcher
from tests.conftest import ROOT

PHONES = ["AA", "AE", "AH", "AO", "AX", "B", "EH", "EY", "F", "L", "M", "S", "T", "V", "Z"]
PHONETICS = Phonetics(PHONES)
TEXT = "please turn on the kitchen lights"
strings = st.lists(st.sampled_from(PHONES), max_size=4).map(tuple)


def least_distance(base, surface):
    if not (base and surface):
        return GAP_COST * (len(base) + len(surface))
    paired = PHONETICS.distance(base[0], surface[0]) + least_distance(base[1:], surface[1:])
    gapped = least_distance(base[1:], surface), least_distance(base, surface[1:])
    return min(paired, GAP_COST + min(gapped))


@given(strings.filter(bool), strings)
def test_a_match_is_the_cheapest_and_its_outcomes_spell_the_surface(base, surface):
    outcomes, distance = Matcher(Lexicon({}), PHONETICS).match(base, surface)
    assert (len(outcomes), tuple(" ".join(outcomes).split())) == (len(base), surface)
    assert distance == least_distance(base, surface)


def test_like_phones_are_close():
    same, voiced, vowel, unknown = (PHONETICS.distance("F", p) for p in ("F", "V", "AE", "?!"))
    assert (same, voiced) == (0, 1)
    assert voiced < unknown < vowel


def test_step_has_two_onset_phones_and_one_coda():
    segments = Phonetics(["S", "T", "EH", "P"]).segments(["S", "T", "EH1", "P"])
    assert [segment.part for segment in segments] == ["onset", "onset", "nucleus", "coda"]
    assert segments[2] == ("EH", "nucleus", "primary")


def test_recognised_phones_are_divided_among_words_as_in_figure_5_2():
    def timed(text, word):  # the figure has no times, so each phone lasts as long as its word
        return [Phone(name, word, word + 1) for name in text.split()]

    canonical = ["S AH M", "AA", "B EY S B AO L", "S T AH F", "AA", "B EY S B AO L"]
    said = ["S AH M", "AX", "B EY B AO L", "S AH F", "AX", "B EH Z B AO L"]
    words = [Word("w", n, n + 1, tuple(timed(text, n))) for n, text in enumerate(canonical)]
    heard = [Phone(name, 0, 6) for text in said for name in text.split()]
    divided = Matcher(Lexicon({}), PHONETICS).divided(words, heard)
    assert [" ".join(phone.phone for phone in word.phones) for word in divided] == said


def test_an_inserted_phone_goes_to_its_word_and_one_in_a_pause_is_dropped():
    words = [Word("a", 0, 1, (Phone("T", 0, 1),)), Word("b", 3, 4, (Phone("M", 3, 4),))]
    spans = ("T", 0, 0.5), ("AH", 0.5, 1), ("S", 1.5, 2), ("AA", 3, 3.5), ("M", 3.5, 4)
    divided = Matcher(Lexicon({}), PHONETICS).divided(words, [Phone(*span) for span in spans])
    assert [[phone.phone for phone in word.phones] for word in divided] == [
        ["T", "AH"],
        ["AA", "M"],
    ]


def test_the_closest_baseform_is_chosen():
    matcher = Matcher(Lexicon({"a": ["AH0", "EY1"]}), PHONETICS)
    spoken = matcher.spoken(Word("a", 0, 1, (Phone("EY", 0, 0.5), Phone("Z", 0.5, 1))))
    assert (spoken.baseform, spoken.outcomes, spoken.distance) == (("EY1",), ("EY Z",), GAP_COST)


@pytest.fixture(scope="module")
def small_lexicon(tmp_path_factory):
    """It is wrong about "kitchen"."""
    path = tmp_path_factory.mktemp("lexicon") / "small.dict"
    entries = "please P L IY Z,turn T ER N,on AA N,the DH AH,kitchen K AO CH AH N,lights L AY T S"
    path.write_text(entries.replace(",", "\n"))
    return path


def test_a_wrong_vowel_is_mended_from_synthetic_speech(run, write, small_lexicon, tmp_path):
    clip = ROOT / "examples" / "lights.flac"
    rows = [f"u{n}\t{clip}\t{TEXT.title()}." for n in range(3)]
    rows += [f"gone\tgone.wav\t{TEXT}", f"odd\t{clip}\tplease zzz", f"mute\t{clip}\t"]
    manifest = write("a b.tsv", "\n".join(["id\tpath\ttext", *rows]))
    saved, options = tmp_path / "phones.jsonl", ("--lexicon", small_lexicon)
    status, _, errors = run("learn", "phones", manifest, *options, "-j", 2, "-o", saved)
    assert status == 1
    assert "gone is left out" in errors
    assert f'{manifest}:6: "zzz" is not in the lexicon' in errors
    assert [json.loads(line)["text"] for line in saved.read_text().splitlines()] == [TEXT] * 3

    def misfit(lexicon):
        return fstasr.Aligner(lexicon=lexicon).align(clip, TEXT).cost

    for more in [], ["--by-confidence", "--max-variants", 1]:
        assert run("learn", "lexicon", saved, *options, *more, "-o", tmp_path / "new.dict")[0] == 0
        assert misfit(tmp_path / "new.dict") < misfit(small_lexicon) - 3


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ({"word": "on"}, "not a transcription"),
        ({"word": "off", "start": 0, "end": 1, "phones": "AO F"}, '"off" is not in the lexicon'),
        ({"word": "on", "start": 2, "end": 1, "phones": "AA N"}, "not a span"),
        ({"word": "on", "start": 0, "end": 1, "phones": "AA NN"}, 'no phone "NN"'),
    ],
)
def test_a_bad_line_of_phones_is_named(write, small_lexicon, word, message):
    path = write("p.jsonl", "\n" + json.dumps({"id": "a", "words": [word]}))
    with pytest.raises(fstasr.InputError, match=f"p.jsonl:2: .*{message}"):
        fstasr.phone_corpus(path, lexicon=small_lexicon)


def test_a_manifest_with_nothing_to_learn_from_is_refused(write, small_lexicon):
    with pytest.raises(fstasr.InputError, match="no such file"):
        fstasr.phone_corpus(write("m.tsv", "id\tpath\ttext\na\tno.wav\ton"), lexicon=small_lexicon)
    with pytest.raises(fstasr.InputError, match="have no words"):
        fstasr.phone_corpus(write("m.tsv", "id\tpath\ttext\na\tno.wav\t"), lexicon=small_lexicon)
