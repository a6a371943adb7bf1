"""The options of every command that works through many utterances."""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from fstasr.cli.output import Output
from fstasr.errors import InputError
from fstasr.lattice.results import Failure, Result
from fstasr.progress import with_progress
from fstasr.recognition.journal import discard
from fstasr.textfile import is_file


@Parameter(name="*", group=Group("Batch options", sort_key=8))
@dataclass(frozen=True, kw_only=True)
class Batching:
    jobs: Annotated[int, Parameter(alias="-j")] = 1
    """How many utterances to work on at once."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to run on its workers."""
    resume: bool = False
    """Go on from where a run with the same -o was stopped, or try its failures again."""

    def report(
        self,
        start: Callable[[Path | None], Iterable[Result | Failure]],
        count: Callable[[], int | None],
        output: Output,
    ) -> int:
        """Write what `start` yields when given the journal, and return the exit status."""

        def work(journal: Path | None) -> int:
            outcomes = start(journal)
            # Results on a terminal are their own progress.
            if output.output or not sys.stdout.isatty():
                outcomes = with_progress(outcomes, count)
            return output.report(outcomes)

        return self.run(work, output.output)

    def run(self, work: Callable[[Path | None], int], output: Path | None) -> int:
        """Call `work` with a journal beside `output`, which is kept unless it returns 0."""
        if output is None or (os.path.exists(output) and not (is_file(output) or output.is_dir())):  # noqa: PTH110
            if self.resume:
                raise InputError("--resume needs the file of the earlier run", "name it with -o")
            return work(None)
        journal = Path(f"{output.resolve()}.journal")
        if not self.resume:
            discard(journal)
        try:
            status = work(journal)
        except InputError:
            discard(journal, unless_used=True)
            raise
        if status == 0:
            discard(journal)
        return status
