"""The closed-form methods of the rectangular guide."""

import math

import numpy as np
import pytest

import patterndb
from patterndb.core.errors import InputError, NotApplicable, ValidityWarning
from patterndb.physics.rectangular.hybrid import wall_current
from patterndb.solvers.registry import get_solver
from tests.models.rectangular.radiation import PHI, THETA, flat_aperture
from tests.models.rectangular.tables import (
    decibels,
    field_error,
    fields,
    guide,
    level_error,
    principal_cuts,
    tables,
)

pytestmark = pytest.mark.filterwarnings("error::patterndb.core.errors.ValidityWarning")

CLOSED_FORMS = tables("hfk", "hybrid", "hybrid_green")
HYBRIDS = ("hybrid", "hybrid_green")


def solve(method, arguments, **more):
    return patterndb.solve("rectangular_guide", method, **{**arguments, "theta": THETA, "phi": PHI, **more})


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_tables(name):
    table = CLOSED_FORMS[name]
    cuts = principal_cuts(table.solve())
    assert level_error(cuts, table.cuts, within=30) < 0.01
    assert field_error(cuts, table.cuts) < 1e-4


@pytest.mark.parametrize("mode", ["TE10", "TE01", "TE20", "TE11", "TM11", "TE32", "TM21", "TM13", "TE10_1"])
def test_hfk_is_the_field_of_the_modes_own_currents(mode):
    b, d = 17.0, 5.5
    m, n = map(int, mode[2:].split("_") if "_" in mode else mode[2:])
    p, q = m * math.pi / (2 * b), n * math.pi / (2 * d)
    beta = math.sqrt(1 - p**2 - q**2)
    along_x, along_y, admittance = (-q, p, beta) if mode[:2] == "TE" else (p, q, 1 / beta)

    def field(x, y):
        u, v = p * (x + b), q * (y + d)
        return along_x * np.cos(u) * np.sin(v), along_y * np.sin(u) * np.cos(v)

    expected = flat_aperture(b, d, field, admittance)
    assert field_error(fields(solve("hfk", guide(b, d), mode=mode)), expected) < 1e-9


def test_a_batch_of_frequencies_gives_what_each_does_alone():
    band = solve("hfk", guide(), frequency=[9e9, 10e9, 11e9])
    assert field_error(fields(band.sel(frequency=10e9)), fields(solve("hfk", guide()))) < 1e-14


@pytest.mark.parametrize("method", HYBRIDS)
@pytest.mark.parametrize(("plane", "mode"), [("E", "TE10"), ("H", "TE10"), ("E", "TM11")])
def test_with_no_flare_a_hybrid_is_hfk(method, plane, mode):
    arguments = {**guide(7, 5, 0, plane), "mode": mode}
    assert field_error(fields(solve(method, arguments)), fields(solve("hfk", arguments))) < 1e-14


@pytest.mark.parametrize(("plane", "ratio"), [("E", 100), ("H", 2)])
def test_the_green_reading_tends_to_hfk(plane, ratio):
    """Like a thin wire, the arc scatters as a across the field, but as 1/log(a) along it."""
    open_end = fields(solve("hfk", guide()))
    gaps = [
        field_error(fields(solve("hybrid_green", guide(a=a, plane=plane))), open_end) for a in (1e-2, 1e-4)
    ]
    assert gaps[0] < 0.03
    assert gaps[0] / gaps[1] == pytest.approx(ratio, rel=0.3)


@pytest.mark.parametrize(("plane", "green"), [("E", False), ("E", True), ("H", False), ("H", True)])
@pytest.mark.parametrize("a", [0.25, 1.3, 4.0])
def test_the_wall_current_has_enough_harmonics(a, plane, green):
    chosen, many = (wall_current(3.0, 1.5, a, plane, green, harmonics)[1].sum() for harmonics in (None, 400))
    assert chosen == pytest.approx(many, rel=1e-3)


@pytest.mark.parametrize("a", [1e-9, 0.01, 0.249])
def test_the_published_reading_is_refused_where_it_diverges(a):
    with pytest.raises(NotApplicable, match="diverges"):
        solve("hybrid", guide(a=a))


