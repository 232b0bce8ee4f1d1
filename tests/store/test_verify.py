import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
import zarr

import patterndb
from patterndb.store.arrays import chunking

NAME = "g/hfk"
RECIPE = {
    "name": "g",
    "model": "circular_guide",
    "methods": ["hfk"],
    "geometry": {"radius": {"start": "8 mm", "stop": "15 mm", "num": 8}},
    "frequency": {"start": 9e9, "stop": 11e9, "num": 21},
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    place = tmp_path_factory.mktemp("built")
    patterndb.Database(place).build(RECIPE)
    return place, patterndb.Database(place)[NAME].compute()


@pytest.fixture
def db(built, tmp_path):
    return patterndb.Database(shutil.copytree(built[0], tmp_path / "copy"))


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x10
    path.write_bytes(data)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-7])


def last_file(db, key):
    return max(Path(db.location(NAME)).glob(f"{key}*"))


HARMS = pytest.mark.parametrize("harm", [flip, truncate, Path.unlink, lambda path: path.write_bytes(b"")])


@HARMS
@pytest.mark.parametrize("key", ["e_phi/c", "status/c", "reason/c", "radius/c", "valid/c"])
def test_damage_raises_is_found_and_is_repaired_to_the_same_dataset(db, built, harm, key):
    harm(last_file(db, key))
    with pytest.raises(patterndb.DamagedStore, match="verify"):
        db[NAME].compute()
    [problem] = db.verify()
    assert key in problem.problem
    assert db.verify(NAME, repair=True)[0].repaired
    assert db.verify() == []
    pending = int((db[NAME].status == 0).sum())
    assert pending == problem.points
    assert xr.open_zarr(db.location(NAME)).e_theta.where(lambda _: db[NAME].status == 0).isnull().all()
    assert db.build(RECIPE).solved <= pending
    xr.testing.assert_identical(db[NAME], built[1])


@HARMS
def test_a_lookup_on_damage_raises(db, harm):
    harm(last_file(db, "e_theta/c"))
    with pytest.raises(patterndb.DamagedStore):
        db.lookup(NAME)(radius="14.9 mm", frequency="10.95 GHz")


@pytest.mark.parametrize("harm", [truncate, Path.unlink])
@pytest.mark.parametrize("pattern", ["current.json", "*.zarr/zarr.json", "*.zarr/e_phi/zarr.json", "*.spare"])
def test_lost_metadata_is_restored_with_no_point_lost(db, built, harm, pattern):
    harm(next(Path(db.root.folder(NAME).url).glob(pattern)))
    assert db.verify()
    assert all(problem.repaired for problem in db.verify(repair=True))
    assert db.verify() == []
    assert db.build(RECIPE).solved == 0
    xr.testing.assert_identical(db[NAME], built[1])


def test_a_build_does_not_write_over_a_dataset_that_lost_its_pointer(db):
    (db.root.folder(NAME) / "current.json").remove()
    with pytest.raises(patterndb.DamagedStore):
        db.build(RECIPE)


def test_a_stale_index_is_found_but_misleads_nobody(db, cli):
    place = Path(db.root.place.url)
    (place / "g").rename(place / "h")
    status, out, _ = cli("verify", "--db", place)
    assert (status, out.count("stale")) == (1, 2)
    assert cli("verify", "--repair", "--db", place)[0] == 1
    assert cli("verify", "--db", place)[0] == 0
    (place / "h").rename(place / "i")
    assert db.search().name.tolist() == ["i/hfk"]


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"rubbish" * 999)])
def test_a_database_works_without_its_index(db, harm):
    harm(Path(db.root.place.url) / "index.sqlite")
    assert db.search(frequency="10 GHz").name.tolist() == [NAME]
    assert db.verify() == []


def test_reading_writes_nothing(db):
    place = Path(db.root.place.url)
    before = {path: path.stat().st_mtime_ns for path in place.rglob("*")}
    db.search(), db.describe(NAME), db[NAME].compute(), db.verify()
    db.lookup(NAME)(radius="12.5 mm", frequency="10 GHz")
    assert {path: path.stat().st_mtime_ns for path in place.rglob("*")} == before


def test_a_newer_format_is_refused_by_name_and_left_alone(db):
    zarr.open_group(db.location(NAME), mode="r+").attrs["format_version"] = 7
    for use in (lambda: db[NAME], lambda: db.lookup(NAME)(), lambda: db.build(RECIPE, discard=True)):
        with pytest.raises(patterndb.StoreError, match=r"g/hfk is stored in format 7"):
            use()
    assert not db.verify(repair=True)[0].repaired
    assert "format 7" in db.search().problem[0]


@pytest.mark.filterwarnings("ignore:.*onsolidated metadata")
def test_unknown_variables_and_attributes_are_ignored(db, built):
    group = zarr.open_group(db.location(NAME), mode="r+")
    group.attrs["remark"] = "later"
    group.create_array("extra", shape=(8,), dtype="float32", dimension_names=["radius"])[:] = 1
    zarr.consolidate_metadata(db.location(NAME))
    xr.testing.assert_equal(db[NAME], built[1])
    assert db.verify() == []
    assert db.build(RECIPE).solved == 0


def test_a_pointer_cannot_lead_out_of_its_folder(db):
    path = Path(db.root.folder(NAME).url) / "current.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"live": "../../other.zarr"}))
    with pytest.raises(patterndb.DamagedStore):
        db[NAME]


@pytest.mark.parametrize("whole", [None, "mode", "frequency"])
@pytest.mark.parametrize("points", [0.1, 3, 50, 1e9])
def test_a_block_covers_whole_chunks(whole, points):
    sizes = {"design": 3, "radius": 17, "mode": 2, "frequency": 41}
    block, chunk = chunking.tiling(sizes, 11584, points, whole)
    assert all(b % c == 0 or b == n for b, c, n in zip(block, chunk, sizes.values(), strict=True))
    assert whole != "mode" or block[2] == 2


def test_an_annotated_dataset_that_lost_its_spare_still_resumes(db):
    zarr.open_group(db.location(NAME), mode="r+").attrs["remark"] = "later"
    Path(db.location(NAME) + ".spare").unlink()
    assert [problem.repaired for problem in db.verify(repair=True)] == [True]
    assert (db[NAME].remark, db.build(RECIPE).solved, db.verify()) == ("later", 0, [])


@pytest.mark.parametrize("edited", [False, True])
def test_repair_does_not_take_a_users_copy_for_the_dataset(db, edited):
    location = Path(db.location(NAME))
    copy = shutil.copytree(location, location.with_name("9-20240131.zarr"))
    if edited:
        zarr.open_group(copy, mode="r+").attrs["remark"] = "mine"
    location.with_name("current.json").unlink()
    db.verify(repair=True)
    assert Path(db.location(NAME)) == location
    with pytest.warns(UserWarning, match=copy.name):
        db.remove(NAME)
    assert (copy / "zarr.json").exists() and not location.exists()


def test_an_annotated_generation_alone_is_found_again(db):
    zarr.open_group(location := db.location(NAME), mode="r+").attrs["remark"] = "later"
    Path(location + ".spare").unlink()
    Path(location).with_name("current.json").unlink()
    db.verify(repair=True)
    assert db[NAME].remark == "later"
