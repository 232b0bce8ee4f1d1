import numpy as np
import pytest

import patterndb
from patterndb.physics.edges.plates import Wave, disk_amplitude, polygon_amplitude
from tests.models.edges.tables import angles_of, at_rows, complex_column, table

pytestmark = pytest.mark.filterwarnings("ignore::patterndb.ValidityWarning")

SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
ELL = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], float)
THETA, PHI = np.array([0.0, 17, 40, 75, 90, 130, 180])[:, None], np.array([0.0, 33, 200])
CASES = table("plate_scattering").groupby(["shape", "k", "theta_inc_deg", "phi_inc_deg", "boundary"])


def solve_rows(method, case, rows):
    shape, k, theta, phi, mode = case
    model, plate = ("disk", {"radius": 1}) if shape == "disk" else ("polygon", {"vertices": SQUARE})
    wave = {"frequency": 343 * k / (2 * np.pi), "incidence_theta": theta, "incidence_phi": phi, "mode": mode}
    return at_rows(patterndb.solve(model, method, **plate, **wave, **angles_of(rows)), rows)


def error_against_full_wave(method, case, rows):
    reference = complex_column(rows, "reference")
    return np.linalg.norm(solve_rows(method, case, rows) - reference) / np.linalg.norm(reference)


@pytest.mark.parametrize("method", ["po", "ptd"])
def test_plates_match_the_table(method):
    for case, rows in CASES:
        np.testing.assert_allclose(solve_rows(method, case, rows), complex_column(rows, method), 0, 1e-5)


@pytest.mark.parametrize(
    ("shape", "k", "mode", "po", "ptd"),
    [
        ("disk", 5, "soft", 37, 4.1),
        ("disk", 5, "hard", 45, 22),
        ("disk", 10, "soft", 20, 1.1),
        ("disk", 10, "hard", 18, 7.5),
        ("disk", 15, "soft", 13, 0.45),
        ("disk", 15, "hard", 15, 3.7),
        ("square", 5, "soft", 24, 0.7),
        ("square", 5, "hard", 26, 9.3),
        ("square", 10, "soft", 12, 0.2),
        ("square", 10, "hard", 14, 2.7),
    ],
)
def test_the_stated_errors_against_a_full_wave_solution_hold(shape, k, mode, po, ptd):
    cases = [(case, rows) for case, rows in CASES if (case[0], case[1], case[4]) == (shape, k, mode)]
    worst = [100 * max(error_against_full_wave(method, *case) for case in cases) for method in ("po", "ptd")]
    assert worst == pytest.approx([po, ptd], rel=0.05, abs=0.05)


@pytest.mark.parametrize("hard", [False, True])
def test_a_many_sided_polygon_approaches_the_disk_as_the_square_of_its_side(hard):
    wave = Wave(8, 35, 20, hard)
    disk = disk_amplitude(1, wave, THETA, PHI, True)
    errors = []
    for count in (100, 400):
        turn = np.arange(count) * 2 * np.pi / count
        polygon = polygon_amplitude(np.column_stack([np.cos(turn), np.sin(turn)]), wave, THETA, PHI, True)
        errors.append(abs(polygon - disk).max())
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.1)


def test_physical_optics_of_a_concave_plate_is_the_sum_over_its_parts():
    wave = Wave(9, 40, 33, False)
    parts = [(0, 0), (2, 0), (2, 1), (0, 1)], [(0, 1), (1, 1), (1, 2), (0, 2)]
    expected = sum(polygon_amplitude(part, wave, THETA, [33, 213], False) for part in parts)
    np.testing.assert_allclose(polygon_amplitude(ELL, wave, THETA, [33, 213], False), expected, atol=1e-9)


@pytest.mark.parametrize("hard", [False, True])
def test_the_order_of_the_vertices_and_the_side_of_the_source_do_not_matter(hard):
    expected = polygon_amplitude(ELL, Wave(9, 40, 10, hard), THETA, PHI, True)
    closed_clockwise = [*ELL[::-1], ELL[-1]]
    from_below = polygon_amplitude(closed_clockwise, Wave(9, 140, 10, hard), 180 - THETA, PHI, True)
    np.testing.assert_allclose(from_below, expected, atol=1e-12)


def test_the_shadow_of_a_large_disk_removes_twice_its_area():
    """The optical theorem: the extinction cross-section is -4π Im f(forward) / k."""
    forward = disk_amplitude(1, Wave(200, 30, 0, False), 150, 180, True)
    assert -4 * np.pi * forward.imag / 200 == pytest.approx(2 * np.pi * np.cos(np.radians(30)), rel=2e-3)


def test_only_the_wavelength_counts():
    in_air = patterndb.solve("disk", "ptd", radius=0.1, frequency=3430, theta=[0, 50], phi=0)
    in_water = patterndb.solve(
        "disk", "ptd", radius=0.1, frequency=14800, sound_speed=1480, theta=[0, 50], phi=0
    )
    np.testing.assert_allclose(in_water.amplitude, in_air.amplitude, rtol=1e-6)


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ({"vertices": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "crosses"),
        ({"vertices": [(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)]}, "touches"),
        ({"vertices": [(0, 0), (1, 1), (2, 2)]}, "polygon"),
        ({"vertices": [(0, 0), (1, 1), (0, 0)]}, "three"),
        ({"vertices": SQUARE, "incidence_theta": 90}, "grazing"),
    ],
)
def test_meaningless_plates_are_refused(point, words):
    with pytest.raises(patterndb.PatternDBError, match=words):
        patterndb.solve("polygon", "ptd", frequency=1000, **point)


def test_a_sweep_marks_the_polygons_that_cross_themselves():
    geometry = {"dent": [0.5, -0.5], "vertices": [[0, 0], [2, 0], [2, 2], [1, "dent"], [0, 2]]}
    recipe = {
        "name": "plates",
        "model": "polygon",
        "methods": ["po"],
        "geometry": geometry,
        "frequency": 2000,
    }
    ds = patterndb.sweep({**recipe, "theta": [0, 30], "phi": [0]}, "po").squeeze().compute()
    assert ds.status.values.tolist() == [2, 1]
    assert "crosses" in patterndb.reasons(ds).values[0]


def test_a_sweep_marks_grazing_incidence_and_goes_on():
    geometry = {"radius": 0.5, "incidence_theta": [0, 80, 90]}
    recipe = {"name": "disks", "model": "disk", "methods": ["ptd"], "geometry": geometry, "frequency": 2000}
    ds = patterndb.sweep({**recipe, "theta": [0, 30], "phi": [0]}, "ptd").squeeze().compute()
    assert ds.status.values.tolist() == [1, 4, 2]
    assert "grazing" in patterndb.reasons(ds).values[2]
