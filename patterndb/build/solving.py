"""Solving now, in this process, with no store."""

import dataclasses
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from patterndb.build import blocks
from patterndb.build.outputs import Outputs
from patterndb.build.template import assemble
from patterndb.core.errors import InputError, NotApplicable, NotSolved, ValidityWarning
from patterndb.core.units import format_bytes
from patterndb.pattern.status import Status, is_solved
from patterndb.recipes import values
from patterndb.recipes.plan import Plan
from patterndb.recipes.recipe import FREQUENCY, PlanRequest, make_plan
from patterndb.solvers import registry
from patterndb.solvers.calling import Outcome, evaluate
from patterndb.solvers.decorator import AXES
from patterndb.solvers.spec import Solver

MAX_BYTES = 4e9


def solve(model: str, method: str | None = None, **given: Any) -> xr.Dataset:
    """Solve a model by a method, and return the dataset in memory, in double precision.

    The keywords are the model's parameters, the method's options, `mode`, `frequency`, `theta` and `phi`
    (degrees; the whole sphere if left out). A bare number is SI; text may carry a unit, as "12 mm".
    A list makes a dimension. Lengths in `lambda` refer to `reference_frequency`, or to a single `frequency`.

    Raises NotApplicable if no point can be solved. Warns if some cannot, or lie outside the method's range.
    """
    solver = registry.get_solver(str(model), _method_name(model, method))
    options = {option.name: given.pop(option.name) for option in solver.options if option.name in given}
    _refuse_others_options(solver, given)
    axes = {axis: value for axis in AXES if (value := given.pop(axis, None)) is not None}
    designs, reference = given.pop("designs", None), given.pop("reference_frequency", None)
    if reference is None and "frequency" in axes and not values.is_many(axes["frequency"]):
        reference = (
            values.setting(FREQUENCY, axes["frequency"], "frequency")
            if _may_use_lambda(solver, given)
            else None
        )
    plan = make_plan(
        PlanRequest(f"{model}/{solver.method}", solver, given, options, axes, designs, reference)
    )
    ds, outcomes = _solved(plan)
    _warn(plan, outcomes)
    single = [
        axis for axis in solver.axes if axis not in plan.defaulted and not values.is_many(axes.get(axis))
    ]
    return ds.isel(dict.fromkeys(single, 0))


def solve_at(plan: Plan, place: Mapping[str, Any]) -> xr.Dataset:
    """One design point of a plan, on or off its grid, given as {dimension: value}. It does not warn."""
    ds, _ = _solved(dataclasses.replace(plan, grid=plan.grid.at(place)))
    return ds.isel(dict.fromkeys(plan.grid.axes, 0))


def _method_name(model: str, method: str | None) -> str:
    methods = registry.methods_of(str(model))
    if method is None and len(methods) > 1:
        raise InputError(f"method: name one of {', '.join(methods)}.")
    return next(iter(methods)) if method is None else str(method)


def _refuse_others_options(solver: Solver, given: Mapping[str, Any]) -> None:
    methods = registry.methods_of(solver.model.name)
    for name in sorted(set(given) - {parameter.name for parameter in solver.model.parameters}):
        takers = [method for method, other in methods.items() if any(o.name == name for o in other.options)]
        if takers:
            raise InputError(
                f"{name}: it is an option of {', '.join(takers)}, not of {solver.method}. Leave it out."
            )


def _may_use_lambda(solver: Solver, given: Mapping[str, Any]) -> bool:
    """A file of points names its unit inside."""
    points = (given.get(p.name) for p in solver.model.parameters if p.kind == "points")
    return "lambda" in repr(given) or any(isinstance(value, str | Path) for value in points)


def _solved(plan: Plan) -> tuple[xr.Dataset, list[Outcome]]:
    grid, solved, sized = plan.grid, [], False
    _refuse_too_large(plan, Outputs.of(plan, names=("e_theta", "e_phi")))
    region = [slice(0, n) for n in grid.shape]
    for index, group in blocks.open_groups(grid, plan.solver.batch, region, np.ones(grid.shape, bool)):
        solved.append((index, outcome := evaluate(plan.task, group, strict=True)))
        if not sized and any(map(is_solved, outcome.status)):
            _refuse_too_large(plan, Outputs.of(plan, [outcome]))
            sized = True
    if not sized:
        first = solved[0][1]
        kind = NotApplicable if first.status[0] == Status.NOT_APPLICABLE else NotSolved
        raise first.error or kind(f"{plan.solver.name}: {first.reasons[0]}")
    outputs = Outputs.of(plan, [outcome for _, outcome in solved])
    in_double = {
        name: variable._replace(dtype="complex128" if "complex" in variable.dtype else "float64")
        for name, variable in outputs.variables.items()
    }
    block = blocks.Block.pending(region, dataclasses.replace(outputs, variables=in_double))
    outcomes = [block.record(index, outcome) for index, outcome in solved]
    return assemble(plan, outputs, block.arrays, block.texts).compute(), outcomes


def _refuse_too_large(plan: Plan, outputs: Outputs) -> None:
    size = 4 * plan.grid.size * outputs.point_bytes  # in double precision, as outcomes and as a block
    if size > MAX_BYTES:
        raise InputError(
            f"{plan.grid.size:,} points would need {format_bytes(size)} of memory, past the limit of "
            f"{format_bytes(MAX_BYTES)} for `solve`. Use `sweep`, or build a database."
        )


def _warn(plan: Plan, outcomes: list[Outcome]) -> None:
    causes = Counter(
        pair for outcome in outcomes for pair in zip(outcome.status, outcome.reasons, strict=True)
    )
    for (status, reason), count in causes.items():
        if status != Status.DONE:
            share = f"at {count} of {plan.grid.size} points, " if plan.grid.size > 1 else ""
            effect = "" if is_solved(status) else "; their results are NaN"
            warnings.warn(f"{plan.solver.name}: {share}{reason}{effect}", ValidityWarning, stacklevel=3)
