from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from patterndb import InputError, resample
from patterndb.pattern.interpolation.resampling import at_directions
from patterndb.pattern.schema import conform
from tests.pattern.fields import error, offset_dipole, on_grid, revolution, unpolarised

SPHERE = on_grid(offset_dipole, np.arange(0, 181, 2), np.arange(0, 360, 10))
BETWEEN = {"theta": np.arange(0.7, 180, 3.1), "phi": np.arange(1.3, 360, 17)}


def scalar(theta, phi):
    return {"amplitude": offset_dipole(theta, phi)["e_theta"] ** 2 + offset_dipole(theta, phi)["e_phi"] ** 2}


def test_stored_samples_come_back_exactly():
    xr.testing.assert_identical(resample(SPHERE, SPHERE.theta + 1e-11, SPHERE.phi).e_theta.drop_vars("theta"),
                                SPHERE.e_theta.drop_vars("theta"))  # fmt: skip


def test_the_error_in_theta_falls_as_the_fourth_power_of_the_step():
    grids = [on_grid(offset_dipole, np.arange(0, 181, step), np.arange(0, 360, 10)) for step in (6, 3)]
    coarse, fine = (error(resample(ds, **BETWEEN), offset_dipole) for ds in grids)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


@given(st.floats(-720, 720), st.floats(-720, 720))
def test_any_angle_continues_the_closed_form(theta, phi):
    assert error(resample(SPHERE, theta, phi), offset_dipole) < 3e-6


def test_a_scalar_field_folds_without_a_change_of_sign():
    ds = on_grid(scalar, np.arange(0, 181, 2), np.arange(0, 360, 10))
    assert error(resample(ds, [-33.3, -0.5, 0.5, 181, 200.1], [12, 200]), scalar) < 3e-5


@pytest.mark.parametrize("phi", [[0, 90], [45], np.arange(0, 360, 45)])
def test_a_known_order_is_exact_in_phi_and_over_the_poles(phi):
    te11 = partial(revolution, order=1)
    ds = on_grid(te11, np.arange(181), [0, 90] if len(phi) == 1 else phi, azimuthal_order=1)
    assert error(resample(ds, np.arange(-180, 181), [-2.5, 357.5, 717.5, 33]), te11) < 1e-12


def test_each_mode_is_rebuilt_by_its_own_order_and_lazily():
    orders = [1, 0, 2]
    cuts = [
        on_grid(partial(revolution, order=m), np.arange(181), [0, 45, 90], azimuthal_order=m) for m in orders
    ]
    ds = xr.concat(cuts, "mode", data_vars=["e_theta", "e_phi", "status"], coords="all").chunk(
        mode=2, theta=50
    )

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = resample(ds.assign_coords(azimuthal_order=("mode", orders)), phi=[10, 200])
    assert lazy.valid.dims == ("theta", "phi")
    for index, order in enumerate(orders):
        assert error(lazy.isel(mode=index), partial(revolution, order=order)) < 1e-12


def test_cuts_through_the_pole_are_read_as_a_sphere():
    ds = on_grid(offset_dipole, np.arange(-180, 181, 2), np.arange(0, 180, 10))
    assert error(resample(ds, **BETWEEN), offset_dipole) < 3e-6


def test_a_pole_is_known_for_every_phi_from_two_cuts():
    ds = on_grid(offset_dipole, np.arange(181), [0, 90])
    assert error(resample(ds, [0, 180], [33, 200]), offset_dipole) < 1e-12


@pytest.mark.parametrize(
    ("angles", "words"), [({"theta": 95}, "theta = 95.*0° to 90°"), ({"phi": 200}, "phi = 200.*0° to 120°")]
)
def test_nothing_is_extrapolated(angles, words):
    ds = SPHERE.sel(theta=slice(0, 90), phi=slice(0, 120))
    with pytest.raises(InputError, match=words):
        resample(ds, **angles)
    beyond = resample(ds, **{"theta": 40, "phi": 40, **angles}, outside="nan")
    assert np.isnan(beyond.e_theta) and not beyond.valid


def test_principal_cuts_of_unknown_order_are_not_bridged():
    with pytest.raises(InputError, match="phi = 45"):
        resample(SPHERE.sel(phi=[0, 90, 180, 270]), phi=45)


def test_valid_holds_only_between_valid_samples():
    ds = SPHERE.assign(valid=SPHERE.valid & (SPHERE.theta <= 90))
    assert resample(ds, [89.5, 90, 90.5, -89], 3).valid.values.tolist() == [True, True, False, True]


@pytest.mark.parametrize("pole", [np.nan, np.inf])
def test_a_true_pole_spoils_only_its_own_cells(pole):
    ds = SPHERE.copy(deep=True)
    ds["e_theta"].loc[{"theta": 60, "phi": 40}] = pole
    found = resample(ds, [57, 59, 61, 63], [25, 35, 45, 55]).e_theta
    assert np.isfinite(found).sum() == 12 and not np.isfinite(found[1:3, 1:3]).any()


def test_power_stays_non_negative_beside_a_null():
    ds = on_grid(lambda t, p: {"power": np.cos(np.radians(4 * t + 0 * p)) ** 8}, np.arange(0, 181, 5), [0])
    assert resample(ds, np.arange(0, 180, 0.3)).power.min() == 0


def test_a_selected_cut_can_be_resampled_along_itself():
    assert error(resample(SPHERE.sel(phi=30), theta=[10.5, 77.7]), offset_dipole) < 3e-6


def test_scattered_directions_go_to_a_grid_and_back():
    index = np.arange(4000) + 0.5
    theta, phi = np.degrees(np.arccos(1 - 2 * index / len(index))), 137.50776405 * index % 360
    fields = {name: ("direction", values) for name, values in offset_dipole(theta, phi).items()}
    ds = conform(xr.Dataset(fields, {"theta": ("direction", theta), "phi": ("direction", phi)}))
    assert error(resample(ds, np.arange(0, 181, 9), BETWEEN["phi"]), offset_dipole) < 1e-4
    assert error(at_directions(SPHERE, theta, phi), offset_dipole) < 3e-6
    with pytest.raises(InputError, match="outside the directions"):
        resample(ds.isel(direction=slice(1000)), 120, 0)


@pytest.mark.parametrize("theta", ["12 mm", [], [[1, 2]], np.nan, [1, [2]], True])
def test_bad_angles_are_refused(theta):
    with pytest.raises(InputError, match="theta"):
        resample(SPHERE, theta)


@pytest.mark.parametrize("first", [0, 1])
def test_a_pattern_that_is_not_smooth_over_the_poles_is_right_beside_them(first):
    ds = on_grid(unpolarised, np.arange(first, 181, 2), np.arange(0, 360, 10))
    assert error(resample(ds, [0.4, 1.3, 2.9, 177.7, 179.5], BETWEEN["phi"]), unpolarised) < 1e-6


def test_a_beam_of_few_samples_is_still_continued_over_the_pole():
    def narrow(theta, phi):
        return {"amplitude": np.exp(-((theta / 4) ** 2)) + 0j * phi}

    ds = on_grid(narrow, np.arange(0, 181, 3), np.arange(0, 360, 45))
    through_pole = (8 * narrow(3, 0)["amplitude"] + 9 - narrow(6, 0)["amplitude"]) / 16
    assert resample(ds, 1.5, 0)["amplitude"].item() == pytest.approx(through_pole)
