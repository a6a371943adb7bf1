"""Rescoring a lattice with knowledge sources, by any of three searches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

from fstasr.errors import InputError, quote, quote_some
from fstasr.lattice.lattice import ACOUSTIC, FILLERS, WORDS, Lattice
from fstasr.lattice.paths import MAX_NBEST, best_arcs, nbest_arcs
from fstasr.lattice.weights import Weighting, as_weights
from fstasr.rescore.dynamic import Stateful, split
from fstasr.rescore.hypotheses import Hypotheses
from fstasr.rescore.neighbours import Moves, neighbours
from fstasr.rescore.sources import LatticeSource, LogProb, Source, as_source
from fstasr.rescore.spans import SpanSource

Search: TypeAlias = Literal["dp", "nbest", "local"]


@dataclass(frozen=True, kw_only=True)
class RescoreOptions:
    """How to search."""

    search: Search | None = None
    """dp is exact, but takes no source of whole sentences. nbest scores the best word strings.
    local improves the best path a move at a time. By default it is dp for the sources that allow
    it, and then nbest for the rest."""
    beam: float | None = None
    """Drop paths that cost this much more than the best. Narrower is faster, and risks more. By
    default it is 4 with pronunciation trees, and otherwise inf."""
    nbest: int = 100
    """How many word strings to score: in all by the search nbest, and in each step by local."""
    moves: Moves = "six"
    """For local: three is deletion, substitution and split; six adds insertion, merge and double
    substitution; all is every detour."""

    def __post_init__(self) -> None:
        for name, choices in ("search", (None, *get_args(Search))), ("moves", get_args(Moves)):
            if (value := getattr(self, name)) not in choices:
                remedy = f"choose from {quote_some(list(filter(None, choices)))}"
                raise InputError(f"{name} cannot be {quote(str(value))}", remedy)
        if self.beam is not None and not self.beam >= 0:
            raise InputError(f"the beam is {self.beam}", "give 0 or more, such as 8")
        if not 1 <= self.nbest <= MAX_NBEST:
            cause = f"cannot score {self.nbest:,} hypotheses"
            raise InputError(cause, f"ask for 1 to {MAX_NBEST:,}")

    def stages(self, sources: Sequence[Source]) -> tuple[list[Stateful], list[Source]]:
        """The sources for dynamic programming, and those that are to see whole hypotheses."""
        check_names([source.name for source in sources])
        if self.search in ("nbest", "local"):
            return [], list(sources)
        rest: list[Source] = [source for source in sources if not isinstance(source, Stateful)]
        if rest and self.search == "dp":
            cause = f"dp cannot use {quote(rest[0].name)}, which scores whole sentences"
            raise InputError(cause, "search by nbest or local")
        return [source for source in sources if isinstance(source, Stateful)], rest


def check_names(names: Sequence[str]) -> None:
    """Those of the sources of one pass."""
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"two sources are named {quote_some(repeated)}", "name them apart")
    if counts := [name for name in names if name in (WORDS, FILLERS)]:
        cause = f"every lattice has a count named {quote(counts[0])}"
        raise InputError(cause, "give the source another name")


def rescore_lattice(
    lattice: Lattice,
    *sources: Source | LatticeSource | LogProb,
    weights: Weighting = None,
    search: Search | None = None,
    beam: float | None = None,
    nbest: int = RescoreOptions.nbest,
    moves: Moves = RescoreOptions.moves,
) -> Lattice:
    """A lattice of the paths that the search reached, with each source's costs under its name.

    Args:
        lattice: Its own weights say which paths are worth scoring.
        sources: Knowledge sources, or functions from a list of words to a natural log probability.
        weights: For the result, and for choosing among scored paths. Other costs keep the weights
            that they have, and a new one has 1, or for trees and segments their source's. With
            segments, `acoustic` has 0.
        search: "dp", "nbest" or "local". By default, "dp" for the sources that allow it and then
            "nbest" for the rest.
        beam: Drop paths that cost this much more than the best. By default it is 4 with
            pronunciation trees, and otherwise infinite.
        nbest: How many word strings to score: in all by "nbest", and in each step by "local".
        moves: For "local": "three", "six" or "all".
    """
    options = RescoreOptions(search=search, beam=beam, nbest=nbest, moves=moves)
    made = [s.for_lattice(lattice) if isinstance(s, LatticeSource) else s for s in sources]
    spans = [source for source in made if isinstance(source, SpanSource)]
    others = [as_source(source) for source in made if not isinstance(source, SpanSource)]
    check_names([*(each.name for each in others), *(name for s in spans for name in s.weights)])
    stateful, whole = options.stages(others)
    defaults = {s.name: s.weight for s in sources if isinstance(s, LatticeSource)}
    defaults |= {name: weight for source in spans for name, weight in source.weights.items()}
    lattice = lattice.reweighted({**defaults, **lattice.weights})
    if beam is None:
        beam = min((s.beam for s in sources if isinstance(s, LatticeSource)), default=math.inf)
    weights = as_weights(weights).weights
    if beam < math.inf:
        lattice = lattice.pruned(beam=beam)
    if spans:  # they replace the acoustic costs, without which there is no telling what to prune
        weights, beam = {ACOUSTIC: 0.0, **weights}, math.inf
    for source in stateful:
        lattice, _, costs = split(lattice.reweighted(weights), source, beam)
        lattice = replace(lattice, costs={**lattice.costs, source.name: costs})
    if search in (None, "dp"):
        for span in spans:
            lattice = span.scored(lattice.reweighted(weights))
        spans = []
    if not whole and not spans:
        return lattice.reweighted(weights)
    if search == "local" and moves == "all":
        # One detour at a time finds the best path only where each arc's cost is its own.
        for markov in (source for source in whole if isinstance(source, Stateful)):
            lattice = split(lattice, markov).lattice
    scored = Hypotheses(lattice.reweighted(weights), whole, spans)
    if search == "local":
        _descend(lattice, scored, moves, nbest)
    else:
        scored.add(nbest_arcs(lattice, nbest))
    return scored.lattice()


def _descend(lattice: Lattice, scored: Hypotheses, moves: Moves, count: int) -> None:
    """Move to the best neighbour until none is better (Richardson 1995, section 5.1).

    Gains are exact, not estimated, so the cost falls at each step and the search cannot cycle.
    """
    scored.add([best_arcs(lattice)])
    path = None
    while (best := scored.best()) is not path:
        path = best
        scored.add(neighbours(lattice, path, moves, count))
