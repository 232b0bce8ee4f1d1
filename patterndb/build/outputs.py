"""The results that a solver gives at each design point: their names, types and shapes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from patterndb.pattern.status import is_solved
from patterndb.pattern.variables import VARIABLES, Variable
from patterndb.recipes.plan import Plan
from patterndb.solvers.calling import Outcome
from patterndb.solvers.spec import Solver

if TYPE_CHECKING:
    from patterndb.store.generation import Generation

_MARK_BYTES = 5  # `status` and `reason`


@dataclass(frozen=True, eq=False)
class Outputs:
    """The `variables` by name, the values along their `own_axes`, such as ports, and the `angles`."""

    variables: Mapping[str, Variable]
    own_axes: Mapping[str, NDArray]
    angles: Mapping[str, NDArray]

    @classmethod
    def of(cls, plan: Plan, outcomes: Iterable[Outcome] = (), names: Iterable[str] = ()) -> "Outputs":
        """What the plan's solver declares, what solved points hold, and any further `names`.

        The first solved point gives the size of a dimension without `coords`. Until then, the results
        that have such a dimension are left out.
        """
        solver = plan.solver
        sizes = {dim: len(labels) for dim, labels in solver.coords.items()}
        dtypes = dict.fromkeys([*(solver.outputs or ()), *names], "float64")
        if solver.outputs and plan.options.get("convergence") is True:
            dtypes["convergence_error"] = "float64"
        for outcome in outcomes:
            solved = is_solved(np.array(outcome.status))
            if not solved.any():
                continue
            for name, array in outcome.results.items():
                sizes = dict(zip(solver.dims.get(name, ()), array.shape[1:], strict=False)) | sizes
                dtypes.setdefault(name, "float64")
                if array.dtype.kind == "c" and (solved.all() or np.any(array[solved].imag)):
                    dtypes[name] = "complex128"
        variables = {
            name: _variable(name, dtype, solver.dims.get(name, ()))
            for name, dtype in dtypes.items()
            if all(dim in sizes for dim in solver.dims.get(name, ()))
        }
        own = {dim: own_axis(solver, dim, sizes[dim]) for v in variables.values() for dim in v.dims}
        return cls(variables, own, plan.angles)

    @classmethod
    def stored(cls, generation: "Generation") -> "Outputs":
        """What a generation holds."""
        own = {dim: generation.axes[dim] for dim in generation.result_dims}
        angles = {
            dim: generation.axes[dim] for dim in generation.sizes if dim not in (*generation.dims, *own)
        }
        specs = {name: generation.variables[name] for name in generation.results}
        variables = {
            name: _variable(name, spec.dtype.name, tuple(dim for dim in spec.dims if dim in own))
            for name, spec in specs.items()
        }
        return cls(variables, own, angles)

    def sizes(self, name: str) -> dict[str, int]:
        """A result's dimensions at one design point: its own, then the angles if it is a pattern."""
        variable = self.variables[name]
        axes = {dim: self.own_axes[dim] for dim in variable.dims}
        if variable.angular:
            axes |= self.angles
        return {dim: len(values) for dim, values in axes.items()}

    @property
    def types_and_sizes(self) -> dict[str, tuple[str, dict[str, int]]]:
        """What a generation must agree in, to take these results."""
        return {name: (variable.dtype, self.sizes(name)) for name, variable in self.variables.items()}

    @property
    def point_bytes(self) -> int:
        """The size of one design point, before compression."""
        return _MARK_BYTES + sum(map(self._bytes, self.variables))

    @property
    def largest_bytes(self) -> int:
        """The size of the largest result at one design point."""
        return _MARK_BYTES + max(map(self._bytes, self.variables))

    def _bytes(self, name: str) -> int:
        return np.dtype(self.variables[name].dtype).itemsize * math.prod(self.sizes(name).values())


def are_declared(solver: Solver) -> bool:
    """Whether the names and shapes of a solver's results are known before any point is solved."""
    return bool(solver.outputs) and all(dim in solver.coords for dims in solver.dims.values() for dim in dims)


def own_axis(solver: Solver, dim: str, size: int) -> NDArray:
    """The labels along a dimension of a solver's results: its `coords`, or else numbers from 1."""
    labels = solver.coords.get(dim) or range(1, size + 1)
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)


def _variable(name: str, dtype: str, dims: tuple[str, ...]) -> Variable:
    return (VARIABLES.get(name) or Variable(dtype, "1", name))._replace(dims=dims)
