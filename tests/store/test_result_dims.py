"""Results with dimensions of their own, and designs scattered along `design`."""

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.pattern.template import DatasetTemplate
from patterndb.store import finishing, writing
from patterndb.store.arrays import chunking

ROLE = {"role": "result"}


def pair(designs=3):
    rng = np.random.default_rng(0)
    coords = {
        "frequency": [1e9, 2e9],
        "port": ("port", [2, 1], ROLE),
        "port_in": ("port_in", ["a", "b", "c"], ROLE),
        "theta": [0.0, 45, 90],
        "phi": [0.0, 90],
        "gap": ("design", rng.random(designs), {"units": "m"}),
    }
    pattern = rng.random((designs, 2, 2, 3, 2)).astype("complex64")
    data = {
        "amplitude": (("design", "frequency", "port", "theta", "phi"), pattern),
        "coupling": (("design", "frequency", "port", "port_in"), 1j * rng.random((designs, 2, 2, 3))),
    }
    return xr.Dataset(data, coords)


def test_added_results_keep_their_own_dimensions_and_a_point_has_one_status(tmp_path):
    db, ds = patterndb.Database(tmp_path), pair()
    db.add(ds.transpose("port", ...), "a/b")
    for stored in (db["a/b"], xr.open_zarr(db.location("a/b"))):
        assert stored.status.dims == ("design", "frequency")
        xr.testing.assert_equal(stored[list(ds)], ds.assign_coords(design=[0, 1, 2]))
    facts = db.describe("a/b")
    assert (facts["points"], facts["variables"]) == (6, ["amplitude", "coupling"])
    assert facts["result_dimensions"] == ["port", "port_in"]
    assert db.verify() == []


def test_a_dimension_without_the_role_means_what_it_did(tmp_path):
    db, ds = patterndb.Database(tmp_path), pair().drop_attrs()
    db.add(ds, "a/b")
    assert db["a/b"].status.dims == ("design", "port", "frequency")
    np.testing.assert_array_equal(
        db["a/b"].coupling.sel(port=[2, 1]).transpose(*ds.coupling.dims), ds.coupling
    )


@pytest.mark.parametrize("labels", [[7, 3, 5], ["z", "x", "y"]])
def test_parameters_stay_with_their_designs(tmp_path, labels):
    db, ds = patterndb.Database(tmp_path), pair().assign_coords(design=labels)
    db.add(ds, "a/b")
    xr.testing.assert_equal(db["a/b"][list(ds)].sel(design=labels), ds)


def test_stacked_designs_are_numbered(tmp_path):
    db, ds = patterndb.Database(tmp_path), pair().rename(design="a").assign_coords(a=[1.0, 2, 3])
    db.add(ds.expand_dims(b=[5.0, 6]).stack(design=["a", "b"]), "a/b")
    assert db["a/b"].design.values.tolist() == list(range(6))
    assert db["a/b"].b.values.tolist() == [5, 6] * 3


def test_small_chunks_are_merged_with_every_dimension(tmp_path):
    db = patterndb.Database(tmp_path)
    db.add(pair(8), "a/b")
    ds, old = db["a/b"].compute(), db.root.open("a/b")
    results = {name: (ds[name].dims[2:], ds[name].dtype, {}) for name in old.results}
    specs = writing.result_layouts(old.sizes, results, chunking.Tiling((1, 1), (1, 1)))
    small = writing.create_generation(old.folder, "a/b", DatasetTemplate.of(ds.drop_vars(specs)), specs)
    for index in small.blocks():
        writing.write_block(small, index, {name: ds[name].values[small.region(index)] for name in specs})
    finishing.make_live(finishing.merged(small), old.pointer, old.pointer.counts)
    xr.testing.assert_equal(db["a/b"], ds)
