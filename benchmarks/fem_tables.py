"""The 3-D finite elements against every full-wave table of the rectangular guide and the sectoral horn.

    python benchmarks/fem_tables.py                  # accuracy normal: about 2 minutes
    python benchmarks/fem_tables.py --accuracy draft normal fine finest --only open_kb0.72   # each level

Each solve runs in a fresh process on one thread, so that its peak memory is its own. Levels are compared
within 20 dB of the peak. With several accuracies, each is also compared with the last.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1]))

from patterndb.solvers.registry import get_solver
from patterndb.solvers.spec import call
from tests.models.rectangular.tables import field_error, level_error, tables

TABLES = tables("fem")


def run(name, accuracy):
    """Call the method itself, so that it is timed in this process and takes the level `finest` too."""
    import numpy as np

    table = TABLES[name]
    angles = {"theta": table.theta[:, None], "phi": np.array([[90.0, 0.0]])}
    point = {**table.arguments, **angles, "mode": "TE10", "distance": None, "accuracy": accuracy}
    start = time.process_time()
    result = call(get_solver(table.model, "fem").function, point)
    result["cuts"] = np.column_stack([result["e_theta"][:, 0], result["e_phi"][:, 1]])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {**result, "seconds": time.process_time() - start, "bytes": peak}


def errors(result, cuts, s11):
    level, field = level_error(result["cuts"], cuts, within=20), field_error(result["cuts"], cuts)
    return f"{level:6.3f} {field:7.4f} {abs(result['s11'] - s11):7.4f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--accuracy", nargs="+", default=["normal"])
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the tables' names")
    arguments = parser.parse_args()
    several = len(arguments.accuracy) > 1
    heading = f"{'dB':>6} {'field':>7} {'S11':>7}"
    last = f" | against {arguments.accuracy[-1]}" if several else ""
    print(f"{'table':36} {'accuracy':8} {heading} {'balance':>8} {'CPU s':>6} {'GB':>5}{last}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, table in TABLES.items():
            if not any(part in name for part in arguments.only):
                continue
            results = [pool.apply(run, (name, accuracy)) for accuracy in arguments.accuracy]
            for accuracy, result in zip(arguments.accuracy, results, strict=True):
                last = f" | {errors(result, results[-1]['cuts'], results[-1]['s11'])}" if several else ""
                print(
                    f"{name[4:]:36} {accuracy:8} {errors(result, table.cuts, table.s11)} "
                    f"{result['power_balance']:8.5f} {result['seconds']:6.1f} "
                    f"{result['bytes'] / 1e9:5.2f}{last}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
