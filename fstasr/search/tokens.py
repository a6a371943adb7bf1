"""What every search keeps: tokens on states, the paths behind them, and the pruning threshold.

A frame allocates nothing. Before each step, a kernel checks that its worst case fits. If not, it
sets `tally.short_of` and returns, and carries on from the same point once Python has made room.
"""

from typing import Any, NamedTuple

import numpy as np

from fstasr.fst.arrays import EPSILON
from fstasr.jit import choose, inline, kernel, prefetch, signed
from fstasr.types import Floats, Ints, Records

INFINITY = np.float32(np.inf)
BINS = 256
SCORES_A_CACHE_LINE = 16
BEAM_SLACK = np.float32(0.5)
"""Added to a beam that max-active has narrowed, so that it can widen again."""
NARROW_SHARE = np.float32(0.85)
"""Paths between HMMs, and the losing paths that a lattice keeps, get this much of the beam. Both
are dear, and those at the very edge of the beam seldom lead anywhere."""

TOKEN = np.dtype([("state", "<u4"), ("cost", "<f4"), ("step", "<i4"), ("arc", "<i4")])
"""The best path to a state at the current frame. `step` is the end of its recorded part, or -1.
`arc` is an arc that has yet to be recorded after it, or one of the next two values."""
QUEUED, SETTLED = -1, -2

STEP = np.dtype(
    [("previous", "<i4"), ("rival", "<i4"), ("frame", "<u4"), ("arc", "<i4"), ("cost", "<f8")]
)
"""An arc of the graph, left after `frame` frames. Paths share steps, so these form a tree.

A search for lattices adds two other kinds. One with `NO_ARC` marks a token, and has its `cost`.
At a `MEETING`, the path from `rival` was behind by `cost`. Elsewhere `rival` is -1."""
NO_ARC, MEETING = -1, -2

TALLY = np.dtype(
    [
        ("offset", "<f8"),  # taken off all costs, which keeps them small enough for float32
        ("best", "<f4"),
        ("cutoff", "<f4"),  # only costs below this survive
        ("beam", "<f4"),  # the beam in force, which max-active may have narrowed
        ("frame", "<u4"),
        ("tokens", "<u4"),
        ("steps", "<u4"),
        ("trails", "<u4"),
        ("dequeued", "<i8"),
        ("queued", "<i8"),
        ("instances", "<u4"),
        ("arrivals", "<u4"),  # the offers, or the HMMs left, that this frame's tokens came from
        ("rivals", "<u4"),
        ("side", "<u4"),  # the row of instances in use
        ("blanks", "<u4"),  # how many near-certain blanks have just been read in a row
        ("is_ending", "?"),  # whether no frame will follow
        ("exits_due", "?"),
        ("trails_due", "?"),
        ("short_of", "<u4"),
        ("needed", "<i8"),  # how much of that the next step may take
    ],
    align=True,
)
NOTHING, TOKENS, STEPS, TRAILS, WORKSPACE, NETWORK, PATHS, PATIENCE = range(8)
"""What a kernel can be short of. Out of `PATHS`, it stays at the last frame that had any.
Out of `PATIENCE`, it has met a cycle of epsilon arcs with a negative cost."""


class Settings(NamedTuple):
    beam: np.float32
    max_active: int
    acoustic_scale: np.float32
    word_penalty: np.float32


class Frontier(NamedTuple):
    tallies: Records
    """`TALLY` [1]."""
    tokens: Records
    queue: Ints
    """A ring of the tokens whose epsilon arcs are yet to be followed. It is as long as `tokens`,
    a power of two."""
    steps: Records
    histogram: Ints


@inline
def lacks(tally: Any, resource: int, needed: int, capacity: int) -> bool:
    """Whether the kernel must return for more of a resource."""
    if needed <= capacity:
        return False
    tally.short_of, tally.needed = resource, needed
    return True


@inline
def arc_cost(arc: Any, word_penalty: Any) -> Any:
    return arc.cost + choose(arc.olabel != EPSILON, word_penalty, 0)


@inline
def prefetch_next_frame(scores: Floats, path: int) -> None:
    """Each path loads one more line of the row after `scores`, which will be read in no order."""
    prefetch(scores, len(scores) + min(SCORES_A_CACHE_LINE * path, len(scores)))


