"""The compiled path against closed forms, and against whole patterns."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from patterndb import InputError, NotApplicable, components
from patterndb.lookup.compiled import batches
from patterndb.pattern.schema import conform
from tests.lookup.waves import (
    ANGLES,
    FREQUENCIES,
    LENGTHS,
    PHI,
    THETA,
    each,
    error,
    gentle,
    horn,
    scaled,
    scatter,
    tabulate,
    with_status,
)
from tests.pattern.fields import offset_dipole, revolution, unpolarised

X = np.linspace(0, 1, 21)
ANYWHERE = {"theta": [-360, 360], "phi": [-720, 720]}


def dipole(x, theta, phi):
    return scaled(offset_dipole(theta, phi), np.exp(-30j * x))


def test_a_long_horn_is_right_between_nodes_on_every_axis(table_of):
    table = table_of(horn, length=LENGTHS, frequency=FREQUENCIES, **ANGLES)
    points = scatter(50_000, length=LENGTHS, frequency=FREQUENCIES, **ANYWHERE)
    assert error(table.points(**points), horn(**points)) < 3e-4
    assert error(table.points(**points, remove_delay=False), horn(**points)) > 1e-2


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (THETA, np.arange(0, 361, 15)),
        (THETA, np.arange(5, 360, 24)),
        (THETA, [*range(0, 180, 4), *range(180, 360, 5)]),
        (np.arange(-180, 181, 3), np.arange(0, 180, 15)),
    ],
    ids=["even cuts", "an odd number", "uneven cuts", "through the pole"],
)
def test_any_layout_of_angles_gives_the_closed_form_and_agrees_with_patterns(table_of, theta, phi):
    table = table_of(dipole, x=X, theta=theta, phi=phi)
    points = scatter(3000, x=X, **ANYWHERE)
    points["theta"][:50] = np.resize([0, 180, -180, 0.3, 179.9], 50)
    found = table.points(**points)
    assert error(found, dipole(**points)) < 1e-4 and found.valid.all() and (found.status == 1).all()
    for index, place in enumerate(each(points)[45:55], 45):
        assert abs(table(**place).e_phi - found.e_phi[index]) < 5e-5


def test_each_mode_keeps_its_order(table_of):
    def fed(order):
        return lambda x, theta, phi: scaled(revolution(theta, phi, order), 1 + x)

    parts = [tabulate(fed(m), {"azimuthal_order": m}, x=X, theta=THETA, phi=[0, 45, 90]) for m in range(3)]
    modes = np.array(["TM01", "TE11", "TE21"], object)
    ds = xr.concat(
        parts, xr.DataArray(modes, dims="mode"), data_vars=["e_theta", "e_phi", "status"], coords="all"
    )
    points = scatter(200, x=X, **ANYWHERE)
    found = table_of(ds).points(**points, mode=np.array(["e01", "H11", "te21"])[:, None])
    assert found.e_theta.shape == (3, 200)
    for order in range(3):
        assert error(found.isel(dim_0=order), fed(order)(**points)) < 3e-5


def test_stored_samples_come_back_to_the_last_bit(table_of, db):
    table = table_of(dipole, x=X, **ANGLES)
    stored = db[table.name].compute()
    found = table.points(x=stored.x, theta=stored.theta, phi=stored.phi)
    xr.testing.assert_equal(found.e_theta, stored.e_theta)


@pytest.mark.parametrize("count", [5, 500], ids=["one by one", "compiled"])
def test_what_cannot_be_answered_raises_or_is_nan_with_its_status(table_of, count):
    ds = tabulate(gentle, x=X, theta=THETA[:31], phi=PHI)
    table = table_of(with_status(ds, 2, ds.x < 0.2).assign(valid=ds.valid & (ds.theta <= 60)))
    x, theta = np.resize([0.51, 1.1, 0.17, 0.51, 0.21], count), np.resize([59, 10, 10, 91, 61], count)
    found = table.points(x=x, theta=theta, phi=10, outside="nan").isel(dim_0=slice(5))
    assert found.status.values.tolist() == [1, 5, 2, 1, 1]
    assert np.isfinite(found.e_phi).values.tolist() == [True, False, False, False, True]
    assert found.valid.values.tolist() == [True, False, False, False, False]
    with pytest.raises(InputError, match=r"x = 1.1 .* 0 to 1"):
        table.points(x=np.maximum(x, 0.3), theta=10, phi=10)
    with pytest.raises(NotApplicable):
        table.points(x=np.minimum(x, 1), theta=10, phi=10)
    with pytest.raises(InputError, match=r"theta = 91.* 0° to 90°"):
        table.points(x=np.full(count, 0.5), theta=theta, phi=10)


@pytest.mark.parametrize("phi", [[30], [0, 45, 90]])
def test_the_poles_are_right_for_every_phi_from_any_cuts(table_of, phi):
    points = {**scatter(200, x=X, phi=[-360, 360]), "theta": np.resize([0, 180, -180, 360], 200)}
    assert error(table_of(dipole, x=X, theta=THETA, phi=phi).points(**points), dipole(**points)) < 1e-5


def test_one_cut_of_known_order_does_not_give_the_other_plane(table_of):
    table = table_of(tabulate(gentle, {"azimuthal_order": 1}, x=X, theta=THETA, phi=[90]))
    points = {**scatter(100, x=X, theta=[-180, 180]), "phi": 90}
    assert error(table.points(**points), gentle(**points)) < 3e-5
    assert np.isnan(table.points(**{**points, "phi": 30}, outside="nan").e_theta).all()


@pytest.mark.parametrize("pole", [np.nan, np.inf])
def test_a_true_pole_spoils_only_the_cells_that_touch_it(table_of, pole):
    def smooth(x, theta, phi):
        return {"amplitude": 2 + x + np.sin(np.radians(theta)) * np.cos(np.radians(phi)) + 0j}

    ds = tabulate(smooth, x=X, theta=THETA, phi=np.arange(0, 360, 10))
    ds.amplitude[10, 20, 4] = pole
    table = table_of(ds)
    points = scatter(3000, x=[0.35, 0.65], theta=[50, 70], phi=[10, 70])
    touching = (
        (abs(points["x"] - 0.5) < 0.05) & (abs(points["theta"] - 60) < 3) & (abs(points["phi"] - 40) < 10)
    )
    found = table.points(**points)
    np.testing.assert_array_equal(np.isnan(found.amplitude), touching)
    assert error(found, smooth(**points)) < 2e-3
    assert np.isnan(table(x=0.52).amplitude).sum() == 1 and np.isfinite(table(x=0.57).amplitude).all()
    assert np.isfinite(table(x=0.52).interpolation_error)


def test_scattered_directions_are_looked_up(table_of):
    index = np.arange(3000) + 0.5
    theta, phi = np.degrees(np.arccos(1 - 2 * index / len(index))), 137.50776405 * index % 360
    fields = {name: (("x", "direction"), values) for name, values in dipole(X[:, None], theta, phi).items()}
    table = table_of(
        conform(xr.Dataset(fields, {"x": X, "theta": ("direction", theta), "phi": ("direction", phi)}))
    )
    assert table(x=0.33).e_theta.dims == ("direction",)
    assert error(table(x=0.33), dipole(0.33, theta, phi)) < 1e-5
    ds = table(x=0.33, theta=THETA, phi=PHI)
    assert error(ds, dipole(0.33, THETA[:, None], PHI)) < min(3e-4, ds.interpolation_error)
    points = scatter(20, x=X, theta=THETA, phi=PHI)
    assert error(table.points(**points), dipole(**points)) < 3e-4


def test_small_batches_give_the_same_values(table_of, monkeypatch):
    table = table_of(horn, length=LENGTHS, frequency=FREQUENCIES, **ANGLES)
    points = scatter(2000, length=LENGTHS, frequency=FREQUENCIES, **ANYWHERE)
    whole = table.points(**points)
    monkeypatch.setattr(batches, "_PACKED_BYTES", 1)
    xr.testing.assert_allclose(table.points(**points), whole, atol=1e-6)


def test_shapes_are_broadcast_and_mistakes_named(table_of):
    table = table_of(gentle, x=X, **ANGLES)
    assert table.points(x=0.3, theta="0.5 rad", phi=0).e_theta.shape == ()
    assert table.points(x=np.empty((0, 1)), theta=[1, 2], phi=0).e_theta.shape == (0, 2)
    with pytest.raises(InputError, match=r"x \(2,\), theta \(3,\)"):
        table.points(x=[0, 1], theta=[1, 2, 3], phi=0)
    with pytest.raises(InputError, match="needs phi"):
        table.points(x=0, theta=0)
    with pytest.raises(InputError, match="x: nan"):
        table.points(x=[0, np.nan], theta=0, phi=0)


def test_a_single_pattern_needs_neither_numba_nor_dask(table_of, tmp_path):
    name = table_of(gentle, x=X, **ANGLES).name
    script = (
        "import sys, patterndb; table = patterndb.Database(sys.argv[1]).lookup(sys.argv[2]);"
        "table(x=0.33, theta=[1.5]); table.points(x=0.33, theta=[1, 2], phi=3);"
        "assert 'numba' not in sys.modules and 'distributed' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "patterns", name], check=True)


def test_a_closed_form_that_jumps_over_the_poles_is_right_beside_them(table_of):
    def form(x, theta, phi):
        return scaled(unpolarised(theta, phi), 1 + x)

    table = table_of(form, x=X, theta=np.arange(0, 181, 2), phi=np.arange(0, 360, 10))
    points = scatter(5000, x=X, theta=[0, 180], phi=[0, 360])
    assert error(table.points(**points), form(**points)) < 1e-5


def test_points_carry_their_angles_for_a_change_of_basis(table_of):
    def huygens(x, theta, phi):
        gain = (1 + x) * (1 + np.cos(np.radians(theta))) + 0j
        return {"e_theta": gain * np.sin(np.radians(phi)), "e_phi": gain * np.cos(np.radians(phi))}

    table = table_of(huygens, x=X, **ANGLES)
    found = components(table.points(x=0.5, theta=np.array([[0], [60]]), phi=[10, 77, 200]))
    np.testing.assert_allclose(found["co"], [[3] * 3, [2.25] * 3], atol=1e-4)
    np.testing.assert_allclose(found["cross"], 0, atol=1e-4)
