"""The reference tables, each with the call that should reproduce it."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import patterndb
from patterndb.core.constants import SPEED_OF_LIGHT

FOLDER = Path(__file__).parents[2] / "reference" / "rectangular"
FREQUENCY = 10e9
K = 2 * math.pi * FREQUENCY / SPEED_OF_LIGHT

_METHODS = {
    "hybrid_paper": "hybrid",
    "cylindrical_gamma0": "cylindrical",
    "cylindrical_fresnel": "cylindrical",
}


def guide(b=0.72 * math.pi, d=0.36 * math.pi, a=0.0, plane="E", h=10.0):
    """Arguments of `solve` from the half width, half height, flare radius and length, all times k."""
    sizes = {"width": 2 * b, "height": 2 * d, "flare_radius": a, "length": h}
    return {**{name: size / K for name, size in sizes.items()}, "flare_plane": plane, "frequency": FREQUENCY}


def horn(slant=4 * math.pi, half_angle=25.0, b=0.72 * math.pi, d=0.36 * math.pi, h=10.0):
    """The same for a sectoral horn."""
    sizes = {"width": 2 * b, "height": 2 * d, "slant_length": slant, "length": h}
    return {
        **{name: size / K for name, size in sizes.items()},
        "half_angle": half_angle,
        "frequency": FREQUENCY,
    }


def fields(ds):
    return np.array([ds.e_theta.values, ds.e_phi.values])


def principal_cuts(ds):
    """The co-polar field in the E and H planes, shape (n, 2)."""
    return np.column_stack([ds.e_theta.sel(phi=90), ds.e_phi.sel(phi=0)])


def decibels(field):
    return 20 * np.log10(np.maximum(np.abs(field), 1e-10))


def level_error(field, reference, within):
    """The largest difference in dB, where the reference is within so many dB of its peak."""
    level = decibels(reference)
    return np.abs(decibels(field) - level)[level > level.max() - within].max()


def field_error(field, reference):
    """The largest complex difference, over the peak."""
    return np.abs(field - reference).max() / np.abs(reference).max()


class Table(NamedTuple):
    name: str
    model: str
    method: str
    arguments: dict
    theta: np.ndarray
    cuts: np.ndarray
    s11: complex

    def solve(self, method=None, **options):
        arguments = {**self.arguments, **options}
        return patterndb.solve(self.model, method or self.method, theta=self.theta, phi=[0, 90], **arguments)


def _table(row):
    def number(name, default=0.0):
        return float(row[name] or default)

    kind, _, variant = row["geometry"].partition("_")
    if kind == "horn":
        model = "sectoral_horn"
        arguments = {**horn(number("kR"), number("alpha_deg"), number("kb")), "mouth": variant or "arc"}
    else:
        model, arguments = (
            "rectangular_guide",
            guide(number("kb"), number("kd"), number("ka"), variant or "E"),
        )
    if row["kr"]:
        arguments["distance"] = number("kr") / K
    if row["method"] == "cylindrical_gamma0":
        arguments["reflection"] = "none"
    values = np.loadtxt(FOLDER / row["file"], delimiter=",", skiprows=1)
    cuts = 10 ** (values[:, 1:3] / 20) * np.exp(1j * np.radians(values[:, 3:5]))
    s11 = number("s11_abs") * np.exp(1j * math.radians(number("s11_phase_deg")))
    method = _METHODS.get(row["method"], row["method"])
    return Table(row["file"].removesuffix(".csv"), model, method, arguments, values[:, 0], cuts, s11)


def tables(*methods):
    """The tables of these methods, by name."""
    rows = csv.DictReader((FOLDER / "index.csv").read_text().splitlines())
    return {table.name: table for table in map(_table, rows) if table.method in methods}
