"""Is it the product of frames that suits speech, or only its scale? See Tóth (2006), section 7.5.

This is a part of `posterior_models.py`. It also shows how to decode segment scores of your own.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import recipes
import soundfile
from sklearn.mixture import GaussianMixture

import fstasr

PAUSE, CEPSTRA, MOST_TOKENS = "sil", 13, 3000
STEP, SHORTEST, LONGEST = 2, 4, 50
Array = np.ndarray[Any, Any]


class Rule(NamedTuple):
    title: str
    density: Literal["product", "mean", "whole"]
    """That of a segment: from its frames' own, or of one vector for it."""
    power: int
    """It is raised to the number of frames to this power."""
    scale: float
    paper: str

    @property
    def grows_with_length(self) -> bool:
        return self.power + (self.density == "product") > 0


RULES = [
    Rule("Product of frames", "product", 0, 0.1, "7.7, 3.13"),
    Rule("Mean of frames", "mean", 0, 1, "22.0, 13.72"),
    Rule("Root of the product", "product", -1, 1, "7.7, 58.22"),
    Rule("One vector a segment", "whole", 0, 0.5, "5.4, 13.00"),
    Rule("Its power by the length", "whole", 1, 0.05, "5.4, 11.71"),
]


class Utterance(NamedTuple):
    id: str
    features: Array
    phones: Array
    edges: Array


def study(
    train: Path, dev: Path, test: Path, model: Path, lexicon: Path, lm: Path
) -> list[list[str]]:
    """For each rule: its title, its classification error, its WER and the paper's two."""
    aligner = fstasr.Aligner(model=model, lexicon=lexicon, mismatch_cost=np.inf)
    speech = {
        each: list(utterances(each, aligner, fstasr.load_model(model)))
        for each in (train, dev, test)
    }
    phones = sorted({phone for each in speech[train] for phone in each.phones})
    labels = np.concatenate([each.phones for each in speech[train]])
    lengths = np.concatenate([np.diff(each.edges) for each in speech[train]])
    frames = np.concatenate([each.features[: each.edges[-1]] for each in speech[train]])
    wholes = np.concatenate([vectors(u.features, u.edges[:-1], u.edges[1:]) for u in speech[train]])
    frame_density = densities(frames, labels.repeat(lengths), phones, 15)
    whole_density = densities(wholes, labels, phones, 10)
    said = fstasr.read_lexicon(lexicon)
    known = {word: said[word] for word in said if all({*p.phones} <= {*phones} for p in said[word])}
    graph = fstasr.compile_graph(lm=lm, lexicon=known, tokens=phones, topology="segment")

    def scores(rule: Rule, features: Array, starts: Array, ends: Array) -> Array:
        counts = (ends - starts)[:, None].astype(float)
        if rule.density == "whole":
            return whole_density(vectors(features, starts, ends)) * counts**rule.power
        logs = frame_density(features)
        if rule.density == "product":
            return sums(logs, starts, ends) * counts**rule.power
        means = np.empty((len(starts), len(phones)))
        for start in np.unique(starts):  # densities differ too much for running sums
            own = starts == start
            means[own] = np.logaddexp.accumulate(logs[start : ends[own].max()])[
                ends[own] - start - 1
            ]
        return means - np.log(counts)

    def wer(rule: Rule, manifest: Path, bonuses: Array) -> Array:
        recognizer = fstasr.Recognizer(graph, acoustic_scale=rule.scale, beam=25, max_active=1000)
        texts: list[dict[str, str]] = [{} for _ in bonuses]
        for each in speech[manifest]:
            starts, ends = network(len(each.features))
            found = scores(rule, each.features, starts, ends)
            for bonus, text in zip(bonuses, texts, strict=True):
                text[each.id] = recognizer.decode_scores(
                    np.column_stack([starts, ends, found + bonus])
                ).text
        return np.array([fstasr.score(manifest, text).wer for text in texts])

    def true_scores(rule: Rule, manifest: Path) -> Array:
        return np.concatenate(
            [scores(rule, u.features, u.edges[:-1], u.edges[1:]) for u in speech[manifest]]
        )

    truth, rows = np.concatenate([each.phones for each in speech[test]]), []
    for rule in RULES:
        # A rule that gives each segment one density must be paid it back, or one phone takes all.
        usual = 0 if rule.grows_with_length else -np.median(true_scores(rule, dev).max(axis=1))
        steps = [-3, -1.5, 0, 1.5, 3] if rule.grows_with_length else [-16, -12, -9, -6, -3, 0, 3]
        bonuses = usual + np.array(steps) / rule.scale
        best = bonuses[wer(rule, dev, bonuses).argmin()]
        errors = (np.array(phones)[true_scores(rule, test).argmax(axis=1)] != truth)[truth != PAUSE]
        rows.append(
            [
                rule.title,
                f"{100 * errors.mean():.1f}",
                f"{wer(rule, test, best[None])[0]:.2f}",
                rule.paper,
            ]
        )
    return rows


def utterances(
    manifest: Path, aligner: fstasr.Aligner, model: fstasr.AcousticModel
) -> Iterator[Utterance]:
    for row in recipes.rows_in(manifest):
        samples, rate = soundfile.read(manifest.parent / row["path"], dtype="float32")
        features, words = (
            model.features(samples),
            aligner.align(samples, row["text"], sample_rate=rate).words,
        )
        starts = {round(100 * word.end): PAUSE for word in words} | {0: PAUSE}
        starts |= {round(100 * phone.start): phone.phone for word in words for phone in word.phones}
        edges = sorted({*starts, len(features)})
        yield Utterance(
            row["id"], features, np.array([starts[e] for e in edges[:-1]]), np.array(edges)
        )


def network(frames: int) -> tuple[Array, Array]:
    grid = np.append(np.arange(0, frames - STEP + 1, STEP), frames)
    starts, ends = np.meshgrid(grid, grid, indexing="ij")
    is_kept = (ends - starts >= SHORTEST) & (ends - starts <= LONGEST)
    return starts[is_kept], ends[is_kept]


def sums(rows: Array, starts: Array, ends: Array) -> Array:
    running = np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0, dtype=float)])
    return running[ends] - running[starts]


def vectors(features: Array, starts: Array, ends: Array) -> Array:
    """The means of a segment's thirds, and its duration."""
    cuts = [starts + (ends - starts) * third // 3 for third in range(4)]
    means = [
        sums(features[:, :CEPSTRA], a, b) / np.maximum(b - a, 1)[:, None] for a, b in pairwise(cuts)
    ]
    return np.column_stack([*means, np.log(ends - starts)]).astype(np.float32)


def densities(
    tokens: Array, labels: Array, phones: list[str], most: int
) -> Callable[[Array], Array]:
    """From [rows, dims] to [rows, phones] log densities."""
    mixtures = []
    for own in (tokens[labels == phone] for phone in phones):
        own = np.tile(own[:: 1 + len(own) // MOST_TOKENS], (1 + (len(own) == 1), 1))
        size = int(np.clip(len(own) // 40, 1, most))
        mixtures.append(
            GaussianMixture(
                size, covariance_type="diag", reg_covar=0.05, tol=0.02, random_state=0
            ).fit(own)
        )
    return lambda rows: np.column_stack([mixture.score_samples(rows) for mixture in mixtures])
