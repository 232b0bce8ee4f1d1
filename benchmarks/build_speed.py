"""`build` beside its peers, and against the size of the grid: python benchmarks/build_speed.py

The load is a closed form over 200 radii × 100 frequencies × 181 × 2 angles (116 MB), on two workers. Each
case runs in a fresh process. Its own imports are not timed, but the start of `build`'s workers is. xyzpy and
pipefunc come with the extra `bench`.
"""

import importlib
import importlib.util
import json
import statistics
import sys
import tempfile
import time

import numpy as np
from closed_form import te11
from processes import case

NAMES = ("e_theta", "e_phi")
ROUNDS = 3


def grid(radii):
    return {
        "radius": np.linspace(0.01, 0.03, radii),
        "frequency": np.linspace(10e9, 20e9, 100),
        "theta": np.arange(181.0),
        "phi": np.array([0.0, 90.0]),
    }


def build(axes, folder, model="closed_form", method="te11"):
    import patterndb

    @patterndb.solver("closed_form", "te11", units={"radius": "m"}, batch="frequency")
    def solver(radius, frequency, theta, phi):
        return dict(zip(NAMES, te11(radius, frequency, theta, phi), strict=True))

    recipe = {"name": "load", "model": model, "methods": [method], "geometry": {"radius": axes.pop("radius")}}
    assert not patterndb.Database(folder).build(recipe | axes, workers=2).failed


def build_hfk(axes, folder):
    build(axes, folder, "circular_guide", "hfk")


def by_apply_ufunc(axes, folder):
    import dask
    import xarray as xr

    lazy = [xr.DataArray(axes[dim], dims=dim).chunk(n) for dim, n in zip(axes, (10, 25, 181, 2), strict=True)]
    fields = xr.apply_ufunc(
        te11, *lazy, dask="parallelized", output_core_dims=[[], []], output_dtypes=["c8"] * 2
    )
    with dask.config.set(num_workers=2):
        xr.Dataset(dict(zip(NAMES, fields, strict=True)), axes).to_zarr(folder, mode="w")


def per_radius(axes):
    inner = np.ix_(axes["frequency"], axes["theta"], axes["phi"])
    return lambda radius: te11(radius, *inner)


def by_xyzpy(axes, folder):
    import xyzpy

    inner = {dim: values for dim, values in axes.items() if dim != "radius"}
    runner = xyzpy.Runner(per_radius(axes), NAMES, var_dims={NAMES: tuple(inner)}, var_coords=inner)
    xyzpy.Harvester(runner, f"{folder}/sweep.h5").harvest_combos({"radius": axes["radius"]}, verbosity=0)


def by_pipefunc(axes, folder):
    import pipefunc

    step = pipefunc.PipeFunc(per_radius(axes), NAMES, mapspec="radius[i] -> e_theta[i], e_phi[i]")
    options = {"run_folder": folder, "storage": "file_array", "parallel": False, "show_progress": False}
    pipefunc.Pipeline([step]).map({"radius": axes["radius"]}, **options)


OURS = ("patterndb.build.building", "dask.threaded", "rich.progress")
CASES = {
    "apply_ufunc + to_zarr": (by_apply_ufunc, ("dask.array",)),
    "build, as a user's solver": (build, OURS),
    "build, the built-in hfk": (build_hfk, OURS),
    "xyzpy, a call per radius": (by_xyzpy, ("xyzpy",)),
    "pipefunc, a call per radius": (by_pipefunc, ("pipefunc",)),
}


def run_case(name, radii):
    function, modules = CASES[name]
    for module in ("xarray", "zarr", *modules):
        importlib.import_module(module)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        function(grid(int(radii)), folder)
        print(json.dumps(time.perf_counter() - start))


def main():
    names = [name for name, (_, modules) in CASES.items() if importlib.util.find_spec(modules[0])]
    runs = [[case(__file__, name, 200) for name in names] for _ in range(ROUNDS)]
    medians = {
        name: [statistics.median(run[i][k] for run in runs) for k in (0, 1)] for i, name in enumerate(names)
    }
    for name, (seconds, peak) in medians.items():
        print(f"{name:30} {seconds:6.2f} s  ratio {seconds / medians[names[0]][0]:5.2f}  {peak:5.0f} MB")
    seconds, peak = case(__file__, names[1], 2000)
    before = medians[names[1]]
    print(f"ten times the grid: {seconds / before[0]:.1f} times as long, {peak / before[1] - 1:+.0%} memory")


if __name__ == "__main__":
    run_case(*sys.argv[2:]) if sys.argv[1:2] == ["--case"] else main()
