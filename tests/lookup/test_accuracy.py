"""Lookups against closed forms."""

import numpy as np
import pytest

from tests.lookup.waves import (
    ANGLES,
    FREQUENCIES,
    LENGTHS,
    PHI,
    THETA,
    beam,
    each,
    error,
    gentle,
    horn,
    pattern_error,
    scaled,
    scatter,
    tabulate,
    wavenumber,
)

HUNDREDTH_OF_A_DB = 10 ** (0.01 / 20) - 1
TURN = np.radians(100)


def errors_of(table, function, count=40, options=None, **ranges):
    places = each(scatter(count, **ranges))
    return np.array([pattern_error(table, function, **place, **options or {}) for place in places]).T


def test_a_stored_point_comes_back_exactly_also_when_its_last_digit_differs(table_of, db):
    table = table_of(horn, length=LENGTHS, frequency=FREQUENCIES, **ANGLES)
    stored = db[table.name].isel(length=3, frequency=-1)
    ds = table(length=np.nextafter(LENGTHS[3], 1), frequency=11e9 * (1 + 1e-11), phi=PHI - 360)
    assert ds.interpolation_error == 0 and ds.frequency == 11e9
    np.testing.assert_array_equal(ds.e_theta, stored.e_theta)
    np.testing.assert_array_equal(ds.e_phi, stored.e_phi)
    assert table(length=np.float32(0.16), frequency=np.float32(11e9)).interpolation_error == 0


def test_a_cubic_is_exact_on_an_uneven_axis(table_of):
    def cubic(x, theta, phi):
        return scaled(beam(theta, phi), 1 + 2j * x - x**2 + (0.3 + 0.2j) * x**3)

    table = table_of(cubic, x=[0, 0.3, 1, 1.2, 2, 3.5, 3.6], **ANGLES)
    assert errors_of(table, cubic, x=[0, 3.6])[0].max() < 1e-6


def test_the_error_falls_as_the_fourth_power_of_the_step(table_of):
    tables = [table_of(gentle, x=np.linspace(0, 3, count), **ANGLES) for count in (21, 41)]
    coarse, fine = (errors_of(table, gentle, 80, x=[0.3, 2.7])[0].mean() for table in tables)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6, 9])
def test_the_estimate_is_above_the_error_on_axes_of_any_length(table_of, count):
    axis = 0.4 + 0.25 * np.arange(count)
    true, estimate = errors_of(table_of(gentle, x=axis, **ANGLES), gentle, x=axis)
    assert (estimate >= true).mean() >= 0.9
    assert np.median(estimate / true) < (10 if count > 4 else 100)  # with no node to spare it is a guess


@pytest.mark.parametrize(
    ("shape", "covered"),
    [
        (np.sqrt, 0.9),
        (lambda x: np.abs(x - 0.46), 0.9),
        # The nodes cannot tell where in a step a jump lies; here two steps in three hold one.
        (lambda x: np.cos(3 * x) + 1e-3 * np.sin(np.floor(9.3 * x) ** 2), 2 / 3),
    ],
    ids=["cusp", "kink", "jumps"],
)
def test_the_estimate_covers_what_is_not_smooth(table_of, shape, covered):
    def rough(x, theta, phi):
        return scaled(beam(theta, phi), shape(x) + 1j)

    true, estimate = errors_of(table_of(rough, x=np.linspace(0, 1, 15), **ANGLES), rough, 200, x=[0, 1])
    assert (estimate >= true).mean() >= covered and np.median(estimate / true) < 10


def test_the_delay_is_removed_with_its_dependence_on_angle(table_of):
    table = table_of(horn, length=LENGTHS, frequency=FREQUENCIES, **ANGLES)
    ranges = {"length": LENGTHS, "frequency": FREQUENCIES}
    true, estimate = errors_of(table, horn, **ranges)
    plain, plain_estimate = errors_of(table, horn, options={"remove_delay": False}, **ranges)
    assert true.max() < 1e-4 < 1e-2 < np.median(plain)
    assert (estimate >= true).mean() >= 0.9 and (plain_estimate >= plain).mean() >= 0.9


def test_the_estimate_covers_a_delay_that_depends_on_two_coarse_axes(table_of):
    def cable(length, frequency, theta, phi):
        return scaled(beam(theta, phi), np.exp(-1j * wavenumber(frequency) * length))

    axes = {"length": np.arange(7) * TURN / wavenumber(11e9), "frequency": np.linspace(2e9, 11e9, 7)}
    true, estimate = errors_of(table_of(cable, **axes, **ANGLES), cable, **axes)
    assert (
        true.max() < HUNDREDTH_OF_A_DB
        and (estimate >= true).mean() >= 0.9
        and np.median(estimate / true) < 10
    )


