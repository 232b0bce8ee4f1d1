"""Each simulator's format and its traps, on files made from a known antenna."""

import numpy as np
import pytest

import patterndb
from patterndb import InputError
from tests.formats import samples
from tests.formats.samples import FREQUENCIES, VOLTS, assert_is_the_antenna


@pytest.mark.parametrize("name", samples.TEXTS)
def test_the_format_is_found_from_the_content(read, name):
    make, options = samples.TEXTS[name]
    ds = read(make(), "misnamed.ffd" if name != "ffd" else "misnamed.cut", **options)
    assert ds.attrs["source_format"] == name
    assert ds.attrs["frame"]
    assert (ds.status == 1).all()


@pytest.mark.parametrize("conical", [False, True])
@pytest.mark.parametrize("icomp", [1, 2, 3])
def test_cut_components_folding_and_pole(read, icomp, conical):
    ds = read(samples.cut(icomp, conical), frequency=FREQUENCIES)
    assert (ds.theta.values.tolist(), ds.phi.values.tolist()) == ([0, 45, 90], [0, 90, 180, 270])
    assert ds.attrs["quantity"] == "gain"
    assert_is_the_antenna(ds)


@pytest.mark.parametrize(
    "title", ["", "one two three four five six seven", "0 1 2 3 1 1 2", "1 2 3 4", "# note", "10"]
)
def test_a_cuts_text_line_may_be_anything(read, title):
    assert_is_the_antenna(read(samples.cut(title=title), "a.cut", frequency=FREQUENCIES))


def test_sets_take_the_frequencies_in_the_files_order(read):
    assert_is_the_antenna(read(samples.cut(frequencies=(2e9, 1e9)), frequency=["2 GHz", "1000 MHz"]))
    with pytest.raises(InputError, match="states no frequency for its 2 patterns"):
        read(samples.cut())
    with pytest.raises(InputError, match="holds 2 patterns, but the frequency list has 1"):
        read(samples.cut(), frequency=1e9)


def test_a_rounded_step_does_not_split_the_two_halves_of_a_cut(read):
    theta = np.linspace(-10, 10, 61)
    rows = [samples.row(*samples.field(t, 0)) for t in theta]
    ds = read(samples.text(["text", "-10 0.333333 61 0 1 1 2", *rows]), frequency=1e9)
    assert dict(ds.sizes) == {"frequency": 1, "theta": 31, "phi": 2}
    assert_is_the_antenna(ds)


@pytest.mark.parametrize(("icomp", "expected"), [(4, 25), (9, 9)])
def test_components_without_a_full_field_give_power(read, icomp, expected):
    ds = read(f"text\n0 10 2 0 {icomp} 1 2\n3 0 4 0\n3 0 4 0\n", frequency=1e9)
    assert "e_theta" not in ds
    np.testing.assert_allclose(ds.power, expected)


def test_the_text_line_may_state_the_quantity(read):
    assert read(samples.cut(title="Realised gain, from X"), frequency=FREQUENCIES).quantity == "realized gain"


@pytest.mark.parametrize("icomp", [1, 2, 3])
@pytest.mark.parametrize("angles", [{}, {"x": [0, 45, 90, 135], "y": [-60, -30, 0, 30, 60]}])
def test_grid_in_theta_and_phi_with_its_pole_and_its_unsigned_fold(read, icomp, angles):
    ds = read(samples.grd(7, icomp, **angles))
    assert ds.sizes["phi"] == (8 if angles else 4)
    assert_is_the_antenna(ds)


@pytest.mark.parametrize("icomp", [1, 3])
@pytest.mark.parametrize("igrid", [1, 4, 5, 6, 9, 10])
def test_other_grids_lie_along_direction(read, igrid, icomp):
    x, y = (np.array(axis) / (50 if igrid == 1 else 1) for axis in ([-40, -20, 0, 20, 40], [-20, 0, 20, 40]))
    ds = read(samples.grd(igrid, icomp, x, y))
    assert ds.sizes["direction"] == (18 if igrid == 1 else 20)  # two corners lie outside the unit circle
    assert_is_the_antenna(ds)


@pytest.mark.parametrize("igrid", [5, 7])
def test_grid_with_row_limits_and_a_centre(read, igrid):
    ds = read(
        samples.grd(igrid, 3, [10, 20, 30, 40], [10, 20, 30], limits=[(2, 1), (1, 0), (4, 1)], centre=(2, -1))
    )
    assert int(ds.e_theta.isel(frequency=0).count()) == 2
    assert_is_the_antenna(ds)


