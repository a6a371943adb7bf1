import math
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstasr
from fstasr.estimation.forest import Trees, load_trees
from fstasr.guessing import guesser as guessing
from fstasr.guessing import pairing
from fstasr.guessing.accuracy import GuessReport, divided, report_on
from fstasr.guessing.attributes import ATTRIBUTES
from fstasr.guessing.guesser import Guesser
from fstasr.guessing.learning import entries_of, grow_letter_trees
from fstasr.guessing.letters import letters_of, vowels_in


@pytest.fixture(scope="module")
def english():
    return entries_of(fstasr.read_lexicon("en-us"))[::20]


@pytest.fixture(scope="module")
def trees(english):
    return grow_letter_trees(english)


def best(trees, word):
    return " ".join(Guesser(trees).guesses(word, 1)[0].phones)


def test_letters_give_no_phone_or_several(english):
    humane, w, hopeless = pairing.paired(
        [
            ("humane", ("HH", "Y", "UW", "M", "EY", "N")),
            ("w", ("D", "AH", "B", "AH", "L", "Y", "UW")),
            ("x", ("K",) * 9),
            *english,
        ]
    )[:3]
    assert humane == ["HH", "Y UW", "M", "EY", "N", ""]
    assert (w, hopeless) == (["D AH B AH L Y UW"], None)


def test_the_same_letter_of_a_pair_is_always_the_silent_one(english):
    silent = Counter(
        (said[place] == "", said[place + 1] == "")
        for (letters, _), said in zip(english, pairing.paired(english), strict=True)
        if (place := letters.find("ll")) >= 0 and sorted(said[place : place + 2]) == ["", "L"]
    )
    assert len(silent) == 1


@given(st.text("ab", min_size=1, max_size=4), st.text("PQ", min_size=1, max_size=4), st.data())
def test_expected_counts_are_those_of_all_divisions(letters, phones, data):
    limit = max(2, math.ceil(len(phones) / len(letters)))
    entries = pairing._Entries(
        *pairing._numbered([letters]), *pairing._numbered([phones]), np.array([limit])
    )
    lattices = pairing._Lattices(np.zeros(2, np.int64), np.zeros((100, 3), np.int32))
    pairs = pairing._build(entries, 2, lattices)
    weights = {key: data.draw(st.floats(0.1, 1)) for key in product(range(2), range(5))}
    total, expected = 0.0, Counter()
    for runs in product(range(limit + 1), repeat=len(letters)):
        if sum(runs) == len(phones):
            keys = list(zip(entries.letters.tolist(), runs, strict=True))
            total += (weight := math.prod(map(weights.get, keys)))
            for key in keys:
                expected[key] += weight
    counts, found = np.zeros(len(pairs)), Counter()
    log_prob = pairing._expect(lattices, np.array([weights[pair] for pair in pairs]), counts)
    for pair, count in zip(pairs, counts, strict=True):
        found[pair] += count
    assert log_prob == pytest.approx(math.log(total))
    assert [found[key] for key in weights] == pytest.approx([expected[k] / total for k in weights])


def row_of(letters, said, place, vowels):
    def at(sequence, index):
        return sequence[index] if 0 <= index < len(sequence) else " "

    later = [(letters[n], said[n]) for n in range(place + 1, len(letters)) if said[n]]
    spoken = [phones for letter, phones in later if letter in vowels]
    ends = [a for a, b in pairwise(letters[: place + 1]) if a in vowels and b not in vowels]
    row = {f"letter {n:+}": at(letters, place + n) for n in range(-4, 5) if n}
    row |= {f"phones {n:+}": at(said, place + n) for n in (1, 2, 3)}
    return row | {
        "next phone": later[0][1].split()[0] if later else " ",
        "next vowel": at(spoken, 0),
        "vowel after next": at(spoken, 1),
        "previous vowel letter": at(ends, len(ends) - 1),
        "last letter": letters[-1],
        "vowels before": len(ends),
        "vowels after": len(spoken),
        "stresses after": sum("1" in phones for _, phones in later),
    }


@pytest.mark.parametrize("word", ["x", "ale", "ooze", "llama"])
def test_a_wide_beam_gives_the_sum_over_all_paths(trees, word, monkeypatch):
    monkeypatch.setattr(guessing, "MIN_PROBABILITY", 0.01)
    paths = {(): 1.0}
    for place in reversed(range(len(word))):
        tree, longer = trees[word[place]], {}
        for path, probability in paths.items():
            row = row_of(word, ("",) * (place + 1) + path, place, trees.settings["vowels"])
            assert row.keys() == set(ATTRIBUTES)
            shares = tree.distribution(tree.leaf(row))
            for outcome, p in shares.items():
                if p >= 0.01 or outcome == next(filter(None, shares)):
                    longer[outcome, *path] = probability * p
        paths = longer
    sums = Counter()
    for path, probability in paths.items():
        sums[tuple(" ".join(path).split())] += probability
    del sums[()]
    guesses = Guesser(trees).guesses(word, len(paths))
    assert {each.phones: each.probability for each in guesses} == pytest.approx(sums)
    assert [each.probability for each in guesses] == pytest.approx(sorted(sums.values())[::-1])


