"""A dataset as the one band of patterns, on the even grid, that a format can hold."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, NotSolved
from patterndb.core.units import format_quantity
from patterndb.formats.shared.lines import MAX_SAMPLES
from patterndb.formats.shared.samples import Fields
from patterndb.pattern.interpolation.folding import distinct_angles, fold
from patterndb.pattern.interpolation.resampling import resample
from patterndb.pattern.schema import design_dims, field_names, result_dims
from patterndb.pattern.status import Status, is_solved

_STEP_BETWEEN_FEW_CUTS = 5.0


@dataclass(frozen=True)
class GriddedPatterns:
    """Finite fields of shape (frequency, θ, φ), on evenly spaced angles."""

    frequency: np.ndarray
    theta: np.ndarray
    phi: np.ndarray
    fields: Fields

    def at(self, index: int) -> Fields:
        return {name: values[index] for name, values in self.fields.items()}


def one_design(ds: xr.Dataset, title: str, needs_frequency: bool = True) -> xr.Dataset:
    """The dataset, loaded, with `frequency` as its only design dimension, ascending; every point solved."""
    others = [dim for dim in (*design_dims(ds), *result_dims(ds)) if dim != "frequency"]
    if several := [dim for dim in others if ds.sizes[dim] > 1]:
        raise InputError(
            f"{title} holds one design, but this dataset varies in {', '.join(several)}. "
            f"Choose one value of each ({several[0]}=...), or write CSV or NetCDF."
        )
    ds = ds.isel(dict.fromkeys(others, 0))
    if "frequency" not in ds.coords:
        if needs_frequency:
            raise InputError(f"{title} needs a frequency, and this dataset has none. Write CSV or NetCDF.")
        ds = ds.assign_coords(frequency=np.nan)
    if "frequency" not in ds.dims:
        ds = ds.expand_dims("frequency")
    check_size(ds.sizes["frequency"], *(ds.sizes.get(dim, 1) for dim in ("theta", "phi", "direction")))
    ds = ds.sortby("frequency").compute()
    if "status" in ds and not (solved := is_solved(ds["status"].values)).all():
        first = int(np.argmin(solved))
        state = Status(int(ds["status"].values[first])).name.lower().replace("_", " ")
        raise NotSolved(
            f"There is no result at {format_quantity(float(ds['frequency'][first]), 'Hz')} ({state}), and "
            f"{title} cannot mark a gap. Choose the solved frequencies, or write CSV or NetCDF."
        )
    return ds


def check_size(*counts: int) -> None:
    if math.prod(counts) > MAX_SAMPLES:
        raise InputError(
            f"The file would hold {math.prod(counts):,} samples; the limit is {MAX_SAMPLES:,}. "
            "Choose fewer points or angles, or write NetCDF."
        )


def on_cuts(ds: xr.Dataset, title: str) -> GriddedPatterns:
    """On its own cuts in φ, each with even steps in θ."""
    ds = _gridded(one_design(ds, title, needs_frequency=False), title)
    phi = ds["phi"].values
    return _band(ds, _even(ds["theta"].values), phi[np.sort(np.unique(phi, return_index=True)[1])], title)


def on_even_grid(ds: xr.Dataset, title: str, closed: bool = True) -> GriddedPatterns:
    """On even steps over the angles that it covers. A `closed` circle in φ ends with 360."""
    ds = _gridded(one_design(ds, title), title)
    theta, phi = _folded_axes(ds)
    phi = _circle(ds, phi) if _goes_round(ds, phi) else _even(_unwrapped(phi))
    is_circle = len(phi) > 2 and math.isclose(phi[-1] - phi[0], 360)
    return _band(ds, _even(theta), phi[:-1] if is_circle and not closed else phi, title)


def on_sphere(ds: xr.Dataset, title: str, fill_zero: bool, needs_frequency: bool = True) -> GriddedPatterns:
    """On even steps from θ = 0 to 180 and from φ = 0 to 360, both ends included."""
    ds = _gridded(one_design(ds, title, needs_frequency), title)
    theta, phi = _folded_axes(ds)
    if not fill_zero and not _goes_round(ds, phi):
        raise InputError(
            f"{title} needs the whole sphere, but the cuts at phi = {_listed(phi)} do not go round. "
            "For a round horn, give its azimuthal_order; else write .cut, CSV or NetCDF."
        )
    thetas = np.linspace(0, 180, max(round(180 / _step(theta, 180)), 2) + 1)
    return _band(ds, thetas, _circle(ds, phi), title, fill_zero)


def _gridded(ds: xr.Dataset, title: str) -> xr.Dataset:
    """With θ and φ as dimensions. Scattered directions give the whole rings that they cover."""
    if "direction" not in ds.dims:
        return (
            resample(ds, *(np.atleast_1d(ds[n].values) for n in ("theta", "phi"))) if _has_scalar(ds) else ds
        )
    reach = min(float(ds["theta"].max()), 180.0)
    spacing = math.degrees(
        math.sqrt(2 * math.pi * (1 - math.cos(math.radians(reach))) / ds.sizes["direction"])
    )
    step = next((step for step in (5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02) if step <= spacing), 0.01)
    theta = step * np.arange(int(reach / step + 0.999) + 1)
    phi = np.arange(0, 360, np.clip(step / math.sin(math.radians(np.clip(reach, 1, 90))) // 1, 1, 2))
    grid = resample(ds, theta, phi, outside="nan")
    whole = np.flatnonzero(grid[field_names(ds)[0]].notnull().all(["frequency", "phi"]).values)
    if len(whole) < 2:
        raise InputError(
            f"{title} needs a theta-phi grid, and these scattered directions fill none. "
            "Give theta and phi that they cover, or write CSV or NetCDF."
        )
    return grid.isel(theta=slice(whole[0], whole[-1] + 1))


def _has_scalar(ds: xr.Dataset) -> bool:
    return not {"theta", "phi"} <= set(ds.dims)


def _folded_axes(ds: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    theta = ds["theta"].values
    cuts = fold(np.array([theta.min(), theta.max()])[:, None], ds["phi"].values)[1]
    return distinct_angles(fold(theta, 0)[0])[0], distinct_angles(cuts.ravel())[0]


def _order(ds: xr.Dataset) -> int | None:
    return int(ds["azimuthal_order"]) if "azimuthal_order" in ds.variables else None


def _goes_round(ds: xr.Dataset, phi: np.ndarray) -> bool:
    """Whether the cuts are an even circle already, or settle every φ."""
    if len(phi) > 2 and not phi[0] and np.allclose(np.diff(phi, append=360), 360 / len(phi), atol=1e-3):
        return True
    if _order(ds) is None and len(phi) < 3:
        return False
    ring = ds[list(field_names(ds))].isel(frequency=0)
    ring = ring.assign({name: xr.ones_like(values) for name, values in ring.items()})
    if _order(ds) is not None:
        ring = ring.assign_coords(azimuthal_order=_order(ds))
    theta = ds["theta"].values
    found = resample(ring, [theta[np.argmin(np.abs(np.abs(theta) - 90))]], np.arange(0.5, 360), outside="nan")
    return bool(np.isfinite(found[field_names(ds)[0]]).all())


def _circle(ds: xr.Dataset, phi: np.ndarray) -> np.ndarray:
    count = max(round(360 / _step(phi, 360)), 3)
    if _order(ds) is not None and len(phi) <= 8:  # other tools cannot rebuild a pattern from a few cuts
        count *= math.ceil(max(360 / _STEP_BETWEEN_FEW_CUTS, 8 * (_order(ds) or 0)) / count)
    return np.linspace(0, 360, count + 1)


def _unwrapped(phi: np.ndarray) -> np.ndarray:
    """A sector that spans φ = 0, from its negative side."""
    gaps = np.diff(phi, append=phi[0] + 360)
    start = int(np.argmax(gaps)) + 1 if gaps.max() > gaps[-1] + 1e-6 else len(phi)
    return np.concatenate([phi[start:] - 360, phi[:start]])


def _step(values: np.ndarray, span: float) -> float:
    """The finest step among ascending angles, but not so fine that one close pair swells the grid."""
    if len(values) < 2:
        return span
    steps = np.diff(values)
    return float(
        steps.mean() if np.ptp(steps) < 2e-3 else max(steps.min(), min(span / 3600, np.median(steps)))
    )


def _even(values: np.ndarray) -> np.ndarray:
    values = np.unique(values)
    span = values[-1] - values[0]
    return np.linspace(values[0], values[-1], round(span / _step(values, span)) + 1) if span else values


def _band(
    ds: xr.Dataset, theta: np.ndarray, phi: np.ndarray, title: str, fill_zero: bool | None = None
) -> GriddedPatterns:
    check_size(ds.sizes["frequency"], len(theta), len(phi))
    grid = resample(ds, theta, phi, outside="nan")
    fields = {name: grid[name].transpose("frequency", "theta", "phi").values for name in field_names(ds)}
    missing = ~np.logical_and.reduce([np.isfinite(values) for values in fields.values()])
    if missing.any():
        _, row, column = np.argwhere(missing)[0]
        gap = f"no value at theta {theta[row]:g}, phi {phi[column]:g} ({missing.mean():.0%} of its grid)"
        if not fill_zero or missing.all():
            hint = (
                "Give theta and phi that it covers"
                if fill_zero is None
                else "Ask for --fill-zero (fill_zero=True)"
            )
            needs = "cannot mark a gap" if fill_zero is None else "needs the whole sphere"
            raise InputError(f"{title} {needs}, and the pattern has {gap}. {hint}, or write CSV or NetCDF.")
        warnings.warn(f"The pattern has {gap}; zero is written there.", stacklevel=2)
    fields = {name: np.where(missing, 0, v).astype(np.result_type(v, float)) for name, v in fields.items()}
    return GriddedPatterns(ds["frequency"].values, theta, phi, fields)


def _listed(values: np.ndarray) -> str:
    shown = [f"{value:g}" for value in values]
    return ", ".join(shown if len(shown) <= 6 else [*shown[:3], "...", shown[-1]])
