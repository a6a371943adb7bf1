import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fstasr
from fstasr.acoustic.spans import Chains
from fstasr.errors import InputError
from fstasr.estimation.forest import Trees
from fstasr.estimation.growing import grow_tree
from fstasr.lattice.paths import best_arcs, result_of, word_of
from fstasr.lattice.results import Phone, Word
from fstasr.lexicon import contexts
from fstasr.lexicon.dictionary import Lexicon, Pronunciation
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.dynamic_features import attribute_names, examples
from fstasr.pronunciation.dynamic_rescorer import UNLISTED_COST
from fstasr.pronunciation.dynamic_source import TreeSource
from fstasr.pronunciation.matching import Matcher
from tests import toys
from tests.rescore.cases import all_paths

EXAMPLES = Path(__file__).parents[2] / "examples"
PHONETICS, SCALE = Phonetics(["AA", "T", "N"]), 0.7
LEXICON = Lexicon(
    {
        "a": [Pronunciation(("AA",), 0.7), Pronunciation(("AA", "N"), 0.3)],
        "ta": "T AA",
        "n": [Pronunciation(("N",), 0.5)],
        "ana": "AA N AA",
    }
)
MATCHER = Matcher(LEXICON, PHONETICS)
FROM_THE_BEST_PATH = {"rate", "time since pause"}
unpruned = partial(fstasr.rescore_lattice, beam=math.inf)


@pytest.fixture(scope="module")
def en_us():
    return fstasr.load_model("en-us")


class Case:
    """A lattice from a real search of random scores, and trees that are overgrown on noise."""

    def __init__(self, seed, unit, en_us, folder, *, without=FROM_THE_BEST_PATH):
        rng = self.rng = np.random.default_rng(seed)
        self.unit, self.lm = unit, toys.random_lm(rng, list(LEXICON), 3)
        hmms = replace(toys.random_hmms(rng, 2), phones=(*PHONETICS.phones, "SIL", "NSN"))
        self.chains, self.scores = Chains(hmms), toys.random_scores(rng, 13)
        options = toys.UNPRUNED | {"acoustic_scale": SCALE, "lattice_beam": 2.5}
        graph = toys.toy_graph(self.lm, LEXICON, hmms)
        found = fstasr.Recognizer(graph, lattices=True, **options).decode_scores(self.scores)
        self.lattice = replace(found.lattice, id="u")
        np.save(folder / "u.npy", self.scores)
        self.trees = self._trees(without)
        given = {"lexicon": LEXICON, "model": replace(en_us, hmms=lambda: hmms), "lm": self.lm}
        self.source = TreeSource(self.trees, folder / "u.npy", **given)

    def _trees(self, without):
        rows, rng = defaultdict(list), self.rng
        for _ in range(40):
            words, start = [], 0
            for word in rng.choice(list(LEXICON), 3).tolist():
                start += 0.02 * (rng.random() < 0.3)
                phones = tuple(Phone(p, 0, 0) for p in rng.choice(PHONETICS.phones, 2).tolist())
                words.append(Word(word, start, start := start + rng.uniform(0.02, 0.08), phones))
            for piece, row, _, is_part in self.examples(map(MATCHER.spoken, words)):
                rows[piece.name, "phone" if is_part else self.unit].append(row)
        trees = {}
        for (name, unit), own in rows.items():
            groups = "context", "words", "rate", "durations", "predictability"
            names = attribute_names(unit, groups)
            names += [contexts.SAID_BEFORE] * (self.unit == "phone")
            columns = {n: [row[n] for row in own] for n in names if n not in without}
            outcomes = rng.choice(["AA", "", "T N"], len(own))
            trees[name] = grow_tree(columns, outcomes, folds=0, min_samples=2, smoothing=0)
        for name in "T", "ta", "T_AA", "phone T":
            trees.pop(name, None)
        return Trees(self.unit, trees, {"phones": PHONETICS.phones})

    def examples(self, words):
        corpus = PhoneCorpus((Transcription("u", tuple(words)),), LEXICON, PHONETICS)
        return list(examples(corpus, self.unit, {"trigram"}, self.lm))

    def variants(self, spoken, index):
        """Each way to say a word, from the rows that training would see in the whole utterance."""
        for baseform, probability, _ in LEXICON[spoken[index].word]:
            said = spoken[index]._replace(baseform=baseform, outcomes=baseform)
            rows = self.examples([*spoken[:index], said, *spoken[index + 1 :]])
            rows = rows[
                len(self.examples(spoken[:index])) : len(self.examples([*spoken[:index], said]))
            ]
            ways, is_whole = [((), rows[0].row[contexts.SAID_BEFORE], 1.0)], self.unit != "phone"
            for piece, row, _, is_part in rows:
                if not is_part:
                    by_parts = piece.name not in self.trees and piece.parts
                    is_whole &= not by_parts
                if bool(by_parts) == is_part:
                    ways = [longer for way in ways for longer in self._after(way, piece, row)]
            yield from ((p, share * (1 if is_whole else probability)) for p, _, share in ways if p)

    def _after(self, way, piece, row):
        shares = {" ".join(piece.phones): 1.0}
        if tree := self.trees.get(piece.name):
            shares = tree.distribution(tree.leaf(row | {contexts.SAID_BEFORE: way[1]}))
        for outcome, share in shares.items():
            kind = contexts.outcome_kind(piece.name, outcome)
            yield (*way[0], *outcome.split()), kind, way[2] * share

    def cost(self, path):
        """The dynamic cost of a path's words, less the costs that the lattice has for them."""
        lattice, total = self.lattice, 0.0
        arcs = [arc for arc in path if lattice.is_word()[arc]]
        words = [MATCHER.spoken(word_of(lattice, arc)) for arc in arcs]
        for index, (arc, word) in enumerate(zip(arcs, words, strict=True)):
            listed = {phones: probability for phones, probability, _ in LEXICON[word.word]}
            if self.unit == "word" and word.word not in self.trees:
                continue
            before = "".join(w.surface[-1] for w in words if w.end == word.start)
            after = "".join(w.surface[0] for w in words if w.start == word.end)
            frames = self.scores[round(100 * word.start) : round(100 * word.end)]
            total += min(
                SCALE * self.chains.of(phones, before, after).fit(frames).cost - math.log(share)
                for phones, share in [
                    *self.variants(words, index),
                    (word.surface, math.exp(-UNLISTED_COST)),
                ]
            )
            total -= SCALE * lattice.costs["acoustic"][arc] - math.log(listed[word.surface])
        return total