def test_the_gap_is_not_applicable_in_a_sweep():
    radii = [guide(a=a)["flare_radius"] for a in (0, 0.1, 0.25, 1.3, 2)]
    with pytest.warns(ValidityWarning):
        ds = solve("hybrid", guide(), flare_radius=radii)
    assert ds.status.values.tolist() == [1, 2, 1, 1, 4]
    assert ds.e_theta.isel(flare_radius=1).isnull().all()


@pytest.mark.parametrize("method", HYBRIDS)
def test_a_hybrid_is_valid_only_ahead_and_in_the_flares_plane(method):
    ds = solve(method, guide(a=1), flare_plane=["E", "H"], theta=[30, 90, 91], phi=[-90, 0, 45, 90, 180, 270])
    assert ds.phi[ds.valid.sel(flare_plane="E", theta=90)].values.tolist() == [-90, 90, 270]
    assert ds.phi[ds.valid.sel(flare_plane="H", theta=30)].values.tolist() == [0, 180]
    assert not ds.valid.sel(theta=91).any()


@pytest.mark.parametrize("method", HYBRIDS)
def test_with_no_flare_a_hybrid_is_valid_wherever_hfk_is(method):
    angles = {"theta": [30, 91], "phi": [0, 45, 90]}
    ds = solve(method, guide(), flare_radius=[0, guide(a=1)["flare_radius"]], **angles)
    np.testing.assert_array_equal(ds.valid.isel(flare_radius=0), solve("hfk", guide(), **angles).valid)
    assert ds.valid.isel(flare_radius=1, theta=0).values.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("hfk", guide(a=2), "too large"),
        ("hfk", guide(b=0.502 * math.pi), "cut-off"),
        ("hybrid", guide(b=6, a=1), "width"),
        ("hybrid_green", guide(d=0.3, a=1), "height"),
    ],
)
def test_outside_its_range_a_method_says_so(method, arguments, cause):
    with pytest.warns(ValidityWarning, match=cause):
        assert solve(method, arguments).status == 4


def worst_shape_error(method, *parts):
    """Against the full-wave tables, in the flare's plane to 90°, with the cut normalised on the axis."""
    errors = []
    for name, table in tables("fem").items():
        if all(part in name for part in parts):
            gap = decibels(principal_cuts(table.solve(method)) / table.cuts)[
                table.theta <= 90, int("flareH" in name)
            ]
            errors.append(np.abs(gap - gap[0]).max())
    return max(errors)


@pytest.mark.parametrize(
    ("method", "parts", "declared"),
    [
        ("hybrid", ["flareE"], 1.6),
        ("hybrid", ["flareH", "kb1.08"], 2.2),
        ("hybrid", ["flareH", "kb0.72"], 10),
        ("hybrid_green", ["flareE"], 5.7),
        ("hybrid_green", ["flareH"], 18),
        ("hfk", ["flareE"], 7.7),
        ("hfk", ["flareH"], 21),
    ],
)
def test_the_declared_errors_are_the_measured_ones(method, parts, declared):
    assert worst_shape_error(method, *parts) == pytest.approx(declared, rel=0.04)
    assert f"{declared:g} dB" in get_solver("rectangular_guide", method).validity


def test_a_standard_size_can_be_named():
    ds = solve("hfk", {"size": "WR-90", "frequency": "10 GHz"}, mode="h10")
    assert (ds.width, ds.height, ds.length, ds.mode) == (0.02286, 0.01016, 0.04572, "TE10")
    assert ds.attrs["polarization"] == "y"


@pytest.mark.parametrize(
    ("method", "change", "error", "cause"),
    [
        ("hfk", {"frequency": "6 GHz"}, NotApplicable, "cut-off"),
        ("hfk", {"mode": "TE20"}, NotApplicable, "cut-off"),
        ("hfk", {"mode": "TM10"}, InputError, "no mode"),
        ("hfk", {"mode": "TE00"}, InputError, "no mode"),
        ("hfk", {"mode": "TE110"}, InputError, "no mode"),
        ("hfk", {"width": 22.86}, patterndb.PatternDBError, "wavelengths"),
        ("hfk", {"flare_plane": "X"}, InputError, "flare_plane"),
        ("hybrid", {**guide(7, 5, 1), "mode": "TE20"}, NotApplicable, "TE10 only"),
        ("hybrid_green", guide(a=30), NotApplicable, "limited"),
    ],
)
def test_bad_input(method, change, error, cause):
    with pytest.raises(error, match=cause):
        solve(method, {**guide(), **change})
