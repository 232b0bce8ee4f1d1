"""Metrics of patterns in closed form, against values found by quadrature, root finding or algebra."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

from patterndb import components, metrics, polarize
from tests.analysis.patterns import WAVELENGTH, co_polar, front, huygens, pattern, round_horn

TE11, HE11 = special.jnp_zeros(1, 1)[0], special.jn_zeros(0, 1)[0]


def linear(level_db):
    return 10 ** (float(level_db) / 10)


def disc(x):
    x = np.where(x == 0, 1e-9, x)
    return 2 * special.j1(x) / x


def te11_h_plane(x):
    return 2 * special.jvp(1, x) / (1 - (x / TE11) ** 2)


def he11(x):
    return special.j0(x) / (1 - (x / HE11) ** 2)


def uniform_line(x):
    return np.sinc(x / np.pi)


def cosine_line(x):
    return np.pi / 4 * (np.sinc(x / np.pi + 0.5) + np.sinc(x / np.pi - 0.5))


def aperture(shape, size):
    """The bare transform of an aperture `size` wavelengths across, zero behind."""
    return lambda t: np.where(t <= np.pi / 2, shape(np.pi * size * np.sin(t)), 0)


def test_short_dipole():
    found = metrics(pattern(lambda t, p: (np.sin(t), 0 * p)))
    assert linear(found.directivity_db) == pytest.approx(1.5, abs=1e-9)
    assert [found.beamwidth_e, found.beamwidth_h, found.peak_theta] == pytest.approx([90, 90, 90], abs=1e-4)
    assert np.isnan(found.sidelobe_level_db)


def test_half_wave_dipole():
    found = metrics(pattern(lambda t, p: (np.cos(np.pi / 2 * np.cos(t)) / (np.sin(t) + 1e-9), 0 * p)))
    assert linear(found.directivity_db) == pytest.approx(1.640922, abs=5e-7)
    assert found.directivity_db == pytest.approx(2.15088, abs=5e-6)
    assert found.beamwidth_e == pytest.approx(78.0777, abs=5e-5)


@pytest.mark.parametrize("n", [1, 2, 4, 10, 200])
def test_a_cosine_power_has_directivity_2n_plus_2(n):
    found = metrics(round_horn(front(n / 2)))
    assert linear(found.directivity_db) == pytest.approx(2 * (n + 1), rel=1e-4 if n == 1 else 1e-6)


def test_huygens_source():
    found = metrics(co_polar(lambda t, p: huygens(t)))
    assert linear(found.directivity_db) == pytest.approx(3, abs=1e-9)
    assert [found.beamwidth_e, found.beamwidth_h] == pytest.approx([131.060, 131.060], abs=5e-4)
    assert found.cross_polar_db < -250
    assert found.axial_ratio_db == found.front_to_back_db == np.inf


def test_a_lossy_antenna_has_gain_below_its_directivity_by_its_efficiency():
    found = metrics(round_horn(lambda t: np.sqrt(3 * 0.75) * huygens(t)).assign(s11=0.5j))
    assert linear(found.peak_gain_db - found.directivity_db) == pytest.approx(1 - 0.5**2)
    assert found.return_loss_db == pytest.approx(6.0206, abs=1e-4)


def test_the_diagonal_cut_of_a_round_horn_holds_the_mean_and_half_the_difference_of_its_planes():
    cut = components(round_horn(front(2), front(1))).sel(phi=45, theta=60)
    assert [complex(cut.co), complex(cut.cross)] == pytest.approx([0.375, -0.125])


@pytest.mark.parametrize(
    ("shape", "width", "null", "sidelobe"),
    [
        (uniform_line, 0.88589, 1, -13.261),
        (cosine_line, 1.18896, 1.5, -22.999),
        (disc, 1.02899, 1.21967, -17.570),
        (te11_h_plane, 1.29719, 1.69705, -26.100),
        (he11, 1.32286, 1.75710, -27.503),
    ],
)
def test_classic_apertures(shape, width, null, sidelobe):
    size = 6
    ds = round_horn(aperture(shape, size), theta=np.arange(0, 90.1, 0.25))
    found = metrics(ds)
    assert size * 2 * np.sin(np.radians(found.beamwidth_e / 2)) == pytest.approx(width, abs=1e-5)
    assert found.sidelobe_level_db == pytest.approx(sidelobe, abs=1e-3)
    first_null = float(np.degrees(np.arcsin(null / size)))
    assert first_null < found.sidelobe_theta < np.degrees(np.arcsin((null + 0.6) / size))
    assert metrics(ds, half_angle=first_null).edge_taper_e_db < -80


def test_a_three_decibel_beamwidth_is_narrower_by_0_16_percent():
    ds = round_horn(aperture(uniform_line, 20), theta=np.arange(0, 20, 0.1))
    narrower = float(metrics(ds).beamwidth_e) * (1 - 0.0016)
    assert metrics(ds, half_angle=narrower / 2).edge_taper_e_db == pytest.approx(-3.0, abs=5e-4)


@pytest.mark.parametrize(
    ("e_plane", "h_plane", "efficiency", "gaussicity", "waist"),
    [
        (disc, disc, 1, 0.81453, 0.8921),
        (disc, te11_h_plane, 0.83683, 0.86662, 0.7681),
        (he11, he11, 0.69166, 0.98075, 0.6436),
    ],
)
def test_a_large_disc_tends_to_its_aperture_plane_figures(e_plane, h_plane, efficiency, gaussicity, waist):
    """The power of an aperture's far field misses that of its plane by 1/size, so two sizes extrapolate."""

    def figures(size):
        def plane(shape):
            return lambda t: aperture(shape, size)(t) * np.sqrt(np.abs(np.cos(t)))

        ds = round_horn(plane(e_plane), plane(h_plane), theta=np.linspace(0, 180, 20 * size + 1))
        found = metrics(ds, names=["directivity_db", "gaussicity", "beam_waist"])
        area = (np.pi * size) ** 2
        return np.array(
            [linear(found.directivity_db) / area, found.gaussicity, found.beam_waist / WAVELENGTH / size * 2]
        )

    limit = 2 * figures(400) - figures(200)
    assert limit[:2] == pytest.approx([efficiency, gaussicity], abs=1.5e-5)
    assert limit[2] == pytest.approx(waist, abs=1e-4)


