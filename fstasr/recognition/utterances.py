"""An utterance that has been listed but not yet read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fstasr.audio.reading import Audio
from fstasr.errors import InputError, ManyInputsError, quote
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
    return Failure(utterance.id, _placed(error, utterance))


def _placed(error: InputError, utterance: Recording | Scores) -> InputError:
    if isinstance(error, ManyInputsError):
        return ManyInputsError([_placed(each, utterance) for each in error.problems])
    if error.path is not None:
        return error
    cause = f"in {quote(utterance.id)}, {error.cause}"
    return type(error)(cause, error.remedy, path=utterance.path)
