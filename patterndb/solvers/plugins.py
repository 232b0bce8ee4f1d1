"""Loading users' solvers, and sending any solver to another process."""

import contextlib
import hashlib
import importlib
import os
import pickle
import re
import sys
import sysconfig
import threading
import traceback
import types
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patterndb.core.errors import InputError, PatternDBError, short_repr
from patterndb.solvers import registry
from patterndb.solvers.spec import NamedHook, Solver
from patterndb.tables.text import read_text

_MODULE = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*")
#: The path and source of each plugin file, by the name of its module.
_FILES: dict[str, tuple[str, str]] = {}
_LOCK = threading.RLock()


def load(plugin: Any, folder: Path) -> None:
    """Run a Python file, or import a module, that a recipe lists. A relative path leads from `folder`."""
    text = os.fspath(plugin) if isinstance(plugin, str | os.PathLike) else ""
    is_file = text.endswith(".py")
    if not is_file and not _MODULE.fullmatch(text):
        raise InputError(f"plugins: {short_repr(plugin)} is neither a .py file nor a module's name.")
    path = (folder / os.path.expanduser(text if is_file else f"{text}.py")).absolute()
    try:
        if is_file or path.is_file():
            _run_file(str(path), read_text(path))
        else:
            _search_also(folder.absolute())
            importlib.import_module(text)
    except PatternDBError as error:
        raise InputError(f"plugins: {text}: {error}") from None
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f"{text}, line {lines[-1]}," if lines else text
        raise InputError(f"plugins: {where} did not load: {type(error).__name__}: {error}") from None


def _search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _run_file(path: str, source: str) -> None:
    module = types.ModuleType(f"patterndb_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}")
    module.__file__ = path
    with _LOCK:
        _search_also(Path(path).parent)  # for the modules beside it
        sys.modules[module.__name__], _FILES[module.__name__] = module, (path, source)
        exec(compile(source, path, "exec"), module.__dict__)


@dataclass(frozen=True)
class SerializedSolver:
    """A solver on its way to a worker of this program: by name, as its plugin's source, or as its code."""

    model: str
    method: str
    file: tuple[str, str] | None = None
    pickles: tuple[bytes, ...] = ()

    def open(self) -> Solver:
        """The solver, in the process that received it."""
        for data in self.pickles[:-1]:
            with contextlib.suppress(Exception):
                return pickle.loads(data)
        if self.pickles:
            return pickle.loads(self.pickles[-1])
        with _LOCK:
            if self.file and self.file not in _FILES.values():
                _run_file(*self.file)
            return registry.registered_solver(self.model, self.method) or registry.get_solver(
                self.model, self.method
            )


def pack(solver: Solver) -> SerializedSolver | None:
    """A solver for another process, or None if it holds something that cannot leave this one."""
    import cloudpickle

    function = solver.function.function if isinstance(solver.function, NamedHook) else solver.function
    module = sys.modules.get(getattr(function, "__module__", ""))
    if solver.builtin or (module and module.__name__ in _FILES):
        return SerializedSolver(
            solver.model.name, solver.method, _FILES.get(module.__name__) if module else None
        )
    pickles = []
    installed = tuple(sysconfig.get_path(kind) for kind in ("purelib", "platlib"))
    if module and not str(getattr(module, "__file__", "")).startswith(installed):
        with _LOCK, contextlib.suppress(Exception):  # a worker may not be able to import the user's module
            cloudpickle.register_pickle_by_value(module)
            try:
                pickles.append(cloudpickle.dumps(solver))
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    with contextlib.suppress(Exception):
        pickles.append(cloudpickle.dumps(solver))
    return SerializedSolver(solver.model.name, solver.method, pickles=tuple(pickles)) if pickles else None
