"""hfk, the hybrids and the conical horn's aperture method."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import patterndb
from patterndb.core.errors import NotApplicable, ValidityWarning
from patterndb.physics.revolution import apertures, hybrid
from patterndb.physics.revolution.modes import admittance, parse_mode, transverse_fields, unit_power_amplitude
from tests.models.round import tables
from tests.models.round.tables import FREQUENCY, MM, guide, principal_cuts, solve

pytestmark = pytest.mark.filterwarnings("error::patterndb.core.errors.ValidityWarning")
VALUES = pd.read_csv(tables.FOLDER / "hfk_hybrid_values.csv").groupby(["method", "mode", "ka", "kb"])
HYBRIDS = ["hybrid", "hybrid_flat"]


@pytest.mark.parametrize("key", list(VALUES.groups), ids=str)
def test_matches_its_table(key):
    method, mode, lip, radius = key
    table = VALUES.get_group(key)
    ds = solve("circular_guide", method, **guide(radius, lip), mode=mode, theta=table.theta_deg.to_numpy())
    assert tables.level_error_db(principal_cuts(ds), tables.tabulated_cuts(table)) < 0.01
    assert tables.phase_error_deg(principal_cuts(ds), tables.tabulated_cuts(table)) < 0.1
    assert ds.status == 1


def huygens_quadrature(mode, radius, theta, phi):
    """(F_theta, F_phi) of the mode's Huygens source, summed point by point over the disc."""
    nodes, weights = special.roots_legendre(60)
    rho, psi = radius * (nodes[:, None] + 1) / 2, np.arange(96) * 2 * np.pi / 96
    e_rho, e_phi = (
        part[0] * unit_power_amplitude(mode, radius) for part in transverse_fields([mode], radius, rho)
    )
    if mode.m:
        e_rho, e_phi = e_rho * np.sin(mode.m * psi), e_phi * np.cos(mode.m * psi)
    theta, turned = np.radians(theta), psi - np.radians(phi)
    kernel = np.exp(1j * rho * np.sin(theta) * np.cos(turned)) * rho * weights[:, None] * radius * np.pi / 96
    along = np.sum(kernel * (e_rho * np.cos(turned) - e_phi * np.sin(turned)))
    across = np.sum(kernel * (e_rho * np.sin(turned) + e_phi * np.cos(turned)))
    y = admittance(mode, radius)
    return 1j / np.sqrt(8 * np.pi) * np.array([(1 + y * np.cos(theta)) * along, (y + np.cos(theta)) * across])


@pytest.mark.parametrize("name", ["TE11", "TM01", "TE01", "TE21", "TM11", "TE12", "TM02", "TM32", "TE71"])
def test_hfk_of_any_mode_is_the_integral_over_the_disc(name):
    mode, radius = parse_mode(name), 11.0
    at_the_pole = np.degrees(np.arcsin(mode.root / radius))
    for theta in (0, 3, 37, at_the_pole, 90, 155):
        ds = solve("circular_guide", "hfk", radius=radius * MM, mode=name, theta=[theta], phi=[25])
        found = [ds.e_theta.item(), ds.e_phi.item()]
        np.testing.assert_allclose(found, huygens_quadrature(mode, radius, theta, 25), atol=3e-6)


def test_a_batch_of_frequencies_equals_single_solves():
    together = solve("circular_guide", "hfk", radius="12 mm", frequency=[9e9, 10e9, 11e9])
    alone = solve("circular_guide", "hfk", radius="12 mm", frequency=10e9)
    np.testing.assert_allclose(principal_cuts(together.sel(frequency=10e9)), principal_cuts(alone), atol=1e-6)


@pytest.mark.parametrize("method", HYBRIDS)
@pytest.mark.parametrize("mode", ["TE11", "TM01", "TE01", "TE21"])
def test_a_hybrid_without_a_lip_is_hfk(method, mode):
    ds, plain = (solve("circular_guide", name, **guide(4.4), mode=mode) for name in (method, "hfk"))
    np.testing.assert_array_equal(ds.e_theta, plain.e_theta)
    np.testing.assert_array_equal(ds.e_phi, plain.e_phi)
    assert ds.status == 1


@pytest.mark.parametrize(("name", "radius", "lip"), [("TE11", 1.9, 0.02), ("TM01", 12, 1.5), ("TE01", 4, 5)])
def test_the_lips_series_has_converged_at_the_ends_of_its_range(name, radius, lip):
    mode, theta = parse_mode(name), np.arange(0, 91, 3)
    usual, refined = (
        np.add(
            apertures.open_end(mode, radius, theta), hybrid.lip_field(mode, radius, lip, theta, refinement=n)
        )
        for n in (1, 2)
    )
    assert tables.level_error_db(usual, refined) < 0.01


@pytest.mark.parametrize("method", ["hfk", *HYBRIDS])
def test_only_the_front_is_valid(method):
    ds = solve("circular_guide", method, **guide(2, 1))
    assert ds.valid.sel(theta=slice(0, 90)).all()
    assert not ds.valid.sel(theta=slice(91, 180)).any()
    assert np.isfinite(ds.e_theta).all()
    assert "s11" not in ds


