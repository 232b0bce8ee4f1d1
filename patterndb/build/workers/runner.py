"""Where a task's points are solved: in this thread, or in a sandbox. A runner can be sent to a worker."""

import threading
import warnings
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

from patterndb.build.workers.process_pool import SolverProcessPool, Stopped
from patterndb.core.errors import InputError
from patterndb.solvers import plugins
from patterndb.solvers.calling import Outcome, SolverCall, Task, evaluate

#: Seconds a point above which a built-in method is worth a process of its own.
COSTLY = 0.05


class Runner:
    """Solves groups of points, for any number of threads."""

    def __init__(self, task: Task, isolated: bool, time_limit: float | None = None) -> None:
        self._task: Task | None = task
        self._serialized = plugins.pack(task.solver) if isolated else None
        if isolated and self._serialized is None:
            warnings.warn(
                f"{task.solver.name} holds something that cannot be sent to another process, "
                "so it runs in this "
                "one, with no time limit. Put it in a file, and list that under `plugins`.",
                stacklevel=2,
            )
        self._start(task.options, task.angles, self._serialized is not None, time_limit)

    def _start(self, options: Any, angles: Any, isolated: bool, time_limit: float | None) -> None:
        self._settings = options, angles, isolated, time_limit
        self._stopped = threading.Event()
        self._pool = SolverProcessPool((self._serialized, options, angles), time_limit) if isolated else None
        if self._pool:
            weakref.finalize(self, self._pool.close)

    def __getstate__(self) -> Any:
        if self._serialized is None and self._task:
            self._serialized = plugins.pack(self._task.solver)
        if self._serialized is None:
            raise InputError(
                "The solver cannot be sent to a cluster. Put it in a file, listed under `plugins`."
            )
        return self._serialized, self._settings

    def __setstate__(self, state: Any) -> None:
        self._task, (self._serialized, settings) = None, state
        self._start(*settings)

    def __call__(self, groups: Sequence[SolverCall]) -> Iterator[Outcome]:
        if self._pool:
            yield from self._pool.run(groups)
            return
        if self._task is None:
            assert self._serialized
            self._task = Task(self._serialized.open(), *self._settings[:2])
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
