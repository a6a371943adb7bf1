"""The stochastic segment model (Richardson 1995, section 2.2).

A triphone is a row of distributions, and a segment's frames are shared among them evenly.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores, running_sums
from fstasr.acoustic.segmental.durations import Durations
from fstasr.acoustic.segmental.scorer import (
    DURATION,
    PAUSE,
    InContext,
    SegmentScorer,
    SpanScorer,
    no_transitions,
)
from fstasr.audio.segments import Segments
from fstasr.estimation.gaussians import Gaussians
from fstasr.estimation.mixtures import Mixtures
from fstasr.graph.contexts import STATES
from fstasr.graph.hmms import HmmSet
from fstasr.graph.tied import TiedStates
from fstasr.jit import kernel
from fstasr.types import Floats, Ints

SSM = "ssm"
REGIONS = 8
STATE_OF_REGION = np.array([0, 0, 0, 1, 1, 2, 2, 2])
"""The regions of a third are tied together, in the contexts that tie that state."""


def region_edges(frames: Ints) -> Ints:
    """[..., REGIONS + 1]: where each region of so many frames starts, and where the last ends."""
    return (2 * np.multiply.outer(frames, np.arange(REGIONS + 1)) + REGIONS - 1) // (2 * REGIONS)


class Regions:
    """Numbers the distributions by phone, region and tied state. A pause has just one."""

    def __init__(self, states: TiedStates) -> None:
        self._firsts = states.owners.searchsorted(np.arange(STATES * len(states.phones) + 1))
        counts = np.diff(self._firsts).reshape(-1, STATES)[:, STATE_OF_REGION]
        counts[PAUSE] = np.arange(REGIONS) == REGIONS - 1
        self.starts = np.cumsum(counts).reshape(counts.shape) - counts
        """[phone, region]: its first column."""
        self.count = int(counts.sum())

    def columns(self, phones: Ints, tied: Ints) -> Ints:
        """[phones, REGIONS], given their tied states."""
        places = tied - self._firsts[STATES * phones[:, None] + np.arange(STATES)]
        return self.starts[phones] + places[:, STATE_OF_REGION]


@dataclass(frozen=True, eq=False, kw_only=True)
class StochasticSegments(SegmentScorer):
    states: TiedStates
    gaussians: Gaussians
    """By the columns of `Regions`."""
    durations: Durations
    duration_weight: float

    window_seconds = 0.1

    @property
    def weights(self) -> Mapping[str, float]:
        return {SSM: 1.0, DURATION: self.duration_weight}

    def hmms(self) -> HmmSet:
        hmms = self.states.hmms(np.full((len(self.phones), STATES), 0.5))
        phones = hmms.topologies
        columns = np.column_stack([phones, self._regions.columns(phones, hmms.columns)])
        return replace(
            hmms,
            columns=columns.astype(np.int32),
            transition_costs=no_transitions(len(self.phones), 1 + REGIONS),
            num_columns=max(self._regions.count, len(self.phones)),
        )

    def blocks(self, features: Floats) -> Iterator[SegmentScores]:
        return (self._block(features, each) for each in self.segmenter.networks(features))

    def span_scorer(self, features: Floats) -> SpanScorer:
        return partial(self._of_spans, running_sums(self._rows(features)))

    def sizes(self) -> dict[str, int]:
        return {"states": self._regions.count, "Gaussians": len(self.gaussians.means)}

    def _own_fault(self) -> str | None:
        shape = self.gaussians.means.shape[-1], len(self.gaussians.codebooks)
        if self.states.phones != self.phones or shape != (self.front_end.dims, self._regions.count):
            return "its Gaussians do not fit its features and its context map"
        context_map, phones = self.states.context_map, np.arange(len(self.phones))
        owners = context_map.monophone_of[context_map.columns] // STATES
        if (owners.reshape(len(phones), -1) != phones[:, None]).any():
            return "two of its phones share a state"
        return self.gaussians.fault() or self.durations.fault(len(self.phones))

    def _rows(self, features: Floats) -> Floats:
        """Each frame is taken against its best, which keeps sums small and favours no path."""
        rows = self._mixtures.log_likelihoods(features)
        return np.subtract(rows, rows.max(axis=1, keepdims=True), out=rows)

    def _block(self, features: Floats, segments: Segments) -> SegmentScores:
        first, (starts, ends) = segments.frames[0], segments.spans
        rows = self._rows(features[first : segments.frames[-1]])
        cuts = (starts - first)[:, None] + region_edges(ends - starts)
        whole = self.duration_weight * self._durations(int((ends - starts).max()))[ends - starts]
        best = running_sums(np.maximum.reduceat(rows, self._regions.starts.ravel(), axis=1))
        best = best.reshape(len(best), -1, REGIONS).transpose(2, 0, 1).copy()
        outlook = sum(
            (each[cuts[:, r + 1]] - each[cuts[:, r]] for r, each in enumerate(best)), whole
        )
        kept, _ = self.phone_lattice(segments, outlook)
        return SegmentScores(
            segments.only(kept), whole[kept], running_sums(rows), cuts[kept], outlook[kept]
        )

    def _of_spans(
        self, sums: Floats, phones: InContext, starts: Ints, ends: Ints
    ) -> dict[str, Floats]:
        columns = self._regions.columns(phones.phones, self.states.of(*phones[:4]))
        lengths, scores = ends - starts, np.empty(starts.shape, np.float32)
        longest = int(lengths.max(initial=0))
        columns, starts, lengths = (np.array(each, np.int64) for each in (columns, starts, lengths))
        _warped(sums, region_edges(np.arange(longest + 1)), columns, starts, lengths, scores)
        return {SSM: scores, DURATION: self._durations(longest)[lengths, phones.phones[:, None]]}

    def _durations(self, longest: int) -> Floats:
        """A pause may last any time."""
        table = self.durations.log_probs("gamma", longest)
        table[:, PAUSE] = 0
        return table

    @cached_property
    def _regions(self) -> Regions:
        return Regions(self.states)

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self.gaussians.scorer()


@kernel(fastmath=True)
def _warped(
    sums: Floats, edges: Ints, columns: Ints, starts: Ints, lengths: Ints, scores: Floats
) -> None:
    for phone in range(len(starts)):
        for span in range(starts.shape[1]):
            start, cuts, score = starts[phone, span], edges[lengths[phone, span]], np.float32(0)
            for region in range(REGIONS):
                column = columns[phone, region]
                score += sums[start + cuts[region + 1], column] - sums[start + cuts[region], column]
            scores[phone, span] = score
