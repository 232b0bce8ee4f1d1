"""The `solver` decorator, through which built-in methods and users' own register alike."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from patterndb.core.errors import InputError, suggest
from patterndb.core.expressions import CONSTANTS, FUNCTIONS
from patterndb.models import registry
from patterndb.models.spec import (
    ACCURACY,
    CONVERGENCE,
    REQUIRED,
    Hook,
    Model,
    Modes,
    Parameter,
    Solver,
    argument_names,
)
from patterndb.pattern.variables import QUANTITIES, VARIABLES

Function = TypeVar("Function", bound=Hook)

AXES = ("mode", "frequency", "theta", "phi")
#: Names that `solve`, lookups, HTTP queries, datasets or arithmetic already use.
RESERVED_NAMES = frozenset(
    {*AXES, *VARIABLES, *FUNCTIONS, *CONSTANTS}
    | {"model", "method", "name", "study", "label", "design", "designs", "direction", "reference_frequency"}
    | {"status", "reason", "valid", "azimuthal_order", "aperture_z", "interpolation_error", "convergence"}
    | {"format", "token", "outside", "remove_delay", "self", "lambda"}
)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")


def solver(
    model: str | Model,
    method: str = "default",
    *,
    units: Mapping[str, str] | None = None,
    version: int | str = 1,
    modes: Sequence[str] | None = None,
    options: Mapping[str, Any] | Sequence[str | Parameter] = (),
    quantity: str = "raw field",
    polarization: str | None = None,
    valid: Hook | Mapping[str, tuple[float, float]] | None = None,
    azimuthal_order: int | Mapping[str, int] | Hook | None = None,
    batch: str | bool | Sequence[str] | None = None,
    summary: str | None = None,
    validity: str = "",
    outputs: Sequence[str] | None = None,
    defaults: Mapping[str, Any] | None = None,
    check: Hook | None = None,
    caveat: Hook | None = None,
    max_size: float | None = None,
    cost: Hook | float | None = None,
    extra: str | None = None,
) -> Callable[[Function], Function]:
    """Register a function as a method of a model, new or built in. The function is returned unchanged.

    Its arguments are the model's parameters, its options, and any of `mode`, `frequency` (Hz),
    `theta` (n, 1) and `phi` (1, m), in degrees. It returns a dict of results, such as `e_theta` and
    `e_phi` that broadcast to (n, m), or raises `NotApplicable`. docs/solvers.md explains each keyword.
    """
    if not isinstance(model, str | Model):
        raise InputError(
            'Give the decorator a model\'s name: @patterndb.solver("dipole", method="analytic").'
        )

    def decorate(function: Function) -> Function:
        name = model if isinstance(model, str) else model.name
        where = f"solver {name}/{method}"
        arguments = _arguments(function, where)
        builtin = isinstance(model, Model) and function.__module__.startswith(f"{__package__}.")
        if not (_NAME.fullmatch(name) and _NAME.fullmatch(str(method))):
            raise InputError(f"{where}: name a model and a method by a letter, then letters, digits or _.")
        if not builtin and registry.builtin_solver(name, method):
            raise InputError(f"{where} is built in; give yours another method name.")
        if quantity not in QUANTITIES:
            raise InputError(f"{where}: unknown quantity {quantity!r}. {suggest(quantity, QUANTITIES)}")
        settings = _options(options, arguments, units or {}, where)
        family = model if isinstance(model, Model) else registry.builtin_model(name)
        if family is None:
            geometry = {key: value for key, value in arguments.items() if key not in (*AXES, *settings)}
            family = Model(
                name,
                _first_line(function),
                _parameters(geometry, units or {}, arguments, where),
                modes=_modes(modes, arguments, where),
                azimuthal_order=_per_mode(azimuthal_order),
                polarization=_per_mode(polarization),
            )
        if builtin and ACCURACY.name in settings:
            settings[CONVERGENCE.name] = CONVERGENCE
        axes = _axes(arguments, family, builtin)
        angles, outside = _split_validity(valid, where)
        hooks = {"check": check, "caveat": caveat or outside, "valid": angles, "cost": _per_mode(cost)}
        _check_names(function, hooks, {*(p.name for p in family.parameters), *axes, *settings}, where)
        registry.register(
            Solver(
                family,
                method,
                function,
                version=version,
                quantity=quantity,
                summary=_first_line(function) if summary is None else summary,
                validity=validity,
                outputs=None if outputs is None else tuple(outputs),
                options=tuple(settings.values()),
                defaults=dict(defaults or {}),
                max_size=max_size,
                extra=extra,
                batch=_batch(batch, arguments, where),
                axes=axes,
                builtin=builtin,
                **hooks,  # type: ignore[arg-type]
            )
        )
        return function

    return decorate


def _first_line(function: Hook) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def _arguments(function: Hook, where: str) -> dict[str, Any]:
    """Each argument's default."""
    arguments = inspect.signature(function).parameters.values()
    for argument in arguments:
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError(f"{where}: `{argument}` cannot be passed by name; name every argument.")
    return {argument.name: argument.default for argument in arguments}


