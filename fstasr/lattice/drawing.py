"""A picture of a lattice, with times, posteriors and its best path."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fstasr.errors import InputError
from fstasr.fst import drawing
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import best_arcs, nbest_arcs
from fstasr.types import Ints, StrPath

_BEST = "#1259b8"
_MOST_STRINGS = 1000


def draw(lattice: Lattice, path: StrPath, max_arcs: int) -> None:
    try:
        drawing.write_picture(to_dot(lattice, max_arcs), path)
    except InputError as error:
        error.remedy = error.remedy.replace(" or --radius", "").replace("-states", "-arcs")
        raise


def to_dot(lattice: Lattice, max_arcs: int) -> str:
    """Graphviz's source. The best path is drawn whole, however long."""
    arcs = _chosen_arcs(lattice, max_arcs)
    nodes = np.union1d(lattice.sources[arcs], lattice.targets[arcs])
    timed, end = lattice.seconds.any(), len(lattice.seconds) - 1
    lines = []
    for node in nodes.tolist():
        label = f"{lattice.seconds[node]:.2f}" if timed else node
        looks = ", peripheries=2" if node == end else ""
        lines.append(f'{node} [label="{label}", fontsize=10{looks}]')
    name = drawing.symbol_label(lattice.id, drawing.INK, False)
    counts = drawing.tinted(f": {len(arcs):,} of {len(lattice.labels):,} arcs", drawing.FAINT)
    lines += [*_edges(lattice, arcs), f"label=<<br/>{name}{counts}>"]
    return "\n".join(["digraph {", drawing.STYLE, *(f"  {line}" for line in lines), "}\n"])


def _chosen_arcs(lattice: Lattice, max_arcs: int) -> Ints:
    """Those of the best strings that fit. A beam would spend them on alignments of one string."""
    if len(lattice.labels) <= max_arcs:
        return np.arange(len(lattice.labels))
    arcs, *rivals = nbest_arcs(lattice, _MOST_STRINGS)
    for rival in rivals:
        if len(more := np.union1d(arcs, rival)) > max_arcs:
            break
        arcs = more
    return arcs


def _edges(lattice: Lattice, arcs: Ints) -> Iterator[str]:
    """One edge for all the arcs from a node to another, with the best path's first."""
    posteriors, is_word, best = lattice.posteriors(), lattice.is_word(), set(best_arcs(lattice))
    parallel = defaultdict(list)
    for arc in sorted(arcs, key=lambda arc: (arc not in best, -posteriors[arc])):
        parallel[lattice.sources[arc], lattice.targets[arc]].append(arc)

    def line(arc: int) -> str:
        colour = drawing.FAINT if not is_word[arc] else _BEST if arc in best else drawing.INK
        word = drawing.symbol_label(lattice.words[lattice.labels[arc]], colour, False)
        return word + drawing.tinted(f" {posteriors[arc]:.2f}", drawing.COST)

    for (source, target), group in parallel.items():
        looks = f', color="{_BEST}", penwidth=2.2, weight=20' if group[0] in best else ""
        yield f"{source} -> {target} [label=<{'<br/>'.join(map(line, group))}>{looks}]"
