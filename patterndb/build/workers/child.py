"""The program of a sandbox's child: it reads groups of points from its parent and writes their outcomes."""

import contextlib
import dataclasses
import os
import pickle
import queue
import sys
import threading
from typing import IO, Any


def main() -> None:
    """Serve the parent until it closes the pipe or dies."""
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints is a message, not an answer
    sys.stdout = sys.stderr

    def answer(message: Any) -> None:
        try:
            pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
        except OSError:
            _leave()

    from patterndb.pattern.variables import FIELD_NAMES, VARIABLES
    from patterndb.solvers.calling import Task, evaluate

    try:
        parcel, options, angles = pickle.load(requests)
        # The parent now waits, so nothing is left in the buffer, and programs that a solver runs get no
        # input.
        requests = os.fdopen(os.dup(0), "rb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        task = Task(parcel.open(), options, angles)
    except Exception as error:
        answer(f"{type(error).__name__}: {error}")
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
    """End now, also in the middle of a solve, and take along any simulator that it started."""
    import psutil

    with contextlib.suppress(psutil.Error):
        for started in psutil.Process().children(recursive=True):
            started.kill()
    os._exit(0)
