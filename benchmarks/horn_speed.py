"""Time a frequency of the 60-slot horn by mode matching, `mom` and NGSolve at order 4, on one core.

The sweep of mode matching starts with nothing kept, so its figure includes the coupling integrals.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from patterndb.core.constants import wavenumber
from patterndb.models.corrugated_horn import profile_of
from patterndb.physics.revolution import fem, fem_mesh
from patterndb.physics.revolution.matching import solver as matching
from patterndb.physics.revolution.modes import parse_mode
from patterndb.physics.revolution.moment import solver as mom
from patterndb.physics.revolution.profile import from_points

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.models.round.tables import CORRUGATED, CORRUGATED_HORN, THETA, field_error

HORN, MODES = profile_of(**CORRUGATED_HORN), [parse_mode("TE11")]
TABLES = {case.point["frequency"]: case for case in CORRUGATED}
SWEEP = [9e9 + 1e8 * step for step in range(21)]


def by_matching(profile, k):
    solution = matching.solve(profile, k, MODES)[0]
    return solution.field.at(THETA), solution.s11


def by_mom(profile, k):
    solution = mom.solve(profile.scaled(k), MODES)[0]
    return solution.field.at(THETA), solution.s11


def by_ngsolve(profile, k):
    solution = fem.solve(profile.scaled(k), MODES, THETA, fem_mesh.ORDER_4_PEER)[0]
    return solution.cuts, solution.s11


def measure(method, frequencies):
    """CPU seconds a frequency, and the worst errors of the field (dB) and of S11 against the tables."""
    start = time.process_time()
    results = {frequency: method(HORN, wavenumber(frequency)) for frequency in frequencies}
    seconds = (time.process_time() - start) / len(frequencies)
    field = max(field_error(np.array(results[f][0]), case.cuts) for f, case in TABLES.items())
    return seconds, 20 * np.log10(field), max(abs(results[f][1] - case.s11) for f, case in TABLES.items())


def main():
    for method in (by_matching, by_mom, by_ngsolve):
        method(from_points([(-5, 2.5), (0, 2.5), (0, 3), (2, 3)]), 1.0)  # imports and compilation
    rows = {
        f"mode_matching, sweep of {len(SWEEP)}": measure(by_matching, SWEEP),
        "mode_matching, integrals kept": measure(by_matching, SWEEP),
        "mom": measure(by_mom, list(TABLES)),
        "NGSolve, order 4": measure(by_ngsolve, list(TABLES)),
    }
    peer = rows["NGSolve, order 4"][0]
    print(f"{'method':32}{'s a frequency':>14}{'times as fast':>15}{'field error, dB':>17}{'S11 error':>11}")
    for name, (seconds, field, s11) in rows.items():
        print(f"{name:32}{seconds:14.3f}{peer / seconds:15.1f}{field:17.1f}{s11:11.1e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
