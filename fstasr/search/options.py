"""The settings of a search."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

from fstasr.errors import InputError
from fstasr.graph.acoustics import ACOUSTIC_SCALE
from fstasr.graph.graph import Graph


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How to search. What is left unset takes the default for the kind of graph."""

    beam: float | None = None
    """Drop paths that cost this much more than the best. Wider is slower and makes fewer search
    errors; inf turns it off. With en-us it is 14."""
    max_active: int | None = None
    """Keep about this many HMMs or states a frame at most. It bounds the time that noise takes,
    where the beam alone lets too much through. With en-us it is 8000."""
    acoustic_scale: float | None = None
    """The weight of acoustic scores against the graph's costs. Higher trusts the grammar less,
    and in effect narrows the beam. With en-us it is 0.14."""
    word_penalty: float | None = None
    """A cost for each word. Higher gives fewer insertions and more deletions. With en-us it is
    1.6."""
    lattice_beam: float | None = None
    """Keep in a lattice the word sequences that cost up to this much more than the best. Wider
    leaves more for rescoring to find, in larger files. With en-us it is 8."""
    blank_threshold: float | None = None
    """With a CTC graph, of each run of frames whose blank is likelier than this, search the first
    and take the rest as blank. Lower is quicker and may lose tokens; 1 turns it off."""

    def __post_init__(self) -> None:
        for name, beam in ("beam", self.beam), ("lattice beam", self.lattice_beam):
            if beam is not None and not beam >= 1e-3:
                raise InputError(f"the {name} is {beam}", "give 0.001 or more, such as 10")
        if self.max_active is not None and not self.max_active >= 1:
            raise InputError(f"max-active is {self.max_active}", "give 1 or more, such as 5000")
        if self.acoustic_scale is not None and not 1e-6 <= self.acoustic_scale <= 1e6:
            cause = f"the acoustic scale is {self.acoustic_scale}"
            raise InputError(cause, "give a positive number, such as 0.1")
        if self.word_penalty is not None and not abs(self.word_penalty) <= 1e6:
            raise InputError(f"the word penalty is {self.word_penalty}", "give a number near 0")
        if self.blank_threshold is not None and not 0.5 <= self.blank_threshold <= 1:
            cause = f"the blank threshold is {self.blank_threshold}"
            raise InputError(cause, "give a probability from 0.5 to 1, such as 0.999")

    def filled_from(self, defaults: Self) -> Self:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(defaults, **{k: value for k, value in given.items() if value is not None})


UNLIMITED = 2**31 - 1
UNPRUNED = SearchOptions(beam=math.inf, max_active=UNLIMITED, blank_threshold=1.0)
FOR_HMMS = SearchOptions(
    beam=14.0, max_active=8000, acoustic_scale=ACOUSTIC_SCALE, word_penalty=1.6, lattice_beam=8.0
)
"""Tuned for the en-us model: see docs/benchmarks.md."""
FOR_CTC = SearchOptions(
    beam=24.0,
    max_active=4000,
    acoustic_scale=1.25,
    word_penalty=0.0,
    lattice_beam=8.0,
    blank_threshold=1.0,
)
"""A start for any model, tuned on simulated scores: see docs/ctc.md."""
FOR_SEGMENTS = SearchOptions(
    beam=20.0, max_active=20_000, acoustic_scale=1.0, word_penalty=0.0, lattice_beam=8.0
)
"""A trained model has its own beam, scale and penalty."""
FOR_OPENFST = SearchOptions(
    beam=16.0, max_active=UNLIMITED, acoustic_scale=1.0, word_penalty=0.0, lattice_beam=6.0
)
"""Kaldi's usual beams, and its lack of a limit."""


def defaults_for(graph: Graph) -> SearchOptions:
    if graph.acoustics is None:
        return FOR_OPENFST
    model = graph.acoustics.model
    own = SearchOptions(
        beam=model.search_defaults.get("beam"),
        acoustic_scale=model.search_defaults.get("acoustic_scale"),
        word_penalty=model.search_defaults.get("word_penalty"),
    )
    if model.reads_segments:
        return own.filled_from(FOR_SEGMENTS)
    return own.filled_from(FOR_CTC if model.is_ctc else FOR_HMMS)
