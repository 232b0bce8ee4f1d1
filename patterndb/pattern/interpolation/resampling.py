"""A dataset at other angles."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from patterndb.core.errors import InputError, short_repr
from patterndb.core.selection import Selection
from patterndb.core.units import format_quantity, parse_quantity, round_significant
from patterndb.pattern.interpolation.folding import fold
from patterndb.pattern.interpolation.gridded import GridSampler
from patterndb.pattern.schema import require_angles, with_core_dims

if TYPE_CHECKING:
    from patterndb.pattern.interpolation.scattered import ScatteredSampler

Sampler: TypeAlias = "GridSampler | ScatteredSampler"
MAX_DIRECTIONS = 50_000_000
_PLACEHOLDERS = {"theta": "__theta", "phi": "__phi", "direction": "__direction"}


def resample(
    ds: xr.Dataset,
    theta: ArrayLike | slice | None = None,
    phi: ArrayLike | slice | None = None,
    *,
    outside: str = "raise",
) -> xr.Dataset:
    """The pattern on the grid `theta` × `phi`, in degrees; lazy on a Dask-backed dataset.

    Each is one angle, which becomes a scalar coordinate; a list; "0:90:5" for even steps; or "30..60" for
    the stored angles within. An angle left out is kept, and so is every other dimension. Angles may lie in
    any range and order: φ wraps, and (−θ, φ) continues the cut through the pole. Two DataArrays along
    `direction` give scattered directions.

    Stored samples come back exactly. Between them it is cubic in θ; in φ it is exact given an
    `azimuthal_order`, a Fourier series for even cuts all round, and else cubic. A direction that the samples
    do not reach is an error, or NaN and not `valid` with outside="nan".

    >>> ds = patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency="10 GHz")
    >>> patterndb.resample(ds, theta="0:30:7.5", phi=20)["theta"].values.tolist()
    [0.0, 7.5, 15.0, 22.5, 30.0]
    """
    require_angles(ds)
    if (
        isinstance(theta, xr.DataArray)
        and isinstance(phi, xr.DataArray)
        and theta.dims == phi.dims == ("direction",)
    ):
        return at_directions(ds, theta.values, phi.values, outside=outside)
    if theta is None and phi is None:
        return ds.copy()
    if "direction" in ds.dims and (theta is None or phi is None):
        raise InputError("This dataset holds scattered directions; give both theta and phi for a grid.")
    stored = {name: np.atleast_1d(ds[name].values) for name in ("theta", "phi") if "direction" not in ds.dims}
    wanted = {
        name: ds[name].values if value is None else parse_axis(value, name, stored.get(name))
        for name, value in (("theta", theta), ("phi", phi))
    }
    thetas, phis = (np.atleast_1d(values).astype(float) for values in wanted.values())
    coords = {"theta": ("theta", thetas), "phi": ("phi", phis)}
    result = _resampled(ds, thetas[:, None], phis, coords, outside)
    return result.squeeze([name for name, values in wanted.items() if values.ndim == 0])


def at_directions(ds: xr.Dataset, theta: Any, phi: Any, *, outside: str = "raise") -> xr.Dataset:
    """Like `resample`, along one `direction` dimension: the angles broadcast, and are flattened."""
    require_angles(ds)
    angles = parse_angles(theta, "theta"), parse_angles(phi, "phi")
    try:
        thetas, phis = (angle.ravel() for angle in np.broadcast_arrays(*angles))
    except ValueError:
        raise InputError(f"theta {angles[0].shape} and phi {angles[1].shape} do not broadcast.") from None
    return _resampled(ds, thetas, phis, {"theta": ("direction", thetas), "phi": ("direction", phis)}, outside)


def parse_angles(value: Any, key: str) -> np.ndarray:
    """Finite angles in degrees, from a number, a text such as `0.5 rad`, or an array of them."""
    return parse_numbers(value, "deg", key)


def parse_numbers(value: Any, unit: str, key: str, wavelength: float | None = None) -> np.ndarray:
    """Finite values in `unit`, from a number, a text with a unit, or an array of them."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError(f"{key}: the rows of this list differ in length.") from None
    if given.dtype.kind not in "fiu":
        numbers = [parse_quantity(item, unit, key, wavelength) for item in np.asarray(value, object).flat]
        return np.array(numbers, float).reshape(given.shape)
    if not np.isfinite(given).all():
        raise InputError(f"{key}: {given[~np.isfinite(given)].flat[0]} is not a finite number.")
    return given.astype(float, copy=False)


