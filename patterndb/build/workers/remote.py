"""Calling a function on the workers of a Dask cluster, which may die, retire or run another release.

Dask is given only bytes and code that needs no patterndb. So a scheduler need not have patterndb, and a
worker of any release can say which one it runs before it opens anything.
"""

import asyncio
import contextlib
import functools
import itertools
import math
import pickle
import queue
import threading
import time
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cloudpickle

from patterndb.build.workers import versions
from patterndb.build.workers.runner import Stopped
from patterndb.core.errors import PatternDBError

#: How often Dask may give one call up, which it does after four deaths of workers that held it.
MAX_LOSSES = 5
_ASK_SECONDS = 2.0
_ALONE_SECONDS = 30.0
#: Dask would wait for ever for the result of a worker that has been suspended since.
_FETCH_SECONDS = 30.0

# On a worker: the calls' function, unpickled once and kept for as long as Dask keeps its bytes.
_OPENED: "weakref.WeakKeyDictionary[Callable[[], Any], Any]" = weakref.WeakKeyDictionary()
_OPENING = threading.Lock()


def cluster_threads(client: Any) -> int:
    """The threads of all workers that the cluster has now."""
    return sum(client.nthreads().values())


class ClusterCalls:
    """Runs `function(item)` on a cluster. After its `with` block, no task is left there."""

    def __init__(self, client: Any, function: Callable[[Any], Any]) -> None:
        self.client, self._token, self._numbers = client, uuid.uuid4().hex, itertools.count()
        self._packed = cloudpickle.dumps(function)
        self._shared: list[Any] = []
        self._running: dict[Any, tuple[int, bytes, int]] = {}  # a call's place in the order, item and losses
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._entry = _entry()
        self._threads, self._asked, self._had_workers = 0, -math.inf, time.monotonic()

    def __enter__(self) -> "ClusterCalls":
        self._share()
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(Exception):  # the cluster may be gone
            self.client.cancel([*self._running, *self._shared])

    def map(self, items: Iterable[Any]) -> Iterator[Any]:
        """Each item's result, as it comes. About two calls a thread are in flight."""
        import distributed

        waiting = enumerate(items)
        while True:
            for order, item in itertools.islice(waiting, max(self._room() - len(self._running), 0)):
                self._submit(order, cloudpickle.dumps(item), 0)
            if not self._running:
                return
            try:
                future = self._ended.get(timeout=0.1)  # briefly, as Windows takes Ctrl-C only between waits
            except queue.Empty:
                continue
            order, packed, losses = self._running.pop(future)
            try:
                result = _result(future, _FETCH_SECONDS * 2**losses)  # a link may be slow
            except (distributed.KilledWorker, Stopped) as error:
                if losses + 1 >= MAX_LOSSES:
                    raise _unfinished(str(error) or "its solver was stopped again and again") from None
                if self._shared[-1].status == "error":
                    self._share()
                self._submit(order, packed, losses + 1)
            else:
                yield result

    def _room(self) -> int:
        """How many calls may be in flight. Workers come and go, so it asks now and then."""
        if (now := time.monotonic()) - self._asked > _ASK_SECONDS:
            try:
                self._threads, self._asked = cluster_threads(self.client), now
            except (OSError, RuntimeError) as error:
                raise _unfinished(f"its scheduler does not answer: {error}") from None
            if self._threads:
                self._had_workers = now
            elif now - self._had_workers > _ALONE_SECONDS:
                self._had_workers = math.inf
                warnings.warn("The cluster has no workers. The build waits for some.", stacklevel=2)
        return 2 * self._threads + 2

    def _share(self) -> None:
        # A task's result, not scattered data, so that Dask can make it again when its worker dies.
        key = f"job-{self._token}-{next(self._numbers)}"
        self._shared.append(self.client.submit(functools.partial, pickle.loads, self._packed, key=key))

    def _submit(self, order: int, packed: bytes, losses: int) -> None:
        key = f"block-{self._token}-{next(self._numbers)}"
        future = self.client.submit(
            self._entry, versions.release(), self._shared[-1], packed, key=key, priority=-order
        )
        self._running[future] = order, packed, losses
        future.add_done_callback(self._ended.put)


def _result(future: Any, seconds: float) -> Any:
    import distributed

    try:
        worker, found, result = future.result(timeout=seconds)
    except TimeoutError:
        if future.status == "error":  # the call's own
            raise
        raise Stopped("its worker did not hand the result over") from None
    except (distributed.CancelledError, asyncio.CancelledError, ImportError) as error:
        raise _unfinished(str(error)) from None
    if found != versions.release():
        raise versions.OtherVersion.of(f"The worker at {worker}", found, versions.release())
    return result


def _unfinished(cause: str) -> PatternDBError:
    return PatternDBError(
        f"The cluster could not finish a block ({cause}). Check that its workers have patterndb and enough "
        "memory, and build again; what is solved is kept."
    )


def _entry() -> Callable[..., tuple[str, str, Any]]:
    """A worker's task. It is a local function so that its code is sent, and uses nothing of this module's."""

    def enter(wanted: str, shared: Any, packed: bytes) -> tuple[str, str, Any]:
        from distributed import get_worker

        try:
            from patterndb.build.workers.versions import release

            found = release()
        except ImportError as error:
            try:
                from patterndb.core.version import FORMAT_VERSION, __version__

                found = f"another release, patterndb {__version__} (format {FORMAT_VERSION}; {error})"
            except ImportError:
                found = "no patterndb"
        if found != wanted:
            return get_worker().address, found, None
        from patterndb.build.workers.remote import call

        return "", found, call(shared, packed)

    return enter


def call(shared: Callable[[], Any], packed: bytes) -> Any:
    """On a worker of the right release: open what the build has sent, and run it."""
    with _OPENING:
        if shared not in _OPENED:
            _OPENED[shared] = shared()
        function = _OPENED[shared]
    return function(pickle.loads(packed))
