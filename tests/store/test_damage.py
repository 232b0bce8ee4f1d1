"""Whichever file of a database is flipped, cut short or deleted: the right answer, or a clear error."""

import random
import re
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.pattern.status import KNOWN_REASONS
from patterndb.store import sidecars
from tests.frozen.freeze import HERE, RECIPES

GUIDE = {
    "name": "guide",
    "model": "circular_guide",
    "methods": ["hfk"],
    "geometry": {"radius": ["5 mm", "12 mm"]},  # the first is below cut-off, which gives a reason
    "frequency": "10 GHz",
    "theta": [0, 30, 60, 90],
    "phi": [0, 90, 180, 270],
}
BUILT, ADDED, OLD = "guide/hfk", "mine/added", "exciter/ramp"
NAMES = pytest.mark.parametrize("name", [BUILT, ADDED, OLD])
KEPT = f"metrics/kept-{'0' * 20}"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A database of one dataset, by name."""
    places = {name: tmp_path_factory.mktemp("sound") for name in (BUILT, ADDED, OLD)}
    built = patterndb.Database(places[BUILT])
    built.build(GUIDE, workers=1)
    built.metrics(BUILT, "peak_gain_db")
    ds = built[BUILT].compute()
    ds["reason"] = (7 * (ds.status == 2)).assign_attrs(texts='{"7": "the chamber was closed"}')
    patterndb.Database(places[ADDED]).add(ds, ADDED)
    shutil.copytree(HERE / "format-1" / OLD, places[OLD] / OLD)
    for name, place in places.items():
        db = patterndb.Database(place)
        sidecars.write_json(db.root.folder(name), sidecars.CHECK, {"worst_error": 0.125})
        sidecars.write(db.root.folder(name), KEPT, "stamp", b"12345678")
        db.search()
    return places


def questions(name):
    def facts(db):
        found = db.describe(name)
        assert found.pop("check") in (None, {"worst_error": 0.125})  # it may be deleted at any time
        assert sidecars.read(db.root.folder(name), KEPT, "stamp") in (None, b"12345678")
        return {key: found[key] for key in found.keys() - {"location", "bytes", "updated"}}

    def listing(db):
        [row] = db.search().drop(columns=["bytes", "updated"]).to_dict("records")
        if row["problem"]:
            raise patterndb.DamagedStore(row["problem"])
        return row

    def data(db):
        ds = db[name].compute()
        return ds.assign(words=patterndb.reasons(ds))

    return [facts, listing, data] + ([lambda db: db.metrics(name, "peak_gain_db")] if name == BUILT else [])


def is_same(found, wanted):
    return found.identical(wanted) if isinstance(wanted, xr.Dataset) else found == wanted


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


def kinds_of_file(place):
    """The files, grouped so that a group's members differ only in their numbers, or in which coordinate."""
    kinds = defaultdict(list)
    for path in sorted(path for path in place.rglob("*") if path.is_file()):
        key = re.sub(r"[0-9a-f]{8,}|[0-9]", "", path.relative_to(place).as_posix())
        is_special = re.search(r"zarr/(status|reason|e_theta|s)/", key)
        kinds[key if is_special else re.sub(r"zarr/\w+/(c|zarr).*", r"zarr/other/\1", key)].append(path)
    return kinds


def damage_and_repair(sound, name, tmp_path, seed):
    rng, asked = random.Random(seed), questions(name)
    wanted = [question(patterndb.Database(sound[name])) for question in asked]
    kinds = kinds_of_file(sound[name])
    assert len(kinds) >= 14
    cases = [(rng.choice(files), harm) for files in kinds.values() for harm in ("flip", "cut", "delete")]
    for number, (original, harm) in enumerate(cases):
        place = shutil.copytree(sound[name], tmp_path / str(number))
        file, data = place / original.relative_to(sound[name]), original.read_bytes()
        if harm == "flip":
            file.write_bytes(flipped(data, rng.randrange(8 * len(data))))
        elif harm == "cut":
            file.write_bytes(data[: rng.randrange(len(data))])
        else:
            file.unlink()
        db, raised = patterndb.Database(place), False
        KNOWN_REASONS.clear()
        for question, answer in zip(asked, wanted, strict=True):
            try:
                assert is_same(question(db), answer), (harm, file)
            except patterndb.DamagedStore:
                raised = True
        problems = db.verify(repair=True)
        assert problems or not raised, (harm, file)
        assert all(problem.repaired for problem in problems) and db.verify() == [], (harm, file)
        if not any(problem.points for problem in problems):
            assert is_same(asked[2](db), wanted[2]), (harm, file)
        elif name != ADDED:
            db.build(GUIDE if name == BUILT else {"name": "exciter", **RECIPES["exciter"]}, workers=1)
            xr.testing.assert_allclose(db[name], wanted[2].drop_vars("words"))