@pytest.mark.parametrize(
    ("method", "point", "words"),
    [
        ("hfk", guide(2, 4), "lip is too large"),
        ("hfk", guide(1.845), "cut-off"),
        ("hybrid", guide(2, 4), "lip is too large"),
        ("hybrid_flat", guide(2, 0.01), "lip is too small"),
        ("hybrid", guide(2, 1e-9), "lip is too small"),
        ("hybrid", guide(13, 1), "too wide"),
        ("hybrid", {**guide(4, 1), "mode": "TE21"}, "only for TE11"),
    ],
)
def test_outside_its_range_a_method_warns_and_marks_the_point(method, point, words):
    with pytest.warns(ValidityWarning, match=words):
        ds = solve("circular_guide", method, **point)
    assert ds.status == 4
    assert np.isfinite(ds.e_theta).all()


@pytest.mark.parametrize(
    ("method", "point", "words"),
    [
        ("hfk", guide(1.8), "below cut-off"),
        ("hybrid", {**guide(2, 1), "mode": "E01"}, "below cut-off"),
        ("hybrid", guide(2, 30), "limited to"),
        ("hfk", {"radius": 12, "frequency": 10e9}, "wavelengths"),
    ],
)
def test_a_meaningless_point_is_refused(method, point, words):
    with pytest.raises(patterndb.PatternDBError, match=words):
        solve("circular_guide", method, **point)


@pytest.mark.parametrize(
    ("method", "stated"),
    [
        ("hfk", {"TE01": 4.9, "TM01": 5.8, "TE11": 9.3}),
        ("hybrid", {"TE01": 3.0, "TM01": 3.0, "TE11": 5.8}),
        ("hybrid_flat", {"TE01": 2.0, "TM01": 3.6, "TE11": 5.3}),
    ],
)
def test_the_declared_error_is_the_measured_one(method, stated):
    from patterndb.solvers.registry import get_solver

    for mode, figure in stated.items():
        cases = [case for case in tables.THIN if case.point["mode"] == mode]
        worst = max(tables.shape_error_db(principal_cuts(case.solve(method)), case.cuts) for case in cases)
        assert worst == pytest.approx(figure, abs=0.06)
        assert f"{figure} dB ({mode}" in get_solver("circular_guide", method).validity


def test_hfk_declares_that_the_rim_fills_a_higher_modes_null():
    point = {**guide(4.4, 1), "mode": "TM11"}
    closed, true = (abs(principal_cuts(solve("circular_guide", name, **point))) for name in ("hfk", "mom"))
    assert closed[0, 0] == 0
    assert true[0, 0] > 0.1 * true.max()
    assert "TM11" in solve("circular_guide", "hfk", **point).attrs["validity"]


def test_the_aperture_method_follows_the_conical_horns_main_beam():
    cuts = principal_cuts(tables.CONICAL.solve("aperture"))
    assert tables.level_error_db(cuts, tables.CONICAL.cuts, floor_db=10) < 0.5
    assert tables.phase_error_deg(cuts, tables.CONICAL.cuts, floor_db=10) < 10


@pytest.mark.parametrize("mode", ["TE11", "TM01", "TE21"])
def test_a_cone_that_does_not_widen_is_hfk_moved_to_its_mouth(mode):
    radius, flare = 6.0, 7.0
    shape = {"radius": radius * MM, "aperture_radius": radius * MM, "flare_length": flare * MM}
    cone = solve("conical_horn", "aperture", **shape, mode=mode, phi=[20])
    tube = solve("circular_guide", "hfk", radius=radius * MM, mode=mode, phi=[20])
    beta = np.sqrt(1 - (parse_mode(mode).root / radius) ** 2)
    delay = np.exp(1j * flare * (np.cos(np.radians(tube.theta)) - beta))
    for name in ("e_theta", "e_phi"):
        np.testing.assert_allclose(cone[name], tube[name] * delay, atol=1e-5)


def test_the_optimum_cone_has_the_textbook_efficiency():
    """A mouth of diameter sqrt(3 λ × slant length) has an aperture efficiency of about 0.52 to 0.55."""
    wavelength = 299_792_458 / FREQUENCY
    mouth, feed = 10 * wavelength, 0.4 * wavelength
    apex = np.sqrt(((2 * mouth) ** 2 / (3 * wavelength)) ** 2 - mouth**2)
    ds = solve(
        "conical_horn", "aperture", radius=feed, aperture_radius=mouth, flare_length=apex * (1 - feed / mouth)
    )
    assert 0.52 < abs(principal_cuts(ds)[0, 0]) ** 2 / (2 * np.pi * mouth / wavelength) ** 2 < 0.55


@pytest.mark.parametrize(("mode", "radius"), [("TE11", 5), ("TM11", 8), ("TM01", 8)])
def test_the_aperture_method_flags_a_throat_that_converts_modes(mode, radius):
    horn = {"radius": radius * MM, "aperture_radius": 30 * MM, "flare_length": 56 * MM, "mode": mode}
    with pytest.warns(ValidityWarning, match="converts modes"):
        classic = solve("conical_horn", "aperture", **horn)
    true = solve("conical_horn", "mom", **horn)
    assert tables.level_error_db(principal_cuts(classic), principal_cuts(true), floor_db=10) > 3


def test_the_aperture_method_knows_its_range():
    with pytest.warns(ValidityWarning, match="half angle"):
        solve("conical_horn", "aperture", radius=2.5 * MM, aperture_radius=12 * MM, flare_length=5 * MM)
    with pytest.warns(ValidityWarning, match="mouth"):
        solve("conical_horn", "aperture", radius=2.5 * MM, aperture_radius=3 * MM, flare_length=5 * MM)
    with pytest.raises(NotApplicable, match="at the mouth"):
        solve("conical_horn", "aperture", radius=2.5 * MM, aperture_radius=1 * MM, flare_length=5 * MM)
