"""The registry of methods. A built-in model is the file of its name in `models/`, loaded on first use."""

import functools
import importlib
import inspect
import pkgutil
import warnings
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from patterndb.core.errors import NotFound, short_repr, suggest
from patterndb.pattern.variables import FIELD_NAMES
from patterndb.solvers.spec import ACCURACY, CONVERGENCE, Hook, Model, Solver

ENTRY_POINT_GROUP = "patterndb.solvers"

_SOLVERS: dict[str, dict[str, Solver]] = {}


def register(solver: Solver) -> None:
    """Add a method. One of the same name is replaced, as when a notebook's cell is run again."""
    _SOLVERS.setdefault(solver.model.name, {})[solver.method] = solver


def add_method(
    model: Model, method: str, *, outputs: tuple[str, ...], **fields: Any
) -> Callable[[Hook], Hook]:
    """Register a function of a `DesignPoint` as a built-in method. The keywords are fields of `Solver`.

    Unless they are given, its summary is its docstring, and its axes follow from its model and outputs.
    """
    modes = ("mode",) if model.modes else ()
    angles = ("theta", "phi") if set(outputs) & set(FIELD_NAMES) else ()
    if ACCURACY in fields.get("options", ()):
        fields["options"] = (*fields["options"], CONVERGENCE)

    def decorate(function: Hook) -> Hook:
        usual: dict[str, Any] = {"summary": inspect.getdoc(function), "axes": (*modes, "frequency", *angles)}
        register(Solver(model, method, function, outputs=outputs, builtin=True, **usual | fields))
        return function

    return decorate


@functools.cache
def builtin_names() -> tuple[str, ...]:
    """The names of the models that come with the package."""
    files = pkgutil.iter_modules([str(Path(__file__).parents[1] / "models")])
    return tuple(sorted(file.name for file in files))


def builtin_methods(model: str) -> dict[str, Solver]:
    """The built-in methods of a model, by name. No plugin is loaded, so the name may come from a store."""
    if model not in builtin_names():
        return {}
    importlib.import_module(f"patterndb.models.{model}")
    return {name: solver for name, solver in _SOLVERS.get(model, {}).items() if solver.builtin}


def builtin_solver(model: str, method: str) -> Solver | None:
    """A built-in method, or None."""
    return builtin_methods(model).get(method)


def builtin_model(name: str) -> Model | None:
    """A built-in model, or None."""
    return next((solver.model for solver in builtin_methods(name).values()), None)


@functools.cache
def _load_entry_points() -> None:
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:  # one broken plugin must not take the others with it
            warnings.warn(f"The plugin {entry.name} did not load: {error!r}", stacklevel=2)


def model_names() -> list[str]:
    """All models: built in, installed, and registered by this program."""
    _load_entry_points()
    return sorted({*builtin_names(), *_SOLVERS})


def methods_of(model: str) -> dict[str, Solver]:
    """All methods of a model, by name."""
    names = model_names()
    if model not in names:
        raise NotFound(
            f"model: there is no model {short_repr(model)}. {suggest(model, names)} "
            "For a model of your own, list its file under `plugins` in the recipe."
        )
    builtin_methods(model)
    return dict(_SOLVERS.get(model, {}))


def get_solver(model: str, method: str, key: str = "method") -> Solver:
    """A method, or an error under `key` that suggests the nearest."""
    methods = methods_of(model)
    if method not in methods:
        raise NotFound(f"{key}: {model} has no method {short_repr(method)}. {suggest(method, methods)}")
    return methods[method]


def registered_solver(model: str, method: str) -> Solver | None:
    """A method that is built in or already registered, or None. Nothing else is imported."""
    return builtin_solver(model, method) or _SOLVERS.get(model, {}).get(method)
