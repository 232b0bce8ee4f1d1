"""A grid of design points: its axes, and the rules that give every other parameter."""

import functools
import graphlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.expressions import Expression
from patterndb.core.units import SIGNIFICANT_DIGITS

#: Axes that follow the geometry's, in this order.
WAVE_AXES = ("mode", "frequency")
#: Stand-ins for a unit: the value is a name or a flag; the value is a count.
TEXT, COUNT = "text", "count"

#: A fixed value, an Expression, or a tuple of points whose coordinates are numbers or Expressions.
Rule = Any


@dataclass(frozen=True, eq=False)
class Grid:
    """Design points. `designs` holds, for each value of the `design` axis, the rules that it sets."""

    axes: Mapping[str, NDArray]
    rules: Mapping[str, Rule]
    units: Mapping[str, str]
    designs: Mapping[str, Mapping[str, Rule]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def geometry_dims(self) -> tuple[str, ...]:
        return tuple(dim for dim in self.axes if dim not in WAVE_AXES)

    @functools.cached_property
    def ruled_names(self) -> tuple[str, ...]:
        """The names that are fixed or derived."""
        return tuple(dict.fromkeys(name for rules in (self.rules, *self.designs.values()) for name in rules))

    @functools.cached_property
    def used_names(self) -> frozenset[str]:
        """The names that some arithmetic needs."""
        every = (rule for rules in (self.rules, *self.designs.values()) for rule in rules.values())
        return frozenset(name for rule in every for name in needs(rule))

    @functools.cached_property
    def _ordered_rules(self) -> dict[str | None, list[tuple[str, Rule]]]:
        designs: Mapping[Any, Mapping[str, Rule]] = self.designs or {None: {}}
        return {name: in_order({**self.rules, **own}) for name, own in designs.items()}

    def __reduce__(self) -> Any:
        return Grid, (self.axes, self.rules, self.units, self.designs)

    def point_at(self, place: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter at a place given as {dimension: value}, on or off the grid, in SI.

        An axis of one value need not be named, nor need `mode` and `frequency`.
        """
        point = {dim: values.item(0) for dim, values in self.axes.items() if len(values) == 1}
        point.update({dim: _plain(place[dim]) for dim in self.axes if dim in place})
        if missing := [dim for dim in self.geometry_dims if dim not in point]:
            raise InputError(f"{missing[0]}: give a value, as it is swept.")
        if point.get("design") not in self._ordered_rules:
            raise InputError(
                f"design: there is no {short_repr(point['design'])}. {suggest(point['design'], self.designs)}"
            )
        for name, rule in self._ordered_rules[point.get("design")]:
            point[name] = _resolve(rule, point)
        for name, unit in self.units.items():
            if unit == COUNT and isinstance(point.get(name), float) and point[name].is_integer():
                point[name] = int(point[name])
        return point

    def point(self, index: Sequence[int]) -> dict[str, Any]:
        """Every parameter at an index along the leading axes, which must include the geometry's."""
        return self.point_at(
            {dim: values[i] for (dim, values), i in zip(self.axes.items(), index, strict=False)}
        )

    def dims_behind(self, names: Iterable[str]) -> tuple[str, ...]:
        """The dimensions on which the named values depend."""
        found, waiting = set(), list(names)
        while waiting:
            name = waiting.pop()
            if name not in found:
                found.add(name)
                own = [rules[name] for rules in self.designs.values() if name in rules]
                if own:
                    waiting.append("design")
                waiting += [need for rule in (self.rules.get(name), *own) for need in needs(rule)]
        return tuple(dim for dim in self.axes if dim in found)

    def samples(self, count: int) -> Iterator[tuple[int, ...]]:
        """Up to `count` different indices that are spread over the grid; all of them if it is that small."""
        stride = round(self.size * 0.6180339887) or 1
        while math.gcd(stride, self.size) > 1:
            stride += 1
        for i in range(min(count, self.size)):
            yield tuple(map(int, np.unravel_index(i * stride % self.size, self.shape)))

    def corners(self) -> Iterator[tuple[int, ...]]:
        """The indices of the ends of the numeric axes, for every name on the others; at most 4096."""
        ends = [range(len(v)) if v.dtype == object else sorted({len(v) - 1, 0}) for v in self.axes.values()]
        picks = Grid({str(i): np.array(end) for i, end in enumerate(ends)}, {}, {})
        yield tuple(n - 1 for n in self.shape)
        for pick in picks.samples(4096):
            yield tuple(end[i] for end, i in zip(ends, pick, strict=True))

    def to_recipe(self) -> dict[str, Any]:
        """The grid as the keys of a recipe, in SI and with nothing left to a default."""
        swept = {dim: self.axes[dim].tolist() for dim in self.geometry_dims if dim != "design"}
        recipe: dict[str, Any] = {"geometry": swept | _written(self.rules), "units": dict(self.units)}
        if self.designs:
            recipe["designs"] = [
                {"name": name, **_written(self.designs[name])} for name in self.axes["design"]
            ]
        return recipe | {dim: self.axes[dim].tolist() for dim in WAVE_AXES if dim in self.axes}

    @classmethod
    def from_recipe(cls, resolved: str | Mapping[str, Any]) -> "Grid":
        """The grid of the resolved recipe that a dataset carries. No solver is needed, and none is loaded."""
        recipe = json.loads(resolved) if isinstance(resolved, str) else resolved
        units = recipe["units"]
        swept = {name: value for name, value in recipe["geometry"].items() if _is_axis(value)}
        rules = _read({k: v for k, v in recipe["geometry"].items() if k not in swept}, units)
        designs = {
            design["name"]: _read({k: v for k, v in design.items() if k != "name"}, units)
            for design in recipe.get("designs", ())
        }
        lists = {"design": list(designs), **swept, **{dim: recipe.get(dim) for dim in WAVE_AXES}}
        axes = {
            dim: np.array(v, dtype=object if isinstance(v[0], str) else None) for dim, v in lists.items() if v
        }
        return cls(axes, rules, units, designs)


def needs(rule: Rule) -> frozenset[str]:
    """The names that a rule is worked out from."""
    if isinstance(rule, tuple):
        return frozenset(name for point in rule for value in point for name in needs(value))
    return rule.names if isinstance(rule, Expression) else frozenset()


def in_order(rules: Mapping[str, Rule]) -> list[tuple[str, Rule]]:
    """Rules, each after those that it needs."""
    try:
        order = list(
            graphlib.TopologicalSorter({k: sorted(needs(v)) for k, v in rules.items()}).static_order()
        )
    except graphlib.CycleError as error:
        names = error.args[1]
        raise InputError(
            f"geometry.{names[0]}: it is defined by itself ({' -> '.join(names)}). "
            "Give one of these a number."
        ) from None
    return [(name, rules[name]) for name in order if name in rules]


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _resolve(rule: Rule, point: Mapping[str, Any]) -> Any:
    if isinstance(rule, tuple):
        return tuple(tuple(_resolve(value, point) for value in pair) for pair in rule)
    if not isinstance(rule, Expression):
        return rule
    value = float(rule.evaluate(point))
    # What rounding leaves of a difference between equal values is zero.
    scale = min((abs(point[name]) for name in rule.names if point[name]), default=0.0)
    return (
        0.0 if abs(value) < 1e-14 * scale and "-" in rule.text else float(f"{value:.{SIGNIFICANT_DIGITS}g}")
    )


def _is_axis(value: Any) -> bool:
    return isinstance(value, list) and not isinstance(value[0], list)


def _written(rules: Mapping[str, Rule]) -> dict[str, Any]:
    def write(rule: Rule) -> Any:
        if isinstance(rule, tuple):
            return [write(item) for item in rule]
        return rule.text if isinstance(rule, Expression) else rule

    return {name: write(rule) for name, rule in rules.items()}


def _read(written: Mapping[str, Any], units: Mapping[str, str]) -> dict[str, Rule]:
    def read(value: Any) -> Rule:
        if isinstance(value, list):
            return tuple(read(item) for item in value)
        return Expression(value) if isinstance(value, str) else value

    return {name: value if units[name] == TEXT else read(value) for name, value in written.items()}
