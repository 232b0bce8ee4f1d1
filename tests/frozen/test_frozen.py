import json
import shutil

import pytest
import xarray as xr

import patterndb
from tests.build.lab import NAME, assert_right
from tests.frozen.freeze import HERE, checksums

EXPECTED = json.loads((HERE / "format-1.json").read_text())
PLACES = {
    "field/mom": {"radius": "12 mm", "mode": "TE11", "frequency": "9.7 GHz"},
    "acoustic/ptd": {"incidence_theta": 15, "mode": "hard"},
    "exciter/ramp": {"frequency": "9.5 GHz"},
    "designs/mom": {"design": "step", "mouth": "19 mm"},
    "power-only/imported": {"frequency": 1e9},
    "scattered/imported": {},
    "toy/single": {"a": 0.02, "frequency": 1.5e9},
}


@pytest.fixture
def db(lab):
    shutil.copytree(HERE / "format-1", lab.place)
    return lab.db


@pytest.mark.parametrize("name", EXPECTED)
def test_a_store_of_format_1_opens_whole(db, name):
    ds = db[name].compute()
    assert checksums(ds) == checksums(xr.open_zarr(db.location(name))) == EXPECTED[name]
    assert (ds.format_version, ds.name) == (1, name)
    assert ((patterndb.reasons(ds) != "") == ds.status.isin([2, 3, 4])).all()
    assert not any(text.startswith("reason ") for text in patterndb.reasons(ds).values.ravel())
    assert sum(db.describe(name)["counts"].values()) == ds.status.size
    assert db.lookup(name)(**PLACES[name]).status in (1, 4)


def test_the_frozen_database_is_sound_and_searchable(db):
    assert db.verify() == []
    assert set(db.search().name) == set(EXPECTED) == set(PLACES)


def test_the_half_built_store_can_be_finished(db, lab):
    counts = db.describe(NAME)["counts"]
    assert min(counts["done"], counts["pending"], counts["failed"]) > 0
    assert lab.build(a=(0.01, 0.02, 0.03, 0.04)).reused == counts["done"]
    assert_right(db[NAME])
