"""The options of the commands that learn from transcribed speech."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from fstasr.builtin import EN_US
from fstasr.cli.sources import Guessing
from fstasr.lattice.results import Failure

if TYPE_CHECKING:
    from fstasr.pronunciation.corpus import PhoneCorpus
    from fstasr.training.labels import LabelledSpeech

_OPTIONS = Parameter(name="*", group=Group("Speech options", sort_key=1))


@dataclass(frozen=True, kw_only=True)
class _Transcribed:
    lexicon: str = EN_US
    """A pronouncing dictionary."""
    jobs: Annotated[int, Parameter(alias="-j")] = 1
    """How many utterances to work on at once."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to run on its workers."""


@_OPTIONS
@dataclass(frozen=True, kw_only=True)
class Aligning(_Transcribed):
    """What every forced alignment takes, apart from its model."""

    rules: tuple[str, ...] = ()
    """A phonological rule file. Given more than once, the files apply in order."""


@_OPTIONS
@dataclass(frozen=True, kw_only=True)
class Labelling(Guessing, Aligning):
    """The fields are the arguments of `label_speech`."""

    aligner: str = EN_US
    """The model that finds the times of phones."""

    def speech(self, manifest: Path) -> "LabelledSpeech":
        from fstasr.training.recipe import label_speech

        return label_speech(manifest, **asdict(self), progress=True)


@_OPTIONS
@dataclass(frozen=True, kw_only=True)
class Speech(Guessing, _Transcribed):
    """The fields are the arguments of `phone_corpus`."""

    model: str = EN_US
    """An acoustic model."""
    passes: int = 1
    """After free phone recognition, how many times to recognise again among only the variants
    that phone trees allow."""

    def corpus(self, source: Path) -> "PhoneCorpus":
        from fstasr.pronunciation.transcribing import phone_corpus

        return phone_corpus(source, **asdict(self), progress=True)


def exit_status(failures: Sequence[Failure]) -> int:
    return 1 if failures else 0
