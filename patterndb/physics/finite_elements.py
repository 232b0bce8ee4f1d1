"""What the finite-element solvers share: a quiet NGSolve, and a guard on memory."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

import psutil

from patterndb.core.errors import NotApplicable, require

# Leaves room for the rest of the system, and for an estimate that is a little low.
USABLE_SHARE_OF_MEMORY = 0.7
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

# Netgen keeps global state, and standard output belongs to the whole process.
_ONE_AT_A_TIME = threading.RLock()


def load_ngsolve() -> ModuleType:
    """NGSolve, set to one thread and no messages. Raises MissingExtra if it is not installed."""
    with silenced():
        ngsolve = require("ngsolve", "fem")
    ngsolve.ngsglobals.msg_level = 0
    ngsolve.SetNumThreads(1)
    return ngsolve


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what compiled code writes to standard output and error, and keep other solves out.

    Other threads' output is lost meanwhile, so wrap only the calls that print: the mesher's.
    """
    with _ONE_AT_A_TIME, _discarded(1), _discarded(2):
        yield


@contextmanager
def _discarded(descriptor: int) -> Iterator[None]:
    _flush()
    try:
        kept = os.dup(descriptor)
    except OSError:  # already closed, as in a windowed program
        yield
        return
    with open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), descriptor)
    try:
        yield
    finally:
        _flush()
        os.dup2(kept, descriptor)
        os.close(kept)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with suppress(AttributeError, OSError, TypeError):  # the C library has its own buffers
        ctypes.CDLL(None).fflush(None)


def installed_memory() -> int:
    """Bytes of memory of this machine, or of its container if that is less."""
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(needed: float, hint: str) -> None:
    """Raise NotApplicable if a solve of `needed` bytes would not fit; `mend` says what to try instead."""
    usable = USABLE_SHARE_OF_MEMORY * installed_memory()
    if needed > usable:
        raise NotApplicable(
            "the finite-element problem would not fit in memory",
            f"it needs about {needed / 1e9:.3g} GB and {usable / 1e9:.3g} GB can be used. {hint}",
        )
