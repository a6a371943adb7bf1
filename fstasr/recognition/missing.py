"""Guessing the words that a lexicon lacks, with letter trees that are learned on first need."""

import hashlib
import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from fstasr.errors import InputError
from fstasr.estimation.forest import Trees, load_trees
from fstasr.lexicon.dictionary import (
    Lexicon,
    Pronunciation,
    read_lexicon,
    unchecked_lexicon,
    write_lexicon,
)
from fstasr.lexicon.matching import look_up, without_punctuation
from fstasr.recognition.cache import Kind, cache_path, cached, keep
from fstasr.types import StrPath

if TYPE_CHECKING:
    from fstasr.guessing.guesser import Guesser

logger = logging.getLogger(__name__)

VARIANTS = 3
MIN_RATIO = 0.2
"""A word gets at most that many guesses, each at least this likely beside the best."""
MAX_LISTED = 100
FIRST_FEW = 10
FEW_ENTRIES = 2000

TreesSource: TypeAlias = StrPath | Trees | None
_TREES = Kind("set of letter trees", ".trees", load_trees, Trees.save)
_GUESSES = Kind("list of guesses", ".dict", read_lexicon, write_lexicon)
_lock = threading.Lock()  # not one for each object, since an aligner must be sent to workers


def guesser_of(trees: StrPath | Trees) -> "Guesser":
    from fstasr.guessing.guesser import Guesser  # which most runs can do without

    return Guesser(trees) if isinstance(trees, Trees) else Guesser(load_trees(trees), trees)


def learned_guesser(lexicon: Mapping[str, Iterable[Pronunciation]]) -> "Guesser":
    """With the lexicon's own trees, kept on disk under the content of its entries."""
    from fstasr.guessing.learning import entries_of, grow_letter_trees

    entries = entries_of(lexicon)
    if 0 < len(entries) < FEW_ENTRIES:
        logger.warning(
            f"{len(entries):,} entries are too few to guess well from; "
            "name trees that fstasr learn g2p made from a larger lexicon"
        )
    text = "\n".join(f"{letters}\t{' '.join(phones)}" for letters, phones in entries)
    key = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
    grow = partial(grow_letter_trees, entries)
    return guesser_of(cached(_TREES, lambda: key, grow, note="learning letter trees"))


class MissingWords:
    """Guesses and lists each word once. Threads may share one."""

    def __init__(self, learn: Callable[[], "Guesser"], trees: TreesSource) -> None:
        """With no trees, `learn` is called when a word is first missing."""
        self._learn = learn
        self._guesser = None if trees is None else guesser_of(trees)
        self.named_phones = frozenset() if self._guesser is None else self._guesser.phones
        """Those of trees that were given, which the lexicon may lack."""
        self.guessed: dict[str, tuple[Pronunciation, ...]] = {}

    def guess(self, words: Iterable[str]) -> dict[str, InputError]:
        """Add words to `guessed`, and say why for each that cannot be."""
        found: dict[str, list[Pronunciation]] = {}
        faults = {}
        with _lock:
            for word in (word for word in dict.fromkeys(words) if word not in self.guessed):
                self._guesser = self._guesser or self._learn()
                try:
                    found[word] = self._guesser.guesses(word, VARIANTS)
                except InputError as error:
                    faults[word] = error
            doubtful_first = sorted(found, key=lambda word: found[word][0].probability)
            new = {word: _beside_best(found[word]) for word in doubtful_first}
            self.guessed |= new
            _list(new)
        return faults


def absent(words: Iterable[str], lexicon: Lexicon) -> list[str]:
    """Those that it has in no case."""
    words = [word for word in words if word not in lexicon]
    in_any_case = {word.casefold() for word in lexicon} if words else set()
    return [word for word in words if word.casefold() not in in_any_case]


def with_punctuated(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """The lexicon with those of the words, such as `yes!`, that it has only without punctuation."""
    bare = {word: without_punctuation(word) for word in absent(words, lexicon)}
    found = look_up(bare.values(), lexicon, note=False)
    added = {word: found[plain] for word, plain in bare.items() if plain in found}
    return unchecked_lexicon({**lexicon, **added}, lexicon.path) if added else lexicon


def with_guesses(
    lexicon: Lexicon, words: Iterable[str], trees: TreesSource = None
) -> tuple[Lexicon, dict[str, InputError]]:
    """The lexicon with guesses for those words that it lacks, and the fault of each still out."""
    missing = MissingWords(partial(learned_guesser, lexicon), trees)
    faults = missing.guess(absent(words, lexicon))
    return unchecked_lexicon({**lexicon, **missing.guessed}, lexicon.path), faults


def _beside_best(guesses: list[Pronunciation]) -> tuple[Pronunciation, ...]:
    """The best costs nothing, like the entries of a lexicon with no probabilities."""
    ratios = [
        (each.phones, round(each.probability / guesses[0].probability, 3)) for each in guesses
    ]
    return tuple(Pronunciation(phones, ratio) for phones, ratio in ratios if ratio >= MIN_RATIO)


def _list(guessed: dict[str, tuple[Pronunciation, ...]]) -> None:
    listed = list(guessed)
    if len(listed) > MAX_LISTED:
        path = cache_path(_GUESSES, [listed, list(guessed.values())])
        if keep(_GUESSES, unchecked_lexicon(guessed, None), path):
            listed = listed[:FIRST_FEW]
    for word in listed:
        spoken = " | ".join(" ".join(each.phones) for each in guessed[word])
        logger.warning(f"guessed {word}: {spoken}")
    if len(listed) < len(guessed):
        logger.warning(f"guessed {len(guessed):,} words in all, which are listed in {path}")