@pytest.fixture(autouse=True)
def known_reasons():
    """The tests forget the texts that this process has seen, as a new process would not know them."""
    before = dict(KNOWN_REASONS)
    yield
    KNOWN_REASONS.update(before)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left in place")  # an index that is cut short may not be recognised
@NAMES
def test_damage_to_every_kind_of_file_is_noticed_and_repaired(sound, name, tmp_path):
    damage_and_repair(sound, name, tmp_path, seed=12)


@pytest.mark.parametrize("name", [BUILT, ADDED])
def test_no_flipped_bit_in_the_pointer_passes(sound, name, tmp_path):
    db = patterndb.Database(shutil.copytree(sound[name], tmp_path / "db"))
    file = Path(db.root.folder(name).url, "current.json")
    data = file.read_bytes()
    version = data.index(b'"format_version": ') + len(b'"format_version": ')
    for bit in [*range(8 * version, 8 * version + 8), *random.Random(1).sample(range(8 * len(data)), 300)]:
        file.write_bytes(flipped(data, bit))
        assert name in db
        with pytest.raises(patterndb.DamagedStore):
            db.root.open(name)


@NAMES
def test_a_flipped_bit_in_the_metadata_changes_no_answer(sound, name, tmp_path):
    db = patterndb.Database(shutil.copytree(sound[name], tmp_path / "db"))
    good, file = db.root.open(name), Path(db.location(name), "zarr.json")
    data = file.read_bytes()
    version = data.index(b'"format_version": ') + len(b'"format_version": ')
    letters = [i for i in range(len(data)) if not data[i : i + 1].isspace()]
    rng, refused = random.Random(2), 0
    bits = [8 * rng.choice(letters) + rng.randrange(7) for _ in range(200)]
    for bit in [*range(8 * version, 8 * version + 8), *bits]:
        file.write_bytes(flipped(data, bit))
        try:
            stored = db.root.open(name)
            assert (stored.attrs, stored.constants) == (good.attrs, good.constants)
            assert stored.reason_texts() == good.reason_texts()
            assert all(stored.variables[key] == good.variables[key] for key in (*good.results, "status"))
        except patterndb.DamagedStore:
            refused += 1
    assert refused > 150


def test_repair_keeps_the_sound_chunks_of_added_data(sound, tmp_path):
    db = patterndb.Database(shutil.copytree(sound[ADDED], tmp_path / "db"))
    before = db[ADDED].e_theta.values
    next(Path(db.location(ADDED)).glob("status/c*")).unlink()
    db.verify(repair=True)
    assert db.verify() == [] and db[ADDED].e_theta.isnull().all()
    assert np.isfinite(before).any()
    np.testing.assert_array_equal(xr.open_zarr(db.location(ADDED)).e_theta, before)


def test_a_changed_row_of_the_index_hides_nothing(sound, tmp_path):
    db = patterndb.Database(shutil.copytree(sound[BUILT], tmp_path / "db"))
    file = tmp_path / "db/index.sqlite"
    data = file.read_bytes()
    assert b'"max": 0.012' in data
    file.write_bytes(data.replace(b'"max": 0.012', b'"max": 0.010'))
    assert [problem.name for problem in db.verify()] == [BUILT]
    assert db.search(radius="11 mm").name.tolist() == [BUILT]


@NAMES
def test_attributes_that_a_user_adds_are_shown_and_outlast_a_repair(sound, name, tmp_path):
    db = patterndb.Database(shutil.copytree(sound[name], tmp_path / "db"))
    attrs = xr.open_zarr(db.location(name)).attrs | {"remark": "mine"}
    with pytest.warns(UserWarning, match="onsolidated"):
        xr.Dataset({"extra": ("k", [1.0])}, attrs=attrs).to_zarr(db.location(name), mode="a")
    assert (db[name].remark, db.verify()) == ("mine", [])
    file = Path(db.location(name), "zarr.json")
    file.write_bytes(file.read_bytes().replace(b'"quantity"', b'"quantitx"', 1))
    with pytest.raises(patterndb.DamagedStore):
        db[name]
    assert [problem.repaired for problem in db.verify(repair=True)] == [True]
    assert db[name].attrs == attrs
    assert db.root.open(name).metadata.built == (name != ADDED)
    assert "extra" in xr.open_zarr(db.location(name))