def greek(word):
    """Made up: κ is soft before ι, a final ε is silent, and the last vowel is stressed."""
    sounds = {"α": "a", "ι": "i", "ε": "e", "κ": "k", "ξ": "k s", "μ": "m"}
    said = ["t͡ʃ" if word[n : n + 2] == "κι" else sounds[c] for n, c in enumerate(word)]
    said = said[:-1] if word[-1] == "ε" else said
    last = max(n for n, phone in enumerate(said) if phone in "aie")
    return " ".join("ˈ" * (n == last) + phone for n, phone in enumerate(said))


def test_a_regular_spelling_is_learned_in_any_script_and_case(tmp_path):
    syllables = list(map("".join, product("κξμ", "αιε")))
    words = list(map("".join, product(syllables, repeat=3)))
    lexicon = {word.upper(): greek(word) for word in words}
    assert vowels_in(words) in ("αει", "κμξ")
    report = fstasr.evaluate_letter_trees(lexicon)
    assert (report.words, report.word_error, report.phone_error) == (len(words) // 10, 0, 0)
    fstasr.learn_letter_trees(lexicon).save(tmp_path / "t")
    assert best(load_trees(tmp_path / "t"), "Κιξακε") == greek("κιξακε")


def test_a_letter_that_is_nearly_always_silent_is_spoken_alone(monkeypatch):
    monkeypatch.setattr(guessing, "MIN_PROBABILITY", 0.4)
    lexicon = {"a": "A", "aa": "A A", "ah": "A", "ahh": "A", "aah": "A A", "ha": "H A"}
    assert best(fstasr.learn_letter_trees(lexicon), "h") == "H"


def test_characters_may_give_whole_syllables():
    sounds = {"光": "g w a ŋ", "天": "t j e n", "阿": "a", "山": "ʂ a n", "马": "m a"}
    lexicon = {a + b: f"{sounds[a]} {sounds[b]}" for a, b in product(sounds, repeat=2)}
    assert best(fstasr.learn_letter_trees(lexicon), "阿光山") == "a g w a ŋ ʂ a n"


def test_accents_and_punctuation_that_were_never_seen_are_passed_over(trees):
    assert best(trees, "“Zoë_Bräuer!”") == best(trees, "zoebrauer")
    assert letters_of("O’Neiß") == "o'neiss"


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("мир", 'no tree was learned for "м"'),
        ("r2d2", 'no tree was learned for "2"'),
        ("c#", 'no tree was learned for "#"'),
        ("<unk>", "not a spelling"),
        ("()", "none of its letters"),
        ("a" * 101, "more than 100 letters"),
    ],
)
def test_what_cannot_be_guessed(trees, word, cause):
    with pytest.raises(fstasr.InputError, match=cause):
        best(trees, word)


def test_only_spellings_are_learned_from(caplog):
    lexicon = {"a" * n: " ".join("A" * n) for n in range(1, 30)}
    lexicon |= {"<unk>": "SPN", "a4": "A F O R", "a_a": "A _ A", "b": "B " * 9}
    with caplog.at_level("INFO"):
        assert list(fstasr.learn_letter_trees(lexicon)) == ["a"]
    assert 'with their phones: 1, like "b"' in caplog.text
    with pytest.raises(fstasr.InputError, match="no spellings"):
        fstasr.learn_letter_trees({"[noise]": "NSN"})


def test_errors_are_counted_against_the_nearest_pronunciation():
    guesser = Guesser(fstasr.learn_letter_trees({"a": "A", "b": "B"}))
    entries = [("ab", ("B",)), ("ab", ("A", "B")), ("ba", ("B", "A", "A")), ("c", ("C",))]
    assert report_on(guesser, entries) == GuessReport(3, 200 / 3, 200 / 6, 200 / 3)


def test_a_spelling_is_held_out_with_all_its_entries(english):
    doubled = [*english, *((letters, ("X",)) for letters, _ in english)]
    kept, held_out = divided(doubled, 0.1, 0)
    assert sorted(kept + held_out) == sorted(doubled)
    assert dict(kept).keys().isdisjoint(dict(held_out))


def test_other_trees_are_refused(trees):
    with pytest.raises(fstasr.InputError, match="these are phone trees"):
        Guesser(Trees("phone", trees))
    with pytest.raises(fstasr.InputError, match="not as fstasr grows them"):
        Guesser(Trees("letter", trees))
