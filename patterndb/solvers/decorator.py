"""The `solver` decorator, through which built-in methods and users' own register alike."""

import dataclasses
import inspect
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.expressions import CONSTANTS, FUNCTIONS
from patterndb.pattern.variables import COORDINATE_UNITS, POLARIZATIONS, QUANTITIES, VARIABLES
from patterndb.solvers import registry
from patterndb.solvers.dimensions import declared_coords, declared_dims
from patterndb.solvers.spec import (
    ACCURACY,
    CONVERGENCE,
    REQUIRED,
    Hook,
    Model,
    Modes,
    Parameter,
    Solver,
    argument_names,
    call,
)

Function = TypeVar("Function", bound=Hook)

AXES = ("mode", "frequency", "theta", "phi")
#: Names that `solve`, lookups, HTTP queries, datasets or arithmetic already use.
RESERVED_NAMES = frozenset(
    {*AXES, *VARIABLES, *FUNCTIONS, *CONSTANTS}
    | {"model", "method", "name", "study", "label", "design", "designs", "direction", "reference_frequency"}
    | {"status", "reason", "valid", "azimuthal_order", "aperture_z", "interpolation_error", "convergence"}
    | {"format", "token", "outside", "remove_delay", "self", "lambda"}
)
_NOT_OPTIONS = RESERVED_NAMES - set(VARIABLES)  # an option is no coordinate, so it may be called `power`
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_TEXT = (str, "str")
_SPELLED_OUT = {(axis, unit) for axis in ("theta", "phi") for unit in ("degree", "degrees", "°")}
_OLD_FAMILIES = {"H": "TE", "E": "TM"}

