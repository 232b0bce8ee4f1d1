"""Walls for the tests of the moment method and mode matching, and a short way to solve them."""

import numpy as np

from tests.models.round import tables
from tests.models.round.tables import MM


def solve(method, points, mode="TE11", **options):
    """The wall through (z, rho) points given times k."""
    profile = [(float(z) * MM, float(rho) * MM) for z, rho in points]
    return tables.solve("profiled_horn", method, profile=profile, mode=mode, **{"phi": 10, **options})


def fields(ds):
    return np.array([ds.e_theta, ds.e_phi])


def field_error_db(ds, reference):
    return 20 * np.log10(tables.field_error(fields(ds), fields(reference)))


def s11_error(ds, reference):
    return float(abs(ds.s11 - reference.s11).max())


def corrugated(slots, pitch, width, depth, throat, mouth, solid=True):
    z, bore = pitch * np.arange(slots + 1), np.linspace(throat, mouth, slots + 1)
    points = [(-7, throat), (0, throat)]
    for i in range(slots):
        ridge, floor = z[i] + width, bore[i] + depth
        points += [(z[i], floor), (ridge, floor), (ridge, bore[i + 1]), (z[i + 1], bore[i + 1])]
    outside = [(z[-1], mouth + depth + 0.5), (0, throat + depth + 0.5), (-7, throat + depth + 0.5)]
    return points + outside * solid


def spline(count):
    t = np.linspace(0, 1, count)
    return [(-7, 2.5), *zip(25 * t, 2.5 + 6 * np.sin(np.pi / 2 * t) ** 2, strict=True)]


def cone(throat, mouth, length):
    return [(-8, throat), (0, throat), (length, mouth)]


#: name: (points, mode). Mode matching can treat them all.
HORNS = {
    "tube": ([(-8, 2.2), (0, 2.2)], "TE11"),
    "short tube": ([(-0.1, 2.5), (0, 2.5)], "TE11"),
    "step": ([(-8, 2.2), (0, 2.2), (0, 4.2), (7, 4.2)], "TE11"),
    "Potter": ([(-8, 2.6), (0, 2.6), (0, 4.1), (6, 4.1), (26, 8)], "TE11"),
    "cone near cut-off": (cone(1.85, 6, 12), "TE11"),
    "narrowing cone": (cone(4, 2.2, 5), "TE11"),
    "steep cone": (cone(2, 14, 4), "TE11"),
    "steep solid cone": ([*cone(2.4, 10, 6), (6, 10.5), (-8, 10.5)], "TE11"),
    "cone in TM01": (cone(2.6, 10, 12), "TM01"),
    "cone in TE01": (cone(4, 10, 12), "TE01"),
    "cone in TM11": (cone(4, 10, 12), "TM11"),
    "cone in TE21": (cone(3.3, 10, 12), "TE21"),
    "spline": (spline(200), "TE11"),
    "iris": ([(-8, 2.8), (0, 2.8), (0, 1.6), (0.05, 1.6), (0.05, 2.8), (4, 2.8)], "TE11"),
    "narrow choke": (
        [(-8, 2.3), (0, 2.3), (0, 2.35), (-1.55, 2.35), (-1.55, 2.38), (0, 2.38), (0, 2.6), (-8, 2.6)],
        "TE11",
    ),
    "thin choke": ([(-8, 2.3), (0, 2.3), (-1.6, 2.4), (-1.6, 3.5), (0, 3.5)], "TE11"),
    "corrugated sheet": (corrugated(12, 0.9, 0.6, 1.7, 3, 6, solid=False), "TE11"),
    "thin ridges": (corrugated(12, 0.3, 0.28, 1.6, 3, 4.5), "TE11"),
    "narrow slots": (corrugated(12, 0.9, 0.05, 1.5, 3, 6), "TE11"),
    "corrugated in TM01": (corrugated(12, 0.9, 0.6, 1.7, 4.2, 7), "TM01"),
    "corrugated in TE51": (corrugated(6, 0.9, 0.6, 1.7, 8, 10), "TE51"),
}
AXIAL_GROOVE = [(-8, 2.5), (0, 2.5), (0, 2.7), (-1.5, 2.7), (-1.5, 3.6), (2, 3.6), (2, 4), (-8, 4)]
TUBE_WITHIN_THE_FEED = [(-9, 3.5), (0, 3.5), (0, 2.6), (-5, 2.6), (-5, 2.4), (1, 2.4), (1, 4), (-9, 4)]
