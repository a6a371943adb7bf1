"""An utterance that has been listed but not yet read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fstasr.audio.reading import Audio
from fstasr.errors import InputError, quote
from fstasr.lattice.results import Failure


class Recording(NamedTuple):
    id: str
    path: Path
    read: Callable[..., Audio]
    """Takes the keyword `sample_rate`."""
    span: tuple[float, float] | None = None
    """For a segment of the file, its start and end in seconds."""

    @property
    def is_whole_file(self) -> bool:
        return self.span is None


class Scores(NamedTuple):
    id: str
    path: Path
    read: Callable[[], Any]


Utterance: TypeAlias = Recording | Scores | Failure


def blamed(utterance: Recording | Scores, error: InputError) -> Failure:
    """The failure of an utterance, with an error that says where it is."""
    if error.path is None:
        cause = f"in {quote(utterance.id)}, {error.cause}"
        error = type(error)(cause, error.remedy, path=utterance.path)
    return Failure(utterance.id, error)