def is_selection(value: Any) -> bool:
    """Whether a value needs the selection grammar: it is a text or a slice, or a flat list that has one."""
    kinds = set(map(type, value)) if isinstance(value, list | tuple) else {type(value)}
    return any(issubclass(kind, str | slice | Selection) for kind in kinds)


def select_numbers(value: Any, unit: str, key: str, stored: np.ndarray | None = None) -> np.ndarray:
    """As `parse_numbers`, but a list or a range in the selection grammar gives an array along one axis."""
    if not is_selection(value):
        return parse_numbers(value, unit, key)
    selection = Selection.parse(value, key)
    numbers = selection.numbers(unit, stored)
    if not numbers and stored is not None:
        low, high = (format_quantity(end, unit) for end in (min(stored), max(stored)))
        noun = "angle" if unit == "deg" else "value"
        raise InputError(f"{key}: no stored {noun} is selected. They run from {low} to {high}.")
    return np.array(numbers[0] if selection.single else numbers, float)


def parse_axis(value: Any, key: str, stored: np.ndarray | None = None) -> np.ndarray:
    """One angle or a list of them, rounded as coordinates are. `a..b` selects among those `stored`."""
    angles = select_numbers(value, "deg", key, stored)
    if angles.ndim > 1 or not angles.size:
        raise InputError(f"{key}: give one angle or a list of angles, not an array of shape {angles.shape}.")
    return np.asarray(round_significant(angles))


def check_outside(outside: Any) -> bool:
    """Whether an `outside` argument asks for NaN in place of an error."""
    if not isinstance(outside, str) or outside.lower() not in ("raise", "nan"):
        raise InputError(f'outside: {short_repr(outside)} is neither "raise" nor "nan".')
    return outside.lower() == "nan"


def known_order(value: Any) -> int | None:
    """An `azimuthal_order`; None where it is negative or NaN, which stand for unknown."""
    return int(value) if value is not None and value >= 0 else None


def sampler_of(ds: xr.Dataset, order: int | None = None) -> Sampler:
    """The interpolator for this dataset's angles. Its `grid` and `at` work on plain arrays."""
    theta, phi = (np.atleast_1d(ds[name].values).astype(float).tobytes() for name in ("theta", "phi"))
    return _sampler(theta, phi, "direction" in ds.dims, order)


@functools.lru_cache(maxsize=16)
def _sampler(theta: bytes, phi: bytes, scattered: bool, order: int | None) -> Sampler:
    if not scattered:
        return GridSampler(np.frombuffer(theta)[:, None], np.frombuffer(phi), order)
    from patterndb.pattern.interpolation.scattered import ScatteredSampler

    return ScatteredSampler(np.frombuffer(theta), np.frombuffer(phi), order)


def require_cover(sampler: Sampler, name: str, theta: np.ndarray, phi: np.ndarray) -> None:
    """Raise, naming the axis and its range, unless the samples of `name` reach all these directions."""
    for axis, covered in zip(("theta", "phi"), sampler.covers(name, theta, phi), strict=True):
        if not covered.all():
            first = np.unravel_index(np.argmin(covered), covered.shape)
            missed = [float(np.broadcast_to(angle, covered.shape)[first]) for angle in (theta, phi)]
            raise InputError(
                f"{_describe_miss(sampler, axis, *missed)}. Nothing is extrapolated; "
                'ask for angles that the data cover, or pass outside="nan".'
            )


def _describe_miss(sampler: Sampler, axis: str, theta: float, phi: float) -> str:
    if not isinstance(sampler, GridSampler):
        return f"theta = {theta:g}°, phi = {phi:g}° lies outside the directions of the data"
    if axis == "theta":
        return f"theta = {theta:g}° is outside the range of the data, {sampler.theta_axis.describe(0, 180)}"
    cut = float(fold(theta, phi)[1])
    origin = "" if cut == phi else f" (from theta = {theta:g}°, phi = {phi:g}°)"
    return f"phi = {cut:g}°{origin} is outside the range of the data, {sampler.phi_axis.describe(0, 360)}"