def test_a_large_te10_aperture_has_efficiency_8_over_pi_squared():
    def efficiency(size):
        def co(t, p):
            x = np.pi * size * np.sin(t)
            return uniform_line(x * np.sin(p)) * cosine_line(x * np.cos(p)) * front(0.5)(t)

        ds = co_polar(co, np.linspace(0, 180, 16 * size + 1), np.arange(16 * size) * 22.5 / size)
        return linear(metrics(ds, names="directivity_db").directivity_db) / (4 * np.pi * size**2)

    assert 2 * efficiency(40) - efficiency(20) == pytest.approx(0.81057, abs=1e-4)


def test_gaussicity_from_the_far_field_of_he11():
    def field(t):
        return he11(10 * np.pi * np.sin(t)) * huygens(t)

    for shift in (0, -7.3):
        found = metrics(round_horn(lambda t, z=shift: field(t) * np.exp(2j * np.pi * z * np.cos(t))))
        assert found.gaussicity == pytest.approx(0.98077, abs=5e-6)
        assert found.beam_waist / (5 * WAVELENGTH) == pytest.approx(0.6444, abs=5e-5)


def test_gaussicity_of_a_flared_horn_agrees_with_a_general_optimiser():
    rho, weights = np.polynomial.legendre.leggauss(40)
    rho = (rho + 1) / 2
    mouth = special.j0(HE11 * rho) * np.exp(-2j * np.pi * 0.6 * rho**2) * rho * weights

    def field(t):
        return special.j0(6 * np.pi * np.sin(t)[..., None] * rho) @ mouth * huygens(t)

    t = np.linspace(0, np.pi / 2, 2001)
    co = field(t)

    def loss(x):
        beam = np.exp(-((np.pi * x[0] * np.sin(t)) ** 2) + 2j * np.pi * x[1] * np.cos(t))
        overlap, own, power = (
            integrate.simpson(f * np.sin(t), x=t) for f in (co * beam.conj(), abs(beam) ** 2, abs(co) ** 2)
        )
        return -(abs(overlap) ** 2) / own / power

    best = optimize.minimize(loss, [1, -4], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12})
    found = metrics(round_horn(field))
    assert [found.gaussicity, found.beam_waist / WAVELENGTH] == pytest.approx(
        [-best.fun, best.x[0]], abs=1e-5
    )


