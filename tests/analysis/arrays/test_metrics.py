"""Textbook values, each to the digits given."""

import numpy as np
import pytest

import patterndb
from patterndb import array_metrics, lattice, steer, taper
from patterndb.analysis.arrays import grating_lobes
from tests.analysis.arrays.elements import FREQUENCY, THETA, cosine_power, dipole, direct_factor, element_of

TEN = lattice("line", 10, 0.5)


def isotropic(positions, weights=None, frequency=FREQUENCY, **keywords):
    return array_metrics("isotropic", positions, weights, frequency=frequency, **keywords)


def digits(text):
    return pytest.approx(float(text), abs=0.6 * 10.0 ** -len(text.partition(".")[2]))


def directivity(figures):
    return 10 ** (figures.directivity_db.item() / 10)


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        (lattice("rectangular", 8, 0.5), "94.1196"),
        (lattice("rectangular", 16, 0.5), "387.828"),
        (lattice("line", 10, 0.25), "5.1660"),
    ],
)
def test_directivity_of_isotropic_elements(positions, expected):
    assert directivity(isotropic(positions)) == digits(expected)


@pytest.mark.parametrize("box", [(4, 4, 4), (5, 5, 0), (60, 1, 0), (0, 0, 9)])
def test_directivity_of_any_layout_equals_the_sum_of_sincs(box):
    random = np.random.default_rng(1)
    positions = random.random((30, 3)) * box
    weights = steer(positions, FREQUENCY, 40, 70, amplitudes=random.random(30))
    feeds = weights.values
    radiated = (
        feeds.conj() @ np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1)) @ feeds
    ).real
    assert directivity(isotropic(positions, weights)) == pytest.approx(abs(feeds).sum() ** 2 / radiated, 1e-6)


def test_a_binomial_line_has_n_times_its_taper_efficiency_and_no_sidelobe():
    figures = isotropic(TEN, taper(TEN, "binomial"))
    assert directivity(figures) == digits("5.3917")
    assert 10 * figures.taper_efficiency.item() == digits("5.3917")
    assert np.isnan(figures.sidelobe_level_db)


@pytest.mark.parametrize("is_commanded", [True, False])
@pytest.mark.parametrize(
    ("count", "window", "scan", "expected"),
    [
        (10, {}, 0, ("10.0000", "10.2092", "-12.966")),
        (10, {}, 60, ("10.0000", "21.7547", "-7.699")),
        (10, {"kind": "chebyshev", "sidelobe_db": 20 * np.log10(20)}, 0, ("8.9251", "12.3496", "-26.021")),
        (32, {"kind": "taylor", "sidelobe_db": -30, "nbar": 4}, 0, ("27.3083", "4.0292", "-30.243")),
    ],
)
def test_lines_at_half_a_wavelength(count, window, scan, expected, is_commanded):
    line = lattice("line", count, 0.5)
    weights = steer(line, FREQUENCY, scan, amplitudes=taper(line, **window))
    figures = isotropic(line, weights if is_commanded else weights.values)
    found = directivity(figures), figures.beamwidth.item(), figures.sidelobe_level_db.item()
    assert found == tuple(map(digits, expected))
    assert figures.beam_theta.item() == pytest.approx(scan, abs=1e-3)
    assert figures.grating_lobes == 0


def test_the_highest_sidelobe_is_located():
    figures = isotropic(TEN, steer(TEN, FREQUENCY, [0, 60]))
    assert figures.sidelobe_theta.values.tolist() == [digits("16.68"), digits("90.00")]
    assert figures.sidelobe_phi.values.tolist() == [0, 180]


@pytest.mark.slow
@pytest.mark.parametrize("depth", [40, 60, 90])
def test_narrow_sidelobes_beside_the_beam_are_measured(depth):
    panel = lattice("rectangular", 36, 0.5)
    weights = steer(panel, FREQUENCY, 12, 31, amplitudes=taper(panel, "chebyshev", sidelobe_db=depth))
    figures = isotropic(panel, weights, names="sidelobe_level_db")
    assert figures.sidelobe_level_db.item() == pytest.approx(-depth, abs=0.01)


def test_taper_weights():
    chebyshev = taper(TEN, "chebyshev", sidelobe_db=20 * np.log10(20))
    assert list(chebyshev[5:] / chebyshev[-1]) == [
        *map(digits, ["2.77454", "2.48299", "1.97091", "1.35705"]),
        1,
    ]
    last_null = np.degrees(np.arcsin(2 / np.pi * np.arccos(np.cos(np.pi / 18) / 1.085152)))
    assert abs(direct_factor(TEN, chebyshev, [last_null], [0])) < 1e-5
    taylor = taper(lattice("line", 5, 1), "taylor", sidelobe_db=30, nbar=4)
    assert list(taylor / taylor.mean()) == list(
        map(digits, ["0.5181", "1.2029", "1.5581", "1.2029", "0.5181"])
    )


