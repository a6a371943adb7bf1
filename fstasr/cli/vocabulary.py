"""The options that add words to a compiled graph."""

import logging
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cyclopts import Group, Parameter

from fstasr.cli.sources import Guessing, Sources
from fstasr.errors import InputError, quote
from fstasr.grammar.names import slot_word
from fstasr.graph.graph import Graph
from fstasr.recognition.recognizer import Recognizer

logger = logging.getLogger(__name__)


@Parameter(name="*", group=Group("Vocabulary options", sort_key=1.5))
@dataclass(frozen=True, kw_only=True)
class Vocabulary:
    """The fields are the arguments of `Recognizer.extended`."""

    hotwords: Path | None = None
    """A file of words or phrases to favour, one to a line."""
    hotword_bonus: float | None = None
    """What each word of a hotword takes off a path's cost. Higher finds more, true and false.
    By default 5."""
    fill: tuple[str, ...] = ()
    """SLOT=FILE: the phrases that a slot stands for, one to a line. Give it once for each slot."""
    new_words: Path | None = None
    """A lexicon of words to add, and of pronunciations for hotwords and slots."""
    new_word_probability: float | None = None
    """The unigram probability of each added word that the language model lacks. By default 1e-5."""
    spelling_cost: float | None = None
    """With a CTC model, spell out words that the language model lacks, at this cost a token."""

    def preparing(self, sources: Sources) -> Sources:
        """The sources of a graph that these words can be added to."""
        if self == Vocabulary():
            return sources
        return replace(sources, extensible=True, slots=(*sources.slots, *self._slots()))

    def added_to(self, recognizer: Recognizer, graph: Graph, guessing: Guessing) -> Recognizer:
        slots = self._slots()
        if self != Vocabulary():
            given: dict[str, Any] = asdict(self) | {"fill": slots}
            recognizer = recognizer.extended(
                guess_missing=guessing.guess_missing, letter_trees=guessing.letter_trees, **given
            )
        for slot in graph.reserve.slots if graph.reserve else ():
            if slot not in slots:
                logger.warning(f"the slot {slot} is empty; fill it with --fill {slot[1:-1]}=FILE")
        return recognizer

    def _slots(self) -> dict[str, Path]:
        slots = {}
        for each in self.fill:
            name, _, path = each.partition("=")
            if not (name and path):
                raise InputError(f"--fill is {quote(each)}", "write --fill SLOT=FILE")
            if slot_word(name) in slots:
                raise InputError(f"the slot {quote(name)} is filled twice", "join the two files")
            slots[slot_word(name)] = Path(path)
        return slots