def _resampled(
    ds: xr.Dataset, theta: np.ndarray, phi: np.ndarray, coords: Mapping[str, tuple], outside: str
) -> xr.Dataset:
    """`theta` is a column for a grid, and else as long as `phi`."""
    if (count := np.broadcast(theta, phi).size) > MAX_DIRECTIONS:
        raise InputError(f"{count:,} directions are asked for; the limit is {MAX_DIRECTIONS:,}.")
    ds, old = _with_angle_dims(ds)
    new = tuple(dict.fromkeys(dim for dim, _ in coords.values()))
    angular = [str(name) for name, variable in ds.data_vars.items() if set(variable.dims) & set(old)]
    fields = [name for name in angular if ds[name].dtype != bool]
    orders = ds["azimuthal_order"].variable.compute() if "azimuthal_order" in ds else xr.Variable((), -1)
    orders = orders.fillna(-1).astype(int)
    samplers = {order: sampler_of(ds, known_order(order)) for order in np.unique(orders.values).tolist()}
    if not check_outside(outside):
        for sampler in samplers.values():
            require_cover(sampler, fields[0] if fields else "e_theta", theta, phi)

    def evaluate(order: int, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        sampler = samplers[order]
        return sampler.grid(arrays, theta[:, 0], phi) if theta.ndim == 2 else sampler.at(arrays, theta, phi)

    sizes = dict(zip(new, np.broadcast(theta, phi).shape, strict=True))
    variables: dict[Hashable, xr.Variable] = {}
    pair: list[str] = [name for name in ("e_theta", "e_phi") if name in angular]
    groups = [pair, *([name] for name in angular if name not in pair)]
    for group in filter(None, groups):
        arrays = {
            name: with_core_dims(ds[name].variable, {dim: ds.sizes[dim] for dim in old}) for name in group
        }
        variables.update(_apply(evaluate, arrays, orders, old, sizes))
    kept = ds.drop_dims(old)
    units = {name: {"units": "deg", **ds[name].attrs} for name in coords}
    angles = {name: (*coordinate, units[name]) for name, coordinate in coords.items()}
    ordered = {name: variables[name] if name in variables else kept[name].variable for name in ds.data_vars}
    return xr.Dataset(ordered, coords=kept.coords, attrs=ds.attrs).assign_coords(angles)


def _with_angle_dims(ds: xr.Dataset) -> tuple[xr.Dataset, tuple[str, ...]]:
    """The dataset with a selected angle as a dimension again, and its angle dimensions."""
    if "direction" in ds.dims:
        return ds, ("direction",)
    single = [name for name in ("theta", "phi") if name not in ds.dims]
    if single:
        known = {"e_theta", "e_phi", "amplitude", "power", "valid", "co", "cross", "rhcp", "lhcp"}
        angular = [name for name, v in ds.data_vars.items() if name in known or {"theta", "phi"} & {*v.dims}]
        widened = {name: with_core_dims(ds[name].variable, dict.fromkeys(single, 1)) for name in angular}
        angles = {name: (name, [float(ds[name])], ds[name].attrs) for name in single}
        ds = ds.drop_vars(single).assign(widened).assign_coords(angles)
    return ds, ("theta", "phi")


def _apply(
    evaluate: Callable[[int, dict[str, np.ndarray]], dict[str, np.ndarray]],
    arrays: Mapping[str, xr.Variable],
    orders: xr.Variable,
    old: tuple[str, ...],
    sizes: Mapping[str, int],
) -> dict[str, xr.Variable]:
    """Evaluate variables block by block, each pattern by its own azimuthal order."""
    names, first = list(arrays), next(iter(arrays.values()))
    dtypes = [v.dtype if v.dtype.kind in "bfc" else np.dtype(float) for v in arrays.values()]
    new = [_PLACEHOLDERS[dim] for dim in sizes]

    def block(*arguments: np.ndarray) -> Any:
        *values, order = arguments
        lead = np.broadcast_shapes(order.shape, *(v.shape[: -len(old)] for v in values))
        values = [np.broadcast_to(v, lead + v.shape[-len(old) :]) for v in values]
        results = [np.empty((*lead, *sizes.values()), dtype) for dtype in dtypes]
        for each in np.unique(order).tolist():
            chosen = np.broadcast_to(order == each, lead) if (order != each).any() else ...
            found = evaluate(each, {name: v[chosen] for name, v in zip(names, values, strict=True)})
            for name, result in zip(names, results, strict=True):
                result[chosen] = found[name]
        return tuple(results) if len(results) > 1 else results[0]

    results = xr.apply_ufunc(
        block,
        *arrays.values(),
        orders,
        input_core_dims=[*[old] * len(names), []],
        output_core_dims=[new] * len(names),
        dask="parallelized",
        output_dtypes=dtypes,
        dask_gufunc_kwargs={"output_sizes": dict(zip(new, sizes.values(), strict=True))},
        keep_attrs=False,
    )
    variables = {}
    for name, result in zip(names, results if len(names) > 1 else [results], strict=True):
        gained = [dim for dim in orders.dims if dim not in first.dims]
        if gained and result.dtype == bool:  # a mask keeps its dimensions
            result = result.all(gained)
        variables[name] = xr.Variable((*result.dims[: -len(new)], *sizes), result.data, arrays[name].attrs)
    return variables
