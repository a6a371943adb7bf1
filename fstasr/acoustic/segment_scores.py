"""Scores over a network of segments, as the segment search reads them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.matrices import as_log_scores
from fstasr.audio.segments import Segments
from fstasr.errors import InputError
from fstasr.fst.arrays import offsets_of
from fstasr.types import Floats, Ints

MAX_FRAME = 1 << 24
"""float32 counts exactly up to here."""


class SegmentScores(NamedTuple):
    """A unit has a column for the whole segment, and then one for each of its parts, if any.

    Its log score for a segment is its column of `whole`, plus for each part the sum of its column
    over that part's run of some rows. Those may be frames, or boundaries.
    """

    segments: Segments
    whole: Floats
    """float32 [segments, columns], never NaN or +inf."""
    sums: Floats
    """float32 [rows + 1, columns], finite: the sum of all rows before each."""
    cuts: Ints
    """int64 [segments, parts + 1]: the row at which each part starts, and where the last ends."""
    outlook: Floats
    """[segments, phones]: about the score of each phone's best unit. It only steers pruning. A
    unit's phone is its HMM's topology."""

    @classmethod
    def plain(cls, segments: Segments, whole: Floats) -> Self:
        """With no parts."""
        no_rows, cuts = np.zeros((1, 0), np.float32), np.zeros((len(whole), 1), np.int64)
        return cls(segments, whole, no_rows, cuts, whole)

    def of(self, segments: Ints, columns: Ints) -> Floats:
        """[segments, units], given the [units, 1 + parts] columns of some units."""
        scores, cuts = self.whole[segments[:, None], columns[:, 0]], self.cuts[segments, :, None]
        for part, own in enumerate(columns.T[1:]):
            scores = scores + self.sums[cuts[:, part + 1], own] - self.sums[cuts[:, part], own]
        return scores


def joined_scores(blocks: Sequence[SegmentScores]) -> SegmentScores:
    """One network, of some that each start where the last one ends."""
    if not (blocks := [block for block in blocks if len(block.whole)]):
        return SegmentScores.plain(Segments.between(np.zeros(1, int), longest=1), np.zeros((0, 0)))
    frames = np.unique(np.concatenate([block.segments.frames for block in blocks]))
    spans = np.hstack([block.segments.spans for block in blocks])
    rows = offsets_of(np.array([len(block.sums) for block in blocks]))
    blocks = [b._replace(cuts=b.cuts + first) for b, first in zip(blocks, rows, strict=False)]
    arrays = map(np.concatenate, zip(*(block[1:] for block in blocks), strict=True))
    return SegmentScores(Segments(frames, *frames.searchsorted(spans)), *arrays)


def running_sums(rows: Floats) -> Floats:
    """The `sums` of some rows."""
    sums = np.zeros((len(rows) + 1, rows.shape[1]), np.float32)
    for row, before, after in zip(rows, sums, sums[1:], strict=False):
        np.add(before, row, out=after)  # many times as fast as cumsum down the columns
    return sums


def as_segment_scores(rows: ArrayLike, *, columns: int, exact: bool) -> SegmentScores:
    """From a row for each segment, in any order: its start, its end, and then its scores."""
    try:
        matrix = as_log_scores(rows, columns=columns + 2, exact=exact)
    except InputError as error:
        remedy = "a segment's row is its first frame, the frame after its last, and its scores"
        remedy = remedy if "columns" in error.cause else error.remedy
        raise InputError(error.cause, remedy) from None
    matrix = matrix[np.argsort(matrix[:, 0], kind="stable")]
    starts, ends = spans = matrix[:, :2].T
    is_whole = (spans == spans.round()).all(axis=0)
    if len(odd := matrix[~(is_whole & (starts >= 0) & (starts < ends) & (ends < MAX_FRAME))]):
        remedy = "count frames from 0, end after the last, and give their step as --frame-seconds"
        raise InputError(f"a segment runs from frame {odd[0, 0]:g} to {odd[0, 1]:g}", remedy)
    frames = np.union1d([0], spans).astype(np.int64)
    segments = Segments(frames, frames.searchsorted(starts), frames.searchsorted(ends))
    reached = frames[segments.so_far(np.zeros(len(matrix))) == 0]
    if reached[-1] < frames[-1]:
        cause = f"no run of segments gets past frame {reached[-1]:,}, of {frames[-1]:,}"
        raise InputError(cause, "start a segment there: a path must cover all frames, pauses too")
    return SegmentScores.plain(segments, as_log_scores(matrix[:, 2:], columns=columns, exact=exact))
