"""A small database with a dataset of every kind that the dashboard must show."""

import numpy as np
import xarray as xr

import patterndb
from tests.analysis import patterns

MARKUP = '<img src=x onerror="window.hacked=1"><b>bold</b> $$x^2$$'

GUIDE = {
    "name": "guide",
    "title": "Circular guide with a flared lip",
    "model": "circular_guide",
    "methods": ["hfk", "mom"],
    "geometry": {
        "radius": [0.011, 0.012, 0.013, 0.014],
        "flare_radius": [0.001, 0.002, 0.003],
        "length": 0.048,
    },
    "mode": ["TE11", "TM01"],
    "frequency": [9e9, 9.5e9, 10e9, 10.5e9, 11e9],
    "theta": {"start": 0, "stop": 180, "step": 2},
}
PLATE = {
    "name": "plate",
    "model": "disk",
    "methods": ["po", "ptd"],
    "geometry": {"radius": 0.1, "incidence_theta": [10, 15, 20]},
    "mode": ["soft", "hard"],
    "frequency": [4000, 4100],
}
EDGE = {
    "name": "edge",
    "model": "wedge_edge",
    "methods": ["total"],
    "geometry": {"wedge_angle": [270, 300], "incidence_theta": 90, "incidence_phi": 45},
}
PROBE = {
    "name": "probe",
    "model": "sector_exciter",
    "methods": {"ramp": {}, "fine": {"method": "grid"}},
    "geometry": {
        "size": "WR-90",
        "offset": 0.011,
        "radius": [0.0055, 0.006],
        "thickness": 0.001,
        "angle": [50, 60],
    },
    "frequency": [8e9, 9e9, 10e9, 11e9],
}


def measured(title="A measured horn"):
    """An x-polarised pattern at one frequency, as a file would give it."""
    ds = patterndb.polarize(patterns.round_horn(lambda t: 2.4 * np.cos(t / 2) ** 6 + 0.02), "x")
    return ds.expand_dims("frequency").assign_attrs(title=title)


def marked_up():
    """A dataset with HTML wherever a user can put text."""
    ds = xr.concat([measured(MARKUP)] * 2, xr.DataArray(np.array([MARKUP, "b"], object), dims="design"))
    ds = xr.concat([ds] * 2, xr.DataArray([1.0, 2.0], dims="gap", attrs={"units": MARKUP}))
    return ds.assign_attrs(validity=MARKUP, model=MARKUP, method=MARKUP)


def build(place):
    db = patterndb.Database(place)
    for recipe in (GUIDE, PLATE, EDGE, PROBE):
        db.build(recipe, workers=1)
    power = patterns.pattern(
        lambda t, p: {"power": np.cos(t / 2) ** 8}, polarization="none", quantity="relative"
    )
    db.add(measured(), "range/measured")
    db.add(power, "scalar/power")
    db.add(
        patterns.scattered(patterns.co_polar(_cosine, np.arange(2.0, 90, 4), np.arange(0.0, 360, 15))),
        "sky/scattered",
    )
    db.add(marked_up(), "text/markup")
    return db


def _cosine(theta, phi):
    return np.cos(theta) ** 2 + 0 * phi


def half_built(place):
    """A database whose one dataset is solved for its two smaller radii only."""
    db = patterndb.Database(place)
    ds = patterndb.solve("circular_guide", "hfk", radius=[0.011, 0.012, 0.013, 0.014], frequency=10e9)
    solved = ds.radius < 0.0125
    fields = {name: ds[name].where(solved) for name in ("e_theta", "e_phi")}
    db.add(ds.assign(status=ds.status.where(solved, 0), **fields), "half/hfk")
    return db


def with_ports(folder):
    """Two like datasets of scattered designs. The field on the axis is the gap in mm, or half that."""
    gap = xr.DataArray([1.0, 2.0, 3.0], dims="design")
    ghz = xr.DataArray([9.0, 10.0], {"frequency": [9e9, 10e9]})
    ports = {dim: (dim, ["left", "right"], {"role": "result"}) for dim in ("port", "port_in")}
    angles = {"theta": np.arange(0.0, 181, 10), "phi": np.arange(0.0, 360, 45)}
    shape = xr.DataArray(np.cos(np.radians(angles["theta"]) / 2)[:, None] ** 2 * np.ones(8), angles)
    field = gap * xr.ones_like(ghz) * xr.DataArray([1, 0.5], {"port": ports["port"]}) * shape + 0j
    phi = np.radians(field.phi)
    ds = xr.Dataset(
        {
            "e_theta": field * np.sin(phi),
            "e_phi": field * np.cos(phi),
            "coupling": gap * ghz * xr.DataArray([[0.01, 0.02j], [0.02j, 0.01]], ports),
            "mass": (gap * ghz).assign_attrs(units="kg"),
        },
        {"gap": ("design", gap.values / 1000, {"units": "m"})},
    )
    db = patterndb.Database(folder)
    for name in ("pair/a", "pair/b"):
        db.add(ds, name)
    return db
