import dask
import numpy as np
import pytest
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.pattern.polarization import components, level_db, polarize
from tests.analysis.patterns import front, huygens, no_computing, pattern, round_horn, scattered

HORN = round_horn(front(2), front(1))


def test_a_huygens_source_has_no_cross_polarisation():
    parts = components(round_horn(huygens), "ludwig3")
    assert abs(parts["cross"]).max() < 1e-15
    np.testing.assert_allclose(parts["co"].sel(theta=60), 0.75)


def test_the_diagonal_cut_holds_the_mean_and_half_the_difference_of_the_planes():
    parts = components(HORN).sel(theta=60, phi=45)
    assert complex(parts["co"]) == pytest.approx((0.25 + 0.5) / 2)
    assert complex(parts["cross"]) == pytest.approx((0.25 - 0.5) / 2)


@pytest.mark.parametrize("basis", ["ludwig3", "circular", "spherical"])
@pytest.mark.parametrize("reference", ["x", "y", "rhcp", "lhcp"])
def test_every_basis_keeps_the_power(basis, reference):
    horn = HORN.sel(theta=slice(0, 80))
    xr.testing.assert_allclose(level_db(components(horn, basis, reference)), level_db(horn))


def test_a_right_hand_field_turns_from_x_to_y():
    on_axis = polarize(HORN, "rhcp").sel(theta=0, phi=0)
    quarter_period_later = np.real(1j * np.array([on_axis["e_theta"], on_axis["e_phi"]]))
    np.testing.assert_allclose(quarter_period_later, [0, 0.5**0.5], atol=1e-12)
    assert abs(components(on_axis, "circular")["lhcp"]) < 1e-12


def test_feeding_in_x_turns_the_pattern_by_a_right_angle():
    turned = polarize(HORN, "x")
    assert turned.attrs["polarization"] == "x"
    for name in ("e_theta", "e_phi"):
        np.testing.assert_allclose(turned[name], HORN[name].roll(phi=-2), atol=1e-12)


@pytest.mark.parametrize("cuts", [[0, 90], [45], 45, [0, 45, 90]])
@pytest.mark.parametrize("feed", ["x", "rhcp", "lhcp"])
def test_few_cuts_suffice_and_the_feeding_can_be_undone(cuts, feed):
    fed = polarize(HORN.sel(phi=cuts), feed)
    xr.testing.assert_allclose(fed, polarize(HORN, feed).sel(phi=cuts), atol=1e-12)
    xr.testing.assert_allclose(polarize(fed, "y"), HORN.sel(phi=cuts), atol=1e-12)


def test_polarize_keeps_only_first_order_modes_and_refuses_the_rest():
    monopole = pattern(lambda t, p: (np.sin(t), 0 * t), phi=HORN["phi"], order=0)
    both = xr.concat([HORN, monopole], "mode", coords=["azimuthal_order"], compat="override")
    assert polarize(both.assign_coords(mode=["TE11", "TM01"]), "x")["mode"].values.tolist() == ["TE11"]
    with pytest.raises(InputError, match="order 1"):
        polarize(monopole, "x")
    with pytest.raises(InputError, match="azimuthal_order=1"):
        polarize(HORN.drop_vars("azimuthal_order"), "x")
    with pytest.raises(InputError, match="only one"):
        polarize(HORN.sel(phi=[90, 270]), "x")
    with pytest.raises(InputError, match="rhcp"):
        polarize(HORN, "right")


def test_levels_of_power_amplitude_and_scattered_data():
    power = pattern(lambda t, p: {"power": 4 * huygens(t) ** 2})
    amplitude = pattern(lambda t, p: {"amplitude": 2j * huygens(t)})
    for ds in (power, amplitude, scattered(power), round_horn(lambda t: 2 * huygens(t))):
        assert float(level_db(ds).max()) == pytest.approx(6.0206, abs=1e-4)
        assert float(level_db(ds, normalize=True).max()) == pytest.approx(0, abs=1e-12)
    with pytest.raises(InputError, match="complex fields"):
        level_db(power, "co")


def test_nothing_is_computed_until_asked():
    with dask.config.set(scheduler=no_computing):
        level = level_db(polarize(HORN.chunk(), "lhcp"), "cross", normalize=True)
    assert float(level.sel(theta=60, phi=0)) == pytest.approx(-18.062, abs=1e-3)