def test_phase_shifters_squint_and_delay_lines_do_not():
    line, band = lattice("line", 200, 0.45), [FREQUENCY, 1.1 * FREQUENCY]
    shifted, delayed = (
        isotropic(
            line, steer(line, FREQUENCY, 30, true_time_delay=delay), band, names="beam_theta"
        ).beam_theta
        for delay in (False, True)
    )
    assert shifted.values.tolist() == [digits("30.000"), digits("27.036")]
    assert delayed.values.tolist() == [digits("30.000")] * 2


def test_a_grating_lobe_is_found_and_is_not_taken_for_the_beam():
    line = lattice("line", 10, 0.8)
    figures = array_metrics(cosine_power(), line, steer(line, FREQUENCY, [30, 48.590378]))
    assert figures.grating_lobes.values.tolist() == [1, 1]
    assert figures.grating_lobe_theta.values.tolist() == [digits("48.590"), digits("30.000")]
    assert (figures.grating_lobe_phi == 180).all()
    assert figures.sidelobe_level_db[0] < 0 < figures.sidelobe_level_db[1]


@pytest.mark.parametrize(("kind", "pitch", "phi"), [("rectangular", 0.53590, 0), ("triangular", 0.61880, 30)])
def test_the_largest_pitch_free_of_grating_lobes_at_60_degrees(kind, pitch, phi):
    below, above = (lattice(kind, 12, pitch + change) for change in (-1e-5, 1e-5))
    assert [len(grating_lobes(below, FREQUENCY, 60, azimuth)) for azimuth in range(0, 360, 15)] == [0] * 24
    ((theta, azimuth),) = grating_lobes(above, FREQUENCY, 60, phi)
    assert (np.sin(np.radians(theta)), azimuth) == (digits("1.0000"), pytest.approx(phi + 180))


def test_grating_lobes_of_a_thinned_skew_lattice_lie_on_its_reciprocal_lattice():
    basis = np.array([[1.7, 0.2], [0.5, 1.3]])
    cells = np.array(list(np.ndindex(9, 9)))
    positions = np.round(cells[np.random.default_rng(2).random(81) < 0.6] @ basis, 4)
    orders = np.array([pair for pair in np.ndindex(11, 11) if pair != (5, 5)]) - 5
    expected = [0.5, 0] + orders @ np.linalg.inv(basis).T
    expected = expected[np.hypot(*expected.T) <= 1] @ [1, 1j]
    theta, phi = np.radians(grating_lobes(positions, FREQUENCY, 30).T)
    np.testing.assert_allclose(np.sort(np.sin(theta) * np.exp(1j * phi)), np.sort(expected), atol=1e-4)


def test_a_cosine_element_loses_gain_and_pulls_the_beam_in():
    figures = array_metrics(cosine_power(), TEN, steer(TEN, FREQUENCY, [0, 60]))
    assert figures.scan_loss_db.values.tolist() == [digits("0.0000"), digits("-3.0103")]
    assert figures.beam_theta[1].item() == digits("57.956")
    assert np.diff(figures.peak_gain_db).item() == digits("-2.872")


@pytest.mark.parametrize(
    ("bits", "loss", "lobe"), [(2, -0.912, -9.54), (3, -0.224, -16.90), (4, -0.056, -23.52)]
)
def test_quantised_phase_on_a_long_line(bits, loss, lobe):
    line, scan = lattice("line", 2048, 0.5), np.degrees(np.arcsin(17 / 1024))
    weights = steer(line, FREQUENCY, scan, bits=bits)
    errors = np.angle(weights / steer(line, FREQUENCY, scan).values)
    assert errors.std() == pytest.approx(np.pi / 2**bits / 3**0.5, rel=1e-3)
    assert isotropic(line, weights, names="scan_loss_db").scan_loss_db.item() == pytest.approx(loss, abs=6e-4)
    strongest = np.degrees(np.arcsin((1 - 2**bits) * 17 / 1024))
    levels = abs(
        patterndb.array_pattern(dipole(), line, weights, theta=[scan, strongest], phi=0).e_phi
    ).values
    assert 20 * np.log10(levels[1] / levels[0]) == pytest.approx(lobe, abs=6e-3)


def test_quantised_phase_in_an_exact_case():
    line = np.arange(64)[:, None] * [0.5, 0, 0]
    figures = isotropic(line, steer(line, FREQUENCY, 10, bits=3))
    found = [figures[name].item() for name in ("scan_loss_db", "beam_theta", "sidelobe_level_db")]
    assert found == list(map(digits, ["-0.2196", "10.008", "-12.788"]))


