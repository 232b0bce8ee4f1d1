"""A child process that runs a solver: the parent's end of the pipe, then the child's.

Children only compute: they never touch a store, and they end when their parent does. They are started as
programs of their own, not by `multiprocessing`, so that a user's script needs no `__main__` guard.
"""

import contextlib
import dataclasses
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from typing import IO, Any

import psutil

from patterndb.core.errors import PatternDBError

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA", "NGS")
_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from patterndb.build.workers import child
child.main()
"""
START_SECONDS = 600.0
_START_PAUSES = (0, 0.2, 1)  # seconds before each try
_ENDING_SIGNALS = {getattr(signal, f"SIG{name}", None) for name in ("TERM", "KILL", "HUP", "INT")}


def _start_process() -> "subprocess.Popen[bytes]":
    """A system that is short of memory or processes may refuse for a moment, so it is asked again."""
    for pause in _START_PAUSES:
        time.sleep(pause)
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **{f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS}},
                # Ctrl-C is for the parent, which saves what is solved.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            cause = error.strerror or error
    raise PatternDBError(
        f"A process for the solver cannot be started: {cause}. Try fewer workers; what is solved is kept."
    )


class Child:
    """The parent's handle on one process. A watchdog ends it, and all that it started, at its `deadline`."""

    def __init__(self, setup: Any) -> None:
        self.process = _start_process()
        self.deadline, self.expired = time.monotonic() + START_SECONDS, False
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
        if os.name != "nt" or threading.current_thread() is not threading.main_thread():
            return self._read()
        messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=lambda: messages.put(self._read()), daemon=True).start()
        while True:  # on Windows, Ctrl-C interrupts neither a read nor a wait
            with contextlib.suppress(queue.Empty):
                return messages.get(timeout=0.1)

    def _read(self) -> Any:
        assert self.process.stdout
        try:
            return pickle.load(self.process.stdout)
        except Exception:  # the pipe has ended, perhaps within a message
            return None

    @property
    def was_ended(self) -> bool:
        """Whether it was told to end, other than by the watchdog. A crash is another signal."""
        return not self.expired and -(self.process.returncode or 0) in _ENDING_SIGNALS

    def kill(self) -> None:
        if self.process.poll() is None:
            _kill_descendants(self.process.pid)
        self.process.kill()

    def close(self) -> str:
        """End it, and say how it ended."""
        self.kill()
        code = self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        return signal.strsignal(-code) or f"signal {-code}" if code < 0 else f"exit status {code}"


def main() -> None:
    """The child's program: answer the parent's calls with outcomes, until it closes the pipe or dies."""
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints is a message, not an answer
    sys.stdout = sys.stderr

    def answer(message: Any) -> None:
        try:
            pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
        except OSError:
            _leave()

    from patterndb.build.workers.versions import OtherVersion
    from patterndb.pattern.variables import FIELD_NAMES, VARIABLES
    from patterndb.solvers.calling import Task, evaluate

    try:
        solver, options, angles = pickle.load(requests)
        # The parent now waits, so the buffer is empty. Programs that a solver runs must get no input.
        requests = os.fdopen(os.dup(0), "rb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        task = Task(solver.open(), options, angles)
    except Exception as error:
        answer(error if isinstance(error, OtherVersion) else f"{type(error).__name__}: {error}")
        return
    work: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, work), daemon=True).start()
    answer("")
    while True:
        for group in work.get():
            outcome = evaluate(task, group)
            results = {
                name: _narrowed(array, VARIABLES[name].dtype) if name in FIELD_NAMES else array
                for name, array in outcome.results.items()
            }
            answer(dataclasses.replace(outcome, results=results))


def _narrowed(array: Any, dtype: str) -> Any:
    return (array if "complex" in dtype else array.real).astype(dtype)


def _listen(requests: IO[bytes], work: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            work.put(pickle.load(requests))
    finally:
        _leave()


def _leave() -> None:
    """End now, also in the middle of a solve, and take along any simulator that the solver started."""
    _kill_descendants(os.getpid())
    os._exit(0)


def _kill_descendants(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        for started in psutil.Process(pid).children(recursive=True):
            started.kill()
