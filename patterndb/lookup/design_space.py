"""What a built-in model knows that its stored values do not show: cusps, gaps and derived values.

Imported data and users' solvers have no such hints, since nothing in a store may load a plugin.
"""

import functools
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import NotApplicable, PatternDBError
from patterndb.core.units import parse_quantity
from patterndb.recipes.grid import COUNT, Grid
from patterndb.solvers.registry import builtin_model, builtin_solver
from patterndb.solvers.spec import call

_GAP_PROBES = (0.02, 0.1, 0.5, 0.9, 0.98)  # of a step


class Hints:
    """For one dataset, from its attributes and its design axes."""

    def __init__(self, attrs: Mapping[str, Any], axes: Mapping[str, Sequence[Any]]) -> None:
        self._axes = axes
        self._grid = _grid_of(attrs, axes)
        name, method = str(attrs.get("model")), str(attrs.get("method"))
        self.model = builtin_model(name) if self._grid else None
        self._solver = builtin_solver(name, method) if self._grid else None
        self._options = _json_object(attrs.get("options"))
        reference = attrs.get("reference_frequency") or _json_object(attrs.get("recipe")).get(
            "reference_frequency"
        )
        self.wavelength = SPEED_OF_LIGHT / parse_quantity(reference, "Hz", "recipe") if reference else None
        self.can_screen = self._solver is not None
        self.has_cusps = bool(self.model and self.model.cutoffs and "frequency" in axes)
        self.has_gaps = bool(self._solver and self._solver.check)
        self._cutoffs = functools.lru_cache(maxsize=20_000)(self._find_cutoffs)
        self.gap = functools.lru_cache(maxsize=20_000)(self._find_gap)

    def is_whole(self, name: str) -> bool:
        """Whether an axis counts something, or sets a count, so that nothing lies between its values."""
        counts = [key for key, unit in self._grid.units.items() if unit == COUNT] if self._grid else []
        return bool(counts) and name in self._grid.dims_behind(counts)

    def canonical_mode(self, text: str) -> str:
        if self.model and self.model.modes:
            return self.model.modes.canonical(text)
        return re.sub(r"^([HE])(?=\d)", lambda old: {"H": "TE", "E": "TM"}[old[1]], text.strip().upper())

    def polarization(self, mode: str) -> str | None:
        hook = self.model.polarization if self.model else None
        return call(hook, {"mode": mode}) if hook else None

    def point(self, place: Mapping[str, Any]) -> dict[str, Any] | None:
        """Every parameter at a place on or off the grid, and `aperture_z`; None if the recipe cannot tell."""
        if self._grid is None:
            return None
        point = {**self._options, **self._grid.point_at(place)}
        if self.model and self.model.aperture_z:
            point["aperture_z"] = call(self.model.aperture_z, point)
        return point

    def screen(self, point: Mapping[str, Any] | None) -> str | None:
        """Raise NotApplicable where the method would, or give its caveat."""
        return self._solver.screen(point) if self._solver and point else None

    def cutoff_distance(self, place: Mapping[str, Any]) -> float:
        """How far the frequency lies from the nearest cut-off, as a share of that; inf if none is known."""
        if not (self.has_cusps and self.model and self.model.cutoffs):
            return np.inf
        cutoffs = np.array(call(self.model.cutoffs, self._grid.point_at(place)), float)
        return float(np.abs(place["frequency"] / cutoffs - 1).min(initial=np.inf))

    def zone(self, node: Sequence[int]) -> int:
        """How many cut-offs lie below a node's frequency. The field has a cusp wherever that changes."""
        place = list(self._axes).index("frequency")
        cutoffs = self._cutoffs((*node[:place], 0, *node[place + 1 :]))
        return int(cutoffs.searchsorted(self._axes["frequency"][node[place]]))

    def zones(self, low: Sequence[int], shape: Sequence[int]) -> np.ndarray:
        """The zones of a box of nodes."""
        place = list(self._axes).index("frequency")
        frequencies = self._axes["frequency"][low[place] : low[place] + shape[place]]
        ranges = [range(a, a + n) for a, n in zip(low, shape, strict=True)]
        ranges[place] = range(1)
        zones = np.array(
            [self._cutoffs(node).searchsorted(frequencies) for node in itertools.product(*ranges)]
        )
        return zones.reshape(*map(len, ranges), -1).swapaxes(place, -1)[..., 0]

    def _find_cutoffs(self, node: tuple[int, ...]) -> np.ndarray:
        assert self.model and self.model.cutoffs
        try:
            return np.sort(np.array(call(self.model.cutoffs, self._grid.point_at(self._place(node))), float))
        except (PatternDBError, ArithmeticError):  # an impossible geometry, which no stencil uses
            return np.empty(0)

    def _find_gap(self, node: tuple[int, ...], axis: int) -> tuple[str, str] | None:
        """Why the method does not apply somewhere between a node and the next along an axis."""
        assert self._solver and self._solver.check
        name = list(self._axes)[axis]
        low, high = self._axes[name][node[axis] : node[axis] + 2]
        defaults = {option.name: option.default for option in self._solver.options}
        for share in _GAP_PROBES:
            try:
                point = self._grid.point_at({**self._place(node), name: low + share * (high - low)})
                call(self._solver.check, {**defaults, **self._options, **point})
            except NotApplicable as refusal:
                return refusal.reason, name
        return None

    def _place(self, node: Sequence[int]) -> dict[str, Any]:
        return {name: values[index] for (name, values), index in zip(self._axes.items(), node, strict=True)}


def _json_object(text: Any) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except (TypeError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _grid_of(attrs: Mapping[str, Any], axes: Mapping[str, Sequence[Any]]) -> Any:
    """The recipe's grid, unless the dataset was reshaped after it was solved and then added."""
    if not _json_object(attrs.get("recipe")):
        return None
    try:
        grid = Grid.from_recipe(attrs["recipe"])
    except (PatternDBError, KeyError):
        return None
    return grid if set(grid.axes) == set(axes) else None
