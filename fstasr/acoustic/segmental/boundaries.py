"""Models of the sound around a boundary, whether it parts two phones or lies within one.

See Serridge (1997), chapter 6. Every path scores every boundary once, in one way or the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores, running_sums
from fstasr.acoustic.segmental.scorer import InContext
from fstasr.audio.windows import Windows
from fstasr.estimation.gaussians import Gaussians
from fstasr.estimation.mixtures import Mixtures
from fstasr.estimation.transforms import affine
from fstasr.fst.arrays import ranges
from fstasr.types import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Boundaries:
    transform: Floats
    gaussians: Gaussians
    """The first column is for any boundary at all. The others are scored against it."""
    within: Ints
    """[phone]: the column of a boundary inside it."""
    between: Ints
    """[phone, next phone]: that of the transition."""

    def parts(self, phones: Ints) -> tuple[Ints, Ints]:
        """A segment has two: the boundaries inside it, and the one at its end.

        These are their columns, by [phone, left, right] among some phones.
        """
        return self.within[phones, None, None], self.between[np.ix_(phones, phones)][:, None]

    def added_to(self, scores: SegmentScores, windows: Windows) -> SegmentScores:
        """Plain scores of phones, with those parts. The outlook takes each phone's best exit."""
        frames, starts, ends = scores.segments
        rows = self._mixtures.log_likelihoods(self._features(windows, frames))
        rows -= rows[:, :1].copy()
        sums = running_sums(rows)
        within = sums[:, self.within]
        outlook = scores.outlook + (within[ends] - within[starts + 1])
        outlook += rows[:, self.between].max(axis=2)[ends]
        cuts = np.column_stack([starts + 1, ends, ends + 1])
        return scores._replace(sums=sums, cuts=cuts, outlook=outlook)

    def of_spans(
        self, windows: Windows, proposed: Ints, phones: InContext, starts: Ints, ends: Ints
    ) -> Floats:
        """The sum of both parts for each of some phones. Its end need not be a proposed frame."""
        firsts, spans = proposed.searchsorted(starts, "right"), np.arange(len(starts))
        counts = proposed.searchsorted(ends) - firsts
        frames = np.append(ends, proposed[ranges(firsts, counts)])
        exits, insides = self.between[phones.phones, phones.rights], self.within[phones.phones]
        ratios = self._log_ratios(windows, frames, np.append(exits, insides.repeat(counts)))
        return np.bincount(np.append(spans, spans.repeat(counts)), ratios).astype(float)

    def fault(self, phones: int, cepstra: int) -> str | None:
        columns = np.append(self.within, self.between)
        width = Windows(np.zeros((1, cepstra))).of_boundaries(np.zeros(1, np.int64)).shape[1]
        is_sound = (
            (self.within.shape, self.between.shape) == ((phones,), (phones, phones))
            and 0 <= columns.min() <= columns.max() < len(self.gaussians.codebooks)
            and self.transform.shape == (width + 1, self.gaussians.means.shape[-1])
        )
        return self.gaussians.fault() or (None if is_sound else "its boundary models do not add up")

    def _features(self, windows: Windows, frames: Ints) -> Floats:
        return affine(windows.of_boundaries(frames), self.transform)

    def _log_ratios(self, windows: Windows, frames: Ints, columns: Ints) -> Floats:
        """For pairs of a boundary and a column."""
        frames, rows = np.unique(frames, return_inverse=True)
        features, each = self._features(windows, frames), np.arange(len(frames))
        baseline = self._mixtures.of_pairs(features, each, np.zeros_like(each))
        return self._mixtures.of_pairs(features, rows, columns) - baseline[rows]

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self.gaussians.scorer()
