"""Results with dimensions of their own, through solve, sweep and build."""

import numpy as np
import pytest
import xarray as xr

import patterndb

ANGLES = {"theta": [0, 90, 180], "phi": [0, 90]}


def register(batch=None, **keywords):
    """A network with two ports, or three where `gap` is 9. Its results are easy to write out again."""
    dims = {"s_matrix": ("port", "port_in"), "e_theta": ("port",), "e_phi": ("port",)}

    @patterndb.solver("network", batch=batch, **{"dims": dims} | keywords)
    def network(gap, frequency, theta, phi):
        if gap < 0:
            raise ValueError("no gap")
        port = np.arange(1, 4 if gap == 9 else 3)
        results = [
            {
                "s_matrix": gap * port[:, None] + 1j * f * port,
                "e_theta": port[:, None, None] * (gap + theta + phi),
                "e_phi": 0,
                "mass": gap,
            }
            for f in np.ravel(frequency)
        ]
        return results if batch else results[0]


def recipe(gap):
    study = {"name": "n", "model": "network", "methods": ["default"], "frequency": [1, 2]}
    return study | {"geometry": {"gap": gap}} | ANGLES


def assert_right(ds):
    port = xr.DataArray([1, 2], dims="port")
    assert ds.s_matrix.dims == ("gap", "frequency", "port", "port_in")
    assert ds.e_theta.dims == ("gap", "frequency", "port", "theta", "phi")
    assert ds.mass.dims == ds.status.dims == ("gap", "frequency")
    assert ds.port.role == ds.port_in.role == "result"
    assert (ds.s_matrix == ds.gap * port + 1j * ds.frequency * ds.port_in).all()
    assert (ds.e_theta == port * (ds.gap + ds.theta + ds.phi)).all()


@pytest.mark.parametrize("batch", [None, "frequency"])
def test_solve_sweep_build_and_growth_agree(db, batch):
    register(batch, coords={"port": ["b", "a"]})
    assert_right(patterndb.solve("network", gap=[1, 2], frequency=[1, 2], **ANGLES))
    assert_right(lazy := patterndb.sweep(recipe([1, 2])))
    assert db.estimate(recipe([1, 2]))[0].to_solve == 4
    assert db.build(recipe([1, 2]), workers=1).solved == 4
    xr.testing.assert_equal(lazy, before := db["n/default"])
    assert db.build(recipe([1, 2]), workers=1).solved == 0
    grown = db.build(recipe([0.5, 1, 2]), workers=1)
    assert (grown.solved, grown.reused, db["n/default"].port.values.tolist()) == (2, 4, ["b", "a"])
    assert_right(db["n/default"])
    assert_right(before)


def test_a_point_of_another_size_fails_and_says_why(db):
    register()
    with pytest.warns(patterndb.ValidityWarning, match=r"s_matrix has the shape \(3, 3\).*\(2, 2\)"):
        solved = patterndb.solve("network", gap=[1, 9], frequency=[1, 2], **ANGLES)
    assert db.build(recipe([1, 9]), workers=1).failed == 2
    for ds in (solved, patterndb.sweep(recipe([1, 9])), db["n/default"]):
        assert "one shape" in patterndb.reasons(ds).sel(gap=9, frequency=1).item()
        assert ds.s_matrix.sel(gap=9).isnull().all()
        assert_right(ds.sel(gap=[1]))


@pytest.mark.parametrize("coords", [{"port": ["b", "a"]}, {}])
def test_other_coords_never_relabel_stored_results(db, coords):
    register(coords={"port": ["a", "b"]})
    db.build(recipe([1]), workers=1)
    register(coords=coords)
    with pytest.raises(patterndb.InputError, match=r"port differs.*--discard"):
        db.build(recipe([1]), workers=1)
    assert db.build(recipe([1]), workers=1, discard=True).solved == 2
    assert db["n/default"].port.values.tolist() == coords.get("port", [1, 2])


def test_sizes_are_learnt_later_if_every_point_failed_at_first(db):
    register(outputs=["s_matrix", "e_theta", "e_phi", "mass"])
    assert db.build(recipe([-1]), workers=1).failed == 2
    assert db.build(recipe([-1, 1]), workers=1).solved == 2
    assert_right(db["n/default"].sel(gap=[1]))


def test_a_name_of_the_recipe_cannot_be_a_dimension_of_the_results():
    register()
    with pytest.raises(patterndb.InputError, match="port: the solver's results use"):
        patterndb.solve("network", gap="2 * port", port=[1, 2], frequency=1)
