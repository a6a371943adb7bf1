"""A decoding graph."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fstasr.fst.arrays import ArrayFst
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.graph import saved
from fstasr.graph.acoustics import Acoustics, Shares
from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.graph.reserve import Reserve
from fstasr.types import StrPath

_QUICK_ARCS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph(Drawable):
    """A weighted transducer from sounds to words, ready to be searched.

    Get one from `compile_graph` or `load_graph`. It never changes, so threads may share it.
    """

    fst: ArrayFst
    """Each state's arcs are sorted by input label."""
    words: Sequence[str]
    """The word of each output label, from 0. A word has a label for each pronunciation."""
    acoustics: Acoustics | None = None
    """If present, each arc is a whole HMM. If not, input label k reads column k - 1 once."""
    grammar: LookaheadGrammar | None = None
    """G, if it is left for the search to compose with `fst`."""
    shares: Shares | None = None
    """Present if `fst` holds G too."""
    layers: Mapping[str, Transducer] = field(default_factory=dict)
    """What `fst` was composed from, by letter, and under `tags` a grammar from words to tags."""
    unspoken: Sequence[str] = ()
    """The words of the language model that the lexicon lacked."""
    loop: ArrayFst | None = None
    """In an extensible graph, the part that reads any word: see `opening.cut_loop`."""
    reserve: Reserve | None = None
    """Present with `loop`."""

    def __repr__(self) -> str:
        late = "" if self.grammar is None else f", G of {len(self.grammar.arcs):,} arcs"
        return f"<Graph of {self.fst.num_states:,} states, {len(self.fst.arcs):,} arcs{late}>"

    def save(self, path: StrPath) -> None:
        """Write the graph, with its symbols and the identity of its model, as one file."""
        saved.write(path, vars(self))

    def digest(self) -> str:
        """Tells apart graphs that decode differently."""
        tagger = self.layers.get("tags")
        texts = self.words, self.acoustics and self.acoustics.model, tagger and tagger.outputs
        digest = hashlib.sha256(json.dumps(texts).encode())
        parts = self.fst, self.acoustics, self.grammar, None if tagger is None else tagger.fst
        for value in (value for part in parts if part is not None for value in part):
            if isinstance(value, np.ndarray):
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return digest.hexdigest()

    def transducer(
        self, layers: str | None = None, *, acoustic_scale: float | None = None
    ) -> Transducer:
        """The graph's own arcs, or any run of its layers H, C, R, L and G, such as "LG".

        H's input label k reads score column k - 1, and its costs are times `acoustic_scale`.
        """
        from fstasr.graph.layers import composed_layers  # needs pynini, which decoding does not

        return composed_layers(self, layers, acoustic_scale)

    def _quick_to_draw(self) -> bool:
        return len(self.fst.arcs) <= _QUICK_ARCS
