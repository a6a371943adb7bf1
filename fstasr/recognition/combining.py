"""Decoding the posteriors of frames with the segment search."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.model import AcousticModel
from fstasr.acoustic.segmental.combination import Combination, FrameSpans
from fstasr.acoustic.segmental.phone_table import PhoneTable, parse_phone_table
from fstasr.audio.reading import Audio
from fstasr.errors import InputError, quote
from fstasr.graph.acoustics import Acoustics
from fstasr.graph.graph import Graph
from fstasr.graph.tables import read_table
from fstasr.lattice.lattice import ACOUSTIC, Lattice
from fstasr.lattice.results import Result
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.recordings import whole_features
from fstasr.recognition.searcher import Searcher
from fstasr.rescore.spans import SpanSource
from fstasr.types import Floats

_ONE_STATE = (
    "use a model from train --kind hybrid --context phones, or --tokens with --topology segment"
)
_NET_FRAMES = 4096
"""A net reads so many at a time, since its layers are far wider than its output."""


@dataclass(frozen=True, kw_only=True)
class _WithTable(Combination):
    """With the content of its table: a journal must notice a change, and workers lack the file."""

    table_text: str


class Combiner:
    """Threads may share one."""

    def __init__(self, graph: Graph, combination: Combination) -> None:
        if not isinstance(combination, Combination):
            raise InputError(f"the combination is {combination!r}", "give a Combination")
        self._columns = {} if graph.acoustics is None else _columns_by_phone(graph.acoustics)
        self.table: PhoneTable | None = None
        if (path := combination.phone_table) is not None:
            if not isinstance(combination, _WithTable):
                combination = _WithTable(**vars(combination), table_text=read_table(path))
            self.table = parse_phone_table(combination.table_text, path)
            listed = dict(enumerate(self.table.phones))
            for phone, column in self._columns.items():
                if phone and listed.get(column) != phone:
                    cause = f"column {column} is {quote(phone)} in the graph, but not here"
                    remedy = "list the phones in the order of the columns"
                    raise InputError(cause, remedy, path=path)
        self.combination = combination

    def decode_audio(
        self, id: str, pieces: Iterator[Audio], model: AcousticModel, searcher: Searcher
    ) -> Result:
        net = one_state_net(model)
        with one_blas_thread:
            features = whole_features(model, pieces)
            parts = np.array_split(features, 1 + len(features) // _NET_FRAMES)
            scores = np.concatenate([net.log_posteriors(part) for part in parts])
        return self.decode(id, scores, model.frame_seconds, model, searcher)

    def decode(
        self,
        id: str,
        scores: Floats,
        frame_seconds: float,
        model: AcousticModel | None,
        searcher: Searcher,
    ) -> Result:
        """With no table, the priors and durations are those of the `model`."""
        spans = FrameSpans(scores, self.combination, self._table_for(scores.shape[1], model))
        named = partial(self._named, spans, len(scores), frame_seconds)
        return searcher.decode(id, spans.blocks, len(scores), frame_seconds, relabel=named)

    def _table_for(self, columns: int, model: AcousticModel | None) -> PhoneTable:
        table, path = self.table, self.combination.phone_table
        if table is None and model is not None:
            table, path = phone_table_of(model), model.name
        if table is None:
            if self.combination.durations in ("geometric", "gamma"):
                raise InputError("these durations differ by phone", "give them with --phone-table")
            return PhoneTable.flat(columns)
        if len(table.phones) != columns:
            cause = f"it has {len(table.phones):,} phones, and the scores {columns:,} columns"
            raise InputError(cause, "give a table with a line for each column", path=path)
        return table

    def _named(
        self, spans: FrameSpans, frames: int, frame_seconds: float, lattice: Lattice
    ) -> Lattice:
        """With a cost for each factor in place of `acoustic`, so that the tuner can weigh them."""
        if lattice.phones is None or not frames:
            return lattice
        scale = lattice.weights[ACOUSTIC]
        weights = {name: scale * weight for name, weight in self.combination.weights.items()}
        score, phones = spans.span_scorer(np.array([*self._columns.values()])), [*self._columns]
        source = SpanSource(
            score, phones, (), frames, frame_seconds=frame_seconds, window=0, weights=weights
        )
        kept = {name: weight for name, weight in lattice.weights.items() if name != ACOUSTIC}
        costs = {name: values for name, values in lattice.costs.items() if name != ACOUSTIC}
        return source.scored(replace(lattice, costs=costs, weights=kept | weights))


def one_state_net(model: AcousticModel) -> Hybrid:
    if not isinstance(model.scorer, Hybrid) or model.scorer.states is not None:
        cause = "this model gives no posteriors of whole phones"
        raise InputError(cause, _ONE_STATE, path=model.name)
    return model.scorer


def phone_table_of(model: AcousticModel) -> PhoneTable:
    net = one_state_net(model)
    return PhoneTable(net.phones, net.log_priors, net.durations)


def _columns_by_phone(acoustics: Acoustics) -> dict[str, int]:
    """The pause comes first, as a `SpanSource` expects, and has no name."""
    identity = acoustics.model
    scores_segments = identity.reads_segments and identity.name
    if acoustics.columns.shape[1] > 1 or identity.is_ctc or scores_segments:
        cause = "combining takes posteriors of frames, with one state for each phone"
        raise InputError(cause, _ONE_STATE)
    columns = {"": 0}
    for phone, hmm in acoustics.units[["phone", "hmm"]][1:].tolist():
        name = acoustics.phones[phone] if phone < acoustics.first_filler else ""
        columns[name] = int(acoustics.columns[hmm, 0])
    return columns
