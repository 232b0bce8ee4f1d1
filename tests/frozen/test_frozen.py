import json
import shutil

import pytest
import xarray as xr

import patterndb
from tests.build.lab import NAME, assert_right
from tests.frozen.freeze import HERE, RECIPES, checksums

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


def formats(db, name):
    """Of the pointer, and of the live generation."""
    pointer = json.loads((db.root.folder(name) / "current.json").read())
    return pointer["format_version"], db[name].format_version


@pytest.mark.parametrize("study", RECIPES)
def test_a_store_of_format_1_resumes_with_nothing_solved_and_stays_as_it_is(db, study):
    [report] = db.build({"name": study, **RECIPES[study]}, workers=1).datasets
    assert (report.solved, formats(db, report.name)) == (0, (1, 1))
    assert checksums(db[report.name].compute()) == EXPECTED[report.name]


@pytest.mark.parametrize(
    ("study", "frequency"),
    [
        ("acoustic", "9 kHz"),
        ("exciter", "11 GHz"),
        pytest.param("field", "11 GHz", marks=pytest.mark.slow),
        pytest.param("designs", "11 GHz", marks=pytest.mark.slow),
    ],
)
def test_a_store_of_format_1_grows_into_format_2_with_nothing_solved_again(db, study, frequency):
    recipe = {"name": study, **RECIPES[study]}
    name = f"{study}/{recipe['methods'][0]}"
    old = db[name].compute()
    recipe["frequency"] = [*old.frequency.values.tolist(), frequency]
    assert db.build(recipe, workers=1).reused == old.status.isin([1, 4]).sum()
    xr.testing.assert_equal(db[name].sel(frequency=old.frequency), old)
    assert (formats(db, name), db.verify()) == ((2, 2), [])


def test_the_half_built_store_can_be_grown(db, lab):
    done = db.describe(NAME)["counts"]["done"]
    assert lab.build(a=(0.01, 0.02, 0.03, 0.04, 0.05)).reused == done
    assert_right(db[NAME])


@pytest.mark.parametrize("name", ["exciter/ramp", "power-only/imported"])
def test_repair_tells_built_from_added_data_and_keeps_format_1(db, name):
    (db.root.folder(name) / "current.json").remove()
    assert all(problem.repaired for problem in db.verify(name, repair=True))
    assert (db.root.open(name).pointer.built, formats(db, name)) == (name == "exciter/ramp", (1, 1))
    assert checksums(db[name].compute()) == EXPECTED[name]


def test_reading_format_1_writes_nothing_and_removing_it_leaves_nothing(db, lab):
    before = {path: path.read_bytes() for path in lab.place.rglob("*") if path.is_file()}
    db.search(), db.verify()
    assert {path: path.read_bytes() for path in lab.place.rglob("*") if path.is_file()} == before
    for name in EXPECTED:
        db.remove(name)
    assert [path.name for path in lab.place.iterdir()] == ["index.sqlite"]