def _axes(arguments: Mapping[str, Any], model: Model, builtin: bool) -> tuple[str, ...]:
    taken = set(arguments)
    if model.modes and (builtin or model.name in registry.builtin_names() or "mode" in taken):
        taken.add("mode")
    if taken & {"theta", "phi"}:
        taken |= {"theta", "phi"}
    return tuple(axis for axis in AXES if axis in taken)


def _declare(name: str, default: Any, unit: str, where: str, choices: Sequence[Any] = ()) -> Parameter:
    if name in RESERVED_NAMES or not _NAME.fullmatch(name):
        raise InputError(
            f"{where}: `{name}` cannot name a parameter or option, as patterndb uses it; rename it."
        )
    if isinstance(default, str) and unit == "1":
        return Parameter(name, default=default, kind="text", choices=tuple(choices))
    if name in ("profile", "vertices"):
        columns = ("z", "rho") if name == "profile" else ("x", "y")
        return Parameter(name, "m", default=default, kind="points", columns=columns)
    return Parameter(name, unit, default=default, sign="any", choices=tuple(choices))


def _parameters(
    geometry: Mapping[str, Any], units: Mapping[str, str], arguments: Mapping[str, Any], where: str
) -> tuple[Parameter, ...]:
    for name in set(units) - set(arguments):
        raise InputError(f"{where}: `units` names `{name}`, which is no argument. {suggest(name, geometry)}")
    return tuple(_declare(name, default, units.get(name) or "1", where) for name, default in geometry.items())


def _options(
    options: Mapping[str, Any] | Sequence[str | Parameter],
    arguments: Mapping[str, Any],
    units: Mapping[str, str],
    where: str,
) -> dict[str, Parameter]:
    """Options by name, from Parameters, names, or a map from name to a default or a list of choices."""
    declared = {}
    for entry in [options] if isinstance(options, str) else options:
        if isinstance(entry, Parameter):
            declared[entry.name] = entry
            continue
        if entry not in arguments:
            raise InputError(f"{where}: the option `{entry}` is no argument. {suggest(entry, arguments)}")
        default = options[entry] if isinstance(options, Mapping) else arguments[entry]
        choices = default if isinstance(default, list | tuple) else ()
        if choices:
            default = choices[0] if arguments[entry] is REQUIRED else arguments[entry]
        if default is REQUIRED:
            raise InputError(f"{where}: the option `{entry}` needs a default.")
        declared[entry] = _declare(entry, default, units.get(entry) or "1", where, choices)
    return declared


def _modes(modes: Sequence[str] | None, arguments: Mapping[str, Any], where: str) -> Modes | None:
    if bool(modes) != ("mode" in arguments):
        raise InputError(f"{where}: an argument `mode` and a list `modes=[...]` go together; add the other.")
    return Modes(tuple(map(str, [modes] if isinstance(modes, str) else modes))) if modes else None


def _per_mode(value: Any) -> Hook | None:
    """A hook from a constant, a map from mode to value, or a hook."""
    if value is None or callable(value):
        return value
    return (lambda mode: value[mode]) if isinstance(value, Mapping) else (lambda: value)


def _split_validity(valid: Any, where: str) -> tuple[Hook | None, Hook | None]:
    """The hook for valid angles; or, if `valid` takes no angle, the hook for a caveat."""
    if valid is None:
        return None, None
    if isinstance(valid, Mapping) and set(valid) <= {"theta", "phi"}:
        (t0, t1), (p0, p1) = valid.get("theta", (0, 180)), valid.get("phi", (0, 360))
        return lambda theta, phi: (t0 <= theta) & (theta <= t1) & ((phi - p0) % 360 <= p1 - p0), None
    if not callable(valid):
        raise InputError(f"{where}: `valid` is a function, such as lambda theta: theta <= 90.")
    if {"theta", "phi"} & set(argument_names(valid)):
        return valid, None

    def outside(**point: Any) -> str | None:
        return None if valid(**point) else "outside the range in which the method holds"

    outside.__signature__ = inspect.signature(valid)  # type: ignore[attr-defined]
    return None, outside


def _batch(batch: str | bool | Sequence[str] | None, arguments: Mapping[str, Any], where: str) -> Any:
    if not batch:
        return None
    names = ["frequency"] if batch is True else [batch] if isinstance(batch, str) else list(batch)
    if names not in (["mode"], ["frequency"]) or names[0] not in arguments:
        raise InputError(
            f'{where}: `batch` is "frequency" or "mode", and the function must take that argument.'
        )
    return names[0]


def _check_names(function: Hook, hooks: Mapping[str, Hook | None], known: set[str], where: str) -> None:
    for role, hook in {"the function": function, **hooks}.items():
        for argument in inspect.signature(hook).parameters.values() if hook else ():
            if argument.name not in known and argument.default is REQUIRED:
                raise InputError(
                    f"{where}: {role} takes `{argument.name}`, which is no parameter, option or axis. "
                    + suggest(argument.name, sorted(known))
                )
