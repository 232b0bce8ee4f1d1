"""Checking what a solver returns, and giving each result the shape (points, own dimensions, angles)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import IDENTIFIER
from patterndb.pattern.variables import FIELD_NAMES, VARIABLES
from patterndb.solvers.signature import RESERVED_NAMES
from patterndb.solvers.spec import Solver

_PATTERNS = ({"e_theta", "e_phi"}, {"amplitude"}, {"power"})


class WrongOutput(InputError):
    """A solver returned something other than results of the right names and shapes."""


class AmbiguousBatch(Exception):
    """An axis of a result could be the batch or one of its own. Solving the points singly settles it."""


def result_arrays(solver: Solver, returned: Any, count: int, angles: tuple[int, ...]) -> dict[str, NDArray]:
    """The results of one call for `count` points, by name. `angles` holds the sizes of theta and phi."""
    _check_names(solver, returned, bool(angles))
    arrays = {}
    for name, value in returned.items():
        if name == "caveat":
            continue
        if hasattr(value, "isel"):  # one of xarray's, which workers need not import
            value = _in_order(solver, name, value, angles)
        array = _numbers(solver, name, value)
        if name in solver.dims:
            if name in FIELD_NAMES or array.ndim or not np.isnan(array):  # else this point lacks the result
                arrays[name] = _with_own_dims(solver, name, array, count, angles)
        elif name in FIELD_NAMES:
            arrays[name] = _pattern(solver, name, array, (count, *angles))
        else:
            arrays[name] = _one_a_point(solver, name, array, count)
    if solver.dims:
        _match_sizes(solver, arrays, count, angles)
    return arrays


def caveats(solver: Solver, returned: Mapping[str, Any], count: int) -> list[str | None]:
    """The caveat of each of `count` points, or nothing if there are none."""
    texts = returned.get("caveat")
    if texts is None:
        return []
    if np.size(texts) not in (0, 1, count):
        raise _wrong(solver, f"{short_repr(texts)} as caveat; it is one text a point.")
    return np.ravel(texts).tolist() * (count if np.size(texts) == 1 else 1)


def _wrong(solver: Solver, what: str) -> WrongOutput:
    return WrongOutput(f"solver {solver.name} returned {what}")


def _check_names(solver: Solver, returned: Any, has_angles: bool) -> None:
    if not isinstance(returned, Mapping) or not set(returned) - {"caveat"}:
        example = '{"e_theta": ..., "e_phi": ...}' if has_angles else '{"s11": ...}'
        raise _wrong(solver, f"{short_repr(returned)}; it must return a dict such as {example}.")
    fields = set(returned) & set(FIELD_NAMES)
    if has_angles and fields not in _PATTERNS:
        names = ", ".join(map(str, returned))
        raise _wrong(solver, f"{names}; a pattern is both e_theta and e_phi, or amplitude, or power.")
    if fields and not has_angles:
        raise _wrong(solver, f"{min(fields)}, so it must take `theta` and `phi`.")
    for name in set(returned) - set(VARIABLES):
        if (
            name in RESERVED_NAMES
            or not IDENTIFIER.fullmatch(str(name))
            or any(name == parameter.name for parameter in solver.model.parameters)
            or any(name in dims for dims in solver.dims.values())
        ):
            raise _wrong(solver, f"{short_repr(name)}, which cannot name a result; rename it.")


def _numbers(solver: Solver, name: str, value: Any) -> NDArray:
    if isinstance(value, np.ma.MaskedArray):
        value = (value * 1.0).filled(np.nan)
    elif value is None and name not in FIELD_NAMES:
        value = np.nan
    try:
        # A copy of a user's, as the solver may fill the same array again at its next call.
        array = np.asarray(value) if solver.builtin else np.array(value)
    except ValueError:
        array = np.empty(0, dtype=object)
    if array.dtype.kind not in "biufc":
        raise _wrong(solver, f"{short_repr(value)} as {name}; it must be numbers.")
    if array.dtype.kind == "c" and name in VARIABLES and "float" in VARIABLES[name].dtype:
        raise _wrong(solver, f"complex numbers as {name}; it must be real.")
    return array


def _in_order(solver: Solver, name: str, value: Any, angles: tuple[int, ...]) -> Any:
    """A DataArray or Variable with its dimensions, and the labels along its own, in the declared order."""
    own, order, given = solver.dims.get(name, ()), _dims(solver, name), set(value.dims)
    if value.dims == tuple(f"dim_{i}" for i in range(value.ndim)):  # xarray's "no name"
        return value
    if not own:  # axes count by position where their names are not ours, or do not suit their sizes
        sizes = zip(("theta", "phi"), angles, strict=False)
        if any(value.sizes.get(dim, 1) not in (1, size) for dim, size in sizes):
            return value
        if not given <= set(order):
            return value.transpose(..., "theta", "phi") if {"theta", "phi"} <= given else value
    elif not given <= set(order) or (name not in FIELD_NAMES and not set(own) <= given):
        names = ", ".join(map(str, value.dims))
        raise _wrong(solver, f"{name} over ({names}); `dims` declares it over ({', '.join(order)}).")
    for dim in own:
        if dim in given and dim in getattr(value, "coords", ()):
            labels = value[dim].values.tolist()
            wanted = list(solver.coords.get(dim) or range(1, len(labels) + 1))
            if len(labels) != len(wanted) or set(labels) != set(wanted):
                raise _wrong(
                    solver,
                    f"{name} with the labels {labels[:12]} along {dim}, whose labels are {wanted[:12]}. "
                    f'Declare them as coords={{"{dim}": [...]}}, or leave them off the DataArray.',
                )
            value = value.isel({dim: [labels.index(label) for label in wanted]})
    return getattr(value, "variable", value).set_dims(order)


def _dims(solver: Solver, name: str) -> tuple[str, ...]:
    """The dimensions of a result as the function returns it."""
    batch = (solver.batch,) if solver.batch else ()
    return (*batch, *solver.dims.get(name, ()), *(("theta", "phi") if name in FIELD_NAMES else ()))


def _declare_dims(name: str, count: int) -> str:
    """The advice for a result with `count` axes too many."""
    names = ("port", "port_in", *(f"axis_{i}" for i in range(3, count + 1)))[:count]
    declared = f"dims={{{name!r}: {names!r}}}".replace("'", '"')
    return f" If it has dimensions of its own, name them in the decorator, as in {declared}."


def _one_a_point(solver: Solver, name: str, array: NDArray, count: int) -> NDArray:
    if array.size == 1 or (array.size == count and count in array.shape):
        return np.broadcast_to(array.reshape(-1), (count,))
    sizes = array.shape[1:] if solver.batch and array.shape[0] == count else array.shape
    advice = _declare_dims(name, max(1, sum(size > 1 for size in sizes)))
    if name not in VARIABLES:
        advice += f" {suggest(name, [*solver.dims, *VARIABLES])}"
    raise _wrong(solver, f"{name} of shape {array.shape}; it is one number a point.{advice}")


def _pattern(solver: Solver, name: str, array: NDArray, shape: tuple[int, ...]) -> NDArray:
    given = array.shape
    if array.ndim > 3 and math.prod(given[1:-2]) == 1:
        array = array.reshape(given[0], *given[-2:])
    try:
        if array.ndim == 1 and array.size > 1 and 1 not in shape[1:]:
            raise ValueError("it could lie along theta or along phi")
        return np.broadcast_to(array.reshape(shape) if array.shape == (math.prod(shape),) else array, shape)
    except ValueError:
        dims = _dims(solver, name)
        message = f"{name} of shape {given}; its shape must broadcast to ({', '.join(dims)}) = "
        advice = _declare_dims(name, len(given) - len(dims)) if len(given) > len(dims) else ""
        raise _wrong(solver, f"{message}{shape[-len(dims) :]}.{advice}") from None


def _with_own_dims(solver: Solver, name: str, array: NDArray, count: int, angles: tuple[int, ...]) -> NDArray:
    """A result with an axis for the points, each own dimension and each angle; some may have length 1."""
    given, own = array.shape, solver.dims[name]
    wanted = (count, *(None for _ in own), *(angles if name in FIELD_NAMES else ()))
    extra = array.ndim - len(wanted)
    if count > 1 and count in (given[:-2] if name in FIELD_NAMES else given)[-len(own) :]:
        raise AmbiguousBatch
    if extra == -1 or (extra < 0 and name in FIELD_NAMES and (array.ndim > 1 or array.size == 1)):
        array = array.reshape((1,) * -extra + given)  # a pattern broadcasts, as an e_phi of 0 does
    elif extra > 0 and math.prod(given[1 : 1 + extra]) == 1:  # left by a frequency of shape (k, 1, 1)
        array = array.reshape(given[0], *given[1 + extra :])
    if array.ndim == len(wanted) and all(
        size > 0 if full is None else size in (1, full)
        for size, full in zip(array.shape, wanted, strict=True)
    ):
        return array
    dims = _dims(solver, name)
    sizes = [
        str(size or len(solver.coords.get(dim, ())) or "any")
        for dim, size in zip(dims, wanted[-len(dims) :], strict=True)
    ]
    raise _wrong(
        solver, f"{name} of shape {given}; its shape must be ({', '.join(dims)}) = ({', '.join(sizes)})."
    )


def _match_sizes(solver: Solver, arrays: dict[str, NDArray], count: int, angles: tuple[int, ...]) -> None:
    """Check that each own dimension has one size, and broadcast the results that have such dimensions."""
    fields = [array.shape for name, array in arrays.items() if name in FIELD_NAMES]
    known = {dim: (len(labels), "`coords`") for dim, labels in solver.coords.items()}
    for name in [name for name in arrays if name in solver.dims]:
        array, sizes = arrays[name], []
        for axis, dim in enumerate(solver.dims[name], 1):
            size = array.shape[axis]
            if size == 1 and name in FIELD_NAMES:  # one component may follow the other
                size = max(shape[axis] for shape in fields)
            first, source = known.setdefault(dim, (size, name))
            if size != first:
                raise _wrong(solver, f"{name} with {size} along {dim}, where {source} has {first}.")
            sizes.append(size)
        arrays[name] = np.broadcast_to(array, (count, *sizes, *(angles if name in FIELD_NAMES else ())))
