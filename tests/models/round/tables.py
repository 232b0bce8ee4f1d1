"""The reference tables of circular guides and horns, and the measures by which patterns are compared."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import patterndb

FOLDER = Path(__file__).parents[2] / "reference" / "circular"
# At this frequency k is 1000 rad/m, so a length in mm is that length times k.
FREQUENCY = 299_792_458 * 1000 / (2 * np.pi)
MM = 1e-3
THETA = np.arange(0.0, 181, 2)


class Case(NamedTuple):
    """A full-wave table: what to solve, and the E- and H-plane cuts (2, n) at THETA."""

    name: str
    model: str
    point: dict
    cuts: np.ndarray
    s11: complex

    def solve(self, method, **options):
        return solve(self.model, method, **self.point, **options)


def solve(model, method, **point):
    """`patterndb.solve` in the two principal planes."""
    return patterndb.solve(model, method, **{"frequency": FREQUENCY, "theta": THETA, "phi": [0, 90], **point})


def guide(radius, flare_radius=0, length=10, wall_thickness=0):
    """A circular guide's parameters, from lengths times k."""
    sizes = {
        "radius": radius,
        "flare_radius": flare_radius,
        "length": length,
        "wall_thickness": wall_thickness,
    }
    return {name: size * MM for name, size in sizes.items()}


def principal_cuts(ds):
    """The E- and H-plane cuts, (2, n). A mode of order 0 has one component, which fills both."""
    order = int(ds["mode"].item()[2])
    if order == 0:
        return np.array([(ds.e_theta + ds.e_phi).sel(phi=0).values] * 2)
    return np.array([ds.e_theta.sel(phi=90 / order).values, ds.e_phi.sel(phi=0).values])


def tabulated_cuts(table):
    levels, phases = (
        table[[f"e_plane_{end}", f"h_plane_{end}"]].to_numpy().T for end in ("dbi", "phase_deg")
    )
    return 10 ** (levels / 20) * np.exp(1j * np.radians(phases))


def _ratio(cuts, reference, floor_db):
    strong = np.abs(reference) > np.abs(reference).max() * 10 ** (-floor_db / 20)
    return cuts[strong] / reference[strong]


def level_error_db(cuts, reference, floor_db=30):
    """The largest difference in level, wherever the reference is within `floor_db` of its peak."""
    return np.abs(20 * np.log10(np.abs(_ratio(cuts, reference, floor_db)))).max()


def phase_error_deg(cuts, reference, floor_db=30):
    return np.abs(np.angle(_ratio(cuts, reference, floor_db), deg=True)).max()


def field_error(cuts, reference):
    """The largest complex difference, over the peak."""
    return np.abs(cuts - reference).max() / np.abs(reference).max()


def shape_error_db(cuts, reference, last_theta=90):
    """The paper's measure: the largest difference in dB of cuts normalised to their peaks in front."""
    front = np.abs([cuts, reference])[..., THETA <= 90]
    front = (front / front.max(axis=-1, keepdims=True))[..., THETA[THETA <= 90] <= last_theta]
    off_the_null = front[1] > 1e-6
    return np.abs(20 * np.log10(front[0][off_the_null] / front[1][off_the_null])).max()


def _case(folder, row, model, point):
    cuts = tabulated_cuts(pd.read_csv(folder / row.file))
    return Case(
        row.file.removesuffix(".csv"),
        model,
        point,
        cuts,
        row.s11_abs * np.exp(1j * np.radians(row.s11_phase_deg)),
    )


def _guides(folder, solid):
    for row in pd.read_csv(folder / "index.csv").dropna(subset="ka").itertuples():
        point = {**guide(row.kb, row.ka, row.kh, row.ka * solid), "mode": row.mode}
        yield _case(folder, row, "circular_guide", point)


def _conical():
    row = next(pd.read_csv(FOLDER / "index.csv").dropna(subset="profile").itertuples())
    (back, radius), _, (front, mouth) = pd.read_csv(FOLDER / row.profile).to_numpy() * 2 * np.pi * MM
    point = {"radius": radius, "aperture_radius": mouth, "flare_length": front, "length": -back}
    return _case(FOLDER, row, "conical_horn", point)


CORRUGATED_HORN = {
    "radius": 14.5 * MM,
    "aperture_radius": 57 * MM,
    "slots": 60,
    "pitch": 3.75 * MM,
    "slot_width": 2.8 * MM,
    "slot_depth": 7.9 * MM,
    "first_slot_depth": 12.6 * MM,
    "converter_slots": 5,
    "taper": "linear",
    "length": 45 * MM,
    "wall_thickness": 15 * MM,
}
THIN = list(_guides(FOLDER, solid=False))
SOLID = list(_guides(FOLDER / "solid", solid=True))
CONICAL = _conical()
CORRUGATED = [
    _case(
        FOLDER / "corrugated",
        row,
        "corrugated_horn",
        {**CORRUGATED_HORN, "frequency": row.frequency_ghz * 1e9},
    )
    for row in pd.read_csv(FOLDER / "corrugated" / "index.csv").itertuples()
]


def each(cases):
    """Arguments of `pytest.mark.parametrize` that name each case."""
    return {"argnames": "case", "argvalues": cases, "ids": [case.name for case in cases]}
