"""The block function, which `solve`, `sweep` and `build` all run."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.build.outputs import Outputs
from patterndb.pattern.status import is_solved, reason_code
from patterndb.recipes.grid import Grid
from patterndb.solvers.calling import Outcome, SolverCall, blank

Region = Sequence[slice]
#: Solves groups, giving their outcomes in order.
Runner = Callable[[Sequence[SolverCall]], Iterable[Outcome]]


@dataclass
class Block:
    """The arrays of a box of design points, `status` and `reason` among them, and the reasons' texts."""

    arrays: dict[str, NDArray]
    texts: dict[int, str] = field(default_factory=dict)

    @classmethod
    def pending(cls, region: Region, outputs: Outputs) -> "Block":
        shape = tuple(part.stop - part.start for part in region)
        arrays = {
            name: blank((*shape, *outputs.sizes(name).values()), variable.dtype)
            for name, variable in outputs.variables.items()
        }
        return cls(arrays | {"reason": np.zeros(shape, "uint32"), "status": np.zeros(shape, "uint8")})

    def record(self, index: tuple[Any, ...], outcome: Outcome) -> Outcome:
        """Enter an outcome at `index`: integers, with a list on the batch axis if there is one.

        Returns what was entered, which is a failure if the results do not fit the arrays.
        """
        status = np.array(outcome.status)
        solved = is_solved(status)
        if solved.any() and (misfit := self._misfit(outcome)):
            return self.record(index, Outcome.failure(len(status), f"{misfit}, and raise its `version`"))
        pick = slice(None) if any(isinstance(part, list) for part in index) else 0
        results = outcome.results if solved.any() else {}
        for name, array in results.items():
            target = self.arrays[name]
            if not solved.all():
                array = np.where(solved.reshape(-1, *[1] * (array.ndim - 1)), array, blank((), target.dtype))
            target[index] = array[pick] if target.dtype.kind == "c" else array[pick].real
        codes = {text: reason_code(text) for text in set(outcome.reasons) if text}
        self.texts.update({code: text for text, code in codes.items()})
        self.arrays["reason"][index] = [codes.get(text, 0) for text in outcome.reasons][pick]
        self.arrays["status"][index] = status[pick]
        return outcome

    def _misfit(self, outcome: Outcome) -> str | None:
        """Why an outcome's results have no place among the arrays, if so."""
        for name, array in outcome.results.items():
            if name not in self.arrays:
                return f"the solver returned {name} here but not at the first point; list it in `outputs`"
            if array.shape[1:] != (shape := self.arrays[name].shape[self.arrays["status"].ndim :]):
                return (
                    f"the solver's {name} has the shape {array.shape[1:]} here but had {shape} at first; "
                    "give it one shape at all points"
                )
            if self.arrays[name].dtype.kind != "c" and np.any(np.nan_to_num(array.imag)):
                return f"the solver's {name} is complex here but was real at first; make it complex at all"
        return None

    def solve(
        self, grid: Grid, batch: str | None, region: Region, run: Runner, wanted: NDArray | None = None
    ) -> Iterator[Outcome]:
        """Solve the wanted points, or all, yielding each outcome once it is entered."""
        indices, groups = [], []
        wanted = np.ones(self.arrays["status"].shape, bool) if wanted is None else wanted
        for index, group in open_groups(grid, batch, region, wanted):
            indices.append(index)
            groups.append(group)
        for index, outcome in zip(indices, run(groups), strict=True):
            yield self.record(index, outcome)


def open_groups(
    grid: Grid, batch: str | None, region: Region, wanted: NDArray
) -> Iterator[tuple[Any, SolverCall]]:
    """The calls for the wanted points of a region, each with its index within the region."""
    dims, depth = list(grid.axes), len(grid.geometry_dims)
    values = [axis[part].tolist() for axis, part in zip(grid.axes.values(), region, strict=True)]
    along = dims.index(batch) if batch else None
    waves = [[slice(None)] if i == along else range(len(values[i])) for i in range(depth, len(dims))]
    for place in np.ndindex(wanted.shape[:depth]):
        if not wanted[place].any():
            continue
        geometry = grid.point_at({dims[i]: values[i][j] for i, j in enumerate(place)})
        for wave in itertools.product(*waves):
            index: list[Any] = [*place, *wave]
            members = np.flatnonzero(wanted[tuple(index)]).tolist()
            if not members:
                continue
            point = geometry | {dims[i]: values[i][index[i]] for i in range(depth, len(dims)) if i != along}
            if along is None:
                yield tuple(index), SolverCall(point)
            else:
                index[along] = members
                yield tuple(index), SolverCall(point, [values[along][member] for member in members])
