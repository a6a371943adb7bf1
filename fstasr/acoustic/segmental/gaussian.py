"""The segment model of Serridge (1997): a Gaussian mixture over one vector for a whole phone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores, running_sums
from fstasr.acoustic.segmental.boundaries import Boundaries
from fstasr.acoustic.segmental.scorer import (
    PHONES,
    InContext,
    SegmentScorer,
    SpanScorer,
    segment_hmms,
)
from fstasr.acoustic.segmental.units import LEFT, WORD, Units
from fstasr.audio.segments import Segments
from fstasr.audio.windows import Windows
from fstasr.errors import BudgetError
from fstasr.estimation.gaussians import Gaussians
from fstasr.estimation.mixtures import Mixtures
from fstasr.estimation.transforms import affine
from fstasr.fst.arrays import ranges
from fstasr.graph.contexts import MAX_CONTEXTS
from fstasr.graph.hmms import HmmSet
from fstasr.types import Bools, Floats, Ints

SEGMENTS, BOUNDARIES = "segments", "boundaries"


class _Table(NamedTuple):
    """What the first pass tells apart: each pair of a mixture and an offset is a column."""

    word_phones: Ints
    """[(word, phone)]: those that have units of their own, and so are phones of the graph."""
    bases: Ints
    """The model's phone for each of the graph's."""
    columns: Ints
    """[phone, left, right]."""
    firsts: Ints
    """Where the columns of each of the model's phones start, and where the last end."""
    mixtures: Ints
    offsets: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class GaussianSegments(SegmentScorer):
    is_wide: bool
    """See `Windows.of_segments`."""
    transform: Floats
    gaussians: Gaussians
    """A column for each phone, and then for each of `units`."""
    antiphone: Gaussians
    """For segments that are no phone. Paths with different segments compare only against it."""
    units: Units
    offset_units: Units
    offsets: Floats
    """[offset units + 1, dims]: added to a segment's features before they are scored. The last is
    zero, for a phone that has no such unit."""
    boundaries: Boundaries | None
    phone_bonus: float
    """Added to the score of every segment."""

    @property
    def weights(self) -> Mapping[str, float]:
        boundaries = {} if self.boundaries is None else {BOUNDARIES: 1.0}
        return {SEGMENTS: 1.0, **boundaries, PHONES: self.phone_bonus}

    def hmms(self) -> HmmSet:
        word_phones, bases, columns, *_ = self._table
        names = [f"{self.phones[phone]}@{self.words[word]}" for word, phone in word_phones]
        own: dict[str, dict[str, str]] = {}
        for (word, phone), name in zip(word_phones, names, strict=True):
            own.setdefault(self.words[word], {})[self.phones[phone]] = name
        parts = []
        if (boundaries := self.boundaries) is not None:
            between = boundaries.between[np.ix_(bases, bases)]
            parts = [boundaries.within[bases, None, None], between[:, None]]
        return replace(
            segment_hmms([*self.phones, *names], bases, columns, *parts), word_phones=own
        )

    def blocks(self, features: Floats) -> Iterator[SegmentScores]:
        windows = Windows(features)
        return (self._block(windows, each) for each in self.segmenter.networks(features))

    def span_scorer(self, features: Floats) -> SpanScorer:
        return partial(self._of_spans, Windows(features), self.segmenter.boundaries(features))

    def without_contexts(self) -> Self:
        none = Units((), self.units.keys[:0])
        return replace(self, units=none, offset_units=none, offsets=self.offsets[-1:])

    def sizes(self) -> dict[str, int]:
        sets = [self.gaussians, self.antiphone]
        sizes = {"units": len(self.units.keys), "offsets": len(self.offset_units.keys)}
        if self.boundaries is not None:
            sets.append(self.boundaries.gaussians)
            sizes["boundaries"] = len(sets[-1].codebooks) - 1
        return sizes | {"Gaussians": sum(len(each.means) for each in sets)}

    def fault(self) -> str | None:
        phones, cepstra, edge = len(self.phones), self.front_end.dims, np.zeros(1, np.int64)
        width = Windows(np.zeros((1, cepstra))).of_segments(edge, edge, wide=self.is_wide).shape[1]
        dims = self.gaussians.means.shape[-1]
        is_sound = (
            self.transform.shape == (width + 1, dims)
            and self.antiphone.means.shape[-1] == dims
            and self.offsets.shape == (len(self.offset_units.keys) + 1, dims)
            and len(self.gaussians.codebooks) == phones + len(self.units.keys)
        )
        faults = [self.gaussians.fault(), self.antiphone.fault()]
        faults += [each.fault(phones, len(self.words)) for each in (self.units, self.offset_units)]
        faults += [self.boundaries.fault(phones, cepstra)] if self.boundaries else []
        return next(filter(None, faults), None if is_sound else "its segment models do not add up")

    def _block(self, windows: Windows, segments: Segments) -> SegmentScores:
        features = self._features(windows, *segments.spans)
        baseline = self._antiphone.log_likelihoods(features) - np.float32(self.phone_bonus)
        monophones = self._monophones.log_likelihoods(features)
        outlook = monophones - baseline
        sums, cuts = np.zeros((1, 0), np.float32), np.zeros((len(features), 1), np.int64)
        if (boundaries := self.boundaries) is not None:
            rows = boundaries.log_ratios(windows, segments.frames)
            sums = running_sums(rows)
            cuts = np.column_stack([segments.starts + 1, segments.ends, segments.ends + 1])
            within = sums[:, boundaries.within]
            outlook += within[segments.ends] - within[segments.starts + 1]
            outlook += rows[:, boundaries.between].max(axis=2)[segments.ends]
        kept, is_likely = self.phone_lattice(segments, outlook)
        whole = self._in_context(features[kept], monophones[kept], is_likely)
        whole -= baseline[kept]
        return SegmentScores(segments.only(kept), whole, sums, cuts[kept], outlook[kept])

    def _in_context(self, features: Floats, monophones: Floats, is_likely: Bools) -> Floats:
        """Only the likely phones of each segment are worth scoring in all their contexts."""
        table = self._table
        whole = monophones.repeat(np.diff(table.firsts), axis=1)
        for phone, (first, end) in enumerate(pairwise(table.firsts)):
            rows = np.flatnonzero(is_likely[:, phone])
            if not len(self.offset_units.keys):
                whole[rows, first:end] = self._by_phone[phone].log_likelihoods(features[rows])
                continue
            offsets, pairs = self.offsets[table.offsets[first:end]], np.arange(end - first)
            for row in rows:
                shifted = features[row] + offsets
                whole[row, first:end] = self._mixtures.of_pairs(
                    shifted, pairs, table.mixtures[first:end]
                )
        return whole

    def _of_spans(
        self, windows: Windows, landmarks: Ints, phones: InContext, starts: Ints, ends: Ints
    ) -> dict[str, Floats]:
        shape, phones = starts.shape, phones.at(np.arange(len(starts)).repeat(starts.shape[1]))
        starts, ends, rows = starts.ravel(), ends.ravel(), np.arange(starts.size)
        spans, owners = np.unique(starts << 32 | ends, return_inverse=True)
        features = self._features(windows, spans >> 32, spans & 0xFFFFFFFF)
        mixtures, offsets = self._models_of(phones)
        shifted = features[owners] + self.offsets[offsets]
        baseline = self._antiphone.log_likelihoods(features)[owners, 0]
        scores = {SEGMENTS: self._mixtures.of_pairs(shifted, rows, mixtures) - baseline}
        if (boundaries := self.boundaries) is not None:
            firsts = landmarks.searchsorted(starts, "right")
            counts = landmarks.searchsorted(ends) - firsts
            frames = np.append(ends, landmarks[ranges(firsts, counts)])
            within = boundaries.within[phones.phones].repeat(counts)
            columns = np.append(boundaries.between[phones.phones, phones.rights], within)
            ratios = boundaries.log_ratios_of(windows, frames, columns)
            scores[BOUNDARIES] = np.bincount(np.append(rows, rows.repeat(counts)), ratios).astype(
                float
            )
        return {name: each.reshape(shape) for name, each in scores.items()} | {
            PHONES: np.ones(shape)
        }

    def _features(self, windows: Windows, starts: Ints, ends: Ints) -> Floats:
        return affine(windows.of_segments(starts, ends, wide=self.is_wide), self.transform)

    def _models_of(self, phones: InContext) -> tuple[Ints, Ints]:
        """The column of `gaussians` and the row of `offsets` for each."""
        units = self.units.find(phones)
        mixtures = np.where(units < 0, phones.phones, len(self.phones) + units)
        return mixtures, self.offset_units.find(phones) % len(self.offsets)

    @cached_property
    def _table(self) -> _Table:
        pairs: list[Ints] = [np.zeros((0, 2), np.int64)]
        for sees, seen in self.units.contexts(), self.offset_units.contexts():
            pairs.append(np.column_stack([seen.words, seen.phones])[sees & WORD > 0])
        word_phones = np.unique(np.concatenate(pairs), axis=0)
        bases = np.append(np.arange(len(self.phones)), word_phones[:, 1])
        words = np.append(np.full(len(self.phones), -1), word_phones[:, 0])[:, None, None]
        lefts = bases if (self.units.sees | self.offset_units.sees) & LEFT else bases[:1]
        if len(bases) ** 2 * len(lefts) > MAX_CONTEXTS // 4:
            cause = (
                f"with its {len(word_phones):,} phones of words, the model has too many contexts"
            )
            raise BudgetError(cause, "rescore with it, or train it with a higher --min-count")
        phones = InContext(lefts[:, None], bases[:, None, None], bases, bases[:1], words)
        mixtures, offsets = self._models_of(phones)
        shape = len(self.phones), len(self.gaussians.codebooks), len(self.offsets)
        keys, columns = np.unique(
            np.ravel_multi_index((phones.phones, mixtures, offsets), shape), return_inverse=True
        )
        owners, mixtures, offsets = np.unravel_index(keys, shape)
        firsts = owners.searchsorted(np.arange(len(self.phones) + 1))
        return _Table(word_phones, bases, columns, firsts, mixtures, offsets)

    @cached_property
    def _by_phone(self) -> list[Mixtures]:
        return list(
            map(self._mixtures.of_columns, np.split(self._table.mixtures, self._table.firsts[1:-1]))
        )

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self.gaussians.scorer()

    @cached_property
    def _monophones(self) -> Mixtures:
        return self.gaussians.only(np.arange(len(self.phones))).scorer()

    @cached_property
    def _antiphone(self) -> Mixtures:
        return self.antiphone.scorer()
