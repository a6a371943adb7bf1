"""What a graph needs of R, whether it is made from a rule file or from phone trees."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol

from fstasr.fst.transducer import Transducer


class Rewriter(Protocol):
    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that it was read from."""

    @property
    def marks(self) -> Sequence[str]:
        """What `underlying` may give besides a lexicon's own phones."""

    def underlying(self, word: str, phones: Sequence[str]) -> tuple[str, ...]:
        """What `transducer` reads for one pronunciation."""

    def transducer(self, alphabet: Iterable[str] = (), *, max_arcs: int = ...) -> Transducer:
        """From `# word # word #` in the symbols of `underlying` to surface phones and `#`."""

    def origin_of(self, phone: str) -> tuple[str, Path | None, int | None] | None:
        """The name, path and line of a rule that can write a phone, if any can."""
