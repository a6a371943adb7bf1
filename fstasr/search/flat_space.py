"""The arrays that the flat search works in."""

from typing import NamedTuple

import numpy as np

from fstasr.search.tokens import TOKEN
from fstasr.types import Floats, Ints, Records

STATE = np.dtype([("first", "<u4"), ("first_emitting", "<u4"), ("end", "<u4"), ("token", "<u4")])
"""A state's arcs and its token, which are needed together, in one cache line."""
BUFFERS = (TOKEN, np.float32, np.float32, np.float32, np.uint32, np.uint32)
"""The types of the fields of `Space` from `offers` on, which all have one length."""


class Space(NamedTuple):
    states: Records
    arcs: Records
    offers: Records
    """`TOKEN`s for the next frame, before those on one state are merged."""
    costs: Floats
    """The cost of each token, side by side for pruning."""
    offer_graph_costs: Floats
    """For the trellis, like the rest: the graph's cost since each offer's last mark."""
    token_graph_costs: Floats
    winners: Ints
    """The offer that made each token, if one did."""
    rivals: Ints
    """The losing offers that may have words of their own."""
