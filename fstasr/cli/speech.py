"""The options of the commands that learn from transcribed speech."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from fstasr.builtin import EN_US
from fstasr.lattice.results import Failure
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.transcribing import phone_corpus


@Parameter(name="*", group=Group("Speech options", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Speech:
    """The fields are the arguments of `phone_corpus`."""

    lexicon: str = EN_US
    """The dictionary of baseforms."""
    model: str = EN_US
    """The acoustic model."""
    guess_missing: bool = False
    """Guess the baseforms of words that the lexicon lacks, and list them."""
    letter_trees: Path | None = None
    """Guess them with these trees from learn g2p, and not with ones learned from the lexicon."""
    passes: int = 1
    """After free phone recognition, how many times to recognise again among only the variants
    that phone trees allow."""
    jobs: Annotated[int, Parameter(alias="-j")] = 1
    """How many utterances to work on at once."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to work on its workers."""

    def corpus(self, source: Path) -> PhoneCorpus:
        return phone_corpus(source, **asdict(self), progress=True)


def exit_status(failures: Sequence[Failure]) -> int:
    return 1 if failures else 0
