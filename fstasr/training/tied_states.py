"""Tying the states of phones whose times are known."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from fstasr.estimation.gaussians import add_moments
from fstasr.graph.context_maps import ContextMap
from fstasr.graph.contexts import STATES, Contexts
from fstasr.graph.tied import TiedStates
from fstasr.training.labels import Take, joined
from fstasr.training.maps import tied_lines
from fstasr.training.options import TrainOptions
from fstasr.training.sizes import FRAMES_AN_HOUR, states_for
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)


def tied_states(
    phones: tuple[str, ...],
    takes: Sequence[Take],
    frames_of: Callable[[Take], tuple[Floats, Ints]],
    states_an_hour: int,
    options: TrainOptions,
) -> TiedStates:
    """`frames_of` gives a take's features, and the edges of the states of its phones."""
    logger.info("tying states")
    contexts = Contexts(phones)
    if options.context == "monophones":
        return TiedStates(phones, str(ContextMap(contexts)))
    heard = np.unique(contexts.numbers(*joined([take.phones for take in takes])[:4]))
    moments = np.zeros((STATES * len(heard), 1 + 2 * frames_of(takes[0])[0].shape[1]))
    for take in takes:
        places = heard.searchsorted(contexts.numbers(*take.phones[:4]))
        features, edges = frames_of(take)
        states = (STATES * places[:, None] + np.arange(STATES)).repeat(np.diff(edges))
        frames = edges[0] + np.arange(len(states))
        add_moments(moments, features, frames, states, np.ones((len(states), 1)))
    by_context = moments.reshape(len(heard), STATES, -1)
    leaves = options.states or round(states_for(hours_in(takes), states_an_hour))
    lines = tied_lines(contexts, heard, by_context, leaves)
    return TiedStates(phones, str(ContextMap(contexts, lines)))


def hours_in(takes: Sequence[Take]) -> float:
    """Of fresh speech, in frames of 10 ms."""
    return sum(take.worth * len(take.frames) for take in takes) / FRAMES_AN_HOUR
