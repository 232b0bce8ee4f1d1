"""The exciter's reference tables, scaled to a guide 20 mm wide."""

from pathlib import Path

import numpy as np
import pandas as pd

from patterndb.core.constants import SPEED_OF_LIGHT

FOLDER = Path(__file__).parents[2] / "reference" / "exciter"
WIDTH = 0.02
_LENGTHS = {"B": "height", "d": "offset", "h": "post_height", "R": "radius", "t": "thickness", "gap": "gap"}


def rows_of(name):
    return [row for _, row in pd.read_csv(FOLDER / f"{name}.csv").iterrows()]


def complex_cell(row, name):
    return complex(row[f"{name}_re"], row[f"{name}_im"])


def point_of(row):
    """A row's parameters and frequency, as `solve` takes them."""
    point = {name: row[column] * WIDTH for column, name in _LENGTHS.items()}
    point |= {"width": WIDTH, "shape": row["shape"], "angle": row["angle"], "tilt": row.get("tilt", 0)}
    point |= {} if np.isnan(row["short"]) else {"short_distance": row["short"] * WIDTH}
    return point | {"frequency": SPEED_OF_LIGHT / (2 * WIDTH * row["q"])}