@inline
def relax(frontier: Frontier, states: Records, state: int, cost: Any, step: int, arc: int) -> None:
    """Offer a path to a state, and queue the state's token if the path is its best so far.

    `states[state].token` is believed only if that token names the state, so it is never cleared.
    """
    tally, tokens = frontier.tallies[0], frontier.tokens
    index = states[state].token
    if index < tally.tokens and tokens[index].state == state:
        if cost >= tokens[index].cost:
            return
        is_queued = tokens[index].arc != SETTLED
    else:
        index = states[state].token = tally.tokens
        tally.tokens += 1
        is_queued = False
    token = tokens[index]
    token.state, token.cost, token.step, token.arc = state, cost, step, arc
    if not is_queued:
        frontier.queue[tally.queued & (len(tokens) - 1)] = index
        tally.queued += 1


@inline
def next_in_queue(frontier: Frontier) -> Any:
    position = frontier.tallies[0].dequeued & (len(frontier.queue) - 1)
    return frontier.tokens[frontier.queue[position]]


@inline
def can_settle(frontier: Frontier, epsilons: int) -> bool:
    """Whether there is room to settle a token and follow that many epsilon arcs from it."""
    tally = frontier.tallies[0]
    return not (
        lacks(tally, TOKENS, tally.tokens + epsilons, len(frontier.tokens))
        or lacks(tally, STEPS, tally.steps + 1, len(frontier.steps))
        # This is Bellman-Ford: n rounds of at most n tokens suffice, but for a negative cycle.
        or lacks(tally, PATIENCE, tally.dequeued, (signed(tally.tokens) + 1) ** 2)
    )


@inline
def settle(frontier: Frontier, token: Any) -> None:
    """Record the arc that a token came by. Waiting until now spares recording the losers."""
    tally = frontier.tallies[0]
    if token.arc >= 0:
        step = frontier.steps[tally.steps]
        step.previous, step.rival, step.frame, step.arc = token.step, -1, tally.frame, token.arc
        token.step = tally.steps
        tally.steps += 1
    token.arc = SETTLED


@inline
def above(best: Any, beam: Any) -> Any:
    """`best + beam`, but never rounded down to `best`, which would prune the best path too."""
    return np.float32(best + max(beam, abs(best) * np.float32(1e-6)))


@inline
def narrow_cutoff(tally: Any) -> Any:
    return tally.best + NARROW_SHARE * (tally.cutoff - tally.best)


@inline
def set_cutoff(frontier: Frontier, settings: Settings, best: Any, costs: Floats) -> None:
    """Set the threshold that keeps the costs within the beam, and about `max_active` at most."""
    tally, histogram = frontier.tallies[0], frontier.histogram
    tally.best, tally.cutoff, tally.beam = best, above(best, tally.beam), settings.beam
    if len(costs) <= settings.max_active:
        return
    worst = best
    for index in range(len(costs)):
        worst = max(worst, costs[index] if costs[index] < tally.cutoff else best)
    width = max(worst - best, np.float32(1e-3)) / np.float32(BINS - 1)
    histogram[:] = 0
    for index in range(len(costs)):
        place = (costs[index] - best) / width
        histogram[np.uint32(place if place < BINS else np.float32(BINS))] += 1
    kept = histogram[0]
    for bins in range(1, BINS):
        kept += histogram[bins]
        if kept > settings.max_active:
            tally.cutoff = above(best, bins * width)
            tally.beam = min(settings.beam, bins * width + BEAM_SLACK)
            return


@kernel
def collect_steps(steps: Records, roots: Ints) -> tuple[int, Ints]:
    """Move the steps that lead to `roots` to the front. Returns their count, and the new roots."""
    new_index = np.full(len(steps) + 1, -1, np.int32)  # the extra element maps -1 to itself
    live = np.zeros(len(steps) + 1, np.bool_)
    for root in roots:
        live[root] = True
    for index in range(len(steps) - 1, -1, -1):
        if live[index]:
            live[steps[index].previous] = live[steps[index].rival] = True
    count = 0
    for index in range(len(steps)):
        if live[index]:
            steps[count] = steps[index]
            steps[count].previous = new_index[steps[count].previous]
            steps[count].rival = new_index[steps[count].rival]
            new_index[index] = count
            count += 1
    return count, new_index[roots]


@kernel
def steps_to(steps: Records, last: int) -> Records:
    """The steps of one path, in order."""
    indices = []
    while last >= 0:
        indices.append(last)
        last = steps[last].previous
    return steps[np.array(indices[::-1], np.int64)]
