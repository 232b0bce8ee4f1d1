"""Time `mom` beside NGSolve at order 4 on the flared-waveguide paper's ten circular cases, on one core.

Both go from the wall to the pattern and S11, meshing included, and both are checked against the tables.
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from patterndb.physics.revolution import fem, fem_mesh
from patterndb.physics.revolution.modes import parse_mode
from patterndb.physics.revolution.moment import solver as mom
from patterndb.physics.revolution.profile import flared_guide

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.models.round.tables import MM, THETA, THIN, level_error_db

CASES = [case for case in THIN if case.point["flare_radius"]]


def by_mom(profile, mode):
    return mom.solve(profile, [mode])[0].field.at(THETA)


def by_ngsolve(profile, mode):
    return fem.solve(profile, [mode], THETA, fem_mesh.ORDER_4_PEER)[0].cuts


def measure(method, case, repeats):
    """The median CPU seconds of a solve, and its error in dB within 30 dB of the peak."""
    mode = parse_mode(case.point["mode"])
    profile = flared_guide(*(case.point[name] / MM for name in ("radius", "flare_radius", "length")))
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        cuts = np.array(method(profile, mode))
        seconds.append(time.process_time() - start)
    return np.median(seconds), level_error_db(cuts if mode.m else cuts[[int(mode.is_te)] * 2], case.cuts)


def main():
    for method in (by_mom, by_ngsolve):
        measure(method, CASES[0], 1)  # imports and compilation
    print(f"{'case':20}{'mom, ms':>9}{'error, dB':>11}{'NGSolve, ms':>13}{'error, dB':>11}{'ratio':>7}")
    ratios = []
    for case in CASES:
        (ours, our_error), (peer, peer_error) = measure(by_mom, case, 15), measure(by_ngsolve, case, 3)
        ratios.append(peer / ours)
        print(
            f"{case.name:20}{ours * 1e3:9.2f}{our_error:11.4f}"
            f"{peer * 1e3:13.0f}{peer_error:11.4f}{ratios[-1]:7.0f}"
        )
    print(f"mom is {math.prod(ratios) ** (1 / len(ratios)):.0f} times as fast (geometric mean)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
