"""A `mom` study on one and two workers, beside a bare loop: python benchmarks/build_workers.py

Wall time of whole processes, imports included, after a run that fills the compiler's cache. Two bare loops
side by side, each with half of the points, show what the machine itself gains from its second core.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import COMMAND, measured

HORN = {"radius": 0.012, "aperture_radius": 0.12, "length": 0.048, "wall_thickness": 0.002}
LENGTHS = [round(0.3 + 0.001 * i, 3) for i in range(120)]
FREQUENCIES = [9e9 + 1e8 * i for i in range(21)]
ANGLES = {"theta": list(range(181)), "phi": list(range(0, 360, 45))}


def bare_loop(lengths):
    import numpy as np

    from patterndb.solvers.registry import get_solver
    from patterndb.solvers.spec import call

    solver = get_solver("conical_horn", "mom").function
    theta, phi = np.ix_(*(np.array(values, float) for values in ANGLES.values()))
    fixed = HORN | {"mode": ("TE11",), "accuracy": "normal", "theta": theta, "phi": phi}
    for length in lengths:
        for frequency in FREQUENCIES:
            call(solver, fixed | {"flare_length": length, "frequency": frequency})


def main():
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    measured([sys.executable, __file__, 0, len(LENGTHS)])
    bare = measured([sys.executable, __file__, 0, 1])[0]
    start = time.perf_counter()
    for half in [subprocess.Popen([sys.executable, __file__, str(i), "2"]) for i in (0, 1)]:
        half.wait()
    print(f"two bare loops are {bare / (time.perf_counter() - start):.2f} times as fast as one")
    with tempfile.TemporaryDirectory() as folder:
        recipe = Path(folder, "horn.yaml")
        study = {"model": "conical_horn", "methods": ["mom"], "geometry": HORN | {"flare_length": LENGTHS}}
        recipe.write_text(json.dumps(study | {"frequency": FREQUENCIES} | ANGLES))
        one, two = (
            measured([*COMMAND, "build", recipe, "--workers", n, "--db", f"{folder}/{n}"])[0] for n in (1, 2)
        )
    print(
        f"{len(LENGTHS) * len(FREQUENCIES)} points: bare loop {bare:.1f} s, one worker {one:.1f} s, "
        f"two {two:.1f} s"
    )
    print(
        f"one worker takes {one / bare:.2f} times the bare loop; two are {one / two:.2f} times as fast as one"
    )


if __name__ == "__main__":
    bare_loop(LENGTHS[int(sys.argv[1]) :: int(sys.argv[2])]) if sys.argv[1:] else main()
