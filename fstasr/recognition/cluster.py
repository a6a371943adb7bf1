"""Running the items of a batch on a Dask cluster."""

import io
import logging
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeVar

from fstasr.errors import InputError
from fstasr.recognition.parallel import BACKLOG

try:
    import cloudpickle  # type: ignore[import-untyped, import-not-found, unused-ignore]
    import distributed
except ImportError:
    remedy = 'run: pip install "fstasr[cluster]"'
    raise InputError("running on a cluster takes Dask", remedy) from None

logger = logging.getLogger(__name__)

Item = TypeVar("Item")
Output = TypeVar("Output")
CONNECT_SECONDS = 10
_CACHED = type(lru_cache(len))


def map_on_cluster(
    address: str,
    prepare: Callable[[], Callable[[Item], Output]],
    items: Iterable[Item],
    *,
    lost: Callable[[Item], Output] | None = None,
) -> Iterator[Output]:
    """Like `map(prepare(), items)`, in order, and taking items only as they are needed.

    `prepare` is sent to each worker once, also to one that joins later, and is called there once.
    Dask runs the items of a lost worker again on another. For an item that it gives up on, since
    several died under it, `lost` gives the output.
    """
    plugin = _Prepared(prepare)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"cannot reach a Dask scheduler at {address} ({error})"
        raise InputError(cause, "start one with: dask scheduler") from None
    name = f"fstasr-{uuid.uuid4().hex}"
    pending: deque[tuple[Item, Any]] = deque()

    def next_output() -> Any:
        item, future = pending.popleft()
        try:
            return future.result()
        except distributed.KilledWorker:
            if lost is not None:
                return lost(item)
            raise InputError("workers keep dying on one utterance", "see their logs") from None

    with client:
        try:
            client.register_plugin(plugin, name=name)
            if not client.nthreads():
                logger.warning(f"the scheduler at {address} has no workers; waiting for one")
            for item in items:
                pending.append((item, client.submit(_run, name, _Opaque(item), pure=False)))
                while len(pending) >= BACKLOG * max(1, sum(client.nthreads().values())):
                    yield next_output()
            while pending:
                yield next_output()
        except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
            cause = f"the Dask scheduler at {address} was lost ({type(error).__name__})"
            raise InputError(cause, "start it again, and resume the batch") from None
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):  # the scheduler is lost, or never had it
                    client.unregister_worker_plugin(name)


class _Opaque:
    """Keeps Dask from looking into an item for tasks of its own."""

    def __init__(self, item: Any) -> None:
        self.item = item


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Dask's own serialiser, but an object that caches its methods, as rules do, can go too."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is _CACHED and value is not _found_by_name(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _found_by_name(function: Any) -> Any:
    with suppress(KeyError, AttributeError):
        return attrgetter(function.__qualname__)(sys.modules[function.__module__])
    return None


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Prepared(distributed.WorkerPlugin):  # type: ignore[misc]
    def __init__(self, prepare: Callable[[], Callable[[Any], Any]]) -> None:
        _Packer(file := io.BytesIO()).dump(prepare)
        self._packed = file.getvalue()
        self._function: Callable[[Any], Any] | None = None

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()

    def run(self, item: Any) -> Any:
        with self._lock:  # not in `setup`, which would hold up the worker's heartbeat
            self._function = self._function or cloudpickle.loads(self._packed)()
        return self._function(item)


def _run(name: str, opaque: _Opaque) -> Any:
    return distributed.get_worker().plugins[name].run(opaque.item)
