"""Results at scattered points. A few design points go one by one; many go through the compiled loop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, NotSolved
from patterndb.lookup.axes import OUTSIDE
from patterndb.lookup.design_space import DesignSpace
from patterndb.lookup.grid.interpolator import GridInterpolator
from patterndb.lookup.query import check_names, require_pattern
from patterndb.lookup.reading import Statuses, strides
from patterndb.lookup.results import NON_NEGATIVE, PointResult, StoredResults
from patterndb.pattern.interpolation.folding import ANGLE_TOLERANCE, fold_theta, turn_at_pole, wrap_phi
from patterndb.pattern.interpolation.gridded import GridSampler
from patterndb.pattern.interpolation.resampling import parse_angles, require_cover
from patterndb.pattern.status import Status, is_solved
from patterndb.pattern.variables import variable_attrs

MAX_POINTS = 100_000_000
# Up to so many, going one by one is quicker than loading the compiled loop.
_FEW_PATTERNS, _FEW_DIRECTIONS, _FEW_NUMBERS = 16, 50_000, 300


def look_up_points(
    interpolator: GridInterpolator,
    given: Mapping[str, Any],
    theta: Any,
    phi: Any,
    remove_delay: bool,
    lenient: bool,
) -> xr.Dataset:
    """See `Lookup.points`."""
    results, space = interpolator.results, interpolator.space
    check_names(results, given)
    defaults = {name: axis.nodes[0] for name, axis in space.axes.items()}
    arguments, labelled = _align({**defaults, **given, **_angles(results, theta, phi)})
    parsed = {name: _parse(space, name, value) for name, value in arguments.items()}
    shape = _shape_of(parsed)
    job = _Job(interpolator, parsed, shape, remove_delay, lenient)
    job.run()
    if labelled is not None and labelled.shape != shape:
        raise InputError(
            "Give every array as a DataArray, or none; these plain arrays do not fit the others."
        )
    dims = labelled.dims if labelled is not None else tuple(f"dim_{i}" for i in range(len(shape)))
    variables = {}
    for name, values in job.found.items():
        attrs = variable_attrs(name)
        if name in results.stored.results and "units" in results.stored.variables[name].attrs:
            attrs["units"] = results.stored.variables[name].attrs["units"]
        values = np.maximum(values, 0) if name in NON_NEGATIVE else values
        variables[name] = dims, values.reshape(shape), attrs
    coords: dict[Any, Any] = dict(labelled.coords) if labelled is not None else {}
    for name in ("theta", "phi"):
        if name in parsed and name not in coords and name not in dims:
            coords[name] = dims, np.broadcast_to(parsed[name], shape), {"units": "deg"}
    return xr.Dataset(variables, coords, dict(results.stored.attrs))


def _angles(results: StoredResults, theta: Any, phi: Any) -> dict[str, Any]:
    if theta is None and phi is None and results.numbers:
        return {}
    require_pattern(results)
    name = results.space.name
    angles = {"theta": theta, "phi": phi}
    for key, stored in (("theta", results.angles.theta), ("phi", results.angles.phi)):
        if angles[key] is None:
            if len(stored) > 1:
                raise InputError(f"points needs {key} for {name}. For whole patterns, call the table itself.")
            angles[key] = stored[0]
    return angles


def _align(arguments: dict[str, Any]) -> tuple[dict[str, Any], xr.DataArray | None]:
    """DataArrays broadcast by the names of their dimensions; one of the results lends its labels."""
    named = {
        name: value for name, value in arguments.items() if isinstance(value, xr.DataArray) and value.ndim
    }
    if not named:
        return arguments, None
    try:
        spread = xr.broadcast(*xr.align(*(v.reset_coords(drop=True) for v in named.values()), join="exact"))
    except ValueError as error:
        raise InputError(f"The DataArrays for {', '.join(named)} do not line up: {error}") from None
    return {**arguments, **{name: array.values for name, array in zip(named, spread, strict=True)}}, spread[0]


def _parse(space: DesignSpace, name: str, value: Any) -> np.ndarray:
    if name in ("theta", "phi"):
        return parse_angles(value, name)
    if name in space.dependent:
        raise space.not_an_axis(name)
    axis = space.axis(name)
    values = axis.parse_many(value)
    if name in space.fixed and len(others := values[axis.codes(values) == OUTSIDE]):
        raise axis.out_of_range(others[0])
    return values


def _shape_of(parsed: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*(values.shape for values in parsed.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in parsed.items() if values.ndim)
        raise InputError(f"These shapes do not broadcast: {shapes}.") from None
    if math.prod(shape) > MAX_POINTS:
        raise InputError(
            f"{math.prod(shape):,} points are asked for; the limit of one call is {MAX_POINTS:,}."
        )
    return shape


class _Job:
    """One call: its points, flattened, and the results as they are filled in."""

    def __init__(
        self,
        interpolator: GridInterpolator,
        parsed: Mapping[str, np.ndarray],
        shape: tuple,
        remove_delay: bool,
        lenient: bool,
    ) -> None:
        self.interpolator, self.results, self.shape = interpolator, interpolator.results, shape
        self.remove_delay, self.lenient = remove_delay, lenient
        self.count = math.prod(shape)
        self.design = [parsed[dim] for dim in interpolator.space.dims]
        self.places = [self._flat(values) for values in self.design]
        self.angular = "theta" in parsed
        self.theta, self.phi = (self._flat(parsed.get(name, np.zeros(()))) for name in ("theta", "phi"))
        self.readers = self.results.patterns if self.angular else self.results.numbers
        self.found = {
            name: np.full(self.count, np.nan, reader.dtype)
            for reader in self.readers
            for name in reader.names
        }
        self.found["status"] = np.full(self.count, Status.ABSENT, np.uint8)
        if self.angular:
            self.found["valid"] = np.zeros(self.count, bool)

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.shape).reshape(-1)

    def run(self) -> None:
        patterns = math.prod(np.broadcast_shapes(*(values.shape for values in self.design)))
        if self.angular:
            few = self.results.angles.scattered or (
                patterns <= _FEW_PATTERNS and self.count <= _FEW_DIRECTIONS
            )
        else:
            few = patterns <= _FEW_NUMBERS
        if few or not self.count:
            self._one_by_one()
        else:
            self._compiled()

    def _answer(self, point: int, lenient: bool) -> PointResult:
        place = {
            axis.name: float(values[point]) if axis.numeric else axis.nodes[int(values[point])]
            for axis, values in zip(self.interpolator.axes, self.places, strict=True)
        }
        return self.interpolator.at(place, self.readers, self.remove_delay, lenient)

    def _one_by_one(self) -> None:
        """Interpolate the whole pattern of each distinct design point, then sample it."""
        design = np.array([np.zeros(self.count), *self.places])
        order = np.lexsort(design)
        changes = np.flatnonzero(np.diff(design[:, order]).any(axis=0)) + 1
        for members in np.split(order, changes) if self.count else ():
            answer = self._answer(members[0], self.lenient)
            self.found["status"][members] = answer.status
            if is_solved(answer.status):
                found = self._sampled(answer, members) if self.angular else answer.values
                for name, values in found.items():
                    self.found[name][members] = values

    def _sampled(self, answer: PointResult, members: np.ndarray) -> dict[str, np.ndarray]:
        angles, theta, phi = self.results.angles, self.theta[members], self.phi[members]
        sampler = angles.sampler(answer.order)
        if not self.lenient:
            require_cover(sampler, self.readers[0].names[0], theta, phi)
        found = angles.sample(
            answer.values, answer.order, theta, phi, self.remove_delay and angles.depth(answer.values)
        )
        assert answer.valid is not None
        return {**found, **sampler.at({"valid": answer.valid}, theta, phi)}

    def _compiled(self) -> None:
        from patterndb.lookup.compiled import kernel
        from patterndb.lookup.compiled.batches import Batches

        statuses = Statuses(self.results.source)
        cells, members = self._solved_cells(statuses)
        poles, turns, angles = self._poles_on_cuts()
        for reader in self.readers:
            batches = Batches(self.interpolator, reader, statuses, self.remove_delay)
            for points, order, values, flags in batches.run(cells, members, self.places, angles):
                for column, name in enumerate(reader.names):
                    self.found[name][points] = values[:, column]
                if self.angular:
                    self.found["valid"][points] = flags & kernel.VALID
                    self._settle_cover(points, order, flags & kernel.COVERED > 0)
        if len(poles) and "e_theta" in self.found:
            e_theta, e_phi = self.found["e_theta"], self.found["e_phi"]
            e_theta[poles], e_phi[poles] = turn_at_pole(e_theta[poles], e_phi[poles], angles[0][poles], turns)

    def _poles_on_cuts(self) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """A pole is read from a stored cut and turned. Gives those points, their turns, and all angles."""
        sampler = self.results.angles.sampler(None) if self.angular else None
        if not isinstance(sampler, GridSampler) or sampler.is_even:
            return np.empty(0, int), np.empty(0), (self.theta, self.phi)
        poles = np.flatnonzero(np.abs(self.theta - 180 * np.rint(self.theta / 180)) <= ANGLE_TOLERANCE)
        theta, phi, cuts = self.theta.copy(), self.phi.copy(), sampler.folded.phi
        theta[poles] = fold_theta(theta[poles])[0]
        phi[poles] = cuts[np.maximum(cuts.searchsorted(wrap_phi(phi[poles]) + ANGLE_TOLERANCE) - 1, 0)]
        return poles, wrap_phi(self.phi[poles] - phi[poles]), (theta, phi)

    def _solved_cells(self, statuses: Statuses) -> tuple[list, list[np.ndarray]]:
        """The cells that hold points and can answer, with the points in each. Sets every status."""
        sizes = [2 * len(axis.nodes) for axis in self.interpolator.axes]
        keys = np.zeros((), np.int64)
        for axis, values, stride in zip(self.interpolator.axes, self.design, strides(sizes), strict=True):
            keys = keys + (axis.codes(values) - OUTSIDE) * stride
        keys = self._flat(keys)
        narrow = math.prod(sizes) <= 2**16  # then a radix sort applies
        order = keys.astype(np.uint16).argsort(kind="stable") if narrow else keys.argsort()
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        ends = [*starts[1:].tolist(), self.count]
        codes = keys[starts, None] // strides(sizes) % np.array(sizes, int) + OUTSIDE
        cells, members, found = [], [], []
        for code, start, end in zip(map(tuple, codes.tolist()), starts.tolist(), ends, strict=True):
            cell = None if OUTSIDE in code else self.interpolator.cells.at(code, statuses)
            found.append(cell.status if cell else Status.ABSENT)
            if cell and is_solved(cell.status):
                cells.append(cell)
                members.append(order[start:end])
            elif not self.lenient:
                self._answer(order[start], lenient=False)  # raises, with the reason
                raise NotSolved("Some of these points were solved only during this call; ask again.")
        self.found["status"][order] = np.repeat(np.array(found, np.uint8), np.array(ends) - starts)
        return cells, members

    def _settle_cover(self, points: np.ndarray, order: int | None, covered: np.ndarray) -> None:
        """Refuse directions that the data do not reach, or blank them."""
        sampler, name = self.results.angles.sampler(order), self.readers[0].names[0]
        # Cuts of a known order may still miss one of its two harmonics, which the kernel does not notice.
        if order is None or sampler.covers(name, 90.0, np.array([11.1, 73.7]))[1].all():
            points = points[~covered]
        elif self.lenient:
            points = points[~np.logical_and(*sampler.covers(name, self.theta[points], self.phi[points]))]
        if not self.lenient:
            require_cover(sampler, name, self.theta[points], self.phi[points])
            return
        for key in self.readers[0].names:
            self.found[key][points] = np.nan
        self.found["valid"][points] = False