FACTORS = [
    f"{name}_efficiency"
    for name in ("bor1", "spillover", "polarization", "illumination", "phase", "aperture")
]


def test_a_cosine_feed():
    found = metrics(round_horn(front(1)), half_angle=66)
    assert [found[name] for name in FACTORS] == pytest.approx(
        [1, 0.932712, 1, 0.888798, 1, 0.828993], abs=1e-6
    )
    assert [found.edge_taper_e_db, found.edge_taper_h_db] == pytest.approx([-7.814, -7.814], abs=5e-4)
    with_spreading = metrics(round_horn(lambda t: front(1)(t) * np.cos(t / 2) ** 2), half_angle=66)
    assert with_spreading.edge_taper_e_db - found.edge_taper_e_db == pytest.approx(-3.056, abs=5e-4)


def test_a_cosine_feed_follows_its_closed_form_between_samples_and_is_best_at_65_99_degrees():
    def efficiency(angle):
        return float(metrics(round_horn(front(1)), angle, names="aperture_efficiency").aperture_efficiency)

    half = np.radians(41.37) / 2
    assert efficiency(41.37) == pytest.approx(
        24 * (np.sin(half) ** 2 + np.log(np.cos(half))) ** 2 / np.tan(half) ** 2
    )
    assert optimize.minimize_scalar(lambda x: -efficiency(x), bounds=(60, 70)).x == pytest.approx(
        65.99, abs=5e-3
    )


@pytest.mark.parametrize("polarization", ["y", "x", "rhcp", "lhcp"])
def test_an_unequal_feed_off_focus_in_any_polarisation(polarization):
    found = metrics(polarize(round_horn(front(2), front(1)), polarization), 60, focus=WAVELENGTH / 4)
    expected = [1, 0.910156, 0.982833, 0.884279, 0.951487, 0.752641]
    assert [found[name] for name in FACTORS] == pytest.approx(expected, abs=1e-6)
    assert linear(found.directivity_db) == pytest.approx(7.5, rel=1e-6)
    assert found.cross_polar_db == pytest.approx(-18.062, abs=5e-4)
    if polarization in "xy":
        assert [found.beamwidth_e, found.beamwidth_h] == pytest.approx([65.530, 90], abs=5e-4)
    else:
        assert found.axial_ratio_db == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("half_angle", [None, 40])
def test_a_source_a_quarter_wave_back_has_its_phase_centre_there(half_angle):
    ds = round_horn(lambda t: front(2)(t) * np.exp(-0.5j * np.pi * np.cos(t)))
    found = metrics(ds, half_angle)
    centres = [found.phase_center, found.phase_center_e, found.phase_center_h]
    assert centres == pytest.approx([-WAVELENGTH / 4] * 3, abs=1e-10)
    assert metrics(ds.assign_coords(aperture_z=0.1)).phase_center == pytest.approx(-WAVELENGTH / 4 - 0.1)


def test_axial_ratio_of_an_ellipse():
    ds = pattern(
        lambda t, p: (
            huygens(t) * (np.cos(p) + 0.5j * np.sin(p)),
            huygens(t) * (0.5j * np.cos(p) - np.sin(p)),
        )
    )
    assert metrics(ds).axial_ratio_db == pytest.approx(20 * np.log10(2))
    assert metrics(ds, polarization="lhcp").cross_polar_db == pytest.approx(20 * np.log10(1 / 3))
