"""What models and methods there are, as a table and as plain data."""

from typing import TYPE_CHECKING, Any

from patterndb.solvers import registry
from patterndb.solvers.spec import REQUIRED, Parameter

if TYPE_CHECKING:
    import pandas as pd


def list_models(model: str | None = None) -> "pd.DataFrame":
    """List the models and their methods: those built in, installed, or registered by this program.

    There is a row for each method, of all models or of the one named. The columns are:

    - `model` and `method`, the names that `solve` and recipes take;
    - `about` and `summary`, a sentence on the model and one on the method;
    - `parameters`, `options` and `modes`, each a tuple of names. The first mode is the default, and guides
      also take higher modes than those listed;
    - `quantity`, what the pattern is, such as "realized gain";
    - `validity`, the range in which the method holds and its measured error;
    - `max_size`, the largest body that it takes, in wavelengths, or NaN;
    - `version`, of its results, and `extra`, the optional dependency that it needs, if any.

    >>> patterndb.list_models("disk")[["model", "method", "modes"]]
      model method         modes
    0  disk     po  (soft, hard)
    1  disk    ptd  (soft, hard)
    """
    import pandas as pd

    rows = [
        {
            "model": name,
            "method": solver.method,
            "about": solver.model.summary,
            "summary": solver.summary,
            "parameters": tuple(parameter.name for parameter in solver.model.parameters),
            "options": tuple(option.name for option in solver.options),
            "modes": solver.modes or (solver.model.modes.names if solver.model.modes else ()),
            "quantity": solver.quantity,
            "validity": solver.validity,
            "max_size": solver.max_size,
            "version": solver.version,
            "extra": solver.extra,
        }
        for name in (registry.model_names() if model is None else [model])
        for solver in registry.methods_of(name).values()
    ]
    return pd.DataFrame(rows).astype({"max_size": float})


def describe_model(name: str) -> dict[str, Any]:
    """A model's parameters, modes and methods as plain data, which `patterndb models --json` prints."""
    solvers = registry.methods_of(name)
    model = next(iter(solvers.values())).model
    keys = ("summary", "version", "quantity", "validity", "max_size", "extra")
    return {
        "name": name,
        "summary": model.summary,
        "parameters": [_describe(parameter) for parameter in model.parameters],
        "modes": list(model.modes.names) if model.modes else [],
        "methods": {
            method: {key: getattr(solver, key) for key in keys}
            | {"options": list(map(_describe, solver.options))}
            for method, solver in solvers.items()
        },
    }


def _describe(parameter: Parameter) -> dict[str, Any]:
    choices = f": {', '.join(map(str, parameter.choices))}" if parameter.choices else ""
    return {
        "name": parameter.name,
        "unit": "" if parameter.unit == "1" else parameter.unit,
        "default": "required" if parameter.default is REQUIRED else parameter.default,
        "description": parameter.description + choices,
    }
