"""The segment model of Serridge (1997): a Gaussian mixture over one vector for a whole phone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Self

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.boundaries import Boundaries
from fstasr.acoustic.segmental.columns import Columns, Inventory
from fstasr.acoustic.segmental.scorer import (
    PHONES,
    InContext,
    SegmentScorer,
    SpanScorer,
    distinct_spans,
    segment_hmms,
)
from fstasr.acoustic.segmental.units import Units
from fstasr.audio.segments import Segments
from fstasr.audio.windows import Windows
from fstasr.estimation.gaussians import Gaussians
from fstasr.estimation.mixtures import Mixtures
from fstasr.estimation.transforms import affine
from fstasr.graph.hmms import HmmSet
from fstasr.types import Bools, Floats, Ints

SEGMENTS, BOUNDARIES = "segments", "boundaries"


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
        columns, names = self._columns, list(self.phones)
        word_phones: dict[str, dict[str, str]] = {}
        for word, phone in columns.word_phones:
            names.append(f"{self.phones[phone]}@{self.words[word]}")
            word_phones.setdefault(self.words[word], {})[self.phones[phone]] = names[-1]
        parts = () if self.boundaries is None else self.boundaries.parts(columns.bases)
        hmms = segment_hmms(names, columns.bases, columns.in_context, *parts)
        return replace(hmms, word_phones=word_phones)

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

    def _own_fault(self) -> str | None:
        phones, cepstra, edge = len(self.phones), self.front_end.dims, np.zeros(1, np.int64)
        width = Windows(np.zeros((1, cepstra))).of_segments(edge, edge, wide=self.is_wide).shape[1]
        dims = self.gaussians.means.shape[-1]
        is_sound = (
            self.transform.shape == (width + 1, dims)
            and (len(self.antiphone.codebooks), self.antiphone.means.shape[-1]) == (1, dims)
            and self.offsets.shape == (len(self.offset_units.keys) + 1, dims)
            and len(self.gaussians.codebooks) == phones + len(self.units.keys)
        )
        faults = [self.gaussians.fault(), self.antiphone.fault()]
        faults += [each.fault(phones, len(self.words)) for each in (self.units, self.offset_units)]
        faults += [self.boundaries.fault(phones, cepstra)] if self.boundaries else []
        return next(filter(None, faults), None if is_sound else "its segment models do not add up")

    def _block(self, windows: Windows, segments: Segments) -> SegmentScores:
        """Phones alone choose the segments, and only those are then scored in context."""
        features = self._features(windows, *segments.spans)
        baseline = self._antiphone.log_likelihoods(features) - np.float32(self.phone_bonus)
        monophones = self._monophones.log_likelihoods(features)
        scores = SegmentScores.plain(segments, monophones - baseline)
        if self.boundaries is not None:
            scores = self.boundaries.added_to(scores, windows)
        kept, is_likely = self.phone_lattice(segments, scores.outlook)
        whole = self._in_context(features[kept], monophones[kept], is_likely)
        whole -= baseline[kept]
        return SegmentScores(
            segments.only(kept), whole, scores.sums, scores.cuts[kept], scores.outlook[kept]
        )

    def _in_context(self, features: Floats, monophones: Floats, is_likely: Bools) -> Floats:
        """[segments, columns]. A phone that is not likely has its own score in every context."""
        columns = self._columns
        whole = monophones.repeat(np.diff(columns.firsts), axis=1)
        for phone, (first, end) in enumerate(pairwise(columns.firsts)):
            rows, own = np.flatnonzero(is_likely[:, phone]), slice(first, end)
            if not len(self.offset_units.keys):
                whole[rows, own] = self._by_phone[phone].log_likelihoods(features[rows])
                continue
            offsets, mixtures = self.offsets[columns.offsets[own]], columns.mixtures[own]
            for row in rows:
                whole[row, own] = self._each_by_its_own(features[row] + offsets, mixtures)
        return whole

    def _of_spans(
        self, windows: Windows, proposed: Ints, phones: InContext, starts: Ints, ends: Ints
    ) -> dict[str, Floats]:
        """A `SpanScorer`, given the frames of the proposed boundaries."""
        shape, phones = starts.shape, phones.at(np.arange(len(starts)).repeat(starts.shape[1]))
        starts, ends = starts.ravel(), ends.ravel()
        firsts, lasts, copies = distinct_spans(starts, ends)
        features = self._features(windows, firsts, lasts)
        mixtures, offsets = self._inventory.choose(phones)
        own = self._each_by_its_own(features[copies] + self.offsets[offsets], mixtures)
        scores = {SEGMENTS: own - self._antiphone.log_likelihoods(features)[copies, 0]}
        if self.boundaries is not None:
            scores[BOUNDARIES] = self.boundaries.of_spans(windows, proposed, phones, starts, ends)
        scores[PHONES] = np.ones(len(starts))
        return {name: each.reshape(shape) for name, each in scores.items()}

    def _features(self, windows: Windows, starts: Ints, ends: Ints) -> Floats:
        return affine(windows.of_segments(starts, ends, wide=self.is_wide), self.transform)

    def _each_by_its_own(self, features: Floats, mixtures: Ints) -> Floats:
        return self._mixtures.of_pairs(features, np.arange(len(features)), mixtures)

    @property
    def _inventory(self) -> Inventory:
        return Inventory(len(self.phones), self.units, self.offset_units)

    @cached_property
    def _columns(self) -> Columns:
        return Columns.of(self._inventory)

    @cached_property
    def _by_phone(self) -> list[Mixtures]:
        runs = np.split(self._columns.mixtures, self._columns.firsts[1:-1])
        return [self._mixtures.of_columns(run) for run in runs]

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self.gaussians.scorer()

    @cached_property
    def _monophones(self) -> Mixtures:
        return self.gaussians.only(np.arange(len(self.phones))).scorer()

    @cached_property
    def _antiphone(self) -> Mixtures:
        return self.antiphone.scorer()
