"""Running utterances side by side. The heavy steps release the GIL, so threads are enough."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ContextDecorator
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")
BACKLOG = 8
"""Items in hand for each job, so that one long item does not leave the other jobs idle."""


def map_in_order(
    function: Callable[[Item], Output], items: Iterable[Item], *, jobs: int
) -> Iterator[Output]:
    """Like `map`, on so many threads, and taking items only as they are needed."""
    if jobs == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(jobs)
    pending: deque[Future[Output]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= BACKLOG * jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class _OneBlasThread(ContextDecorator):
    """A context in which BLAS uses one thread. On our small matrices its others only spin.

    The setting belongs to the process, so the first thread in makes it and the last out undoes it.
    From version 3.8, threadpoolctl ignores all other threads after one has set a limit, until that
    one leaves a `with` block. So each change here ends with one.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
                with self._controller.limit():
                    pass
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                with self._limit:
                    pass


one_blas_thread = _OneBlasThread()
