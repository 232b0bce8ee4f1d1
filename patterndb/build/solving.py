"""Solving now, in this process, with no store."""

import contextlib
import dataclasses
import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from patterndb.build import blocks
from patterndb.build.outputs import Outputs
from patterndb.build.template import assemble
from patterndb.core.errors import InputError, NotApplicable, NotSolved, ValidityWarning
from patterndb.core.units import format_bytes
from patterndb.pattern.status import Status, is_solved
from patterndb.recipes import values
from patterndb.recipes.plan import Plan
from patterndb.recipes.recipe import FREQUENCY, PlanRequest, make_plan, wavelength_of
from patterndb.solvers import registry
from patterndb.solvers.calling import Outcome, evaluate
from patterndb.solvers.spec import Solver

MAX_BYTES = 4e9

#: A number, a text such as "10 GHz" or "0:90:5", a list or array of those, or a map of start, stop and step.
Values = ArrayLike | Sequence[float | str] | Mapping[str, float | str]


def solve(
    model: str,
    method: str | None = None,
    *,
    mode: str | Sequence[str] | None = None,
    frequency: Values | None = None,
    theta: Values | None = None,
    phi: Values | None = None,
    designs: Any = None,
    reference_frequency: float | str | None = None,
    **given: Any,
) -> xr.Dataset:
    """Solve a model by a method, and return the dataset in memory, in double precision.

    The further keywords are the model's parameters and the method's options. A bare number is in m, Hz or
    degrees; text may carry a unit, as "12 mm". A list, "9 GHz, 10 GHz" or "start:stop:step" makes a
    dimension, and one value a scalar coordinate. Without `theta` and `phi` the pattern covers the sphere.
    `designs` puts geometries along the one dimension `design`: a list of dicts, a DataFrame or a CSV file.
    Lengths in `lambda` refer to `reference_frequency`, or else to a single `frequency`.

    A result's dimensions are (design, swept parameters..., mode, frequency, its own..., theta, phi).
    Raises NotApplicable if no point can be solved. Warns if some cannot, or lie outside the method's range.

    >>> ds = patterndb.solve(
    ...     "circular_guide", "hfk", radius="12 mm", frequency="9GHz:11GHz:1GHz", theta="0:90:30", phi=0
    ... )
    >>> dict(ds.e_theta.sizes)
    {'frequency': 3, 'theta': 4}
    """
    solver = registry.get_solver(str(model), _method_name(model, method))
    options = {option.name: given.pop(option.name) for option in solver.options if option.name in given}
    _refuse_others_options(solver, given)
    axes = {"mode": mode, "frequency": frequency, "theta": theta, "phi": phi}
    axes = {axis: value for axis, value in axes.items() if value is not None}
    name = f"{model}/{solver.method}"
    plan = _plan(PlanRequest(name, solver, given, options, axes, designs, reference_frequency))
    ds, outcomes = _solved(plan)
    _warn(plan, outcomes)
    single = [axis for axis in solver.axes if ds.sizes[axis] == 1 and _is_single(axis, axes.get(axis))]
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


def _is_single(axis: str, value: Any) -> bool:
    return not (values.is_many(value) or (axis != "mode" and values.is_selection(value)))


def _plan(request: PlanRequest) -> Plan:
    """The plan. If it cannot be made without a reference for `lambda`, a single frequency serves as one.

    Trying finds `lambda` wherever it stands, and leaves no reference in a dataset that did not need one.
    """
    try:
        return make_plan(request)
    except InputError:
        frequency = request.axes.get("frequency", request.solver.defaults.get("frequency"))
        if request.reference_frequency is not None or frequency is None:
            raise
        if not _is_single("frequency", frequency):
            raise
        reference = values.setting(FREQUENCY, frequency, "frequency")
        wavelength = None
        with contextlib.suppress(InputError):
            wavelength = wavelength_of(request.solver, request.geometry, reference)
        if wavelength is None:
            raise
    plan = make_plan(dataclasses.replace(request, reference_frequency=reference))
    for index in plan.grid.corners():
        point = plan.grid.point(index) | {"frequency": reference}
        if not math.isclose(plan.solver.model.wavelength(point), wavelength):
            raise InputError("designs: `lambda` needs one fixed speed of the wave. Give lengths in mm.")
    return plan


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
