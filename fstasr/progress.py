"""The progress of a batch: a bar on a terminal, and elsewhere nothing or a few lines."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

logger = logging.getLogger(__name__)

Item = TypeVar("Item")


def with_progress(
    items: Iterable[Item], count: Callable[[], int | None], *, lines: bool = False
) -> Iterator[Item]:
    """Pass the items on. `count` gives their number, if that can be known beforehand.

    With `lines` and no terminal, each fifth of a long batch is logged.
    """
    if lines and not sys.stderr.isatty() and (total := count()) and total >= 100:
        for done, item in enumerate(items, 1):
            if done % -(-total // 5) == 0:
                logger.info(f"  {done:,} of {total:,}")
            yield item
        return
    if not sys.stderr.isatty() or (total := count()) == 1:
        yield from items
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), "utterances", TimeRemainingColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        yield from progress.track(items, total=total)
