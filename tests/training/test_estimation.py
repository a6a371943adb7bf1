"""EM on synthetic features, drawn from known HMMs."""

import itertools
import math

import numpy as np
import pytest

from fstasr import Lexicon
from fstasr.audio.cepstra import MelCepstra
from fstasr.audio.features import REACH, STATIC, FrontEnd, make_taps
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.context_maps import ContextMap
from fstasr.graph.contexts import Contexts
from fstasr.graph.options import CompileOptions
from fstasr.recognition.aligning.graph import TranscriptCompiler
from fstasr.recognition.batches import Workers
from fstasr.training.corpus import Corpus, Sample, network_of
from fstasr.training.maps import counted_lines
from fstasr.training.options import TrainOptions
from fstasr.training.sizes import variable_order
from fstasr.training.stages import Stages
from fstasr.training.trainer import Trainer

CONTEXTS = Contexts(("SIL", "A", "B", "C"))
LEXICON = Lexicon({"ab": "A B", "c": "C", "bca": "B C A", "ca": "C A"})
FRONT_END = FrontEnd(cepstra=MelCepstra(num_cepstra=3), taps=make_taps(STATIC, 3))
MEANS = np.array([[[p * 4, s * 3, (p + s) % 3 * 2] for s in range(3)] for p in range(4)], float)
MEANS[0, :, 1:] = 0
DEVIATIONS = np.linspace(0.6, 1.2, 4)
STAYS = np.array([[0.6] * 3, [0.5, 0.8, 0.6], [0.7, 0.7, 0.5], [0.4, 0.6, 0.8]])


@pytest.fixture(scope="module")
def corpus():
    rng, identity = np.random.default_rng(0), ModelIdentity("", "", 0.01)
    compiler = TranscriptCompiler(
        LEXICON, None, CONTEXTS.untied(), identity, CompileOptions(), math.inf
    )
    samples = []
    for number in range(150):
        words = rng.choice(list(LEXICON), rng.integers(1, 4)).tolist()
        phones = [0, *(CONTEXTS.phones.index(p) for w in words for p in LEXICON[w][0].phones), 0]
        states = [
            (p, s) for p in phones for s in range(3) for _ in range(rng.geometric(1 - STAYS[p, s]))
        ]
        frames = np.array([rng.normal(MEANS[p, s], DEVIATIONS[p]) for p, s in states], np.float32)
        padded = np.pad(frames, ((REACH, REACH), (0, 0)))
        samples.append(Sample(str(number), "", padded, network_of(compiler, words)))
    return Corpus(samples, CONTEXTS, np.arange(np.prod(CONTEXTS.shape)))


def flat_trainer(corpus, **options):
    options = TrainOptions(**options)
    system = Stages(corpus, options, None, {}, Workers()).flat_start(FRONT_END)
    return Trainer(corpus, system, options, Workers())


def iterate(trainer, steps, **options):
    log_probs = []
    for _ in range(steps):
        log_probs.append(trainer.align(**options))
        sums = trainer.update(trainer.targets())
    return log_probs, sums


def test_planted_parameters_are_recovered_from_a_flat_start(corpus):
    trainer = flat_trainer(corpus)
    iterate(trainer, 12)
    gaussians = trainer.system.gaussians
    np.testing.assert_allclose(gaussians.means[3:], MEANS[1:].reshape(-1, 3), atol=0.2)
    deviations = np.sqrt(gaussians.variances[3:]).mean(axis=1)
    np.testing.assert_allclose(deviations, DEVIATIONS[1:].repeat(3), atol=0.08)
    np.testing.assert_allclose(trainer.system.stays[1:], STAYS[1:], atol=0.06)
    assert trainer.occupancy()[0].sum() == pytest.approx(corpus.frames)


@pytest.mark.parametrize(
    "options", [{}, {"viterbi": True}, {"variances": "grand"}, {"mixtures": "tied"}], ids=str
)
def test_likelihood_never_falls_within_a_stage(corpus, options):
    trainer = flat_trainer(corpus.only(corpus.samples[:60]), **options)
    stages = [iterate(trainer, 4, viterbi=False)[0]]
    lines = counted_lines(
        "boundary-triphones", CONTEXTS, corpus.numbers, trainer.occupancy()[1][::3], 1
    )
    trainer.restart(ContextMap(CONTEXTS, lines), trainer.moments(), tied="mixtures" in options)
    sums = trainer.update(trainer.targets())
    trainer.split(3 * trainer.system.gaussians.sizes, sums, np.random.default_rng(0))
    trainer.update(trainer.targets())
    stages.append(iterate(trainer, 5)[0])
    for log_probs in stages:
        assert all(after > before - 1e-4 for before, after in itertools.pairwise(log_probs))
        assert log_probs[-1] > log_probs[0] + 0.01


def test_the_grand_variance_is_the_pooled_variance_within_states(corpus):
    trainer = flat_trainer(corpus, variances="grand")
    iterate(trainer, 2)
    _, sums = iterate(trainer, 1)
    counts, firsts, seconds = np.split(sums.moments, [1, 4], axis=1)
    pooled = (seconds - firsts**2 / counts).sum(axis=0) / counts.sum()
    np.testing.assert_allclose(
        trainer.system.gaussians.variances, np.tile(pooled, (12, 1)), rtol=1e-5
    )


def test_an_unseen_triphone_blends_those_that_share_a_side_by_their_counts(corpus):
    trainer = flat_trainer(corpus)
    iterate(trainer, 6)
    lines = counted_lines("triphones", CONTEXTS, corpus.numbers, trainer.occupancy()[1][::3], 1)
    trainer.restart(context_map := ContextMap(CONTEXTS, lines), trainer.moments(), tied=False)
    frames = trainer.update(trainer.targets()).counts[:, 0]
    trainer.update(trainer.targets(spare=True), spare=True)

    def first_column(left, phone, right):
        places = CONTEXTS.phones.index(phone), *map(CONTEXTS.sides.index, (left, right))
        return context_map.columns[np.ravel_multi_index(places, CONTEXTS.shape), 0]

    seen, means = (
        [first_column("#A", "C", "#A"), first_column("#A", "C", "A")],
        trainer.system.gaussians.means,
    )
    blend = np.average(means[seen], axis=0, weights=frames[seen])
    np.testing.assert_allclose(means[first_column("#A", "C", "B")], blend, atol=1e-4)
    assert not np.allclose(means[seen[0]], blend, atol=1e-3)


def test_the_variable_order_is_the_root_of_the_count():
    assert variable_order(np.array([0, 1, 3, 4, 8.9999, 15, 16, 900]), 4).tolist() == [
        1,
        1,
        1,
        2,
        3,
        3,
        4,
        4,
    ]
