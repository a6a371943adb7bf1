"""The part of a graph that ties its arcs to an acoustic model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fstasr.errors import quote
from fstasr.types import Floats, Ints, Records

UNIT = np.dtype([("hmm", "<u4"), ("phone", "<u4"), ("ends_word", "<u4")])
"""One phone in one context. `ends_word` is 1 on the last phone of a word, and on a filler."""
MAX_HMM_STATES = 32
MAX_COLUMNS = 1 << 24
LEAST_COST = -1e20
"""No cost in a file may be lower, so that no sum of them is minus infinity."""
ACOUSTIC_SCALE = 0.14
"""The default weight of scores and HMM transitions against the costs of a graph."""
_SEARCH_RANGES = {"acoustic_scale": (1e-6, 1e6), "word_penalty": (-1e6, 1e6), "beam": (1e-3, 1e6)}


def check_search_defaults(defaults: object) -> None:
    """Raise a `ValueError` unless these, from a file, are ones that a model may have."""
    if not isinstance(defaults, dict):
        raise ValueError("its search defaults have no names")
    for name, value in defaults.items():
        least, most = _SEARCH_RANGES.get(name, (np.inf, -np.inf))
        if not isinstance(value, int | float) or not least <= value <= most:
            raise ValueError(f"its search default {quote(str(name))} is wrong")


class ModelIdentity(NamedTuple):
    """The acoustic model that a graph was compiled for."""

    name: str
    """Empty where the user supplies the scores."""
    digest: str
    frame_seconds: float
    is_ctc: bool = False
    search_defaults: Mapping[str, float] = {}
    """Those of its own, by the name of their option."""
    reads_segments: bool = False
    """If so, each HMM reads one segment, and its columns are those of `SegmentScores`."""

    def fault(self) -> str | None:
        """What is wrong with one from a file, or None if nothing is."""
        kinds = str, str, float, bool, Mapping, bool
        is_sound = all(map(isinstance, self, kinds)) and 1e-6 < self.frame_seconds < 1e6
        return None if is_sound and "\0" not in self.name else "its model is not described"


class Shares(NamedTuple):
    """How much of a graph's costs comes from L and R, and not from G."""

    arcs: Floats
    finals: Floats


class Acoustics(NamedTuple):
    """What the input labels of a graph over HMMs mean. The HMM arrays are as in `HmmSet`."""

    model: ModelIdentity
    num_columns: int
    phones: Sequence[str]
    """The names of phones, and then of fillers."""
    first_filler: int
    units: Records
    """`UNIT` [input label], sorted by HMM. Unit 0 is a placeholder for epsilon."""
    columns: Ints
    topologies: Ints
    transition_costs: Floats
    loop: Ints = np.zeros(0, np.int32)
    """The HMMs of a loop over all the model's phones, which the graph's arcs may not use."""

    def unit_names(self) -> list[str]:
        """By label: `AH/17` is that phone as HMM 17, and `AH/17#` the same at the end of a word."""
        units = self.units[1:].tolist()
        return ["", *(f"{self.phones[phone]}/{hmm}{'#' * ends}" for hmm, phone, ends in units)]

    def fault(self) -> str | None:
        """What makes these arrays unsafe for a kernel, or None if nothing does."""
        hmms, length = self.columns.shape
        if self.transition_costs.shape[1:] != (length, 3) or not 0 < length <= MAX_HMM_STATES:
            return "its HMMs have the wrong number of states"
        if len(self.topologies) != hmms or not (self.transition_costs > LEAST_COST).all():
            return "its HMMs lack transitions"
        if not (len(self.units) and 0 <= self.first_filler <= len(self.phones)):
            return "its phones do not add up"
        if not 0 < self.num_columns <= MAX_COLUMNS:
            return "its number of columns is out of range"
        for indices, size in (
            (self.units["hmm"], hmms),
            (self.loop, hmms),
            (self.units["phone"], len(self.phones)),
            (self.columns, self.num_columns),
            (self.topologies, len(self.transition_costs)),
        ):
            if ((indices < 0) | (indices >= size)).any():
                return "an HMM refers to something that does not exist"
        return None