def test_older_grids_have_one_frequency_line(read):
    older = samples.grd().replace(
        "FREQUENCIES [GHz]:\n 1.000000000E+00\n 2.000000000E+00", "FREQUENCY: 1000 MHz, 2 GHz"
    )
    assert_is_the_antenna(read(older))


@pytest.mark.parametrize(("modes", "steps"), [((2, 1), (1, 5)), ((90, 35), (1, 5)), ((100, 36), (0.5, 2.5))])
def test_spherical_waves_of_a_short_dipole(read, modes, steps):
    ds = read(samples.sph(*modes)).sel(frequency=50e6)
    theta, phi = np.radians(ds.theta), np.radians(ds.phi)
    assert (float(ds.theta[1]), float(ds.phi[1])) == steps
    assert (ds.quantity, ds.polarization) == ("directivity", "x")
    np.testing.assert_allclose(ds.e_theta, -1j * 1.5**0.5 * np.cos(theta) * np.cos(phi), atol=1e-9)
    np.testing.assert_allclose(ds.e_phi, 1j * 1.5**0.5 * (1 + 0 * theta) * np.sin(phi), atol=1e-9)


@pytest.mark.parametrize(
    ("powers", "watts", "quantity"),
    [
        ((0.41, 0.4, 0.5), 0.5, "realized gain"),
        ((0.3, 0.4, -1), 0.4, "gain"),
        ((0.3, -1, -1), 0.3, "directivity"),
        ((-1, -1, -1), VOLTS**-2, "raw field"),
    ],
)
def test_ffs_is_scaled_by_the_best_power_it_knows(read, powers, watts, quantity):
    ds = read(samples.ffs(powers, watts))
    assert (ds.quantity, ds.source_position) == (quantity, "0 0 0.25")
    assert ds.phi.values.tolist() == [0, 90, 180, 270]
    assert_is_the_antenna(ds)


@pytest.mark.parametrize(
    ("kind", "unit", "quantity"),
    [
        ("Dir.", "dBi", "directivity"),
        ("Dir.", "", "directivity"),
        ("Grlz", "dB", "realized gain"),
        ("Gain", "dBi", "gain"),
        ("V", "V", "raw field"),
        ("E", "V/m", "raw field"),
    ],
)
def test_cst_quantities_and_scales(read, kind, unit, quantity):
    ds = read(samples.cst(kind, unit), frequency=1e9)
    assert ds.quantity == quantity
    assert_is_the_antenna(ds)


@pytest.mark.parametrize("theta", [(0, 90, 180, 270), (90, 180)])
@pytest.mark.parametrize(
    ("names", "basis"),
    [(("Horiz", "Verti"), "ludwig"), (("Left", "Right"), "circular"), (("Left", "Right"), "ludwig circular")],
)
def test_cst_bases(read, names, basis, theta):
    assert_is_the_antenna(read(samples.cst(names=names, basis=basis, theta=theta), frequency=1e9))


def test_cst_circular_components_without_a_pole_need_their_basis(read):
    content = samples.cst(names=("Left", "Right"), basis="ludwig circular", theta=(30, 60))
    with pytest.raises(InputError, match="basis='spherical' or 'ludwig3'"):
        read(content, frequency=1e9)
    assert_is_the_antenna(read(content, frequency=1e9, basis="ludwig3"))


def test_cst_copol_has_no_axis_so_only_its_power_is_read(read):
    with pytest.warns(UserWarning, match="only the total power"):
        ds = read(samples.cst(names=("Cross", "Copol"), basis="ludwig"), frequency=1e9)
    assert "e_theta" not in ds
    assert_is_the_antenna(ds)


def test_a_floor_is_a_null(read):
    lines = [*samples.cst().splitlines()[:2], "10 0 3.0 3.0 0 -2.000e+002 0 40"]
    assert read(samples.text(lines), frequency=1e9).e_phi.item() == 0


@pytest.mark.parametrize(
    ("result", "quantity"),
    [("Directivity", "directivity"), ("Gain", "gain"), ("Realised Gain", "realized gain")],
)
def test_ffe_is_scaled_by_its_own_level(read, result, quantity):
    ds = read(samples.ffe(result))
    assert ds.quantity == quantity
    assert_is_the_antenna(ds)


def test_ffe_requests_lie_along_mode(read):
    content = samples.ffe(requests=("Upper", "Lower"))
    assert read(content).mode.values.tolist() == ["Upper", "Lower"]
    assert read(content, mode="lower").mode.values.tolist() == ["Lower"]


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"keywords": ("frequencies", "frequency"), "between": ","},
        {"keywords": ("Freq", "Freq"), "between": ";"},
        {"theta": (-180, -90, 0, 90, 180)},
    ],
)
def test_ffd_is_a_raw_field_until_its_power_is_given(read, layout):
    raw, gain = read(samples.ffd(**layout)), read(samples.ffd(**layout), incident_power="4 W")
    assert (raw.quantity, gain.quantity) == ("raw field", "realized gain")
    assert_is_the_antenna(raw, scale=VOLTS, tolerance=1e-5)
    assert_is_the_antenna(gain, scale=0.5)


