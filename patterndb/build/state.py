"""What a build of one plan has to do, found without writing anything."""

import dataclasses
import json
from dataclasses import dataclass, field

import numpy as np

from patterndb.build import growth
from patterndb.core.errors import InputError
from patterndb.pattern.status import Status
from patterndb.pattern.variables import VARIABLES, Variable
from patterndb.recipes import angles
from patterndb.recipes.grid import Grid
from patterndb.recipes.plan import Plan
from patterndb.store.generation import Generation
from patterndb.store.pointer import Pointer, read_pointer
from patterndb.store.root import DatabaseRoot

_HINT = "Use another name or label to keep both, or --discard (discard=True) to let them go."


@dataclass
class BuildState:
    """`target` is the generation to go on with; without one, a new one is filled from `matches`."""

    plan: Plan
    pointer: Pointer | None = None
    target: Generation | None = None
    matches: list[growth.Match] = field(default_factory=list)
    solved: int = 0  # points of the plan that are solved already
    settled: int = 0  # those, and the ones known not to apply
    live_has_results: bool = False
    keeps_live: bool = True  # whether the same coordinates mean the same results as in the live generation

    @property
    def outputs(self) -> dict[str, Variable] | None:
        """The variables, if stored results show them."""
        source = self.target or next((match.stored for match in self.matches), None)
        if not (source and self.solved):
            return None
        layouts = {name: source.variables[name] for name in source.results}
        return {name: VARIABLES.get(name) or Variable(v.dtype.name, "1", name) for name, v in layouts.items()}


def build_state(root: DatabaseRoot, plan: Plan, discard: bool) -> BuildState:
    """Compare a plan with what is stored under its name. Refuse one that would lose solved points."""
    live = root.find(plan.name)
    if live is None:
        return BuildState(plan, read_pointer(root.folder(plan.name), plan.name))
    pointer = live.pointer
    staged = Generation(live.folder, plan.name, pointer.next) if pointer.next else None
    counts = {g: np.array(g.count_statuses()) for g in (staged, live) if g}
    solved = {g: int(n[Status.DONE] + n[Status.OUT_OF_RANGE]) for g, n in counts.items()}
    own = [g for g in counts if g is staged or pointer.built]
    if own and not discard:
        plan = _with_refined_values(plan, own[0])
    for generation in own:
        if solved[generation] and (kept := _with_stored_angles(plan, generation, discard)):
            plan = kept
            break
    found = BuildState(plan, pointer, live_has_results=solved[live] > 0)
    found.keeps_live = live in own and not growth.difference(plan, live) and _same_rules(plan, live)
    for generation in own:
        if growth.is_same(plan, generation):
            found.target, found.solved = generation, solved[generation]
            found.settled = found.solved + int(counts[generation][Status.NOT_APPLICABLE])
            if generation is staged and solved[live] and not discard:
                _match(plan, live, solved[live], live in own, discard)
            return found
    for generation in filter(solved.get, counts):
        match, kept_points = _match(plan, generation, solved[generation], generation in own, discard)
        if match:
            found.matches.append(match)
            found.solved = found.settled = min(max(found.solved, kept_points), plan.grid.size)
    return found


def _match(
    plan: Plan, stored: Generation, solved: int, built: bool, discard: bool
) -> tuple[growth.Match | None, int]:
    cause = growth.difference(plan, stored) if built else "it was added or imported, not built"
    match, kept, lost = None, 0, solved
    if cause is None:
        match = growth.Match(plan, stored)
        kept, lost, example = match.tally()
        cause = f"the recipe leaves out {example}"
    if lost and not discard:
        whose = "" if hasattr(stored, "pointer") else " of an unfinished build"
        raise InputError(
            f"{plan.name}: this would discard {lost:,} solved points{whose}, as {cause}. {_HINT}"
        )
    return (match if kept else None), kept


def _same_rules(plan: Plan, stored: Generation) -> bool:
    old = Grid.from_recipe(stored.attrs["recipe"])
    shared = all(plan.grid.designs.get(name, own) == own for name, own in old.designs.items())
    return list(old.axes) == list(plan.grid.axes) and old.rules == plan.grid.rules and shared


def _with_refined_values(plan: Plan, stored: Generation) -> Plan:
    """The plan with the values that `refine` added, so that the user's recipe still builds it."""
    refined = json.loads(stored.attrs.get("refined", "{}"))
    axes = {dim: np.union1d(plan.grid.axes[dim], refined[dim]) for dim in refined if dim in plan.grid.axes}
    return plan.with_axes(axes) if axes else plan


def _with_stored_angles(plan: Plan, stored: Generation, discard: bool) -> Plan | None:
    """The plan with the angles of the first build, where its recipe leaves them open and they still serve."""
    if not plan.angles or not set(plan.angles) <= set(stored.axes):
        return None
    kept = dataclasses.replace(
        plan, angles={**plan.angles, **{name: stored.axes[name] for name in plan.defaulted}}
    )
    if growth.difference(kept, stored):
        return None
    model, old = plan.solver.model, Grid.from_recipe(json.loads(stored.attrs["recipe"]))
    for name in plan.defaulted:
        values = kept.angles[name]
        if angles.resolves(name, values, model, old) and not angles.resolves(name, values, model, plan.grid):
            if discard:
                return None
            raise InputError(
                f"{plan.name}: its {len(values)} values of {name}, chosen at the first build, "
                "cannot resolve the "
                f"grown study, which needs {len(plan.angles[name])}; and new angles mean "
                "solving every point again. "
                "Use another name to keep both, or --discard (discard=True) to start afresh."
            )
    return kept
