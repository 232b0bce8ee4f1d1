"""Where a task's points are solved: in this thread, or in child processes, where a crash costs one point."""

import math
import threading
import warnings
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from patterndb.build.workers.child import START_SECONDS, Child
from patterndb.build.workers.versions import OtherVersion, SentSolver, release
from patterndb.core.errors import InputError, PatternDBError
from patterndb.core.units import format_duration
from patterndb.solvers import plugins
from patterndb.solvers.calling import Outcome, SolverCall, Task, blank, evaluate

#: Seconds a point above which a built-in method is worth a process of its own.
COSTLY = 0.05
_IDLE_SECONDS = 30.0


class Stopped(Exception):
    """The work was called off."""


class NotStarted(PatternDBError):
    """A child process could not load the solver."""


class Runner:
    """Solves groups of points, for any number of threads. It can be sent to a cluster's worker."""

    def __init__(self, task: Task, isolated: bool, time_limit: float | None = None) -> None:
        self._task: Task | None = task
        self._sent = _packed(task) if isolated else None
        if isolated and self._sent is None:
            warnings.warn(
                f"{task.solver.name} holds something that cannot be sent to another process, so it runs in "
                "this one, with no time limit. Put it in a file, and list that under `plugins`.",
                stacklevel=2,
            )
        self._start(task.options, task.angles, self._sent is not None, time_limit)

    def _start(self, options: Any, angles: Any, isolated: bool, time_limit: float | None) -> None:
        self._settings = options, angles, isolated, time_limit
        self._stopped = threading.Event()
        self._pool = None
        if isolated:
            self._pool = SolverProcessPool((self._sent, options, angles), time_limit, self._task is None)
            weakref.finalize(self, self._pool.close)

    def __getstate__(self) -> Any:
        if self._sent is None and self._task:
            self._sent = _packed(self._task)
        if self._sent is None:
            raise InputError(
                "The solver cannot be sent to a cluster. Put it in a file, listed under `plugins`."
            )
        return self._sent, self._settings

    def __setstate__(self, state: Any) -> None:
        self._task, (self._sent, settings) = None, state
        self._start(*settings)

    def __call__(self, groups: Sequence[SolverCall]) -> Iterator[Outcome]:
        if self._pool:
            yield from self._pool.run(groups)
            return
        if self._task is None:
            assert self._sent
            self._task = Task(self._sent.open(), *self._settings[:2])
        for group in groups:
            if self._stopped.is_set():
                raise Stopped
            yield evaluate(self._task, group)

    def get_ready(self, workers: int) -> None:
        """Start the processes for so many threads, if it uses any."""
        if self._pool:
            self._pool.start(workers)

    def stop(self) -> None:
        """Call off the work. Threads that are solving get `Stopped`."""
        self._stopped.set()
        if self._pool:
            self._pool.close()


def _packed(task: Task) -> SentSolver | None:
    serialized = plugins.pack(task.solver)
    return SentSolver(serialized, release(), str(task.solver.version)) if serialized else None


class SolverProcessPool:
    """Child processes for one task, started as threads need them. `setup` is what `child.main` takes.

    A queue that ends a cluster's worker ends its children too, and perhaps first. That is no fault of the
    point, so `on_cluster`, a call whose child was told to end is tried once more.
    """

    def __init__(self, setup: Any, time_limit: float | None, on_cluster: bool = False) -> None:
        self.setup, self.time_limit, self.on_cluster = setup, time_limit or math.inf, on_cluster
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._lock, self._closed = threading.Lock(), False

    def close(self) -> None:
        """End all children. Threads that wait for one get `Stopped`."""
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().close()

    def start(self, count: int) -> None:
        """Start children ahead of their work, so that they load side by side."""
        with self._lock:
            while len(self._idle) < count:  # one by one, so that none is lost if the next fails
                self._idle.insert(0, Child(self.setup))

    def run(self, groups: Sequence[SolverCall]) -> Iterator[Outcome]:
        """The outcome of each group, in order."""
        done, tried_again = 0, -1
        while done < len(groups):
            child, healthy = self._take(), False
            try:
                child.send(groups[done:])
                while done < len(groups):
                    child.allow(self.time_limit * len(groups[done].batch))
                    if (outcome := child.receive()) is None:
                        break
                    child.allow(math.inf)
                    done += 1
                    healthy = done == len(groups)
                    yield outcome
            finally:
                cause = self._give_back(child, healthy)
            if not healthy and self.on_cluster and child.was_ended and tried_again != done:
                tried_again = done
            elif not healthy:
                yield self._after_loss(groups[done], cause)
                done += 1

    def _take(self) -> Child:
        with self._lock:
            if self._closed:
                raise Stopped
            while self._idle and not self._idle[-1].allow(math.inf):
                self._idle.pop().close()
            child = self._idle.pop() if self._idle else Child(self.setup)
            self._busy.add(child)
        if not child.ready:
            child.ready = child.allow(START_SECONDS)
            if (answer := child.receive()) != "":
                cause = self._give_back(child, healthy=False)
                if self._closed or (self.on_cluster and answer is None and child.was_ended):
                    raise Stopped
                if isinstance(answer, OtherVersion):
                    raise answer
                hint = "" if answer else " If patterndb was changed during the build, build again."
                raise NotStarted(f"A worker could not load the solver: {answer or cause}.{hint}")
        return child

    def _give_back(self, child: Child, healthy: bool) -> str:
        with self._lock:
            self._busy.discard(child)
            if healthy and not self._closed and child.allow(_IDLE_SECONDS):
                self._idle.append(child)
                return ""
        ending = child.close()
        if child.expired:
            return f"the solver passed the time limit of {format_duration(self.time_limit)} a point"
        return f"the solver's process crashed ({ending})"

    def _after_loss(self, group: SolverCall, cause: str) -> Outcome:
        if self._closed:
            raise Stopped
        if len(group.batch) == 1:
            return Outcome.failure(1, cause)
        singles = list(self.run([SolverCall(group.point, [value]) for value in group.batch]))
        known = {name: array for single in singles for name, array in single.results.items()}
        results = {
            name: np.concatenate(
                [single.results.get(name, blank(like.shape, "complex128")) for single in singles]
            )
            for name, like in known.items()
        }
        return Outcome([s.status[0] for s in singles], [s.reasons[0] for s in singles], results)
