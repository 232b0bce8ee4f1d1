"""What a model and a method declare about themselves.

Every hook is a plain function that names the arguments it wants: the model's parameters (SI, degrees),
`frequency`, `mode`, `theta`, `phi` and the method's options.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import CHECK_UNITS, InputError, NotApplicable, short_repr, suggest
from patterndb.pattern.variables import variable_attrs

Hook = Callable[..., Any]
Point = Mapping[str, Any]

#: The default of a parameter that has none.
REQUIRED = inspect.Parameter.empty


@functools.lru_cache(maxsize=1024)
def argument_names(hook: Hook) -> tuple[str, ...]:
    """The names of a hook's arguments, without any `**rest`."""
    return tuple(p.name for p in inspect.signature(hook).parameters.values() if p.kind != p.VAR_KEYWORD)


def call(hook: Hook, point: Point) -> Any:
    """Call a hook with those of the point's values that it names."""
    return hook(**{name: point[name] for name in argument_names(hook) if name in point})


@dataclass(frozen=True)
class Parameter:
    """A model's parameter or a method's option.

    A number's default may be arithmetic in the other parameters, as text. With a default of None the
    parameter is optional. `points` are pairs of lengths, named by `columns`, and reach a hook as a tuple.
    """

    name: str
    unit: str = "1"
    description: str = ""
    default: Any = REQUIRED
    sign: Literal["positive", "non-negative", "any"] = "positive"
    kind: Literal["number", "integer", "choice", "points", "flag", "text"] = "number"
    choices: tuple[Any, ...] = ()
    columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.choices:
            object.__setattr__(self, "kind", "choice")
        elif isinstance(self.default, bool):
            object.__setattr__(self, "kind", "flag")

    def allows(self, value: Any) -> Any:
        """Where numbers are finite, whole if they must be, and of the right sign."""
        signed = {"positive": value > 0, "non-negative": value >= 0, "any": True}[self.sign]
        return np.isfinite(value) & signed & (self.kind != "integer" or value == np.round(value))

    @property
    def counts(self) -> bool:
        """Whether whole values reach a hook as `int`."""
        return self.kind == "integer" or (type(self.default) is int and self.unit == "1")

    @property
    def requirement(self) -> str:
        """What `allows` asks for, in words."""
        noun = "whole number" if self.kind == "integer" else "number"
        return f"a {'finite' if self.sign == 'any' else self.sign} {noun}"


ACCURACY = Parameter(
    "accuracy", "1", "Fineness of the discretisation", "normal", choices=("draft", "normal", "fine")
)
CONVERGENCE = Parameter(
    "convergence", "1", "Solve again one level finer, and give `convergence_error`", False
)
FINER = {"draft": "normal", "normal": "fine", "fine": "finest"}


@dataclass(frozen=True)
class Modes:
    """A model's modes; the first is its default. `parse` gives the name of any other, or None."""

    names: tuple[str, ...]
    parse: Callable[[str], str | None] | None = None

    def canonical(self, text: Any, key: str = "mode") -> str:
        """The stored name of a mode, however it was typed."""
        typed = str(text).strip()
        if typed in self.names:
            return typed
        listed = {name.lower(): name for name in self.names}
        name = listed.get(typed.lower()) or (self.parse(typed) if self.parse else None)
        if name is None:
            more = " Higher modes are named alike." if self.parse else ""
            raise InputError(
                f"{key}: there is no mode {short_repr(text)}. {suggest(typed, self.names)}{more}"
            )
        return name


@dataclass(frozen=True)
class Outline:
    """One view of a geometry: polylines of shape (N, 2) in `unit`, filled if `solid`."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Any]
    solid: bool = False
    unit: str = "m"


@dataclass(frozen=True, eq=False)
class Model:
    """A family of geometries, with what holds for all of its methods."""

    name: str
    summary: str = ""
    parameters: tuple[Parameter, ...] = ()
    modes: Modes | None = None
    azimuthal_order: Hook | None = None  # of a mode, for a body of revolution
    polarization: Hook | None = None  # of a mode
    check: Hook | None = None  # raises NotApplicable
    size: Hook | None = None  # the body's largest extent, m
    aperture_size: Hook | None = None  # the mouth's widest extent, m
    aperture_sides: Hook | None = None  # a rectangular mouth's extents along x and y, m
    aperture_z: Hook | None = None  # m
    cutoffs: Hook | None = None  # Hz, where the mode's pattern has a cusp; its own first
    wave_speed: Hook | None = None  # m/s; light if not given
    outline: Hook | None = None  # a list of Outline
    presets: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)

    def wavelength(self, point: Point) -> float:
        """The wavelength in m at a point that has a frequency."""
        speed = call(self.wave_speed, point) if self.wave_speed else SPEED_OF_LIGHT
        return speed / point["frequency"]

    def electrical_size(self, point: Point) -> float | None:
        """The body's largest extent in wavelengths, if the model knows it."""
        if self.size is None or "frequency" not in point:
            return None
        return call(self.size, point) / self.wavelength(point)


@dataclass(frozen=True, eq=False)
class Solver:
    """One method of one model."""

    model: Model
    method: str
    function: Hook
    version: int | str = 1
    quantity: str = "raw field"
    summary: str = ""
    validity: str = ""
    outputs: tuple[str, ...] | None = None  # None: found by a trial
    units: Mapping[str, str] = field(default_factory=dict)  # of results and of their own dimensions
    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # results' own dimensions, by result
    coords: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # their labels; else 1, 2, ...
    modes: tuple[str, ...] = ()  # those of the model that it solves, if not all
    takes_rest: bool = False  # whether the function has a `**rest`
    options: tuple[Parameter, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    check: Hook | None = None  # raises NotApplicable
    caveat: Hook | None = None  # a text where the point is outside the method's range
    valid: Hook | None = None  # the angles at which it holds
    max_size: float | None = None  # wavelengths
    cost: Hook | None = None  # seconds a point
    extra: str | None = None
    batch: Literal["mode", "frequency"] | None = None
    axes: tuple[str, ...] = ()  # those of mode, frequency, theta and phi that its datasets have
    builtin: bool = False

    @property
    def name(self) -> str:
        return f"{self.model.name}/{self.method}"

    def result_attrs(self, name: str) -> dict[str, Any]:
        """The attributes of one of its results, of `status` or of `reason`."""
        return variable_attrs(name) | ({"units": self.units[name]} if name in self.units else {})

    def run(self, point: Point) -> Any:
        """Call the function. A `**rest` gets the parameters, options and axes that it does not name."""
        if not self.takes_rest:
            return call(self.function, point)
        names = [p.name for p in (*self.model.parameters, *self.options)] + [*self.axes]
        return self.function(**{name: point[name] for name in names})

    def screen(self, point: Point) -> str | None:
        """Run the cheap checks on a point: raise NotApplicable, or give the method's caveat, if any.

        `point` holds every parameter, `mode` and `frequency`; options that it lacks take their defaults.
        """
        if self.options:
            point = {**{option.name: option.default for option in self.options}, **point}
        if self.modes and point["mode"] not in self.modes:
            raise NotApplicable(f"{self.method} solves only {', '.join(self.modes)}")
        if self.model.check:
            call(self.model.check, point)
        if self.max_size and (size := self.model.electrical_size(point) or 0) > self.max_size:
            raise NotApplicable(
                f"larger than the {self.max_size:g} wavelengths that {self.method} is limited to",
                f"this one is {size:.4g} wavelengths across.",
                hint=CHECK_UNITS,
            )
        if self.check:
            call(self.check, point)
        return (call(self.caveat, point) or None) if self.caveat else None