def costs_by_timed_words(lattice, extra=lambda path: 0):
    least = {}
    for path in map(np.array, all_paths(lattice)):
        result = result_of(lattice, path)
        least[result.words] = min(least.get(result.words, math.inf), result.cost + extra(path))
    return least


@pytest.mark.parametrize("unit", ["phone", "syllable", "word"])
@pytest.mark.parametrize("seed", range(4))
def test_unpruned_lattice_rescoring_equals_enumeration(seed, unit, en_us, tmp_path):
    case = Case(seed, unit, en_us, tmp_path)
    expected = costs_by_timed_words(case.lattice, lambda path: case.cost(path) / 2)
    assert len(expected) > 1
    exact = costs_by_timed_words(unpruned(case.lattice, case.source))
    assert exact == pytest.approx(expected, abs=1e-3)
    listed = costs_by_timed_words(unpruned(case.lattice, case.source, search="nbest"))
    assert listed == pytest.approx({words: expected[words] for words in listed}, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_path_has_its_own_rates(seed, en_us, tmp_path):
    case = Case(seed, "word", en_us, tmp_path, without=())
    best = unpruned(case.lattice, case.source, search="nbest", nbest=1)
    assert best.costs["trees"].sum() == pytest.approx(case.cost(best_arcs(case.lattice)), abs=1e-3)


def test_no_weight_keeps_the_first_pass_and_a_second_pass_replaces_the_cost(en_us, tmp_path):
    case = Case(0, "phone", en_us, tmp_path)
    unweighted = unpruned(case.lattice, case.source, weights={"trees": 0})
    again = unpruned(unweighted, case.source)
    assert costs_by_timed_words(again) == pytest.approx(costs_by_timed_words(case.lattice))
    assert costs_by_timed_words(again.reweighted({"trees": 1})) == pytest.approx(
        costs_by_timed_words(unweighted.reweighted({"trees": 1}))
    )


def test_the_wrong_lattice_is_refused(en_us, tmp_path):
    case = Case(0, "phone", en_us, tmp_path)
    for change, message in [
        ({"id": "other"}, "no audio for"),
        ({"phones": None}, "lacks its phones"),
        ({"seconds": 2 * case.lattice.seconds}, "lasts 0.26 s, and its audio 0.13 s"),
    ]:
        with pytest.raises(InputError, match=message):
            unpruned(replace(case.lattice, **change), case.source)


def test_the_commands_on_speech(run, write, tmp_path):
    """Any speech is faster than 0.15, so this tree gives the baseform and changes no cost."""
    audio, first, second = EXAMPLES / "lights.flac", tmp_path / "first", tmp_path / "second"
    phrases = write("said.txt", "please turn on the kitchen lights\n")
    lm = tmp_path / "said.arpa"
    assert run("lm", "train", phrases, "--smoothing", "witten-bell", "-o", lm)[0] == 0
    status, said, _ = run("transcribe", audio, "--lm", lm, "--lattices", first)
    tree = grow_tree(
        {"mrate": [0.1] * 9 + [0.2] * 9}, ["K"] * 9 + ["L AY T S"] * 9, folds=0, smoothing=0
    )
    Trees("word", {"lights": tree}, {"phones": ["L", "AY", "T", "S", "K"]}).save(tmp_path / "t")
    trees = "--trees", tmp_path / "t", "--audio", audio
    kept = "--lattices", second, "--variants", second
    assert run("lattice", "rescore", first, *trees, *kept)[:2] == (status, said)
    lattice = fstasr.load_lattice(second / "lights.lattice")
    assert (lattice.weights["trees"], abs(lattice.costs["trees"]).max()) == (0.5, 0)
    assert fstasr.load_fst(second / "lights.fst").paths(1)[0].output[-4:] == ("L", "AY", "T", "S")
    tuning = "--reference", write("reference.txt", said), "-o", tmp_path / "weights.json"
    assert "trees\t0.5" in run("lattice", "tune", first, *trees, *tuning)[1]
    assert "go together" in run("lattice", "rescore", first, *trees[:2])[2]
    assert "two sources are named" in run("lattice", "rescore", first, *trees, *trees[:2])[2]
