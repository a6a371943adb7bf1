"""The output options, which every command that gives results takes."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from fstasr.errors import InputError, quote
from fstasr.lattice.files import path_in
from fstasr.lattice.results import Failure, Result
from fstasr.output import atomic_write
from fstasr.recognition.formats import FormatName, format_result, own_file_suffix

logger = logging.getLogger(__name__)

_FILE_NAME = re.compile(r"\w[\w .+-]{0,59}")
_UNFINISHED = {
    "pruned": "no complete path was within the beam, so this is a partial one; try a wider --beam",
    "no path": "the graph has no complete path for so many frames, so this is a partial one",
    "unfinished": "no complete path was found, so this is a partial one; "
    "either the beam is too narrow or the graph has none for so many frames",
}


@Parameter(name="*", group=Group("Output options", sort_key=9))
@dataclass(frozen=True, kw_only=True)
class Output:
    format: FormatName = "text"
    """How to write results. All but text and trn have times."""
    output: Annotated[Path | None, Parameter(alias="-o")] = None
    """A file for the results, in place of standard output. For textgrid and srt it is a folder,
    with a file for each utterance, unless it ends in .TextGrid or .srt."""

    def report(self, outcomes: Iterable[Result | Failure]) -> int:
        """Write each result as it comes, and return the exit status."""
        done = failed = 0
        with self._writer() as write:
            for outcome in outcomes:
                if isinstance(outcome, Failure):
                    print(outcome.error, file=sys.stderr)
                    failed += 1
                    continue
                if not outcome.reached_final and not outcome.rejected:
                    logger.warning(f"{outcome.id}: {_UNFINISHED[outcome.outcome]}")
                text = format_result(outcome, self.format)
                write(outcome.id, text.encode(errors="surrogateescape"))
                done += 1
            if not done:  # raising leaves an earlier output file as it was
                raise InputError("no utterance gave a result")
        if failed:
            logger.warning(f"{failed:,} of {failed + done:,} utterances failed")
        return 1 if failed else 0

    @contextmanager
    def _writer(self) -> Iterator[Callable[[str, bytes], None]]:
        """A function that takes the id and the text of each result."""
        suffix = own_file_suffix(self.format)
        if suffix and self.output and self.output.suffix.lower() != suffix.lower():
            yield _Folder(self.output, suffix).write
            return
        is_used = False

        def write(_id: str, text: bytes) -> None:
            nonlocal is_used
            if suffix and is_used:
                cause = f"a {suffix} file holds one utterance, and there are more"
                raise InputError(cause, "name a folder with -o")
            is_used = True
            out.write(text)
            out.flush()

        with atomic_write(self.output) if self.output else nullcontext(sys.stdout.buffer) as out:
            yield write


class _Folder:
    """Names each file by its id where it can, since players and Praat pair files by name."""

    def __init__(self, path: Path, suffix: str) -> None:
        self._path, self._suffix = path, suffix
        self._names: set[str] = set()
        self._ids: set[str] = set()

    def write(self, id: str, text: bytes) -> None:
        if id in self._ids:
            raise InputError(f"two utterances have the id {quote(id)}", "leave one out")
        path = self._path / (id + self._suffix)
        if not _FILE_NAME.fullmatch(id) or path.name.casefold() in self._names:
            path = path_in(self._path, f"{id}+", self._suffix)  # a safe name, with a digest
        self._ids.add(id)
        self._names.add(path.name.casefold())
        with atomic_write(path) as file:
            file.write(text)
