"""Results at scattered points. A few design points go one by one; many go through the compiled loop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, NotSolved
from patterndb.lookup.axes import OUTSIDE
from patterndb.lookup.interpolator import NON_NEGATIVE, Interpolator, PointResult
from patterndb.lookup.reading import Statuses, strides
from patterndb.pattern.interpolation.folding import ANGLE_TOLERANCE, fold_theta, turn_at_pole, wrap_phi
from patterndb.pattern.interpolation.gridded import GridSampler
from patterndb.pattern.interpolation.resampling import parse_angles, require_cover
from patterndb.pattern.status import Status, is_solved
from patterndb.pattern.variables import variable_attrs

MAX_POINTS = 100_000_000
# Up to so many, going one by one is quicker than loading the compiled loop.
_FEW_PATTERNS, _FEW_DIRECTIONS, _FEW_PORTS = 16, 50_000, 300


def look_up_points(
    interpolator: Interpolator,
    given: Mapping[str, Any],
    theta: Any,
    phi: Any,
    remove_delay: bool,
    lenient: bool,
) -> xr.Dataset:
    """See `Lookup.points`."""
    interpolator.check_names(given, ("theta", "phi") if interpolator.fields else ())
    arguments = {
        **{axis.name: axis.nodes[0] for axis in interpolator.axes},
        **given,
        **_angles(interpolator, theta, phi),
    }
    arguments, labelled = _align(arguments)
    parsed = {name: _parse(interpolator, name, value) for name, value in arguments.items()}
    shape = _shape_of(parsed)
    job = _Job(interpolator, parsed, shape, remove_delay, lenient)
    job.run()
    if labelled is not None and labelled.shape != shape:
        raise InputError(
            "Give every array as a DataArray, or none; these plain arrays do not fit the others."
        )
    dims = labelled.dims if labelled is not None else tuple(f"dim_{i}" for i in range(len(shape)))
    results = {name: np.maximum(v, 0) if name in NON_NEGATIVE else v for name, v in job.results.items()}
    variables = {
        name: (dims, values.reshape(shape), variable_attrs(name)) for name, values in results.items()
    }
    for name, layout in interpolator.stored.variables.items():
        if name in variables and "units" in layout.attrs:
            variables[name][2]["units"] = layout.attrs["units"]
    coords: dict[Any, Any] = dict(labelled.coords) if labelled is not None else {}
    for name in ("theta", "phi"):
        if name in parsed and name not in coords and name not in dims:
            coords[name] = dims, np.broadcast_to(parsed[name], shape), {"units": "deg"}
    return xr.Dataset(variables, coords, dict(interpolator.stored.attrs))


def _angles(interpolator: Interpolator, theta: Any, phi: Any) -> dict[str, Any]:
    name = interpolator.stored.name
    if theta is None and phi is None and interpolator.ports:
        return {}
    if interpolator.fields is None:
        raise InputError(f"{name} holds no pattern, so it takes neither theta nor phi.")
    angles = {"theta": theta, "phi": phi}
    for key, stored in (("theta", interpolator.angles.theta), ("phi", interpolator.angles.phi)):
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


def _parse(interpolator: Interpolator, name: str, value: Any) -> np.ndarray:
    if name in ("theta", "phi"):
        return parse_angles(value, name)
    if name in interpolator.derived:
        raise interpolator.not_an_axis(name)
    if name in interpolator.dims:
        return interpolator.axes[interpolator.dims.index(name)].parse_many(value)
    axis = interpolator.fixed[name]
    values = axis.parse_many(value)
    for other in values[axis.codes(values) == OUTSIDE][:1]:
        raise axis.out_of_range(other)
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
        interpolator: Interpolator,
        parsed: Mapping[str, np.ndarray],
        shape: tuple,
        remove_delay: bool,
        lenient: bool,
    ) -> None:
        self.interpolator, self.shape, self.remove_delay, self.lenient = (
            interpolator,
            shape,
            remove_delay,
            lenient,
        )
        self.count = math.prod(shape)
        self.design = [parsed[dim] for dim in interpolator.dims]
        self.places = [self._flat(values) for values in self.design]
        self.angular = "theta" in parsed
        self.theta, self.phi = (self._flat(parsed.get(name, np.zeros(()))) for name in ("theta", "phi"))
        self.channels = [interpolator.fields] if interpolator.fields and self.angular else interpolator.ports
        self.results = {
            name: np.full(self.count, np.nan, channel.reader.dtype)
            for channel in self.channels
            for name in channel.names
        }
        self.results["status"] = np.full(self.count, Status.ABSENT, np.uint8)
        if self.angular:
            self.results["valid"] = np.zeros(self.count, bool)

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.shape).reshape(-1)

    def run(self) -> None:
        patterns = math.prod(np.broadcast_shapes(*(values.shape for values in self.design)))
        if self.angular:
            few = self.interpolator.angles.scattered or (
                patterns <= _FEW_PATTERNS and self.count <= _FEW_DIRECTIONS
            )
        else:
            few = patterns <= _FEW_PORTS
        if few or not self.count:
            self._one_by_one()
        else:
            self._compiled()

    def _answer(self, point: int, lenient: bool) -> PointResult:
        place = {
            axis.name: float(values[point]) if axis.numeric else axis.nodes[int(values[point])]
            for axis, values in zip(self.interpolator.axes, self.places, strict=True)
        }
        return self.interpolator.answer(place, self.channels, self.remove_delay, lenient)

    def _one_by_one(self) -> None:
        """Interpolate the whole pattern of each distinct design point, then sample it."""
        design = np.array([np.zeros(self.count), *self.places])
        order = np.lexsort(design)
        changes = np.flatnonzero(np.diff(design[:, order]).any(axis=0)) + 1
        for members in np.split(order, changes) if self.count else ():
            answer = self._answer(members[0], self.lenient)
            self.results["status"][members] = answer.status
            if is_solved(answer.status):
                for name, values in (
                    self._sampled(answer, members) if self.angular else answer.values
                ).items():
                    self.results[name][members] = values

    def _sampled(self, answer: PointResult, members: np.ndarray) -> dict[str, np.ndarray]:
        angles, theta, phi = self.interpolator.angles, self.theta[members], self.phi[members]
        sampler = angles.sampler(answer.order)
        if not self.lenient:
            require_cover(sampler, self.channels[0].names[0], theta, phi)
        found = angles.sample(
            answer.values, answer.order, theta, phi, self.remove_delay and angles.depth(answer.values)
        )
        assert answer.valid is not None
        return {**found, **sampler.at({"valid": answer.valid}, theta, phi)}

    def _compiled(self) -> None:
        from patterndb.lookup.compiled import kernel
        from patterndb.lookup.compiled.batches import Batches

        statuses = Statuses(self.interpolator.source)
        cells, members = self._solved_cells(statuses)
        poles, turns, angles = self._poles_on_cuts()
        for channel in self.channels:
            batches = Batches(self.interpolator, channel, statuses, self.remove_delay)
            for points, order, values, flags in batches.run(cells, members, self.places, angles):
                for column, name in enumerate(channel.names):
                    self.results[name][points] = values[:, column]
                if self.angular:
                    self.results["valid"][points] = flags & kernel.VALID
                    self._settle_cover(points, order, flags & kernel.COVERED > 0)
        if len(poles) and "e_theta" in self.results:
            e_theta, e_phi = self.results["e_theta"], self.results["e_phi"]
            e_theta[poles], e_phi[poles] = turn_at_pole(e_theta[poles], e_phi[poles], angles[0][poles], turns)

    def _poles_on_cuts(self) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """A pole is read from a stored cut and turned. Gives those points, their turns, and all angles."""
        sampler = self.interpolator.angles.sampler(None) if self.angular else None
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
        self.results["status"][order] = np.repeat(np.array(found, np.uint8), np.array(ends) - starts)
        return cells, members

    def _settle_cover(self, points: np.ndarray, order: int | None, covered: np.ndarray) -> None:
        """Refuse directions that the data do not reach, or blank them."""
        sampler, name = self.interpolator.angles.sampler(order), self.channels[0].names[0]
        # Cuts of a known order may still miss one of its two harmonics, which the kernel does not notice.
        if order is None or sampler.covers(name, 90.0, np.array([11.1, 73.7]))[1].all():
            points = points[~covered]
        elif self.lenient:
            points = points[~np.logical_and(*sampler.covers(name, self.theta[points], self.phi[points]))]
        if not self.lenient:
            require_cover(sampler, name, self.theta[points], self.phi[points])
            return
        for key in self.channels[0].names:
            self.results[key][points] = np.nan
        self.results["valid"][points] = False