Arguments = Mapping[str, inspect.Parameter]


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
    dims: Mapping[str, str | Sequence[str]] | None = None,
    coords: Mapping[str, Iterable[Any]] | None = None,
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
        builtin = isinstance(model, Model) and function.__module__.startswith(
            ("patterndb.models.", f"{__package__}.")
        )
        if not (_NAME.fullmatch(name) and _NAME.fullmatch(str(method))):
            raise InputError(f"{where}: name a model and a method by a letter, then letters, digits or _.")
        if not builtin and registry.builtin_solver(name, method):
            raise InputError(f"{where} is built in; give yours another method name.")
        if quantity not in QUANTITIES:
            raise InputError(f"{where}: unknown quantity {quantity!r}. {suggest(quantity, QUANTITIES)}")
        settings = _options(options, arguments, units or {}, where)
        family = model if isinstance(model, Model) else registry.builtin_model(name)
        own_modes: tuple[str, ...] = ()
        if family is None:
            parameters = tuple(
                _declare(argument, argument.default, units or {}, where)
                for key, argument in arguments.items()
                if key not in (*AXES, *settings) and _is_parameter(argument)
            )
            family = Model(name, _first_line(function), parameters, _modes(modes, arguments, where))
        elif family.modes and not builtin:
            # A function that is not told the mode would give one pattern under every mode's name.
            listed = _mode_names(modes, where) or family.modes.names[: "mode" not in arguments]
            own_modes = tuple(family.modes.canonical(mode, f"{where}: modes") for mode in listed)
        if "mode" not in arguments and len(_mode_names(modes, where)) > 1:
            raise InputError(f"{where}: it lists several `modes`, so it must take an argument `mode`.")
        family = _with_symmetry(family, azimuthal_order, polarization, own_modes, where)
        if builtin and ACCURACY.name in settings:
            settings[CONVERGENCE.name] = CONVERGENCE
        axes = _axes(arguments, family, builtin)
        angles, outside = _split_validity(valid, where)
        hooks = {"check": check, "caveat": _either(caveat, outside), "valid": angles, "cost": _per_mode(cost)}
        taken = {p.name: p.unit for p in (*family.parameters, *settings.values())}
        taken |= {axis: COORDINATE_UNITS.get(axis, "1") for axis in axes}
        symmetry = {"azimuthal_order": family.azimuthal_order, "polarization": family.polarization}
        _check_names(function, hooks | symmetry, set(taken), where)
        results = [outputs] if isinstance(outputs, str) else outputs
        own_dims = declared_dims(dims, results, taken, axes, RESERVED_NAMES, where)
        labelled = [*(results or ()), *own_dims, *(dim for own in own_dims.values() for dim in own)]
        registry.register(
            Solver(
                family,
                method,
                function,
                version=version if isinstance(version, int | float) else str(version),
                quantity=quantity,
                summary=_first_line(function) if summary is None else summary,
                validity=validity,
                outputs=None if results is None else tuple(results),
                units=_result_units(units or {}, taken, labelled, where),
                dims=own_dims,
                coords=declared_coords(coords, own_dims, where),
                modes=own_modes,
                takes_rest=len(arguments) < len(inspect.signature(function).parameters),
                options=tuple(settings.values()),
                defaults={**({} if builtin else _own_defaults(arguments, taken)), **(defaults or {})},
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


def _arguments(function: Hook, where: str) -> Arguments:
    """The named arguments, of which there must be some."""
    arguments = inspect.signature(function).parameters.values()
    for argument in arguments:
        is_rest = argument.kind == argument.VAR_KEYWORD and len(arguments) > 1
        if not is_rest and argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError(f"{where}: `{argument}` cannot be passed by name; name every argument.")
    return {argument.name: argument for argument in arguments if argument.kind != argument.VAR_KEYWORD}


def _is_parameter(argument: inspect.Parameter) -> bool:
    """False for what a recipe could not give, such as a cache or a table, which keeps its default."""
    if argument.default is REQUIRED or argument.name in ("profile", "vertices"):
        return True
    return not argument.name.startswith("_") and isinstance(argument.default, numbers.Real | str | None)


def _own_defaults(arguments: Arguments, taken: Mapping[str, str]) -> dict[str, Any]:
    """The signature's defaults, which also hold for `frequency` and for a built-in model's parameters."""
    return {
        name: argument.default
        for name, argument in arguments.items()
        if name in taken and argument.default is not REQUIRED and argument.default is not None
    }


def _axes(arguments: Arguments, model: Model, builtin: bool) -> tuple[str, ...]:
    taken = set(arguments)
    if model.modes and (builtin or model.name in registry.builtin_names() or "mode" in taken):
        taken.add("mode")
    if taken & {"theta", "phi"}:
        taken |= {"theta", "phi"}
    return tuple(axis for axis in AXES if axis in taken)


def _declare(
    argument: inspect.Parameter,
    default: Any,
    units: Mapping[str, str],
    where: str,
    choices: Sequence[Any] = (),
    reserved: frozenset[str] = RESERVED_NAMES,
) -> Parameter:
    name, unit = argument.name, units.get(argument.name) or "1"
    if name in reserved or not _NAME.fullmatch(name):
        raise InputError(
            f"{where}: `{name}` cannot name a parameter or option, as patterndb uses it; rename it."
        )
    if name in ("profile", "vertices") and not isinstance(default, str) and argument.annotation not in _TEXT:
        columns = ("z", "rho") if name == "profile" else ("x", "y")
        return Parameter(name, "m", default=default, kind="points", columns=columns)
    if unit == "1" and (isinstance(default, str) or argument.annotation in _TEXT):
        return Parameter(name, default=default, kind="text", choices=tuple(choices))
    kind: Any = "number"
    if unit == "1" and argument.annotation in (int, "int", bool, "bool"):
        kind = "integer" if argument.annotation in (int, "int") else "flag"
    return Parameter(name, unit, default=default, sign="any", kind=kind, choices=tuple(choices))


def _result_units(
    units: Mapping[str, str], taken: Mapping[str, str], outputs: Sequence[str], where: str
) -> dict[str, str]:
    """The units of results. Those of arguments must be the ones in which they are `taken`."""
    for name, unit in units.items():
        if name in taken and (unit or "1") != taken[name] and (name, unit) not in _SPELLED_OUT:
            raise InputError(
                f"{where}: `{name}` always arrives in {taken[name]}, not {unit}. Convert it in the function, "
                "and leave it out of `units`."
            )
        if name not in (*taken, *VARIABLES, *outputs):
            raise InputError(
                f"{where}: `units` names `{name}`, which is no argument and not among `outputs`. "
                + suggest(name, [*taken, *outputs])
            )
    return {name: unit for name, unit in units.items() if name not in taken}


def _options(
    options: Mapping[str, Any] | Sequence[str | Parameter],
    arguments: Arguments,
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
        own = arguments[entry].default
        default = options[entry] if isinstance(options, Mapping) else own
        choices = default if isinstance(default, list | tuple) else ()
        if choices:
            default = choices[0] if own is REQUIRED else own
        if default is REQUIRED:
            raise InputError(f"{where}: the option `{entry}` needs a default.")
        declared[entry] = _declare(arguments[entry], default, units, where, choices, _NOT_OPTIONS)
    return declared


def _mode_names(modes: Sequence[str] | None, where: str) -> tuple[str, ...]:
    names = tuple([modes] if isinstance(modes, str) else modes or ())
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{where}: `modes` are names, such as 'TE11'. Make a number a parameter instead.")
    return names


def _modes(modes: Sequence[str] | None, arguments: Arguments, where: str) -> Modes | None:
    """Those listed; or with no list, any name that a function which takes `mode` is given."""
    if names := _mode_names(modes, where):
        return Modes(names, {old: name for name in names for old in _old_names(name)}.get)
    if "mode" not in arguments:
        return None
    default = arguments["mode"].default
    return Modes((default,) if isinstance(default, str) else (), _any_mode)


def _old_names(mode: str) -> list[str]:
    """`H11` and `h11` for `TE11`."""
    return [
        letter + mode[2:]
        for old, family in _OLD_FAMILIES.items()
        if mode.upper().startswith(family)
        for letter in (old, old.lower())
    ]


def _any_mode(text: str) -> str | None:
    return text if _NAME.fullmatch(text) else None


def _with_symmetry(model: Model, order: Any, polarization: Any, modes: Sequence[str], where: str) -> Model:
    """The model with the `azimuthal_order` and `polarization` that a method declares, if any."""
    given = {"azimuthal_order": order, "polarization": polarization}
    known = modes or (model.modes.names if model.modes else ("mode",))
    for key, value in given.items():
        for mode in set(known) - set(value) if isinstance(value, Mapping) else ():
            raise InputError(f"{where}: `{key}` maps each of `modes` to a value, and has none for `{mode}`.")
        for one in value.values() if isinstance(value, Mapping) else [value]:
            if one is None or callable(one):
                continue
            if key == "polarization" and one not in POLARIZATIONS:
                raise InputError(
                    f"{where}: unknown polarization {short_repr(one)}. {suggest(one, POLARIZATIONS)}"
                )
            if key == "azimuthal_order" and not (isinstance(one, numbers.Integral) and int(one) >= 0):
                raise InputError(
                    f"{where}: `azimuthal_order` is a whole number from 0, not {short_repr(one)}."
                )
    hooks: dict[str, Any] = {key: _per_mode(value) for key, value in given.items() if value is not None}
    return dataclasses.replace(model, **hooks) if hooks else model


def _either(first: Hook | None, second: Hook | None) -> Hook | None:
    """A hook that gives the first text that one of two gives."""
    if not (first and second):
        return first or second

    def either(**point: Any) -> str | None:
        return call(first, point) or call(second, point)

    named = {p.name: p for hook in (first, second) for p in inspect.signature(hook).parameters.values()}
    either.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [p.replace(kind=p.KEYWORD_ONLY) for p in named.values() if p.kind != p.VAR_KEYWORD]
    )
    return either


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


def _batch(batch: str | bool | Sequence[str] | None, arguments: Arguments, where: str) -> Any:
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
            needed = argument.default is REQUIRED and argument.kind != argument.VAR_KEYWORD
            if needed and argument.name not in known:
                raise InputError(
                    f"{where}: {role} takes `{argument.name}`, which is no parameter, option or axis. "
                    + suggest(argument.name, sorted(known))
                )
