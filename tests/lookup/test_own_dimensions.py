"""Matrices, patterns over ports, and whatever else added data holds, against closed forms."""

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb import InputError
from tests.lookup.waves import PHI, THETA, beam, error, scatter

X = np.linspace(0, 1, 21)
PORTS = np.array(["a", "b", "c"], object)
TURNS = np.array([[30.0, -20], [5, -34], [0, 25]])  # rad over X: up to 100° a step, each its own
SIZES = np.array([[0.5, 0.1], [1e-5, 0.3], [0.2, 0.4]])


def matrix(x):
    x = np.asarray(x)[..., None, None]
    return SIZES * (1 + 0.3 * np.sin(x)) * np.exp(-1j * TURNS * x)


def embedded(x, port, theta, phi):
    factor = (1 + port / 2) * np.exp(-1j * TURNS[port, 0] * x)
    return {name: values * factor for name, values in beam(theta, phi).items()}


def ported(patterns=True):
    own = {"units": "1", "role": "result"}
    coords = {"x": X, "port": ("port", PORTS, own), "port_in": ("port_in", [1, 2], own)}
    ds = xr.Dataset(
        {"s_matrix": (("x", "port", "port_in"), matrix(X)), "status": ("x", [1] * len(X))}, coords
    )
    if patterns:
        fields = embedded(*np.ix_(X, range(3), THETA, PHI))
        ds = ds.assign({name: (("x", "port", "theta", "phi"), v) for name, v in fields.items()})
        ds = ds.assign_coords(theta=THETA, phi=PHI)
    return ds.assign_coords(port_y=("port", [0.0, 1, 2]), port_x=ds.x * xr.Variable("port", [0, 1, 2]))


def test_each_element_of_a_matrix_has_its_own_delay(table_of):
    table = table_of(ported(patterns=False))
    for x in (0.01, 0.33, 0.52):
        ds = table(x=x)
        assert ds.s_matrix.dims == ("port", "port_in") and ds.port.attrs["role"] == "result"
        np.testing.assert_allclose(ds.s_matrix, matrix(x), rtol=1e-4)
        true = np.abs(ds.s_matrix.values - matrix(x)).max() / np.abs(matrix(x)).max()
        assert true < ds.interpolation_error < 1e-4
        assert ds.port_x.values.tolist() == [0, x, 2 * x] and "port_x" in ds.coords and "port_y" in ds.coords
    assert table(x=0.33, remove_delay=False).interpolation_error > 0.01


def test_a_pattern_over_ports_is_interpolated_in_design_and_angle(table_of):
    theta, phi = np.array([-10.5, 0, 44.4]), np.array([10.0, 200])
    ds = table_of(ported())(x=[0.33, 0.71], theta=theta, phi=phi)
    assert ds.e_theta.dims == ("x", "port", "theta", "phi") and ds.status.dims == ("x",)
    assert (
        error(ds, embedded(*np.ix_([0.33, 0.71], range(3), theta, phi))) < ds.interpolation_error.max() < 1e-3
    )
    again = patterndb.resample(ported(), theta=theta, phi=phi)
    assert error(again, embedded(*np.ix_(X, range(3), theta, phi))) < 1e-4 and "s_matrix" in again


def test_numbers_in_an_order_of_their_own_take_ranges_steps_and_units(table_of):
    ds = ported(patterns=False)
    table = table_of(ds.assign_coords(port=("port", [0.03, 0.01, 0.02], ds.port.attrs | {"units": "m"})))
    for given, places in {
        "15mm..": [0, 2],
        "10mm:20mm:10mm": [1, 2],
        "2cm,30mm": [2, 0],
        "10 mm": 1,
    }.items():
        np.testing.assert_allclose(table(x=0.33, port=given).s_matrix, matrix(0.33)[places], rtol=1e-4)
    with pytest.raises(InputError, match="not in this dataset"):
        table(x=0.33, port="15 mm")


@pytest.mark.parametrize("offsets", [[3, 1, 0], [0, 1, 3]])
def test_long_serial_numbers_are_told_apart(table_of, offsets):
    ds, ports = ported(patterns=False), [20260101120000 + offset for offset in offsets]
    table = table_of(ds.assign_coords(port=("port", ports, ds.port.attrs)))
    np.testing.assert_allclose(table(x=0.33, port=ports[:2]).s_matrix, matrix(0.33)[:2], rtol=1e-4)
    with pytest.raises(InputError, match="not in this dataset"):
        table(x=0.33, port=20260101120002)


