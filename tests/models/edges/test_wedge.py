import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import erfc, jv

import patterndb
from patterndb.physics.edges.wedge import Wedge, angle_from_strip, edge_pattern, faces, finite_range_strip
from tests.models.edges.tables import angles_of, at_rows, complex_column, table

PAPER = {"wedge_angle": 315, "incidence_theta": 45, "incidence_phi": 45}
BOUNDARIES = {"soft": "Fs", "hard": "Fh"}


def solve(method, **point):
    return patterndb.solve("wedge_edge", method, **{**PAPER, **point})


def solve_rows(method, mode, rows, **more):
    first = rows.iloc[0]
    wedge = dict(zip(PAPER, (first.alpha_deg, first.gamma0_deg, first.phi0_deg), strict=True))
    return at_rows(solve(method, mode=mode, **wedge, **angles_of(rows), **more), rows)


@pytest.mark.parametrize("mode", BOUNDARIES)
@pytest.mark.parametrize("method", ["total", "uniform", "fringe"])
def test_patterns_match_the_table_and_poles_are_nan(method, mode):
    for _, rows in table("edge_patterns").groupby(["alpha_deg", "gamma0_deg", "phi0_deg"]):
        expected = rows[f"{BOUNDARIES[mode]}_{method}"]
        np.testing.assert_allclose(solve_rows(method, mode, rows), expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("mode", BOUNDARIES)
def test_other_strip_angles_match_the_table(mode):
    for (*_, strip), rows in table("edge_strip_angle").groupby(["alpha_deg", "gamma0_deg", "psi_deg"]):
        expected = complex_column(rows, f"{BOUNDARIES[mode]}_fringe")
        found = solve_rows("fringe", mode, rows, strip_angle=strip)
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(("kr", "on_cone", "off_cone"), [(200, 0.068, 0.024), (2000, 0.02, 0.003)])
def test_finite_range_matches_the_table_and_its_stated_error(kr, on_cone, off_cone):
    rows = table("edge_finite_range").query("kR == @kr")
    face = faces(Wedge(315, 45, 45, 90))[0]
    found = -finite_range_strip(face, np.radians(rows.beta_deg.to_numpy()), kr) / np.sin(face.incidence)
    np.testing.assert_allclose(found, complex_column(rows, "L_uniform"), rtol=1e-6)
    error = abs(found / complex_column(rows, "L_integral") - 1)
    assert error.max() < on_cone
    assert error[abs(rows.beta_deg - 45) >= 10].max() < off_cone


def test_finite_range_is_finite_on_its_cone_and_tends_to_the_far_field_outside():
    cut = {"mode": "hard", "strip_angle": 90, "theta": 90, "phi": [44.999, 45, 45.001, 100, 200]}
    near, distant, far = (
        solve("fringe", **cut, **kr).amplitude.values for kr in ({"kr": 200}, {"kr": 1e9}, {})
    )
    assert np.isnan(far[1])
    np.testing.assert_allclose(near[:3], near[1], rtol=2e-3)
    np.testing.assert_allclose(distant[3:], far[3:], rtol=1e-6)


def integral_of_fringe_currents(face, cos_sigma):
    """U and V as Fourier integrals of the wedge's eigenfunction series, less physical optics."""
    nodes, shares = np.polynomial.legendre.leggauss(12)
    edges = np.concatenate([[0], 0.25 ** np.arange(24, 0, -1), np.arange(1, 151, 2.0)])
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    dx = (np.diff(edges)[:, None] * shares / 2).ravel() * erfc((x - 75) / 12.5) / 2
    mu = face.nu * np.arange(int(210 / face.nu))[:, None]
    terms, p = np.exp(0.5j * np.pi * mu) * jv(mu, x), face.lit_from
    optics = 2 * face.is_lit * np.exp(1j * x * np.cos(p))
    soft = 4 * face.nu / x * (mu * terms * np.sin(mu * p)).sum(axis=0) - 1j * np.sin(p) * optics
    hard = 2 * face.nu * ((2 - (mu == 0)) * terms * np.cos(mu * p)).sum(axis=0) - optics
    kernel = np.exp(-1j * np.outer(cos_sigma, x)) * dx
    return kernel @ soft / 2, kernel @ hard / 2j


@pytest.mark.slow
def test_fringe_waves_equal_the_integral_of_their_currents():
    wedge = Wedge(280, 50, 70, 80)
    theta, phi = np.array([30.0, 100, 150, 60]), np.array([100.0, 140, 170, 200])
    soft = hard = 0
    for face, azimuth in zip(faces(wedge), (phi, 280 - phi), strict=True):
        cos_beta = np.cos(angle_from_strip(80, theta, azimuth))
        cos_sigma = (np.cos(face.strip) * np.cos(face.incidence) - cos_beta) / np.sin(face.strip)
        u, v = integral_of_fringe_currents(face, cos_sigma / np.sin(face.incidence))
        soft -= u
        hard -= v * np.sin(np.radians(azimuth)) * np.sin(np.radians(theta)) / np.sin(face.incidence)
    np.testing.assert_allclose(edge_pattern(wedge, "fringe", False, theta, phi), soft, atol=1e-6)
    np.testing.assert_allclose(edge_pattern(wedge, "fringe", True, theta, phi), hard, atol=1e-6)


@given(st.floats(185, 355), st.floats(10, 170), st.floats(0.02, 0.98), st.floats(10, 170), st.booleans())
def test_on_the_keller_cone_it_is_sommerfelds_wave_outside_and_zero_inside(alpha, gamma, share, strip, hard):
    source, nu = share * alpha, 180 / alpha
    assume(min(abs(source - 180), abs(alpha - source - 180)) > 1)
    wedge = Wedge(alpha, gamma, source, strip)
    outside, inside = (
        alpha * np.array([0.1371, 0.4813, 0.8719]),
        alpha + (360 - alpha) * np.array([0.31, 0.77]),
    )
    direct, image = (
        1 / (np.cos(nu * np.pi) - np.cos(nu * np.radians(outside + s * source))) for s in (-1, 1)
    )
    sommerfeld = nu * np.sin(nu * np.pi) * (direct + image if hard else direct - image)
    np.testing.assert_allclose(
        edge_pattern(wedge, "total", hard, 180 - gamma, outside), sommerfeld, 1e-6, 1e-9
    )
    np.testing.assert_allclose(edge_pattern(wedge, "total", hard, 180 - gamma, inside), 0, atol=1e-7)


@pytest.mark.parametrize("mode", BOUNDARIES)
def test_the_total_vanishes_where_the_incident_ray_continues_inside_the_wedge(mode):
    inside = solve("total", wedge_angle=270, incidence_phi=120, mode=mode, theta=135, phi=range(275, 360, 5))
    np.testing.assert_allclose(inside.amplitude, 0, atol=1e-9)


@pytest.mark.parametrize("mode", BOUNDARIES)
def test_the_fringe_wave_is_smooth_across_a_geometrical_optics_cone(mode):
    phi = 135 + np.array([-1e-3, -1e-7, 0, 1e-7, 1e-3])
    fringe = edge_pattern(Wedge(315, 45, 45, 45), "fringe", mode == "hard", 135, phi)
    np.testing.assert_allclose(fringe, np.interp(phi, phi[[0, -1]], fringe[[0, -1]]), atol=1e-9)


def test_a_pattern_with_poles_is_done_and_has_no_frequency():
    ds = solve("total")
    assert int(ds.status) == patterndb.Status.DONE
    assert "frequency" not in ds.coords
    assert 0 < int(ds.amplitude.isnull().sum()) < ds.amplitude.size / 100


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ({"wedge_angle": 180}, "wedge angle"),
        ({"wedge_angle": 361}, "wedge angle"),
        ({"incidence_theta": 0}, "grazing"),
        ({"incidence_phi": 180}, "grazing"),
        ({"incidence_phi": 135}, "grazing"),
        ({"incidence_phi": 330}, "inside the wedge"),
        ({"strip_angle": 180}, "strip angle"),
    ],
)
def test_meaningless_input_is_refused(point, words):
    with pytest.raises(patterndb.NotApplicable, match=words):
        solve("fringe", **point)


def test_a_short_range_is_flagged():
    with pytest.warns(patterndb.ValidityWarning, match="range is too short"):
        assert int(solve("fringe", mode="hard", strip_angle=50, kr=100, theta=90, phi=90).status) == 4
