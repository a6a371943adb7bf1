"""Mapping a function over utterances: in order, on threads or on Dask, and with a journal."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from fstasr.errors import BudgetError, InputError, quote, raise_all
from fstasr.lattice.results import Failure
from fstasr.progress import with_progress
from fstasr.recognition.journal import file_key, with_journal
from fstasr.recognition.parallel import map_in_order, one_blas_thread
from fstasr.recognition.parcels import portable
from fstasr.recognition.utterances import Recording, Scores, Utterance, blamed
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

Label = TypeVar("Label")
"""What comes with an utterance, such as its transcript."""
Output = TypeVar("Output")
Function: TypeAlias = Callable[[Recording | Scores, Label], Output | Failure]


@dataclass(frozen=True, kw_only=True)
class Task(Generic[Label, Output]):
    """What to do with each utterance. Only a cluster or a journal calls for the other fields."""

    function: Function[Label, Output]
    """Threads share it. An `InputError` from it fails that utterance alone."""
    sample_rate: Callable[[], int]
    """At which to read the segments of recordings that go to a cluster."""
    settings: Callable[[], str]
    """All that decides a result, apart from the utterance and its label."""
    types: Sequence[type] = ()
    """The dataclasses and named tuples in a result. Arrays and built-in types need no listing."""
    describe: Callable[[Label], str] = repr
    """All of a label that decides a result."""
    pack: Callable[[], Callable[[], Function[Label, Output]]] | None = None
    """Gives what each worker is sent and calls, once, to make its own `function`. By default it is
    sent `function` itself, with whatever that is bound to."""


def map_utterances(
    task: Task[Label, Output],
    items: Iterable[tuple[Utterance, Label]],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    journal: StrPath | None = None,
) -> Iterator[Output | Failure]:
    """A result or a `Failure` for each item, in order. Items are taken as they are needed.

    It runs on `jobs` threads, or on the Dask cluster whose `scheduler` is at that address. Results
    are added to the file `journal`, and those already in it are given again without the work.
    """
    if jobs < 1:
        raise InputError(f"the number of jobs is {jobs}", "give 1 or more")

    def run(items: Iterable[tuple[Utterance, Label]]) -> Iterator[Output | Failure]:
        if scheduler is None:
            return map_in_order(partial(_attempt, task.function), items, jobs=jobs)
        from fstasr.recognition.cluster import map_on_cluster  # needs Dask

        function = task.function
        unpack = task.pack() if task.pack else lambda: function
        parcels = ((portable(each, task.sample_rate), label) for each, label in items)
        return map_on_cluster(scheduler, lambda: partial(_attempt, unpack()), parcels, lost=_lost)

    def key(item: tuple[Utterance, Label]) -> str | None:
        return (name := file_key(item[0])) and name + task.describe(item[1])

    items = _noting_repeats(items)
    if journal is None:
        return run(items)
    return with_journal(run, items, journal, task.settings(), key=key, types=task.types)


@dataclass(frozen=True)
class Workers:
    """Where a job of several passes runs: on threads, or on the cluster of a Dask scheduler."""

    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False
    """Whether to show that of each pass over utterances."""

    def over_utterances(
        self, task: Task[Label, Output], items: Sequence[tuple[Utterance, Label]]
    ) -> Iterator[Output | Failure]:
        outcomes = map_utterances(task, items, jobs=self.jobs, scheduler=self.scheduler)
        return with_progress(outcomes, items.__len__, lines=True) if self.progress else outcomes

    def successes(
        self,
        function: Function[Label, Output],
        items: Sequence[tuple[Utterance, Label]],
        sample_rate: int,
    ) -> tuple[dict[int, Output], tuple[Failure, ...]]:
        """The result of each item by its index, and the failures. It is an error if all fail."""
        task = Task(function=function, sample_rate=lambda: sample_rate, settings=str)
        outcomes = list(self.over_utterances(task, items))
        failures = tuple(each for each in outcomes if isinstance(each, Failure))
        if len(failures) == len(items):
            raise_all([failure.error for failure in failures])
        found = {n: each for n, each in enumerate(outcomes) if not isinstance(each, Failure)}
        return found, failures

    def over(self, function: Callable[[Label], Output], items: Iterable[Label]) -> Iterator[Output]:
        """Like `map`. The function, with all that it is bound to, goes once to each worker."""
        function = partial(_with_one_thread, function)
        if self.scheduler is None:
            return map_in_order(function, items, jobs=self.jobs)
        from fstasr.recognition.cluster import map_on_cluster  # needs Dask

        return map_on_cluster(self.scheduler, lambda: function, items)


def _with_one_thread(function: Callable[[Label], Output], item: Label) -> Output:
    with one_blas_thread:
        return function(item)


def _noting_repeats(items: Iterable[tuple[Utterance, Label]]) -> Iterator[tuple[Utterance, Label]]:
    ids = set()
    for item in items:
        if (id := item[0].id) in ids:
            logger.warning(f"more than one utterance is called {quote(id)}")
        ids.add(id)
        yield item


def _attempt(function: Function[Label, Output], item: tuple[Utterance, Label]) -> Output | Failure:
    utterance, label = item
    if isinstance(utterance, Failure):
        return utterance
    try:
        return function(utterance, label)
    except InputError as error:
        return blamed(utterance, error)
    except MemoryError:
        return blamed(utterance, BudgetError("memory ran out", "split it, or allow more"))


def _lost(item: tuple[Utterance, Any]) -> Failure:
    if isinstance(utterance := item[0], Failure):
        return utterance
    return blamed(utterance, InputError("each worker that took it died", "give them more memory"))
