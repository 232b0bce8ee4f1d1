"""Metrics over the design dimensions of a dataset, block by block."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from patterndb.analysis.metrics import feed, phase
from patterndb.analysis.metrics.measuring import Measures
from patterndb.analysis.metrics.names import METRICS, Arguments, available, choose
from patterndb.analysis.metrics.patterns import Patterns
from patterndb.analysis.metrics.quadrature import cone_weights
from patterndb.analysis.metrics.sphere import Sphere, grid_for_directions
from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import InputError
from patterndb.pattern.layout import angle_dims, design_dims, field_names, is_solved
from patterndb.pattern.polarization import BASES, decibels, reference_polarization, total_power
from patterndb.pattern.resampling import known_order, resample
from patterndb.pattern.variables import VARIABLES

_SAMPLES_AT_ONCE = 2**19
_MOST_PATTERNS_AT_ONCE = 256
_FOCUSED = ("phase_efficiency", "aperture_efficiency", "focus_z")


def metrics(
    ds: xr.Dataset,
    half_angle: float | str | None = None,
    focus: float | str = "band",
    polarization: str | None = None,
    *,
    names: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """Figures of merit of each design point, over the dataset's design dimensions; lazy if it is.

    Levels are in dB, angles in degrees, lengths in m. A metric is NaN where it is undefined: referred to
    a null on the axis, or in need of angles that are missing or not `valid`, of a phase or of a port.
    `half_angle`, from the axis to the rim of a paraboloid, adds edge tapers and efficiencies, and replaces
    the −10 dB cone of the cross-polar level and the phase centre. `focus` is a z in the pattern's frame,
    "band" (the best one place over all frequencies) or "each". `polarization` (x, y, rhcp or lhcp) says
    what is co-polar, and which are the E and H planes. `names` limits the work to some metrics.
    """
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"metrics takes an xarray.Dataset, such as db[name]; got a {type(ds).__name__}.")
    arguments = Arguments.parse(half_angle, focus, polarization)
    wanted = choose(names, arguments.half_angle)
    ds = _in_stored_basis(ds)
    if not set(ds.data_vars) & {*VARIABLES, "status"}:
        raise InputError(f"This dataset holds no pattern and no s11, only: {', '.join(map(str, ds))}.")
    defined = [name for name in available(ds.data_vars, arguments.half_angle) if name in wanted]
    found = _pattern_metrics(ds, [name for name in defined if name != "return_loss_db"], arguments)
    if "return_loss_db" in defined:
        s11 = abs(ds["s11"].variable).where(_solved(ds))
        found["return_loss_db"] = -2 * xr.apply_ufunc(
            decibels, s11, dask="parallelized", output_dtypes=[float]
        )
    return labelled(ds, {name: found.get(name) for name in wanted}, arguments)


def labelled(ds: xr.Dataset, values: dict[str, xr.Variable | None], arguments: Arguments) -> xr.Dataset:
    """Metrics as a dataset with the design coordinates of `ds`; one that is None is NaN throughout."""
    sizes = {dim: ds.sizes[dim] for dim in design_dims(ds)}
    undefined = xr.Variable(tuple(sizes), np.broadcast_to(np.nan, tuple(sizes.values())))
    undefined = undefined.chunk() if any(v.chunks for v in ds.data_vars.values()) else undefined.copy()
    quantity = str(ds.attrs.get("quantity", "raw field"))
    variables = {}
    for name, value in values.items():
        title = f"Peak {quantity}" if name == "peak_gain_db" else METRICS[name].title
        variable = undefined if value is None else value.set_dims(sizes).transpose(*sizes)
        variables[name] = (variable.dims, variable.data, {"units": METRICS[name].unit, "long_name": title})
    coords = {
        k: c.variable for k, c in ds.coords.items() if set(c.dims) <= set(sizes) and k not in ("theta", "phi")
    }
    attrs = {key: ds.attrs[key] for key in ("model", "method", "title", "quantity") if key in ds.attrs}
    attrs["polarization"] = reference_polarization(ds, arguments.polarization)
    if arguments.half_angle is not None:
        attrs.update(half_angle=arguments.half_angle, focus=arguments.focus)
    return xr.Dataset(variables, coords, attrs)


def _in_stored_basis(ds: xr.Dataset) -> xr.Dataset:
    """The result of `components` is measured by its total power."""
    if not field_names(ds) and any(set(pair) <= set(ds.data_vars) for pair in BASES.values()):
        return ds.assign(power=total_power(ds))
    if ("e_theta" in ds) != ("e_phi" in ds):
        raise InputError("The dataset holds only one of e_theta and e_phi; give both.")
    return ds


def _solved(ds: xr.Dataset) -> xr.Variable:
    return is_solved(ds["status"].variable) if "status" in ds else xr.Variable((), True)


def _pattern_metrics(ds: xr.Dataset, names: list[str], arguments: Arguments) -> dict[str, xr.Variable]:
    if not names:
        return {}
    if "theta" not in ds.coords or "phi" not in ds.coords:
        raise InputError("The pattern has no theta and phi coordinates.")
    fields = ("e_theta", "e_phi") if "e_theta" in ds else field_names(ds)[:1]
    if "direction" in ds.dims and (grid := grid_for_directions(ds["theta"].values, ds["phi"].values)):
        kept = [name for name in (*fields, "valid", "status") if name in ds.data_vars]
        covered = resample(ds[kept], *grid, outside="nan")
        ds = covered if "valid" in ds else covered.drop_vars("valid", errors="ignore")
    direct = [name for name in names if name not in _FOCUSED]
    needs_focus = len(direct) < len(names)
    direct += ["centre_phase", "unfocused_efficiency"] * needs_focus
    meter = _Meter(ds, fields, direct, arguments, needs_focus)
    packed = meter.apply(ds)
    found = {name: packed.isel(packed=index) for index, name in enumerate(direct)}
    if needs_focus:
        found |= _focus(
            packed.isel(packed=slice(len(direct) - 2, None)), _wavenumber(ds), meter.theta, arguments
        )
    return found


def _wavenumber(ds: xr.Dataset) -> xr.Variable:
    if "frequency" not in ds.variables:
        return xr.Variable((), np.nan)
    speed = ds["sound_speed"].variable if "sound_speed" in ds.variables else SPEED_OF_LIGHT
    return 2 * np.pi * ds["frequency"].variable.to_base_variable() / speed


def _coordinate(ds: xr.Dataset, name: str, default: float) -> xr.Variable:
    return (
        ds[name].variable.to_base_variable().fillna(default)
        if name in ds.variables
        else xr.Variable((), default)
    )


class _Meter:
    """Measures blocks of one dataset. Each pattern gives a row of metrics, then its focusing terms."""

    def __init__(
        self,
        ds: xr.Dataset,
        fields: tuple[str, ...],
        names: list[str],
        arguments: Arguments,
        with_terms: bool,
    ) -> None:
        self.fields, self.names, self.half_angle = fields, names, arguments.half_angle
        self.polarization = reference_polarization(ds, arguments.polarization)
        self.core = angle_dims(ds)
        theta, phi = (np.atleast_1d(ds[name].values).astype(float) for name in ("theta", "phi"))
        if not (theta.size and phi.size and np.isfinite(theta).all() and np.isfinite(phi).all()):
            raise InputError("The pattern's theta and phi must be finite, and there must be some.")
        self.angles = (theta.tobytes(), phi.tobytes(), "direction" in self.core)
        self.theta = _sphere(*self.angles, None, fields[0]).theta
        self.rows = len(cone_weights(self.theta, self.half_angle or 0, "paraboloid")) if with_terms else 0
        self.width = len(names) + 2 * self.rows

    def apply(self, ds: xr.Dataset) -> xr.Variable:
        """The rows of a whole dataset, along a last dimension `packed`."""
        sizes = {dim: ds.sizes[dim] for dim in self.core}
        valid = ds["valid"].variable.astype(bool) if "valid" in ds else xr.Variable((), True)
        angular = [_with_whole(v, sizes) for v in (valid, *(ds[name].variable for name in self.fields))]
        per_point = (
            _solved(ds),
            _coordinate(ds, "azimuthal_order", -1),
            _wavenumber(ds),
            _coordinate(ds, "aperture_z", 0),
        )
        return xr.apply_ufunc(
            self._block,
            *per_point,
            *angular,
            input_core_dims=[[]] * len(per_point) + [list(self.core)] * len(angular),
            output_core_dims=[["packed"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"packed": self.width}},
            keep_attrs=False,
        )

    def _block(self, *arrays: np.ndarray) -> np.ndarray:
        arrays = tuple(np.asarray(array) for array in arrays)
        angular = [a.reshape(*a.shape[: a.ndim - len(self.core)], -1) for a in arrays[4:]]
        lead = np.broadcast_shapes((1,), *(a.shape for a in arrays[:4]), *(a.shape[:-1] for a in angular))
        solved, orders, wavenumber, aperture_z = (np.broadcast_to(a, lead) for a in arrays[:4])
        valid, *fields = (np.broadcast_to(a, lead + a.shape[-1:]) for a in angular)
        result = np.full((*lead, self.width), np.nan)
        for sphere, chosen in self._batches(solved, orders):
            samples = {
                name: _inexact(name, values[chosen]) for name, values in zip(self.fields, fields, strict=True)
            }
            with np.errstate(all="ignore"):
                result[chosen] = self._rows(
                    sphere, samples, valid[chosen], wavenumber[chosen], aperture_z[chosen]
                )
        is_single = not any(a.ndim for a in arrays[:4]) and all(a.ndim == 1 for a in angular)
        return result[0] if is_single else result

    def _batches(
        self, solved: np.ndarray, orders: np.ndarray
    ) -> Iterator[tuple[Sphere, tuple[np.ndarray, ...]]]:
        """The solved points, a few at a time so that they stay in the cache, and of one azimuthal order."""
        for order in np.unique(orders[solved]).tolist():
            sphere = _sphere(*self.angles, known_order(order), self.fields[0])
            count = min(
                max(_SAMPLES_AT_ONCE // (len(sphere.theta) * len(sphere.phi)), 1), _MOST_PATTERNS_AT_ONCE
            )
            places = np.nonzero(solved & (orders == order))
            for start in range(0, len(places[0]), count):
                yield sphere, tuple(index[start : start + count] for index in places)

    def _rows(
        self,
        sphere: Sphere,
        samples: dict[str, np.ndarray],
        valid: np.ndarray,
        wavenumber: np.ndarray,
        aperture_z: np.ndarray,
    ) -> np.ndarray:
        for values in samples.values():
            values[~(valid & np.isfinite(values))] = np.nan
        invalid = (
            np.zeros((len(valid), len(sphere.theta)), bool) if valid.all() else sphere.invalid_rows(valid)
        )
        fields = sphere.arrange(samples)
        patterns = Patterns(
            sphere, fields, invalid, self.polarization, self.half_angle, wavenumber, aperture_z
        )
        measures = Measures(patterns)
        columns = [measures[name] for name in self.names]
        if self.rows:
            terms = phase.focusing_terms(patterns)
            columns += [terms.real, terms.imag]
        return np.column_stack(columns)


@functools.lru_cache(maxsize=16)
def _sphere(theta: bytes, phi: bytes, scattered: bool, order: int | None, name: str) -> Sphere:
    thetas = np.frombuffer(theta)
    return Sphere(thetas if scattered else thetas[:, None], np.frombuffer(phi), order, name)


def _inexact(name: str, values: np.ndarray) -> np.ndarray:
    return values.astype(np.result_type(values, np.float32 if name == "power" else np.complex64), copy=False)


def _with_whole(variable: xr.Variable, sizes: dict[str, int]) -> xr.Variable:
    """The variable with these dimensions last, each in one chunk."""
    variable = variable.set_dims({**{d: n for d, n in variable.sizes.items() if d not in sizes}, **sizes})
    return variable.chunk(dict.fromkeys(sizes, -1)) if variable.chunks else variable


def _focus(
    packed: xr.Variable, wavenumber: xr.Variable, theta: np.ndarray, arguments: Arguments
) -> dict[str, xr.Variable]:
    """The second pass. `packed` holds the best kz, the other factors' product and the focusing terms."""
    band = (
        {"frequency": packed.sizes["frequency"]}
        if arguments.focus == "band" and "frequency" in packed.dims
        else {}
    )

    def block(rows: np.ndarray, k: np.ndarray) -> np.ndarray:
        shape = rows.shape[:-1]
        k = np.broadcast_to(k, shape).reshape(-1, band.get("frequency", 1))
        rows = rows.reshape(*k.shape, rows.shape[-1])
        result = np.empty((*k.shape, len(_FOCUSED)))
        count = max(_MOST_PATTERNS_AT_ONCE // k.shape[1], 1)
        for part in (slice(start, start + count) for start in range(0, len(k), count)):
            real, imaginary = np.split(rows[part, :, 2:], 2, axis=2)
            with np.errstate(all="ignore"):
                efficiency, z = feed.focused(
                    real + 1j * imaginary, theta, k[part], rows[part, :, 0], arguments.focus
                )
            result[part] = np.stack([efficiency, efficiency * rows[part, :, 1], z + 0 * efficiency], axis=2)
        return result.reshape(*shape, len(_FOCUSED))

    result = xr.apply_ufunc(
        block,
        _with_whole(packed, {**band, "packed": packed.sizes["packed"]}),
        _with_whole(wavenumber, band),
        input_core_dims=[[*band, "packed"], [*band]],
        output_core_dims=[[*band, "focused"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"focused": len(_FOCUSED)}},
    )
    return {name: result.isel(focused=index) for index, name in enumerate(_FOCUSED)}
