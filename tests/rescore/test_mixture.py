import math
import random

import numpy as np
import pytest

from fstasr.errors import InputError
from fstasr.lm.clustering import train_sentence_mixture
from fstasr.lm.mixture import SentenceMixture, load_sentence_mixture
from fstasr.lm.training import train_lm
from fstasr.rescore.language import lm_source
from fstasr.rescore.searches import rescore_lattice
from tests.conftest import ROOT
from tests.damage import mangled_containers
from tests.rescore.cases import random_lattice, random_lm, string_costs

SAVED = ROOT / "tests" / "saved" / "sample-v1.mixture"
SENTENCES = ["a b c", "d", "", "d d a b a c"]


def two_topics(seed, count):
    rng = random.Random(seed)
    return [rng.choices(words, k=8) for words in ("ab", "cd") for _ in range(count)]


def test_topics_are_mixed_by_sentence_and_smoothed_by_word():
    general, topics = random_lm(0, 3), [random_lm(1, 2), train_lm(["a b", "b c a"])]
    shares, trusts = [0.3, 0.7], [0.9, 0.4]

    def probability(lm, words):
        ids = lm.word_ids(words)
        return 10 ** lm.log10_conditionals(ids[None])[0] if words[-1] in lm.words else 0

    def expected(sentence):
        words = ["<s>", *sentence.split(), "</s>"]
        prefixes = [words[:end] for end in range(2, len(words) + 1)]
        return sum(
            share
            * math.prod(
                trust * probability(topic, p) + (1 - trust) * probability(general, p)
                for p in prefixes
            )
            for topic, share, trust in zip(topics, shares, trusts, strict=True)
        )

    mixture = SentenceMixture(general, topics, shares=shares, trusts=trusts)
    assert mixture.log10_probs(SENTENCES) == pytest.approx(np.log10(list(map(expected, SENTENCES))))


def test_identical_topics_give_the_plain_model_even_for_unknown_words():
    lm, lattice = train_lm(["a b c", "b a"]), random_lattice(5)
    mixture = SentenceMixture(lm, [lm, lm], shares=[0.2, 0.8], trusts=[0.5, 0])
    assert mixture.log10_probs(SENTENCES) == pytest.approx(lm.log10_probs(SENTENCES))
    plain, mixed = (rescore_lattice(lattice, lm_source(m), search="nbest") for m in (lm, mixture))
    assert any("d" in words for words in string_costs(plain))
    assert string_costs(mixed) == pytest.approx(string_costs(plain))


def test_clustering_finds_planted_topics_and_held_out_text_sets_their_weights():
    held_out = two_topics(1, 30)[:40]
    mixture = train_sentence_mixture(two_topics(0, 100), topics=2, order=1, held_out=held_out)
    found = {"".join(topic.words[3:]): i for i, topic in enumerate(mixture.topics)}
    assert set(found) == {"ab", "cd"}
    assert mixture.shares[found["ab"]] == pytest.approx(0.75, abs=0.01)
    assert min(mixture.trusts) > 0.9
    unseen = two_topics(2, 10)
    assert (mixture.log10_probs(unseen) > mixture.general.log10_probs(unseen)).all()


def test_a_text_with_one_passage_gives_one_topic():
    assert len(train_sentence_mixture(["a b"] * 3).topics) == 1


def test_a_saved_mixture_scores_the_same_and_damage_is_noticed(tmp_path):
    mixture, path = train_sentence_mixture(two_topics(0, 20), topics=2), tmp_path / "m"
    mixture.save(path)
    scores = load_sentence_mixture(path).log10_probs(SENTENCES)
    assert scores.tolist() == mixture.log10_probs(SENTENCES).tolist()
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-70])
    with pytest.raises(InputError, match="damaged"):
        lm_source(tmp_path / "cut")


def sample():
    """What the saved file was made from."""
    general, *topics = (
        train_lm(text, order=2, smoothing="witten-bell") for text in (["a b", "c"], ["a b"], ["c"])
    )
    return SentenceMixture(general, topics, shares=[0.25, 0.75], trusts=[0.5, 0.125])


def test_a_file_of_version_1_still_scores(run, write):
    text = write("text", "\n".join(SENTENCES))
    scores = list(map(float, run("lm", "score", SAVED, text)[1].split()))
    assert scores == pytest.approx(sample().log10_probs(SENTENCES), abs=1e-6)
    assert run("lm", "score", SAVED, text, "--reverse")[0] == 2


def test_a_file_with_a_field_changed_rescores_or_is_refused(write):
    lattice = random_lattice(5)
    for data in mangled_containers(SAVED.read_bytes(), 150):
        try:
            mixture = load_sentence_mixture(path := write("mangled", data))
        except InputError as error:
            assert error.path == str(path)  # noqa: PT017
        else:
            assert np.isfinite(mixture.log10_probs(SENTENCES)).all()
            assert np.isfinite(rescore_lattice(lattice, lm_source(mixture.general)).best().cost)