@pytest.mark.parametrize(
    "path",
    [
        lambda x, t, p: -x + 0 * t,
        lambda x, t, p: x * np.cos(t),
        lambda x, t, p: x * (0.6 * np.sin(t) * np.cos(p) + 0.3 * np.cos(t) - 0.8),
        lambda x, t, p: -x * (1 + 0.03 * x) + 0 * t,
    ],
    ids=["cable", "along z", "off axis", "dispersive"],
)
@pytest.mark.parametrize(
    "axis", [np.arange(8.0), np.array([0, 0.5, 1, 2, 4, 5, 5.5, 7])], ids=["even", "uneven"]
)
def test_a_phase_that_turns_100_degrees_a_step_is_right_to_a_hundredth_of_a_db(table_of, path, axis):
    def delayed(x, theta, phi):
        phase = TURN * path(x, np.radians(theta), np.radians(phi))
        return scaled(beam(theta, phi), (1 + 0.1 * x) * np.exp(1j * phase))

    table = table_of(delayed, x=axis, **ANGLES)
    for x in np.linspace(0.1, 6.9, 15):
        found, exact = table(x=x), delayed(x, THETA[:, None], PHI)
        np.testing.assert_allclose(found.e_theta, exact["e_theta"], rtol=HUNDREDTH_OF_A_DB, atol=1e-9)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_the_delay_is_removed_on_short_axes(table_of, count):
    def delayed(x, theta, phi):
        return scaled(beam(theta, phi), (1 + 0.1 * x) * np.exp(-1j * TURN * x))

    table = table_of(delayed, x=np.arange(count), **ANGLES)
    assert errors_of(table, delayed, 10, x=[0, count - 1])[0].max() < 1e-5


@pytest.mark.parametrize("null", [3.0, 3.4, 0.3])
@pytest.mark.parametrize("turn", [0, TURN])
def test_a_null_between_nodes_or_on_one_stays_a_null(table_of, null, turn):
    def crossing(x, theta, phi):
        return scaled(beam(theta, phi), (x - null) * np.exp(-1j * turn * x))

    table = table_of(crossing, x=np.arange(8), **ANGLES)
    assert np.abs(table(x=null).e_theta).max() < 1e-5
    assert errors_of(table, crossing, 10, x=[4, 7])[0].max() < 1e-5


def test_a_null_that_moves_in_angle_stays_a_null(table_of):
    def moving(x, theta, phi):
        cos = np.cos(np.radians(theta))
        return scaled(beam(theta, phi), (cos - 0.1 * x) * np.exp(1j * TURN * x * (cos - 1)))

    table = table_of(moving, x=np.arange(8), theta=np.arange(181), phi=PHI)
    assert np.abs(table(x=3.5, theta=np.degrees(np.arccos(0.35))).e_theta).max() < 1e-5


def test_the_estimate_includes_interpolation_in_angle(table_of):
    def lobed(x, theta, phi):
        t, p = np.radians(theta), np.radians(phi)
        return {"amplitude": x * np.cos(9 * np.cos(t)) * np.exp(np.sin(t) * np.cos(p)) + 0j}

    table = table_of(lobed, x=[1, 2], **ANGLES)
    for angles in ({"theta": np.arange(1, 180, 3.3)}, {"phi": [20.0, 100.0]}):
        true, estimate = pattern_error(table, lobed, x=1, **angles)
        assert true < estimate < 30 * true


def test_phi_wraps_theta_folds_and_two_cuts_of_known_order_give_every_phi(table_of):
    ds = tabulate(gentle, {"azimuthal_order": 1}, x=np.linspace(0, 1, 21), theta=THETA, phi=[0, 90])
    table = table_of(ds)
    angles = {"theta": [-180, -33, 0, 33, 180], "phi": [-2.5, 357.5, 717.5]}
    assert pattern_error(table, gentle, x=0.52, **angles)[0] < 1e-5


def test_port_quantities_have_their_own_delay(table_of):
    def port(length, frequency):
        s11 = 0.2 * np.exp(-1j * wavenumber(frequency) * length) * (frequency / 1e10)
        return {"s11": s11, "reflected_power": np.abs(s11) ** 2}

    table = table_of(port, length=LENGTHS, frequency=FREQUENCIES)
    points = scatter(1000, length=LENGTHS, frequency=FREQUENCIES)
    assert error(table.points(**points), port(**points)) < 1e-4
    ds = table(length="123 mm", frequency="9.87 GHz")
    assert abs(ds.s11 - port(0.123, 9.87e9)["s11"]) <= ds.interpolation_error < 1e-4


def test_a_users_own_results_are_interpolated(table_of):
    table = table_of(lambda x: {"s11": 0j * x, "efficiency": 1 - x**2}, x=np.linspace(0, 1, 5))
    assert table(x=0.3).efficiency == pytest.approx(0.91) == table.points(x=[0.3]).efficiency.item()


def test_power_is_interpolated_and_never_negative(table_of):
    def power(x, theta, phi):
        return {"power": np.sin(x) ** 4 * (1 + np.cos(np.radians(theta))) + 0 * phi}

    table = table_of(power, x=np.linspace(-1, 1, 20), **ANGLES)
    assert table(x=0).power.min() == 0
    assert pattern_error(table, power, x=0.8)[0] < 1e-3
