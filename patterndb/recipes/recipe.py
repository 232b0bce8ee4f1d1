"""From a recipe to its plans. All of it is checked before any work starts."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from patterndb.core.errors import InputError, NotFound, short_repr, suggest
from patterndb.core.names import checked_part
from patterndb.core.units import parse_quantity
from patterndb.recipes import angles, screening, values
from patterndb.recipes.geometry import GeometryReader
from patterndb.recipes.geometry_files import read_designs
from patterndb.recipes.grid import Grid
from patterndb.recipes.plan import Plan
from patterndb.recipes.recipe_file import find_recipe, read_recipe
from patterndb.solvers import plugins, registry
from patterndb.solvers.decorator import AXES
from patterndb.solvers.spec import REQUIRED, Parameter, Solver

Recipe = str | os.PathLike[str] | Mapping[str, Any]

MAX_GRID_POINTS = 10**9

_KEYS = (
    "name", "title", "model", "methods", "geometry", "designs", "units", *AXES,
    "reference_frequency", "plugins",
)  # fmt: skip
_FREQUENCY = Parameter("frequency", "Hz")


def plans_of(
    recipe: Recipe, labels: str | Sequence[str] | None = None, name: str | None = None
) -> list[Plan]:
    """The plans of a recipe (a file, a bundled recipe's name or a dict), or of the chosen labels.

    `name` serves a dict that has none; a file's is its stem.
    """
    if isinstance(recipe, Mapping):
        content, folder = {"name": name, **recipe}, Path()
    elif isinstance(recipe, str | os.PathLike):
        path = find_recipe(recipe)
        content, folder = {"name": path.stem, **read_recipe(path)}, path.parent
    else:
        raise InputError(f"A recipe is a file's name or a dict, not {short_repr(recipe)}.")
    for key in set(content) - set(_KEYS):
        model = registry.builtin_model(str(content.get("model")))
        if model and key in {parameter.name for parameter in model.parameters}:
            raise InputError(f"{key}: put it under `geometry`.")
    values.refuse_unknown(content, _KEYS)
    if content.get("methods") is None:
        content["methods"] = labels or None
    for key in ("name", "model", "methods"):
        if content.get(key) is None:
            raise InputError(f"{key}: missing. A recipe needs `name`, `model` and `methods`.")
    study = checked_part(content["name"], "name")
    for plugin in values.listed(content["plugins"], "plugins") if content.get("plugins") else ():
        plugins.load(plugin, folder)
    methods = _methods(content["methods"])
    plans = {label: _labelled_plan(content, study, label, own, folder) for label, own in methods.items()}
    for plan in (chosen := _chosen(plans, labels)):
        screening.check_grid(plan)
    return chosen


def _methods(value: Any) -> dict[str, Mapping[str, Any]]:
    entries: list[tuple[Any, Any]] = []
    for item in [value] if isinstance(value, Mapping) else values.listed(value, "methods"):
        entries += item.items() if isinstance(item, Mapping) else [(item, None)]
    if not entries:
        raise InputError("methods: the list is empty. Name at least one method.")
    values.text_axis([checked_part(label, "methods") for label, _ in entries], "methods")
    return {
        label: {"method": own} if isinstance(own, str) else _mapping(own, f"methods.{label}")
        for label, own in entries
    }


def _mapping(value: Any, key: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping | None):
        raise InputError(f"{key}: expected lines of `name: value`, got {short_repr(value)}.")
    return value or {}


def _chosen(plans: Mapping[str, Plan], labels: str | Sequence[str] | None) -> list[Plan]:
    chosen: dict[str, Plan] = {}
    for label in [labels] if isinstance(labels, str) else labels or plans:
        by_method = {known: plan for known, plan in plans.items() if plan.solver.method == label}
        if label not in plans and not by_method:
            raise NotFound(
                f"method: the recipe has no {short_repr(label)} under `methods`. {suggest(label, plans)}"
            )
        chosen |= {label: plans[label]} if label in plans else by_method
    return list(chosen.values())


def _labelled_plan(
    content: Mapping[str, Any], study: str, label: str, own: Mapping[str, Any], folder: Path
) -> Plan:
    where = f"methods.{label}."
    solver = registry.get_solver(str(content["model"]), str(own.get("method", label)), "methods")
    geometry = _mapping(content.get("geometry"), "geometry")
    narrowed = {
        **_mapping(own.get("options"), where + "options"),
        **_mapping(own.get("geometry"), where + "geometry"),
    }
    narrowed |= {key: value for key, value in own.items() if key not in ("method", "options", "geometry")}
    options = {option.name: narrowed.pop(option.name) for option in solver.options if option.name in narrowed}
    shared = {key: narrowed.pop(key) for key in (*AXES, "designs") if key in narrowed}
    parameters = [*(p.name for p in solver.model.parameters), *solver.model.presets, *geometry]
    values.refuse_unknown(narrowed, [*(o.name for o in solver.options), *parameters, *AXES, "method"], where)
    return make_plan(
        solver,
        {**content, **shared, "geometry": {**geometry, **narrowed}},
        options,
        name=f"{study}/{label}",
        folder=folder,
        keys={"geometry": "geometry.", "options": where, **{key: where + key for key in shared}},
    )


def make_plan(
    solver: Solver,
    content: Mapping[str, Any],
    options: Mapping[str, Any],
    name: str,
    folder: Path,
    keys: Mapping[str, str],
) -> Plan:
    """One plan. `keys` says how errors name the geometry, the options and any narrowed axis."""
    for axis in set(AXES) - set(solver.axes):
        if content.get(axis) is not None:
            raise InputError(f"{keys.get(axis, axis)}: {solver.name} takes no {axis}. Leave it out.")
    reference = content.get("reference_frequency")
    key = keys.get("reference_frequency", "reference_frequency")
    reference = None if reference is None else values.setting(_FREQUENCY, reference, key)
    wavelength = reference and _wavelength(solver, content["geometry"], reference)
    settings = {
        option.name: values.setting(
            option, options.get(option.name, option.default), keys["options"] + option.name, wavelength
        )
        for option in solver.options
    }
    grid = _geometry(solver, content, GeometryReader(solver, wavelength, folder, keys["geometry"]))
    grid = dataclasses.replace(grid, axes={**grid.axes, **_wave_axes(solver, content, keys)})
    if grid.size > MAX_GRID_POINTS:
        sizes = " × ".join(f"{len(axis):,} {dim}" for dim, axis in grid.axes.items())
        raise InputError(
            f"geometry: the grid has {grid.size:,} points ({sizes}), past the limit of {MAX_GRID_POINTS:,}. "
            "Use fewer values, or split the study."
        )
    defaulted = tuple(axis for axis in ("theta", "phi") if axis in solver.axes and content.get(axis) is None)
    plan = Plan(name, str(content.get("title") or ""), solver, settings, grid, {}, defaulted, reference)
    screening.check_size(plan, keys["geometry"])
    plan = dataclasses.replace(plan, angles=_angles(plan, content, keys))
    screening.check_valid(plan)
    return plan


def _wavelength(solver: Solver, geometry: Mapping[str, Any], frequency: float) -> float:
    point = {"frequency": frequency}
    for parameter in solver.model.parameters:  # a model's wave speed may be one of them
        with contextlib.suppress(InputError):
            given = geometry.get(parameter.name, parameter.default)
            point[parameter.name] = parse_quantity(given, parameter.unit, parameter.name)
    try:
        return solver.model.wavelength(point)
    except (TypeError, ZeroDivisionError):
        raise InputError(
            "reference_frequency: it needs one fixed speed of the wave. Give lengths in mm."
        ) from None


def _geometry(solver: Solver, content: Mapping[str, Any], reader: GeometryReader) -> Grid:
    known = [*reader.parameters, *solver.model.presets, *map(str, content["geometry"])]
    designs = read_designs(content.get("designs"), reader.folder, known)
    units = {name: str(unit) for name, unit in _mapping(content.get("units"), "units").items()}
    grid = reader.grid(content["geometry"], designs, units)
    reader.refuse_unused({*grid.axes, *grid.ruled_names} - grid.used_names, reader.prefix)
    return grid


def _wave_axes(solver: Solver, content: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, NDArray]:
    axes = {}
    if "mode" in solver.axes and (modes := solver.model.modes):
        key = keys.get("mode", "mode")
        default = next(iter(solver.modes or modes.names), None)
        given = default if content.get("mode") is None else content["mode"]
        if given is None:
            raise InputError(f"{key}: missing. Give one or a list, or declare the solver's `modes`.")
        axes["mode"] = values.text_axis(
            [modes.canonical(mode, key) for mode in values.listed(given, key)], key
        )
    if "frequency" in solver.axes:
        key = keys.get("frequency", "frequency")
        given = (
            solver.defaults.get("frequency", REQUIRED)
            if content.get("frequency") is None
            else content["frequency"]
        )
        if given is REQUIRED:
            raise InputError(f"{key}: missing. Give one, a list or a range, such as 10 GHz.")
        axes["frequency"] = values.number_axis(given, "Hz", key)
        values.check_allowed(_FREQUENCY, axes["frequency"], key)
    return axes


def _angles(plan: Plan, content: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, NDArray]:
    chosen: dict[str, NDArray] = {
        axis: angles.default_angles(axis, plan.solver.model, plan.grid)
        if axis in plan.defaulted
        else angles.given_angles(axis, content[axis], keys.get(axis, axis))
        for axis in ("theta", "phi")
        if axis in plan.solver.axes
    }
    if (count := math.prod(map(len, chosen.values()))) > angles.MAX_DIRECTIONS:
        raise InputError(
            f"theta, phi: {count:,} directions are past the limit of {angles.MAX_DIRECTIONS:,} a pattern. "
            "Give fewer angles."
        )
    return chosen
