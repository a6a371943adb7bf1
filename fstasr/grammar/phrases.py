"""A phrase list as a grammar."""

import math
from collections import defaultdict

from fstasr.grammar.expressions import Document, Source
from fstasr.grammar.machines import Acceptor
from fstasr.grammar.phrase_lines import listed_phrases


def read_phrases(source: Source) -> Document:
    """The phrases as a prefix tree, so that the transducer is deterministic and stochastic."""
    children: dict[tuple[int, str], tuple[int, int]] = {}  # a node and word, to a node and line
    through: dict[int, float] = defaultdict(float)
    ending: dict[int, float] = defaultdict(float)
    for line, words, weight in listed_phrases(source.text, source.path):
        node = 0
        for word in words:
            through[node] += weight
            node, _ = children.setdefault((node, word), (len(children) + 1, line))
        through[node] += weight
        ending[node] += weight
    acceptor = Acceptor(source)
    for (parent, word), (node, line) in children.items():
        acceptor.add(parent, node, word, math.log(through[parent] / through[node]), line)
    finals = {node: math.log(through[node] / weight) for node, weight in ending.items()}
    return acceptor.finish("phrase list", 0, finals, "write a phrase on each line")[0]
