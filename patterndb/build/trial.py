"""Trying a user's solver before a sweep, to check what it returns and to learn what it costs."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from patterndb.build import blocks
from patterndb.core.errors import InputError
from patterndb.pattern.status import Status, is_solved
from patterndb.pattern.variables import FIELD_NAMES, Variable
from patterndb.recipes.plan import Plan
from patterndb.solvers.calling import Outcome, WrongOutput
from patterndb.store.encoding import ArraySpec

_BATCH = 4
_PATIENCE_SECONDS = 30.0
_PATIENCE_POINTS = 50
# A first call that takes this long may have spent it on imports or compiling, so a second is timed.
_DOUBTFUL_SECONDS = (0.02, 5.0)
_FEW_POINTS = 256  # in so small a grid, blocks that are too small cost nothing


@dataclass
class Trial:
    """The solver's variables, its seconds a point, and the outcomes so far by index in the grid."""

    outputs: dict[str, Variable] = field(default_factory=dict)
    cost: float | None = None
    outcomes: dict[tuple[int, ...], Outcome] = field(default_factory=dict)

    def compressed_share(self) -> float:
        """The share of its size that a solved pattern takes in a store; 1 if none is known."""
        patterns = [
            array.astype("complex64")
            for outcome in self.outcomes.values()
            for name, array in outcome.results.items()
            if is_solved(outcome.status[0]) and name in FIELD_NAMES
        ]
        packed = sum(len(ArraySpec((), p.shape, p.shape, p.dtype, {}).encode(p)) for p in patterns)
        return min(packed / sum(p.nbytes for p in patterns), 1.0) if patterns else 1.0


def try_solver(plan: Plan, run: blocks.Runner) -> Trial:
    """Solve points spread over the grid until one succeeds. A build keeps them, so no work is repeated."""
    trial, start = Trial(), time.monotonic()
    for index in plan.grid.samples(plan.grid.size):
        if index in trial.outcomes:
            continue
        seconds = _try_at(plan, run, index, trial)
        if trial.cost is not None:
            if _DOUBTFUL_SECONDS[0] < seconds < _DOUBTFUL_SECONDS[1] and plan.grid.size > _FEW_POINTS:
                _try_at(plan, run, _beside(index, plan, trial), trial)
            break
        if len(trial.outcomes) >= _PATIENCE_POINTS and time.monotonic() - start > _PATIENCE_SECONDS:
            raise _nothing_solved(plan, trial)
    if trial.cost is None and all(
        outcome.status[0] == Status.NOT_APPLICABLE for outcome in trial.outcomes.values()
    ):
        raise _nothing_solved(plan, trial)
    if plan.solver.outputs is not None:
        declared = blocks.declared_outputs(plan.solver.outputs, plan.options)
        for name in set(trial.outputs) - set(declared):
            raise WrongOutput(f"solver {plan.solver.name} returned {name}, which its `outputs` do not list.")
        trial.outputs = declared | trial.outputs
    # If every point failed, the dataset only records why; the next build tries again.
    trial.outputs = trial.outputs or blocks.declared_outputs(
        ("e_theta", "e_phi") if plan.angles else ("s11",), {}
    )
    return trial


def _try_at(plan: Plan, run: blocks.Runner, index: tuple[int, ...], trial: Trial) -> float:
    """Solve the point at an index, with its batch, into the trial. Returns the seconds that it took."""
    region = [slice(i, i + 1) for i in index]
    if plan.solver.batch:
        along = list(plan.grid.axes).index(plan.solver.batch)
        first = index[along] // _BATCH * _BATCH
        region[along] = slice(first, min(first + _BATCH, plan.grid.shape[along]))
    wanted = np.ones([part.stop - part.start for part in region], bool)
    [(_, group)] = blocks.open_groups(plan.grid, plan.solver.batch, region, wanted)
    [outcome] = run([group])
    for i, within in enumerate(np.ndindex(wanted.shape)):
        place: Any = tuple(part.start + offset for part, offset in zip(region, within, strict=True))
        results = {name: array[i : i + 1] for name, array in outcome.results.items()}
        trial.outcomes[place] = Outcome([outcome.status[i]], [outcome.reasons[i]], results)
    if isinstance(outcome.error, WrongOutput):
        raise outcome.error
    if solved := int(is_solved(np.array(outcome.status)).sum()):
        trial.outputs = blocks.found_outputs([outcome]) | trial.outputs
        trial.cost = min(trial.cost or np.inf, outcome.seconds / solved)
    return outcome.seconds


def _beside(index: tuple[int, ...], plan: Plan, trial: Trial) -> tuple[int, ...]:
    """The next point not yet tried: a neighbour of one that solved is the least likely to hang."""
    shape, size = plan.grid.shape, plan.grid.size
    start = int(np.ravel_multi_index(index, shape))
    onward = (tuple(map(int, np.unravel_index((start + i) % size, shape))) for i in range(size))
    return next((place for place in onward if place not in trial.outcomes), index)


def _nothing_solved(plan: Plan, trial: Trial) -> InputError:
    reason = next(iter(trial.outcomes.values())).reasons[0]
    return InputError(
        f"{plan.name}: {plan.solver.name} solved none of the {len(trial.outcomes):,} points tried. "
        "At the first: "
        f"{reason}. Check the solver, and the units: a bare number is in m or Hz."
    )
