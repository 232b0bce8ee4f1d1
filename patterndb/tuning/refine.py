"""Growing a study where its lookups are least accurate."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from patterndb.core.errors import InputError, NotSolved, short_repr
from patterndb.core.units import round_significant, split_quantity
from patterndb.lookup.axes import Axis
from patterndb.lookup.grid.interpolator import ROUNDING, GridInterpolator
from patterndb.lookup.results import StoredResults
from patterndb.pattern.status import is_solved
from patterndb.recipes.plan import plan_of
from patterndb.recipes.recipe import Recipe
from patterndb.tuning.check import CLEAR_OF_CUTOFF, in_decibels, open_with_solver, require_count

if TYPE_CHECKING:
    from patterndb.store.root import DatabaseRoot

FINEST_TOLERANCE = 1e-6
MAX_ROUNDS = 12
MAX_CELLS_ESTIMATED = 20_000
_FINEST_STEP = 1e-9  # of the value; coordinates keep 12 digits


@dataclass(frozen=True)
class Shortfall:
    """A step of an axis in which some lookup's estimated error is above the tolerance."""

    axis: str
    low: float
    high: float
    error: float
    near_cutoff: bool  # only there, where the field has a cusp; else `error` is that clear of cut-offs
    words: str = field(repr=False)


@dataclass(frozen=True, repr=False)
class RefineReport:
    """What `refine` did. `tolerance` and the errors are linear ratios to the peak field.

    `added` holds the new values of each axis, in SI, and `solved` and `failed` count design points. `error`
    is the largest estimate that remains. `unmet` lists the steps above the tolerance, and `stopped_by` says
    why they were left.
    """

    name: str
    tolerance: float
    budget: int
    added: dict[str, list[float]]
    solved: int
    failed: int
    error_before: float
    error: float
    unmet: list[Shortfall]
    stopped_by: str

    @property
    def met(self) -> bool:
        """Whether every estimate is now within the tolerance."""
        return not self.unmet

    @property
    def summary(self) -> str:
        """The figures in words, with the first steps that miss the tolerance."""
        added = " and ".join(f"{len(values)} to {axis}" for axis, values in self.added.items())
        done = f"Added values, {added}, and solved {self.solved} points." if added else "Added no values."
        figures = f"{in_decibels(self.error)}" + (f", from {in_decibels(self.error_before)}" if added else "")
        head = (
            f"{done} The largest estimated error is {figures}. The tolerance, {in_decibels(self.tolerance)},"
        )
        if self.met:
            return f"{head} is met."
        more = [f"and {len(self.unmet) - 8} more"] if len(self.unmet) > 8 else []
        places = "".join(f"\n  {words}" for words in [*(each.words for each in self.unmet[:8]), *more])
        return f"{head} is not met ({self.stopped_by}) for:{places}"

    def to_dict(self) -> dict[str, Any]:
        """The report in plain values."""
        unmet = [{key: value for key, value in vars(each).items() if key != "words"} for each in self.unmet]
        return {**vars(self), "met": self.met, "unmet": unmet, "summary": self.summary}

    def __repr__(self) -> str:
        return f"{self.name}: {self.summary}"


def refine(
    root: "DatabaseRoot",
    name: str,
    tolerance: float | str = 1e-3,
    *,
    budget: int | None = None,
    recipe: Recipe | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    log: Callable[[str], None] | None = None,
) -> RefineReport:
    """`Database.refine`, on the dataset `name` under `root`."""
    from patterndb.build.building import build_plans

    limit = parse_tolerance(tolerance)
    first = interpolator = _open_for_refining(root, name, recipe)
    size = math.prod(first.results.stored.shape)
    require_count(budget := max(3 * size, 500) if budget is None else budget, "budget", 0, 10**12)
    solved = failed = 0
    error, unmet = _estimate_errors(interpolator, limit)
    error_before = error
    stopped_by = f"each step was halved up to {MAX_ROUNDS} times; the results may jump there"
    for _ in range(MAX_ROUNDS):
        axes = _grown_axes(interpolator, unmet, size + budget)
        if not axes:
            if any(map(_midpoint, unmet)):
                stopped_by = f"the budget of {budget} new points allows no more"
            break
        if log:
            log(f"Estimated error {in_decibels(error)}; adding values to {' and '.join(axes)}.")
        plan = plan_of(interpolator.results.stored.attrs).with_axes(axes)
        built = build_plans(root, [plan], workers=workers, scheduler=scheduler, progress=progress)
        solved, failed = solved + built.solved, built.failed
        interpolator.results.source.release()
        interpolator = GridInterpolator(StoredResults(root.open(name)))
        error, unmet = _estimate_errors(interpolator, limit)
    pairs = zip(first.axes, interpolator.axes, strict=True)
    added = {old.name: sorted({*new.nodes} - {*old.nodes}) for old, new in pairs if new.nodes != old.nodes}
    stopped_by = stopped_by if unmet else ""
    return RefineReport(name, limit, budget, added, solved, failed, error_before, error, unmet, stopped_by)


