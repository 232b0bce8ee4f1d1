"""The error of each accuracy level of `mom` and `mode_matching` on awkward walls, against the finest `mom`.

The walls have steep cones, irises, narrow chokes and slots, thin ridges and higher modes.
"""

import sys
from pathlib import Path

import numpy as np

from patterndb.physics.revolution.matching import solver as matching
from patterndb.physics.revolution.modes import parse_mode
from patterndb.physics.revolution.moment import solver as mom
from patterndb.physics.revolution.profile import from_points

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.models.moment.shapes import HORNS
from tests.models.round.tables import THETA, field_error

WALLS = {name: (from_points(points), [parse_mode(mode)]) for name, (points, mode) in HORNS.items()}
METHODS = {"mom": mom.solve, "mode_matching": lambda wall, *rest: matching.solve(wall, 1.0, *rest)}


def errors(solution, truth):
    """Of the field in dB below the peak, and of S11."""
    field = field_error(np.array(solution.field.at(THETA)), np.array(truth.field.at(THETA)))
    return 20 * np.log10(field), abs(solution.s11 - truth.s11)


def main():
    truths = {name: mom.solve(*wall, "finest")[0] for name, wall in WALLS.items()}
    print(f"{len(WALLS)} walls{'field: median, dB':>32}{'worst, dB':>11}{'worst S11':>11}  worst wall")
    for method, solve in METHODS.items():
        for level in ("draft", "normal", "fine"):
            field, s11 = np.transpose([errors(solve(*WALLS[name], level)[0], truths[name]) for name in WALLS])
            figures = f"{np.median(field):18.0f}{field.max():11.0f}{s11.max():11.0e}"
            print(f"{method:14}{level:8}{figures}  {list(WALLS)[field.argmax()]}")


if __name__ == "__main__":
    main()