def test_an_own_dimension_is_selected_among_its_stored_values(table_of):
    table = table_of(ported())
    whole = table(x=0.33)
    xr.testing.assert_identical(table(x=0.33, port="b", port_in="2.."), whole.sel(port="b", port_in=[2]))
    xr.testing.assert_identical(table(x=0.33, port="c,a"), whole.sel(port=["c", "a"]))
    paired = table(designs={"x": [0.33, 0.5], "port": ["c", "a"]})
    np.testing.assert_allclose(paired.s_matrix, [matrix(0.33)[2], matrix(0.5)[0]], rtol=1e-4)
    for call in (table, table.points):
        with pytest.raises(InputError, match=r"port_in = 1.5 is not stored"):
            call(x=0.33, port_in=1.5)


@pytest.mark.parametrize("count", [4, 400], ids=["one by one", "compiled"])
def test_points_keep_an_own_dimension_or_pair_it(table_of, count):
    table, points = table_of(ported()), scatter(count, x=X, theta=[-180, 180], phi=[0, 360])
    port = np.arange(count) % 3
    found = table.points(**points)
    assert found.e_phi.dims == ("dim_0", "port") and found.valid.all()
    assert error(found, embedded(port=np.arange(3), **{k: v[:, None] for k, v in points.items()})) < 1e-4
    assert error(table.points(**points, port=PORTS[port]), embedded(port=port, **points)) < 1e-4
    exact = matrix(points["x"])
    np.testing.assert_allclose(table.points(x=points["x"]).s_matrix, exact, rtol=1e-4)
    paired = table.points(x=points["x"], port=PORTS[port])
    np.testing.assert_allclose(paired.s_matrix, exact[np.arange(count), port], rtol=1e-4)


@pytest.mark.parametrize("count", [4, 400], ids=["one by one", "compiled"])
def test_every_numeric_variable_of_added_data_is_looked_up(table_of, count):
    ds = ported().isel(port=0, drop=True).drop_dims("port_in").drop_vars("port_x", errors="ignore")
    ds = ds.expand_dims(y=[1.0, 2, 3])
    slant = np.cos(np.radians(ds.theta))
    turn = np.sin(np.radians(ds.theta)) * np.cos(np.radians(ds.phi))
    level = ds.y * ds.x * (slant + turn)
    table = table_of(
        ds.assign(mass=ds.x**2, turns=(2 * ds.y).astype(int), level=level, cut=ds.y * ds.x * slant, n=7)
    )
    found = table(x=0.33, y=1.5, theta=40.5, phi=20)
    cos, sin = np.cos(np.radians(40.5)), np.sin(np.radians(40.5)) * np.cos(np.radians(20))
    expected = {"mass": 0.33**2, "turns": 3, "level": 0.495 * (cos + sin), "cut": 0.495 * cos, "n": 7}
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=1e-5)
    x = np.linspace(0.1, 0.9, count)
    np.testing.assert_allclose(table.points(x=x, y=1.5).mass, x**2, rtol=1e-5)
    np.testing.assert_allclose(
        table.points(x=x, y=1.5, theta=40.5, phi=20).level, 1.5 * x * (cos + sin), rtol=1e-5
    )


@patterndb.solver("lookup_coupler", method="exact", dims={"coupling": ("port", "port_in")})
def coupler(x, y):
    return {"coupling": matrix(x) / (x - 0.7 + 0.2j) * y}


@pytest.mark.parametrize("scattered", [False, True])
def test_check_and_refine_serve_a_matrix_on_a_grid_and_beside_scattered_designs(db, scattered):
    recipe = {"name": "c", "model": "lookup_coupler", "methods": ["exact"], "geometry": {"x": X.tolist()}}
    if scattered:
        recipe["designs"] = [{"y": 1}, {"y": 3}]
    else:
        recipe["geometry"]["y"] = 3
    db.build(recipe, workers=1, progress=False)
    report = db.check("c/exact", 5)
    for row in report.table.itertuples():
        exact = matrix(row.x) / (row.x - 0.7 + 0.2j) * 3
        found = db.lookup("c/exact")(x=row.x, y=3).coupling.values
        assert row.error == pytest.approx(np.abs(found - exact).max() / np.abs(exact).max(), rel=1e-3)
    refined = db.refine("c/exact", 1e-3, workers=1)
    assert refined.met and list(refined.added) == ["x"] and db.check("c/exact", 20).worst_error < 1e-3


def test_a_count_beside_added_results_leaves_their_error_as_it_was(table_of, db):
    x = xr.DataArray(np.linspace(0, 1, 8), dims="x")
    ds = xr.Dataset({"s11": 0.1 * np.exp(-1j * x**3)}, {"x": x})
    db.add(ds, "alone/added")
    found = table_of(ds.assign(turns=("x", np.arange(8) ** 2 % 5)))(x=0.33)
    assert "turns" in found
    assert found.interpolation_error == db.lookup("alone/added")(x=0.33).interpolation_error < 1e-3
