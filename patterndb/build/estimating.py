"""The disk space and the time that a build needs."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence

from patterndb.build.outputs import Outputs
from patterndb.build.preparing import PreparedPlan
from patterndb.build.reports import Estimate
from patterndb.core.errors import InputError
from patterndb.core.units import format_bytes
from patterndb.recipes import screening
from patterndb.recipes.plan import Plan
from patterndb.store.root import DatabaseRoot

_BEST_COMPRESSION = 10
_SAMPLE_SECONDS = 1.0  # a point that takes longer is not solved just for an estimate
_START_SECONDS = 1.0
_WRITE_SPEED = 50e6  # bytes a second and worker


def estimate_of(prepared: PreparedPlan, workers: int) -> Estimate:
    """What is left to do for one dataset."""
    size, remaining = prepared.plan.grid.size, prepared.state.unsettled
    point_bytes = _stored_point_bytes(prepared)
    work = (
        remaining * prepared.share * prepared.cost + _points_to_write(prepared) * point_bytes / _WRITE_SPEED
    )
    seconds = _START_SECONDS + work / min(workers, remaining) if remaining else 0.0
    return Estimate(prepared.plan.name, size, remaining, round(prepared.share * size * point_bytes), seconds)


def refuse_if_no_room(root: DatabaseRoot, prepared: Sequence[PreparedPlan]) -> None:
    """Refuse builds that do not fit on the disk. Compression is measured only where it could decide."""
    needed, free = (
        sum(_points_to_write(one) * one.outputs.point_bytes for one in prepared),
        root.place.free_space(),
    )
    if free < needed < _BEST_COMPRESSION * free:
        needed = sum(_points_to_write(one) * _stored_point_bytes(one) for one in prepared)
    if needed > free:
        raise _no_room(root, needed)


def refuse_vast_growth(root: DatabaseRoot, plan: Plan) -> None:
    """Refuse what cannot fit however it compresses, before its points are matched one by one."""
    stored = root.find(plan.name)
    if stored and plan.grid.size > math.prod(stored.shape):
        share = screening.declared_cost(plan)[1]
        outputs = Outputs.stored(stored)
        kept = {name: values for name, values in outputs.angles.items() if name in plan.defaulted}
        outputs = dataclasses.replace(outputs, angles={**plan.angles, **kept})
        needed = share * plan.grid.size * outputs.point_bytes
        reusable = (stored.folder / stored.pointer.next).size() if stored.pointer.next else 0
        if needed > _BEST_COMPRESSION * (root.place.free_space() + reusable):
            raise _no_room(root, needed)


def _points_to_write(prepared: PreparedPlan) -> float:
    """Growth copies the solved points too, into a new generation."""
    return prepared.share * (prepared.state.unsettled if prepared.state.target else prepared.plan.grid.size)


def _stored_point_bytes(prepared: PreparedPlan) -> float:
    """The size of a point once compressed, from a solved one if there is one or it is cheap to get."""
    state = prepared.state
    if state.source:
        return min(state.source.place.size() / state.solved, prepared.outputs.point_bytes)
    if not prepared.trial.outcomes and prepared.cost < _SAMPLE_SECONDS:
        with contextlib.suppress(InputError):
            prepared.run_trial()
    return prepared.trial.compressed_share() * prepared.outputs.point_bytes


def _no_room(root: DatabaseRoot, needed: float) -> InputError:
    return InputError(
        f"The build needs about {format_bytes(needed)} of disk space, and "
        f"{format_bytes(root.place.free_space())} is free at {root.place.url}. "
        "Use fewer points or angles, or another --db."
    )