def parse_tolerance(value: Any) -> float:
    """A ratio of fields, from a ratio, a negative number of dB, or a text such as `-60 dB`."""
    number, unit = split_quantity(str(value)) or (math.nan, "")
    in_db = unit.lower() == "db" or (not unit and number < 0)
    ratio = 10 ** (min(number, 0) / 20) if in_db else math.nan if unit else number
    if not FINEST_TOLERANCE <= ratio < 1:
        raise InputError(
            f"tolerance: {short_repr(value)} is neither a ratio to the peak, from {FINEST_TOLERANCE:g} to 1, "
            "nor such a level, as -60dB. Single precision allows nothing finer."
        )
    return ratio


def _open_for_refining(root: "DatabaseRoot", name: str, recipe: Recipe | None) -> GridInterpolator:
    interpolator = open_with_solver(root, name, recipe)
    stored = interpolator.results.stored
    if not stored.pointer.built or stored.attrs.get("name") != name:
        raise InputError(f"{name} was added or renamed, not built here. Build its recipe, then refine that.")
    if pending := stored.counts().get("pending"):
        raise NotSolved(
            f"{name} has {pending} points that are not solved yet. Finish its build, then refine."
        )
    return interpolator


def _estimate_errors(interpolator: GridInterpolator, tolerance: float) -> tuple[float, list[Shortfall]]:
    """The largest estimate at the middle of any cell, and the steps to blame, most urgent first."""
    worst, blamed = -1.0, dict[tuple[str, int], tuple[bool, float]]()
    dims, axes = interpolator.space.dims, interpolator.space.axes
    middles = [_middles(axis) for axis in interpolator.axes]
    for index in _cells_to_estimate([len(values) for values in middles]):
        place = {dim: values[i] for dim, values, i in zip(dims, middles, index, strict=True)}
        answer = interpolator.at(place, interpolator.results.judged, remove_delay=True, lenient=True)
        if not is_solved(answer.status):
            continue
        worst = max(worst, answer.error)
        if answer.error <= tolerance:
            continue
        near = interpolator.breaks.cutoff_distance(place) <= CLEAR_OF_CUTOFF
        for dim, share in answer.errors.items():
            if share * len(answer.errors) >= max(tolerance, answer.error / 2) - ROUNDING:
                step = dim, index[dims.index(dim)]
                blamed[step] = max(blamed.get(step, (False, 0.0)), (not near, answer.error))
    if worst < 0:
        raise NotSolved(
            f"{interpolator.space.name} has no cell whose corners are all solved; widen its grid."
        )
    steps = [_shortfall(axes[dim], step, error, not clear) for (dim, step), (clear, error) in blamed.items()]
    return worst, sorted(steps, key=lambda each: (each.near_cutoff, -each.error))


def _middles(axis: Axis) -> list[Any]:
    if not axis.continuous or len(axis.nodes) == 1:
        return axis.nodes
    return [(low + high) / 2 for low, high in itertools.pairwise(axis.nodes)]


def _cells_to_estimate(shape: list[int]) -> Iterable[tuple[int, ...]]:
    """Every cell; of very many, a seeded sample that visits each step of each axis equally often."""
    if math.prod(shape) <= MAX_CELLS_ESTIMATED:
        return itertools.product(*map(range, shape))
    random, count = np.random.default_rng(0), max(MAX_CELLS_ESTIMATED, *shape)
    return sorted(set(zip(*((random.permutation(count) % size).tolist() for size in shape), strict=True)))


def _shortfall(axis: Axis, step: int, error: float, near_cutoff: bool) -> Shortfall:
    low, high = axis.nodes[step : step + 2]
    words = f"{axis.name} from {axis.show(low, 9)} to {axis.show(high, 9)}: {in_decibels(error)}"
    return Shortfall(
        axis.name, low, high, error, near_cutoff, f"{words}, beside a cut-off" if near_cutoff else words
    )


def _midpoint(step: Shortfall) -> list[float]:
    """The value that halves a step, if the step can still be halved."""
    wide = step.high - step.low > _FINEST_STEP * max(abs(step.low), abs(step.high))
    return [round_significant((step.low + step.high) / 2)] if wide else []


def _grown_axes(
    interpolator: GridInterpolator, unmet: list[Shortfall], most_points: int
) -> Mapping[str, list[float]]:
    """The axes that gain values this round. Cusps converge slowly, so they get what the rest leaves."""
    axes = {axis.name: list(axis.nodes) for axis in interpolator.axes}
    grown: dict[str, list[float]] = {}
    for near_cutoff in (False, True):
        for step in (step for step in unmet if step.near_cutoff == near_cutoff):
            size = math.prod(len(values) + (dim == step.axis) for dim, values in axes.items())
            if size <= most_points and _midpoint(step):
                axes[step.axis] += _midpoint(step)
                grown[step.axis] = axes[step.axis]
        if grown:
            break
    return grown
