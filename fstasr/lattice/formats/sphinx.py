"""Sphinx's own lattice files, and what they share with PocketSphinx's dialect of SLF.

In both, a node is a word and its time is when the word *starts*. A link has the acoustic score of
the word that it leaves, and no language model score.
"""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fstasr.errors import InputError
from fstasr.lattice.formats import fields
from fstasr.lattice.formats.draft import END, START, Arc, Draft
from fstasr.lattice.formats.fields import index
from fstasr.lattice.lattice import ACOUSTIC, LM, WORDS, Lattice
from fstasr.textfile import numbered_lines, parse_lines
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

_Links: TypeAlias = Sequence[tuple[int, int, float]]

# PocketSphinx's defaults: -frate, -logbase, -ascale, and -bestpathlw, -wip and -lw.
_FRAME_SECONDS = 0.01
_LOG_BASE = 1.0001
_POSTERIOR_SCALE = 1 / 20
_WEIGHTS = {ACOUSTIC: 1 / 9.5, WORDS: -math.log(0.65) / 6.5}
_UNDERFLOW_COST = -math.log(math.ulp(0))


def matches(text: str) -> bool:
    return bool(re.search(r"^Nodes[ \t]+\d+[ \t]+\(NODEID", text, re.M))


def parse(text: str, path: StrPath, id: str) -> Lattice:
    words: dict[int, str] = {}
    seconds: dict[int, float] = {}
    links: list[tuple[int, int, float]] = []
    outer: dict[str, list[int]] = {"Initial": [], "Final": []}
    section, base = "", _LOG_BASE

    def take(line: str) -> None:
        nonlocal section, base
        match line.split():
            case ["#", "-logbase", value]:
                base = fields.log_base(value)
            case _ if line[0] == "#":
                pass
            case ["Initial" | "Final" as name, node]:
                outer[name] = [index(node)]
            case ["Frames" | "Nodes" | "BestSegAscr" | "Edges" | "End" as name, *_]:
                section = name
            case [node, word, frame, _, _, *_] if section == "Nodes":
                words[index(node)], seconds[index(node)] = word, index(frame) * _FRAME_SECONDS
            case [source, target, score, *_] if section == "Edges":
                if not {index(source), index(target)} <= words.keys():
                    raise InputError("this edge names a node that is not defined", "define it")
                links.append((index(source), index(target), fields.cost_of(score, base)))
            case _ if section != "BestSegAscr":
                remedy = "write ID WORD START FIRST-END LAST-END, or FROM TO SCORE"
                raise InputError("this is neither a node nor an edge", remedy)

    parse_lines(numbered_lines(text), take, path)
    if section != "End":
        raise InputError('the last line is not "End"', "check that the file is whole")
    return draft(id, words, seconds, links, outer["Initial"], outer["Final"], []).finished()


def draft(
    id: str,
    words: Mapping[int, str],
    seconds: Mapping[int, float],
    links: _Links,
    starts: Sequence[int],
    ends: Sequence[int],
    posteriors: Sequence[float],
) -> Draft:
    """A link is its two nodes and its acoustic cost. There is a posterior for each, or none."""
    words = defaultdict(str, {n: "<sil>" if w == "!NULL" else w for n, w in words.items()})
    costs = [{ACOUSTIC: cost} for _, _, cost in links]
    if lm_costs := _lm_costs(links, starts, posteriors):
        costs = [each | {LM: cost} for each, cost in zip(costs, lm_costs, strict=True)]
    else:
        logger.warning(f"{id}: the lattice has no language model scores; rescore it with one")
    arcs = [Arc(START, node) for node in starts] + [Arc(node, END, words[node]) for node in ends]
    arcs += [Arc(s, e, words[s], each) for (s, e, _), each in zip(links, costs, strict=True)]
    return Draft(id=id, arcs=arcs, seconds=seconds, weights=dict(_WEIGHTS))


def _lm_costs(links: _Links, starts: Sequence[int], posteriors: Sequence[float]) -> list[float]:
    """The language model's part in the posteriors, or nothing if they were never computed.

    A path's posterior is the product of each link's share of what leaves its node. It is also the
    scaled acoustic likelihood times the model's probability, up to a constant for the utterance.
    """
    if not posteriors or len(posteriors) != len(links) or min(posteriors) < 0:
        return []
    leaving: dict[int, float] = defaultdict(float)
    for (source, _, _), posterior in zip(links, posteriors, strict=True):
        leaving[source] += posterior
    if not 0.5 < sum(leaving[node] for node in starts) < 1.5:
        return []

    def lm_cost(source: int, acoustic_cost: float, posterior: float) -> float:
        scaled = _POSTERIOR_SCALE * acoustic_cost
        if not posterior or scaled == math.inf:
            return max(0.0, _UNDERFLOW_COST - scaled)
        return math.log(leaving[source]) - math.log(posterior) - scaled

    return [lm_cost(s, cost, p) for (s, _, cost), p in zip(links, posteriors, strict=True)]
