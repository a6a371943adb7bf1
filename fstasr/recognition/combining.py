"""Decoding the posteriors of frames with the segment search."""

from dataclasses import replace
from functools import partial

import numpy as np

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.model import AcousticModel
from fstasr.acoustic.segmental.combination import Combination, FrameSpans
from fstasr.acoustic.segmental.phone_table import PhoneTable, read_phone_table
from fstasr.errors import InputError, quote
from fstasr.graph.graph import Graph
from fstasr.lattice.lattice import ACOUSTIC, Lattice
from fstasr.lattice.results import Result
from fstasr.recognition.searcher import Searcher
from fstasr.rescore.spans import SpanSource
from fstasr.types import Floats

_ONE_STATE = (
    "use a model from train --kind hybrid --context phones, or --tokens with --topology segment"
)


class Combiner:
    """Threads may share one."""

    def __init__(self, graph: Graph, combination: Combination) -> None:
        if not isinstance(combination, Combination):
            raise InputError(f"the combination is {combination!r}", "give a Combination")
        self._combination, self._table = combination, None
        self._phones: dict[str, int] = {}
        """The column of each phone of the graph, after that of a pause."""
        if (acoustics := graph.acoustics) is not None:
            if acoustics.columns.shape[1] > 1:
                raise InputError("combining frames takes one state for each phone", _ONE_STATE)
            units = acoustics.units[1:]
            names = [
                acoustics.phones[p] if p < acoustics.first_filler else "" for p in units["phone"]
            ]
            self._phones = {"": 0} | dict(
                zip(names, acoustics.columns[units["hmm"], 0].tolist(), strict=True)
            )
        if (path := combination.phone_table) is not None:
            self._table = read_phone_table(path)
            listed = dict(enumerate(self._table.phones))
            for phone, column in (pair for pair in self._phones.items() if pair[0]):
                if listed.get(column) != phone:
                    cause = f"column {column} is {quote(phone)} in the graph, but not here"
                    raise InputError(
                        cause, "list the phones in the order of the columns", path=path
                    )

    @property
    def has_table(self) -> bool:
        return self._table is not None

    def decode(
        self,
        searcher: Searcher,
        id: str,
        scores: Floats,
        frame_seconds: float,
        model: AcousticModel | None = None,
    ) -> Result:
        spans = FrameSpans(scores, self._combination, self._table_for(scores.shape[1], model))
        named = partial(self._named, spans, len(scores), frame_seconds)
        return searcher.decode(id, spans.blocks, len(scores), frame_seconds, relabel=named)

    def _table_for(self, columns: int, model: AcousticModel | None) -> PhoneTable:
        if self._table is not None:
            if len(self._table.phones) != columns:
                cause = (
                    f"it has {len(self._table.phones):,} phones, and the scores {columns:,} columns"
                )
                raise InputError(cause, "give a line for each", path=self._combination.phone_table)
            return self._table
        if model is not None:
            return phone_table_of(model)
        if self._combination.durations in ("geometric", "gamma"):
            raise InputError("these durations differ by phone", "give them with --phone-table")
        return PhoneTable.flat(columns)

    def _named(
        self, spans: FrameSpans, frames: int, frame_seconds: float, lattice: Lattice
    ) -> Lattice:
        """With a cost for each factor in place of `acoustic`, so that the tuner can weigh them."""
        if lattice.phones is None or not frames:
            return lattice
        scale = lattice.weights[ACOUSTIC]
        weights = {name: scale * weight for name, weight in self._combination.weights.items()}
        score = spans.span_scorer(np.array(list(self._phones.values())))
        source = SpanSource(
            score,
            tuple(self._phones),
            (),
            frames,
            frame_seconds=frame_seconds,
            window=0,
            weights=weights,
        )
        kept = {name: weight for name, weight in lattice.weights.items() if name != ACOUSTIC}
        costs = {name: values for name, values in lattice.costs.items() if name != ACOUSTIC}
        return source.scored(replace(lattice, costs=costs, weights=kept | weights))


def one_state_net(model: AcousticModel) -> Hybrid:
    if not isinstance(model.scorer, Hybrid) or model.scorer.states is not None:
        raise InputError(
            "this model gives no posteriors of whole phones", _ONE_STATE, path=model.name
        )
    return model.scorer


def phone_table_of(model: AcousticModel) -> PhoneTable:
    net = one_state_net(model)
    return PhoneTable(net.phones, net.log_priors, net.durations)
