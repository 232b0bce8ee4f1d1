"""50 builds killed at random moments, then a last one, against an uninterrupted build.

python benchmarks/kills.py

The study grows twice on the way, so kills also fall in copying, switching and merging. After each kill, every
point marked done is compared with the uninterrupted build, and `verify` must find no damage.
"""

import json
import random
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from processes import COMMAND, measured

import patterndb

KILLS = 50
NAME = "guide/mom"


def recipe(folder, radii):
    path = Path(folder, f"{radii}.yaml")
    geometry = {
        "radius": {"start": "11 mm", "stop": "15 mm", "num": radii},
        "flare_radius": {"start": "0 mm", "stop": "4.8 mm", "num": 17},
    }
    study = {"name": "guide", "model": "circular_guide", "methods": ["mom"], "geometry": geometry}
    waves = {"mode": ["TE11", "TM01"], "frequency": {"start": 9e9, "stop": 11e9, "num": 21}}
    path.write_text(json.dumps(study | waves | {"theta": {"start": 0, "stop": 180, "step": 3}}))
    return path


def check(db, clean):
    """The number of points marked done, all of which must equal the uninterrupted build's."""
    if NAME not in db:
        return 0
    damage = [problem for problem in db.verify() if "index" not in problem.problem]
    assert not damage, damage
    ds = db[NAME].compute()
    done, wanted = ds.status.isin([1, 4]).values, clean.sel(radius=ds.radius)
    for name in ("e_theta", "e_phi", "s11", "status"):
        np.testing.assert_array_equal(ds[name].values[done], wanted[name].values[done])
    return int(done.sum())


def main():
    chance = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        stages = [recipe(folder, radii) for radii in (11, 21, 41)]
        seconds = measured([*COMMAND, "build", stages[-1], "--db", f"{folder}/clean"])[0]
        idle = measured([*COMMAND, "build", stages[-1], "--db", f"{folder}/clean"])[0]
        clean, db = (
            patterndb.Database(f"{folder}/clean")[NAME].compute(),
            patterndb.Database(f"{folder}/killed"),
        )
        kills, stage, rounds = 0, 0, 0
        while kills < KILLS:
            command = [*COMMAND, "build", stages[stage], "--db", db.root.place.url]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            time.sleep(chance.uniform(idle / 2, idle + max(seconds / 6, 5)))
            if process.poll() is None:
                process.kill()
                kills += 1
                process.wait()
                print(f"kill {kills}: {check(db, clean):,} points done and right", flush=True)
                continue
            assert process.returncode == 0
            stage = (stage + 1) % len(stages)
            if stage == 0:  # all is built before the kills are used up: compare, and start again
                xr.testing.assert_identical(db[NAME], clean)
                db.remove(NAME)
                rounds += 1
        report = db.build(stages[-1])
        xr.testing.assert_identical(db[NAME], clean)
        print(
            f"{KILLS} kills over {rounds + 1} studies; the last build: {report}; identical "
            "to the uninterrupted build"
        )


if __name__ == "__main__":
    main()
