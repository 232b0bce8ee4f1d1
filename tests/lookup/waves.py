"""Closed forms over design axes, to store and to check lookups against."""

import numpy as np
import xarray as xr

from patterndb.pattern.schema import conform

THETA, PHI = np.arange(0.0, 181, 3), np.arange(0.0, 360, 45)
ANGLES = {"theta": THETA, "phi": PHI}
LENGTHS, FREQUENCIES = np.linspace(0.1, 0.16, 9), np.linspace(9e9, 11e9, 9)
UNITS = {"length": "m", "radius": "m"}


def wavenumber(frequency):
    return 2 * np.pi * frequency / 299_792_458


def beam(theta, phi, sharpness=1.0):
    t, p = np.radians(theta), np.radians(phi)
    taper = np.exp(sharpness * (np.cos(t) - 1))
    return {"e_theta": taper * np.sin(p), "e_phi": taper * np.cos(t) * np.cos(p)}


def scaled(fields, factor):
    return {name: values * factor for name, values in fields.items()}


def horn(length, frequency, theta, phi):
    """A wave that runs up a length and radiates there: at 90° its phase turns about 100° a step in length."""
    kl = wavenumber(frequency) * length
    return scaled(beam(theta, phi, kl / 30), np.exp(-1j * kl * (1 - np.cos(np.radians(theta)))))


def gentle(x, theta, phi):
    return scaled(beam(theta, phi), np.cos(x) + 0.5j * np.sin(2 * x))


def tabulate(function, coords=None, **axes):
    axes = {name: np.asarray(values, float) for name, values in axes.items()}
    results = function(**dict(zip(axes, np.ix_(*axes.values()), strict=True)))
    shape = [len(values) for values in axes.values()]
    variables = {
        name: (tuple(axes), np.broadcast_to(values, shape).copy()) for name, values in results.items()
    }
    labels = {
        name: (name, values, {"units": UNITS[name]} if name in UNITS else {}) for name, values in axes.items()
    }
    return conform(xr.Dataset(variables, {**labels, **(coords or {})}))


def error(found, exact):
    """The largest difference over the peak, as lookups define it."""
    change = sum(np.abs(np.asarray(found[name]) - values) ** 2 for name, values in exact.items())
    return float(np.sqrt(np.nanmax(change) / np.nanmax(sum(np.abs(v) ** 2 for v in exact.values()))))


def pattern_error(table, function, **arguments):
    """The true error of a whole pattern, and its estimate."""
    ds = table(**arguments)
    place = {name: value for name, value in arguments.items() if name not in ("remove_delay", "theta", "phi")}
    exact = function(**place, theta=ds.theta.values[:, None], phi=ds.phi.values)
    assert all(np.isfinite(ds[name]).all() for name in exact)
    return error(ds, exact), float(ds.interpolation_error)


def scatter(count, seed=0, **ranges):
    random = np.random.default_rng(seed)
    return {name: random.uniform(np.min(values), np.max(values), count) for name, values in ranges.items()}


def each(points):
    return [dict(zip(points, values, strict=True)) for values in zip(*points.values(), strict=True)]


def with_status(ds, status, where):
    """The dataset with some design points in another state, and poisoned unless that is a solved one."""
    ds = ds.assign(status=ds.status.where(~where, status))
    if status != 4:
        ds = ds.assign({name: ds[name].where(~where) for name in ("e_theta", "e_phi")})
    return ds
