"""Start-up, the demo, refusals, and very large sweeps and stores: python benchmarks/vast_and_quick.py

Each case is a fresh process, and its imports count. The store of a million chunks takes some minutes and
4 GB to make; `--no-store` leaves it out.
"""

import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from processes import COMMAND, case, measured

GUIDE = "model: circular_guide\nmethods: [hfk]\n"
REFUSED = {
    "a 50 MB file": "#" * 50_000_000,
    "nested aliases": "a0: &a0 [x]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30)),
    "1e12 points": GUIDE + "geometry: {radius: {start: 11 mm, stop: 15 mm, num: 1e6}}\n"
    "frequency: {start: 9 GHz, stop: 11 GHz, num: 1e6}",
    "more than the disk": GUIDE + "geometry: {radius: {start: 11 mm, stop: 15 mm, num: 30000}}\n"
    "frequency: {start: 9 GHz, stop: 11 GHz, num: 30000}",
}


def vast_sweep():
    start = time.perf_counter()
    import patterndb

    geometry = {"radius": {"start": 0.011, "stop": 0.015, "num": 1001}}
    geometry |= {"flare_radius": {"start": 0, "stop": 0.004, "num": 101}}
    recipe = {"model": "circular_guide", "methods": ["hfk"], "geometry": geometry}
    ds = patterndb.sweep(recipe | {"frequency": {"start": 9e9, "stop": 11e9, "num": 1001}})
    defined = time.perf_counter()
    assert ds.sel(radius=0.012, flare_radius=0.002, frequency=1e10).compute().status == 1
    return ds.status.size, defined - start, time.perf_counter() - defined


def make_store(folder):
    """A million chunks of one pattern each, which a finished build would have merged."""
    import numpy as np
    import xarray as xr

    from patterndb.pattern.schema import conform
    from patterndb.pattern.template import DatasetTemplate
    from patterndb.store import finishing, writing
    from patterndb.store.arrays import chunking
    from patterndb.store.pointer import Pointer
    from patterndb.store.root import DatabaseRoot

    axes = {
        "a": np.arange(1000.0),
        "b": np.arange(1000.0),
        "theta": np.arange(0, 181.0, 30),
        "phi": [0.0, 90],
    }
    shape = tuple(map(len, axes.values()))
    ds = conform(xr.Dataset({"amplitude": (list(axes), np.ones(shape, "c8"))}, axes))
    results = {"amplitude": (("theta", "phi"), "c8", {})}
    layouts = writing.result_layouts(
        dict(zip(axes, shape, strict=True)), results, chunking.Tiling((1, 100), (1, 1))
    )
    generation = writing.create_generation(
        DatabaseRoot(folder).folder("v/s"), "v/s", DatasetTemplate.of(ds.drop_vars(list(layouts))), layouts
    )
    for index in generation.blocks():
        writing.write_block(
            generation, index, {name: ds[name].values[generation.region(index)] for name in layouts}
        )
    finishing.make_live(generation, Pointer(), [0, 10**6, 0, 0, 0, 0], built=False)


def one_lookup(folder):
    import patterndb

    return abs(patterndb.Database(folder).lookup("v/s")(a=500.3, b=700.6).amplitude).mean().item()


def main():
    bare = statistics.median(measured([sys.executable, "-c", "import typer"])[0] for _ in range(5))
    ours = statistics.median(measured([*COMMAND, "--help"])[0] for _ in range(5))
    print(f"--help: {ours:.2f} s; importing typer alone: {bare:.2f} s")
    (points, defined, computed), peak = case(__file__, "vast_sweep")
    print(f"sweep of {points:,} patterns: {defined:.2f} s, then one pattern {computed:.2f} s; {peak:.0f} MB")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in REFUSED.items():
            Path(folder, "r.yaml").write_text(text)
            seconds, peak, done = measured(
                [*COMMAND, "build", f"{folder}/r.yaml", "--db", f"{folder}/db"], check=False
            )
            print(f"refusing {name}: exit status {done.returncode}, {seconds:.2f} s, {peak:.0f} MB")
        os.environ["NUMBA_CACHE_DIR"] = f"{folder}/compiled"
        seconds, _, done = measured([*COMMAND, "demo", "--no-serve", "--json", "--db", f"{folder}/db"])
        solved = {part["name"]: part["solved"] for part in json.loads(done.stdout)["datasets"]}
        print(f"demo, compilation included: {solved} in {seconds:.1f} s")
        if "--no-store" not in sys.argv:
            case(__file__, "make_store", f"{folder}/vast")
            seconds, peak, _ = measured([sys.executable, __file__, "--case", "one_lookup", f"{folder}/vast"])
            print(f"opening a store of a million chunks, and one lookup: {seconds:.2f} s, {peak:.0f} MB")


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:]))) if sys.argv[1:2] == ["--case"] else main()