def test_ffd_without_keywords_has_no_frequency(read):
    content = samples.ffd(keywords=None, frequencies=[2e9])
    with pytest.raises(InputError, match="states no frequency"):
        read(content)
    assert_is_the_antenna(read(content, frequency="2 GHz"), scale=VOLTS)


@pytest.mark.parametrize(
    ("layout", "quantity"),
    [({}, "gain"), ({"distance": 100}, "gain"), ({"gains": "DIRECTIVE GAINS"}, "directivity")],
)
def test_nec(read, layout, quantity):
    ds = read(samples.nec(**layout))
    assert ds.quantity == quantity
    assert ds.theta.values.tolist() == [0, 45, 90]
    assert_is_the_antenna(ds, tolerance=1e-3)


def test_nec_table_of_one_row(read):
    assert_is_the_antenna(read(samples.nec(cuts=((40,), (30,)))), tolerance=1e-3)


def test_nec_with_a_line_impedance_gives_realized_gain(read):
    ds = read(samples.nec(), line_impedance="50 ohm")
    assert ds.quantity == "realized gain"
    np.testing.assert_allclose(ds.s11, 0.4 - 0.2j)  # from 100 - 50j ohm
    assert_is_the_antenna(ds, scale=0.8**0.5, tolerance=1e-3)


@pytest.mark.parametrize("gain", ["GAIN 3.85 dBd", "GAIN 3.85", "gain\t6 dBi", "GAIN 6,0dBi"])
def test_msi_angles_and_gain(read, gain):
    ds = read(samples.msi(gain))
    assert (ds.quantity, ds.sizes["direction"], ds.title) == ("gain", 22, "Two dipoles")
    assert "+x" in ds.frame
    assert_is_the_antenna(ds)


def test_msi_without_a_gain_is_relative(read):
    assert read(samples.msi("")).quantity == "relative"


def test_nsi_adds_its_two_powers(read):
    ds = read(samples.nsi())
    assert (ds.quantity, ds.sizes["phi"]) == ("relative", 4)
    assert_is_the_antenna(ds)


def test_a_stated_frequency_can_be_picked_but_not_changed(read):
    assert read(samples.ffs(), frequency="2 GHz").frequency.values.tolist() == [2e9]
    with pytest.raises(InputError, match="no pattern at the frequency 3 GHz; it states 1 GHz, 2 GHz"):
        read(samples.ffs(), frequency="3 GHz")


def test_a_stated_quantity_changes_only_with_the_missing_factor(read):
    with pytest.raises(InputError, match=r"holds directivity.*missing factor"):
        read(samples.ffe(), quantity="realized gain")
    ds = read(samples.ffe(), quantity="realized gain", offset_db=-20)
    assert ds.quantity == "realized gain"
    assert_is_the_antenna(ds, scale=0.1)


def horn_cuts(jones, theta=range(0, 91, 10)):
    lines = []
    for phi in (0, 45, 90):
        lines += ["text", f"{theta[0]} {theta[1] - theta[0]} {len(theta)} {phi} 3 1 2"]
        lines += [samples.row(*(np.array(jones, complex) * np.cos(np.radians(t)) ** 4)) for t in theta]
    return samples.text(lines)


@pytest.mark.parametrize(
    ("jones", "name"),
    [((1, 0.1), "x"), ((0.1j, 1), "y"), ((1, -1j), "rhcp"), ((1, 0.8j), "lhcp"), ((1, 1), "none")],
)
def test_polarization_is_found_from_the_data(read, jones, name):
    assert read(horn_cuts(jones), frequency=1e9).polarization == name
    assert read(horn_cuts(jones), frequency=1e9, polarization="Y").polarization == "y"


def test_an_azimuthal_order_gives_every_phi_and_is_checked(read):
    ds = read(horn_cuts((1, 0)), frequency=1e9, azimuthal_order=1)
    assert patterndb.resample(ds, theta=60, phi=240).e_theta.item() == pytest.approx(-0.5 / 16)
    with pytest.warns(UserWarning, match="azimuthal order 0"):
        read(horn_cuts((1, 0)), frequency=1e9, azimuthal_order=0)


def test_an_option_of_another_format_is_refused(read):
    with pytest.raises(InputError, match=r"'columns' does not apply to CST .ffs"):
        read(samples.ffs(), columns=["theta"])
