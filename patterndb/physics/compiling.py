"""Compile a kernel with Numba, keeping the result on disk wherever that is possible.

The cache only saves time. One that is full, cannot be written, is damaged or belongs to something else
costs a compilation, and never an error or a wrong kernel. Numba has no public way to ask for that, so this
wraps two of a kernel's private attributes; should they go, the kernel keeps Numba's own cache.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """The function, compiled at its first call for fast, finite arithmetic and without the GIL.

    `options` go to `numba.njit`, and outrank these.
    """
    options = {"fastmath": True, "error_model": "numpy", "nogil": True, **options}
    try:
        kernel: Any = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**options)(function))
    with contextlib.suppress(AttributeError):
        kernel._cache = _ForgivingCache(kernel._cache)
        files = kernel._cache._cache_file
        kernel._cache.wrapped._cache_file = _CheckedFiles(files, (function.__qualname__, files._source_stamp))
    return cast(Function, kernel)


class _Wrapper:
    def __init__(self, wrapped: Any) -> None:
        self.wrapped = wrapped

    def __getattr__(self, name: str) -> Any:
        return getattr(self.wrapped, name)


class _ForgivingCache(_Wrapper):
    """A kernel's cache, in which any fault is a miss."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self.wrapped.load_overload(*arguments)
        except Exception:
            with contextlib.suppress(Exception):
                self.wrapped.flush()  # Numba cannot add to an index that it cannot read
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self.wrapped.save_overload(*arguments)


class _CheckedFiles(_Wrapper):
    """A kernel's files, each with a checksum and with what it was compiled from.

    Damaged machine code would crash the process. And Numba writes its index first, so that after a write
    has failed, the index names the code of an older source or of other argument types.
    """

    def __init__(self, wrapped: Any, source: object) -> None:
        super().__init__(wrapped)
        self.source = source

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        data = dumps((numba.__version__, self.source, key, code))
        self.wrapped.save(key, hashlib.sha256(data).digest() + data)

    def load(self, key: Any) -> Any:
        sealed = self.wrapped.load(key)
        if not isinstance(sealed, bytes) or hashlib.sha256(sealed[32:]).digest() != sealed[:32]:
            return None
        *origin, code = pickle.loads(sealed[32:])  # as Numba does, from the user's own cache
        return code if origin == [numba.__version__, self.source, key] else None
