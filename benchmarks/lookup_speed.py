"""Lookups beside xarray and SciPy, on one core: python benchmarks/lookup_speed.py [pattern] [scatter]

The load is the closed-form TE11 aperture field, with its phase origin 0.2 radii behind the aperture.
Times are CPU time, the best of a few rounds in which the cases take turns.
"""

import os
import sys
import tempfile
import time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402
import xarray as xr  # noqa: E402
from closed_form import te11  # noqa: E402
from scipy import interpolate  # noqa: E402

import patterndb  # noqa: E402

DIMS = ("radius", "frequency", "theta", "phi")
FIELDS = ("e_theta", "e_phi")
ROUNDS = 3


def stored(db, name, axes):
    fields = {key: (DIMS, values) for key, values in zip(FIELDS, te11(*np.ix_(*axes)), strict=True)}
    ds = xr.Dataset(fields, dict(zip(DIMS, axes, strict=True)))
    db.add(ds, name)
    return ds


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def error(found, exact):
    return np.abs(np.asarray(found) - exact).max() / np.abs(exact).max()


def pattern(db):
    axes = [np.linspace(0.01, 0.03, 200), np.linspace(10e9, 20e9, 100), np.arange(181.0), np.array([0.0, 90])]
    memory = stored(db, "te11/cuts", axes)
    table = db.lookup("te11/cuts")
    for radius in axes[0]:
        table(radius=radius, frequency=axes[1][::10], theta=0)  # decodes every chunk once

    def by_xarray(ds):
        return lambda **place: ds.interp(place, assume_sorted=True).compute()

    cases = {
        "patterndb, cubic, with its error estimate": (table, 200),
        "xarray interp, linear, the same store with Dask": (
            by_xarray(xr.open_zarr(db.location("te11/cuts"))[list(FIELDS)]),
            10,
        ),
        "xarray interp, linear, in memory": (by_xarray(memory), 50),
    }
    random, times, errors = np.random.default_rng(0), {name: [] for name in cases}, {}
    for _ in range(ROUNDS):
        for name, (function, count) in cases.items():
            places = random.uniform([0.011, 11e9], [0.029, 19e9], (count, 2)).tolist()  # never seen before
            seconds, found = timed(lambda f, at: [f(radius=r, frequency=x) for r, x in at], function, places)
            times[name].append(seconds / count)
            exact = [te11(*place, axes[2][:, None], axes[3]) for place in places]
            errors[name] = max(error([ds[k] for k in FIELDS], e) for ds, e in zip(found, exact, strict=True))
    print("One off-grid pattern of 181 x 2 directions from a 200 x 100 grid, both components")
    ours = min(next(iter(times.values())))
    for name, rounds in times.items():
        print(
            f"  {name:50}{min(rounds) * 1e3:8.2f} ms  {min(rounds) / ours:6.1f} x  error {errors[name]:.0e}"
        )


def cubic_spline(axes, values):
    knots = []
    for index, axis in enumerate(axes):
        spline = interpolate.make_interp_spline(axis, values, axis=index)
        knots.append(spline.t)
        values = np.moveaxis(spline.c, 0, index)
    return interpolate.NdBSpline(tuple(knots), values, 3)


def scatter(db):
    limits = [(0.01, 0.03, 40), (10e9, 20e9, 50), (0, 180, 91), (0, 360, 37)]
    axes = [np.linspace(*limit) for limit in limits]
    cube = stored(db, "te11/sphere", axes)["e_theta"].values
    table = db.lookup("te11/sphere")
    points = np.random.default_rng(0).uniform(*np.array(limits).T[:2], (1_000_000, 4))
    exact = te11(*points.T)[0]

    def ours(at):
        return table.points(**dict(zip(DIMS, at.T, strict=True)))["e_theta"]

    ours(points[:20])  # loads the compiled loop
    first = timed(ours, points)[0]
    fitting, spline = timed(cubic_spline, axes, cube.astype(complex))
    cases = {
        "patterndb, cubic, both components": (ours, len(points)),
        "SciPy RegularGridInterpolator, linear, one component": (
            interpolate.RegularGridInterpolator(axes, cube),
            len(points),
        ),
        "SciPy NdBSpline, cubic, one component": (spline, 100_000),
    }
    times, errors = {name: [] for name in cases}, {}
    for _ in range(ROUNDS):
        for name, (function, count) in cases.items():
            seconds, found = timed(function, points[:count])
            times[name].append(seconds * len(points) / count)
            errors[name] = error(found, exact[:count])
    print("A million scattered points in a 40 x 50 x 91 x 37 grid")
    best = min(next(iter(times.values())))
    for name, rounds in times.items():
        print(f"  {name:55}{min(rounds):7.2f} s  {min(rounds) / best:6.1f} x  error {errors[name]:.0e}")
    print(
        f"  Our first call, which reads the store, took {first:.2f} s; fitting the spline, {fitting:.2f} s."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for section in sys.argv[1:] or ("pattern", "scatter"):
            {"pattern": pattern, "scatter": scatter}[section](patterndb.Database(folder))
