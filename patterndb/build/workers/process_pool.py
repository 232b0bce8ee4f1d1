"""Solving in child processes, so that a solver that crashes or hangs costs one point and nothing else.

Children only compute: they never touch a store, and they end when their parent does. They are started as
programs of their own, not by `multiprocessing`, so that a user's script needs no `__main__` guard.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import psutil

from patterndb.core.errors import PatternDBError
from patterndb.core.units import format_duration
from patterndb.solvers.calling import Outcome, SolverCall, blank

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA", "NGS")
_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from patterndb.build.workers import child
child.main()
"""
_START_SECONDS = 600.0
_IDLE_SECONDS = 30.0


class Stopped(Exception):
    """The work was called off."""


class NotStarted(PatternDBError):
    """A child process could not load the solver."""


class _Child:
    """One process. A watchdog ends it, and all that it started, at its `deadline`."""

    def __init__(self, setup: Any) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **{f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS}},
            start_new_session=True,  # Ctrl-C is for the parent, which saves what is solved
        )
        self.deadline, self.expired = time.monotonic() + _START_SECONDS, False
        self._lock = threading.Lock()
        self.ready = False
        threading.Thread(target=self._watch, daemon=True).start()
        self.send([os.path.abspath(entry) for entry in sys.path])
        self.send(setup)

    def _watch(self) -> None:
        while self.process.poll() is None:
            with self._lock:
                self.expired = self.expired or time.monotonic() > self.deadline
            if self.expired:
                self.kill()
            time.sleep(0.1)

    def allow(self, seconds: float) -> bool:
        """Set the deadline; false if it is too late for that."""
        with self._lock:
            self.deadline = time.monotonic() + seconds
            return not self.expired and self.process.returncode is None

    def send(self, message: Any) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # `receive` reports that it has died
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def receive(self) -> Any:
        """Its next message, or None if it has ended."""
        assert self.process.stdout
        try:
            return pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError):
            return None

    def kill(self) -> None:
        with contextlib.suppress(psutil.Error):
            for started in (
                psutil.Process(self.process.pid).children(True) if self.process.poll() is None else ()
            ):
                started.kill()
        self.process.kill()

    def close(self) -> str:
        """End it, and say how it ended."""
        self.kill()
        code = self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        return signal.strsignal(-code) or f"signal {-code}" if code < 0 else f"exit status {code}"


class SolverProcessPool:
    """Child processes for one task, started as threads need them. `setup` is what `child.main` takes."""

    def __init__(self, setup: Any, time_limit: float | None) -> None:
        self.setup, self.time_limit = setup, time_limit or math.inf
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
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
            self._idle[:0] = [_Child(self.setup) for _ in range(count - len(self._idle))]

    def run(self, groups: Sequence[SolverCall]) -> Iterator[Outcome]:
        """The outcome of each group, in order."""
        done = 0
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
            if not healthy:
                yield self._after_loss(groups[done], cause)
                done += 1

    def _take(self) -> _Child:
        with self._lock:
            if self._closed:
                raise Stopped
            while self._idle and not self._idle[-1].allow(math.inf):
                self._idle.pop().close()
            child = self._idle.pop() if self._idle else _Child(self.setup)
            self._busy.add(child)
        if not child.ready:
            child.ready = child.allow(_START_SECONDS)
            if (answer := child.receive()) != "":
                cause = self._give_back(child, healthy=False)
                raise (
                    Stopped
                    if self._closed
                    else NotStarted(f"A worker could not load the solver: {answer or cause}.")
                )
        return child

    def _give_back(self, child: _Child, healthy: bool) -> str:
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