def test_a_planar_array_has_the_lobes_of_its_rows_and_columns():
    panel = lattice("rectangular", (32, 10), 0.5)
    figures = isotropic(panel, taper(panel * [1, 0, 0], "taylor"))
    found = [figures[name].item() for name in ("beamwidth", "cross_beamwidth", "sidelobe_level_db")]
    assert found == list(map(digits, ["4.0292", "10.2092", "-12.966"]))
    assert (figures.sidelobe_theta.item(), figures.sidelobe_phi.item()) == (digits("16.68"), digits("90.0"))


def test_a_line_in_any_direction_has_the_same_lobes():
    for axis, theta, phi in (
        ([0, 0, 1], 90, 0),
        ([0.6, 0.8, 0], 0, 53.130102),
        ([0.6, 0, 0.8], 126.869898, 0),
    ):
        line = TEN[:, :1] * axis
        figures = isotropic(line, steer(line, FREQUENCY, theta, phi))
        found = [figures[name].item() for name in ("beamwidth", "sidelobe_level_db", "scan_loss_db")]
        assert found == list(map(digits, ["10.2092", "-12.966", "0.0000"]))


@pytest.mark.parametrize("seed", range(3))
def test_the_sidelobe_of_a_random_array_is_the_second_peak_of_a_fine_map(seed):
    from scipy.ndimage import maximum_filter

    positions = np.random.default_rng(seed).random((25, 3)) * [4, 3, 0]
    weights = steer(positions, FREQUENCY, 25, 100)
    theta, phi = np.linspace(0, 90, 181), np.arange(0, 360, 0.5)
    level = patterndb.level_db(
        patterndb.array_pattern(dipole(), positions, weights, theta=theta, phi=phi)
    ).values
    is_top = level >= maximum_filter(level, 3, mode=("nearest", "wrap"))
    second, first = np.sort(level[1:][is_top[1:]])[-2:]
    figures = array_metrics(dipole(), positions, weights)
    assert figures.peak_gain_db.item() == pytest.approx(first, abs=0.01)
    assert figures.sidelobe_level_db.item() == pytest.approx(second - first, abs=0.02)


@pytest.mark.slow
def test_a_ring_of_outward_elements_has_the_figures_of_its_map():
    azimuths = np.arange(-60, 61, 15.0)
    positions = 2 * np.column_stack([np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths))])
    outward = np.column_stack([azimuths, 0 * azimuths + 90, 0 * azimuths])
    element = element_of(amplitude=(1 + np.cos(np.radians(THETA)))[:, None] + 0j)
    array = {"positions": positions, "weights": steer(positions, FREQUENCY, 90), "rotations": outward}
    figures = array_metrics(element, **array)
    phi = np.arange(-90, 90, 0.01)
    cut = abs(patterndb.array_pattern(element, **array, theta=90, phi=phi).amplitude.values) ** 2
    assert figures.beam_theta.item() == pytest.approx(90, abs=0.01)
    assert figures.peak_gain_db.item() == pytest.approx(10 * np.log10(cut.max()), abs=1e-4)
    assert figures.cross_beamwidth.item() == pytest.approx(0.01 * (cut > cut.max() / 2).sum(), abs=0.02)
    assert figures.sidelobe_level_db.item() > 10 * np.log10(cut[abs(phi) > 20].max() / cut.max()) - 1e-3
    assert figures.scan_loss_db.item() == pytest.approx(0, abs=1e-6)


def test_what_needs_the_missing_part_of_an_element_is_nan():
    front = element_of(theta=np.arange(0.0, 91), amplitude=1 + 0j).assign_attrs(quantity="relative")
    figures = array_metrics(front, TEN)
    assert figures.coverage == pytest.approx(0.5)
    assert np.isnan(figures.directivity_db) and np.isnan(figures.peak_gain_db)
    assert (figures.beamwidth.item(), figures.sidelobe_level_db.item()) == (
        digits("10.2092"),
        digits("-12.966"),
    )
    assert np.isnan(array_metrics(front.sel(theta=slice(0, 40)), TEN).sidelobe_level_db)


def test_principal_cuts_give_only_what_lies_in_them():
    cuts = dipole().sel(phi=[0, 180])
    assert np.isnan(array_metrics(cuts, TEN).beam_theta)
    figures = array_metrics(cuts, TEN, steer(TEN, FREQUENCY, 60))
    assert figures.beamwidth.item() == digits("21.7547")
    assert np.isnan(figures.cross_beamwidth) and np.isnan(figures.sidelobe_level_db)


def test_one_element_has_its_own_figures():
    figures = array_metrics(dipole((0, 0, 1)), [[0, 0, 0]])
    assert (directivity(figures), figures.beamwidth.item()) == (digits("1.5000"), digits("90.000"))
    assert np.isnan(figures.sidelobe_level_db)
