"""Mode names and fields, and the wall profile."""

import numpy as np
import pytest
from scipy import special

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution import modes
from patterndb.physics.revolution.profile import flared_guide, from_points


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("h11", "TE11"),
        ("E01", "TM01"),
        ("te1,12", "TE1_12"),
        ("TE2_1", "TE21"),
        ("TE112", None),
        ("TE10", None),
    ],
)
def test_mode_names(text, name):
    assert modes.canonical_name(text) == name


@pytest.mark.parametrize("name", ["TE01", "TM01", "TE11", "TM31"])
def test_coupled_modes_are_orthonormal_and_positive_beside_the_axis(name):
    family = modes.coupled_modes(modes.parse_mode(name), 20)
    x, w = special.roots_legendre(60)
    rho = 1.5 * (x + 1)
    e_rho, e_phi = modes.transverse_fields(family, 3, rho)
    gram = (e_rho * 1.5 * w * rho) @ e_rho.T + (e_phi * 1.5 * w * rho) @ e_phi.T
    np.testing.assert_allclose(gram, np.eye(len(family)), atol=1e-12)
    assert ((e_phi if name == "TE01" else e_rho)[:, 0] > 0).all()


@pytest.mark.parametrize(
    ("thickness", "area"), [(0.25, 1 + np.pi * 7 / 64), (1, 4 + np.pi / 4), (2, 9 + np.pi / 4)]
)
def test_thick_flared_guide_has_the_area_of_its_parts(thickness, area):
    z, rho = flared_guide(2, 1, 4, thickness).polyline(step=1e-3).T
    assert abs(z @ np.roll(rho, 1) - rho @ np.roll(z, 1)) / 2 == pytest.approx(area, rel=1e-6)


def test_repeated_and_collinear_points_and_a_closing_point_change_nothing():
    plain = from_points([(-2, 1), (0, 1), (2, 2), (2, 3), (-2, 3)])
    assert plain.solid
    assert plain == from_points(
        [(-2, 1), (-1, 1), (0, 1), (0, 1), (1, 1.5), (2, 2), (2, 3), (-2, 3), (-2, 1)]
    )


@pytest.mark.parametrize(
    ("points", "reason", "point"),
    [
        ([(-2, 1), (0, 1), (1, -1)], "axis", "point 3"),
        ([(-2, 1), (0, 2), (1, 2)], "straight feed", "point 2"),
        ([(0, 1), (-2, 1)], "straight feed", "point 2"),
        ([(-2, 1), (0, 1), (2, 3), (2, 2), (0, 2)], "crosses itself", "point 5"),
        ([(-2, 1), (0, 1), (0, 2), (0, 1.5)], "crosses itself", "point 4"),
        ([(-2, 1), (0, 1), (0, 0.5), (-2, 0.5)], "crosses itself", "point 4"),
        ([(-2, 1), (0, 1), (0, 2), (-3, 2), (-3, 3), (-2, 3)], "crosses itself", "point 4"),
    ],
)
def test_impossible_profiles_are_refused_naming_the_point(points, reason, point):
    with pytest.raises(NotApplicable, match=reason) as refusal:
        from_points(points)
    assert point in refusal.value.detail
