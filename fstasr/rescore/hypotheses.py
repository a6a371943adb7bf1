"""The whole paths that a search has scored, and the lattice that they make."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fstasr.fst.arrays import offsets_of
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import results_of
from fstasr.lattice.topology import ordered_acyclic
from fstasr.rescore.sources import MarkovSource, Source, Walker, checked
from fstasr.rescore.spans import SpanSource
from fstasr.types import Floats, Ints


class Hypotheses:
    """Paths of one lattice, each scored once by every source."""

    def __init__(
        self, lattice: Lattice, sources: Sequence[Source], spans: Sequence[SpanSource] = ()
    ) -> None:
        """The lattice's weights are those by which `best` chooses."""
        self._lattice, self._spans = lattice, spans
        self._scorers = {
            source.name: Walker(source, lattice.id) if isinstance(source, MarkovSource) else source
            for source in sources
        }
        names = [*self._scorers, *(name for source in spans for name in source.weights)]
        self._other_costs = lattice.reweighted(dict.fromkeys(names, 0)).arc_costs()
        self._paths: dict[bytes, Ints] = {}
        self._costs: dict[str, Floats] = {name: np.zeros(0) for name in names}
        self._totals: Floats = np.zeros(0)

    def add(self, paths: Iterable[Ints]) -> None:
        new = {key: path for path in paths if (key := path.tobytes()) not in self._paths}
        if not new:
            return
        self._paths |= new
        totals = np.array([self._other_costs[path].sum() for path in new.values()])
        for name, costs in self._scored(list(new.values())):
            self._costs[name] = np.append(self._costs[name], costs)
            totals += self._lattice.weights.get(name, 1.0) * costs
        self._totals = np.append(self._totals, totals)

    def best(self) -> Ints:
        """Of equal paths, the one that was added first."""
        return list(self._paths.values())[self._totals.argmin()]

    def lattice(self) -> Lattice:
        """The paths side by side. The last arc of each has the sources' costs for all of it."""
        chains, owners = self._side_by_side(list(self._paths.values()))
        is_last = chains.targets == len(chains.seconds) - 1
        costs = {name: values[owners] * is_last for name, values in self._costs.items()}
        return replace(chains, costs={**chains.costs, **costs})

    def _scored(self, paths: Sequence[Ints]) -> Iterator[tuple[str, Floats]]:
        results = results_of(self._lattice, paths) if self._scorers else []
        for name, scorer in self._scorers.items():
            yield name, checked(name, scorer.costs(results), len(results))
        if self._spans:
            chains, owners = self._side_by_side(paths)
        for source in self._spans:
            _, arcs, costs = source.retimed(chains)
            sums = (np.bincount(owners[arcs], each, len(paths)).astype(float) for each in costs.T)
            yield from zip(source.weights, sums, strict=True)

    def _side_by_side(self, paths: Sequence[Ints]) -> tuple[Lattice, Ints]:
        """A lattice of paths that share only their ends, and the path of each of its arcs."""
        arcs, lengths = np.concatenate(paths), np.array(list(map(len, paths)))
        bounds, sources = offsets_of(lengths), np.arange(len(arcs))
        targets = sources + 1
        sources[bounds[:-1]], targets[bounds[1:] - 1] = 0, len(arcs)
        order = ordered_acyclic(sources, targets, len(arcs))
        seconds = self._lattice.seconds[np.append(self._lattice.sources[arcs], -1)][order.nodes]
        chains = self._lattice.rewired(arcs[order.arcs], order.sources, order.targets, seconds)
        return chains, np.arange(len(paths)).repeat(lengths)[order.arcs]
