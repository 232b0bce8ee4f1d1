import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import patterndb


def guide(**changes):
    return patterndb.solve(
        "circular_guide", "hfk", **{"radius": "12 mm", "frequency": ["9 GHz", "11 GHz"]} | changes
    )


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = patterndb.Database(tmp_path_factory.mktemp("db"))
    db.add(guide().assign_attrs(title="Small feed \x1b[2J [bold]"), "x-band/hfk")
    db.add(guide(radius=["5 mm", "6 mm"], frequency="30 GHz", mode=["TE11", "TM01"]), "ka-band/hfk")
    return db


@pytest.mark.parametrize(
    ("conditions", "names"),
    [
        ({}, ["ka-band", "x-band"]),
        ({"model": "circular_guide", "frequency": "10 GHz"}, ["x-band"]),
        ({"frequency": ["10 GHz", "12 GHz"]}, []),
        ({"mode": "e01"}, ["ka-band"]),
        ({"radius": "5.5 mm"}, ["ka-band"]),
        ({"radius": "1.2 cm"}, ["x-band"]),
        ({"frequency": "10 GHz..12 GHz"}, ["x-band"]),
        ({"frequency": "11.5 GHz.."}, ["ka-band"]),
        ({"frequency": slice(None, 8e9)}, []),
        ({"frequency": "9GHz:11GHz:1GHz"}, ["x-band"]),
        ({"frequency": "9GHz:12GHz:1GHz"}, []),
        ({"frequency": "9GHz,10GHz"}, ["x-band"]),
        ({"frequency": "9GHz,30GHz"}, []),
        ({"radius": "..5 mm"}, ["ka-band"]),
        ({"mode": "TE11,TM01"}, ["ka-band"]),
        ({"study": "x-band,ka-band"}, ["ka-band", "x-band"]),
        ({"text": "FEED"}, ["x-band"]),
        ({"model": "x' OR 1=1 --"}, []),
    ],
)
def test_search(db, conditions, names):
    assert db.search(**conditions).name.tolist() == [f"{name}/hfk" for name in names]


def test_mistakes_get_suggestions(db):
    with pytest.raises(patterndb.InputError, match="'frequency'"):
        db.search(frequncy=1e10)
    for name in ("x-band/hkf", "x-band"):
        with pytest.raises(KeyError, match="x-band/hfk"):
            db[name]


@pytest.mark.parametrize("name", ["../x", "a/../../b", "/etc/passwd", "a/b/c", "a/.", "a\\b/c", "", "a/b\n"])
def test_a_name_cannot_leave_the_database(db, name):
    for use in (db.__getitem__, db.remove, lambda name: db.add(guide(), name)):
        with pytest.raises(patterndb.PatternDBError):
            use(name)
    assert name not in db


def test_list_and_show_print_users_text_as_text(db, cli):
    place = db.root.place.url
    status, out, _ = cli("list", "frequency=30GHz", "--json", "--db", place)
    assert (status, [row["name"] for row in json.loads(out)]) == (0, ["ka-band/hfk"])
    status, out, _ = cli("show", "x-band/hfk", "--db", place)
    assert (status, "[bold]" in out, "\x1b" in out, "9 GHz to 11 GHz" in out) == (0, True, False, True)
    assert json.loads(cli("show", "x-band/hfk", "--json", "--db", place)[1])["counts"]["done"] == 2
    assert cli("show", "x-band/mom", "--db", place)[0] == 2


def test_the_intake_catalog_opens_the_stores(db, cli, tmp_path):
    intake = pytest.importorskip("intake", reason="the extra `intake` is not installed")
    assert cli("intake", tmp_path / "catalog.yaml", "--db", db.root.place.url)[0] == 0
    catalog = intake.open_catalog(str(tmp_path / "catalog.yaml"))
    xr.testing.assert_equal(catalog["ka-band/hfk"].read(), db["ka-band/hfk"])


def test_add_sorts_axes_and_keeps_values_and_refuses_to_overwrite(tmp_path):
    db, ds = patterndb.Database(tmp_path), guide()
    db.add(ds.isel(frequency=[1, 0]).transpose("phi", ...), "a/b")
    stored = db["a/b"]
    assert (stored.e_theta.dims, stored.e_theta.dtype) == (
        ("mode", "frequency", "theta", "phi"),
        np.complex64,
    )
    np.testing.assert_allclose(stored.e_theta[0], ds.e_theta, atol=1e-6)
    with pytest.raises(patterndb.InputError, match="overwrite"):
        db.add(ds, "a/b")
    db.add(db["a/b"].isel(frequency=0), "a/b", overwrite=True)
    assert db["a/b"].frequency.values.tolist() == [9e9]
    db.remove("a/b")
    assert [path.name for path in tmp_path.iterdir()] == ["index.sqlite"]


def test_a_hand_made_dataset_is_stored_and_its_gaps_are_marked(tmp_path):
    power = np.ones((2, 3, 2))
    power[1] = np.nan
    coords = {"tilt": [0.1 + 0.2, 1], "theta": [0, 90, 180], "phi": [0, 180]}
    db = patterndb.Database(tmp_path)
    db.add(xr.Dataset({"power": (list(coords), power)}, coords, {"odd": complex(1, np.nan)}), "a/b")
    assert db["a/b"].status.sel(tilt=[0.3, 1]).values.tolist() == [1, 5]


def test_an_add_that_fails_leaves_what_was_there(tmp_path):
    db = patterndb.Database(tmp_path)
    db.add(guide(), "a/b")
    files = set(tmp_path.rglob("*"))
    broken = guide().chunk()
    broken["e_phi"] = broken.e_phi.copy(
        data=broken.e_phi.data.map_blocks(lambda x: 1 / 0, meta=np.array((), complex))
    )
    for name in ("a/b", "c/d"):
        with pytest.raises(ZeroDivisionError):
            db.add(broken, name, overwrite=True)
    assert set(tmp_path.rglob("*")) == files


def test_a_store_opened_without_patterndb_can_be_added(db, tmp_path):
    other = patterndb.Database(tmp_path)
    other.add(xr.open_zarr(db.location("ka-band/hfk")), "a/copy")
    xr.testing.assert_equal(other["a/copy"], db["ka-band/hfk"])


@pytest.mark.parametrize("factor", [2, 0.5, 1j])
def test_arithmetic_that_spoils_status_is_refused_not_stored_as_nothing(tmp_path, factor):
    db = patterndb.Database(tmp_path)
    with pytest.raises(patterndb.InputError, match="results alone"):
        db.add(guide() * factor, "a/scaled")
    assert db.names() == []


def test_an_added_point_with_no_numbers_is_absent(tmp_path):
    db, ds = patterndb.Database(tmp_path), guide()
    db.add(ds.where(ds.frequency > 1e10), "a/masked")
    db.add(ds.assign(ds[["e_theta", "e_phi"]].where(ds.frequency > 1e10)), "a/blanked")
    for name in db:
        assert db[name].status.values.ravel().tolist() == [5, 1]
    assert not db["a/masked"].valid.sel(frequency=9e9).any()


def test_single_precision_coordinates_keep_their_decimal_values(tmp_path):
    db, ds = patterndb.Database(tmp_path), guide(radius=[0.012, 0.013])
    db.add(ds.assign_coords(radius=ds.radius.astype("float32")), "a/b")
    assert (db["a/b"].radius.values.tolist(), db["a/b"].radius.units) == ([0.012, 0.013], "m")


def test_search_passes_over_a_dataset_that_has_the_name_in_another_unit(tmp_path):
    db = patterndb.Database(tmp_path)
    db.add(guide(), "a/metres")
    db.add(guide().assign_coords(radius=xr.Variable((), 0.012, {"units": "1"})), "a/ratio")
    assert db.search(radius="12 mm").name.tolist() == ["a/metres"]
    with pytest.raises(patterndb.InputError, match="wrong unit"):
        db.search(radius="12 GHz")


def test_big_endian_numbers_keep_their_values(tmp_path):
    db, ds = patterndb.Database(tmp_path), guide()
    ds = ds.assign_coords(frequency=np.array([11e9, 9e9], ">f8"), slot=("frequency", np.array([1, 2], ">i4")))
    ds["loss"] = "frequency", np.array([0.5, 0.25], ">f4")
    ds["count"] = "frequency", np.array([3, 4], ">u2")
    db.add(ds, "a/b")
    for stored in (db["a/b"], xr.open_zarr(db.location("a/b"))):
        found = [stored[key].values.ravel().tolist() for key in ("frequency", "slot", "loss", "count")]
        assert found == [[9e9, 11e9], [2, 1], [0.25, 0.5], [4, 3]]


@pytest.mark.parametrize(
    ("values", "stored"),
    [
        (np.array([0.5, 2], np.longdouble), [0.5, 2]),
        (np.array([0.5j, 2], np.clongdouble), [0.5j, 2]),
        (np.array(["horn", "é"], ">U4"), ["horn", "é"]),
        (pd.array([3, 4], "Int64"), [3, 4]),
        (pd.Categorical(["horn", "dish"]), ["horn", "dish"]),
        (pd.to_datetime(["2026-01-01 09:00+01:00"] * 2).array, ["2026-01-01 09:00:00+01:00"] * 2),
    ],
)
def test_types_that_zarr_lacks_keep_their_values(tmp_path, values, stored):
    db = patterndb.Database(tmp_path)
    db.add(guide().assign(x=("frequency", values)).assign_coords(y=("frequency", values)), "a/b")
    assert db["a/b"].x.values.ravel().tolist() == db["a/b"].y.values.tolist() == stored


@pytest.mark.parametrize(
    "values", [np.zeros(2, "f8,i4"), np.array([b"\xff", b"a"]), np.array(["\udcff", "a"])]
)
def test_values_that_cannot_be_stored_are_refused_by_name(tmp_path, values):
    db = patterndb.Database(tmp_path)
    with pytest.raises(patterndb.InputError, match=r"^note: "):
        db.add(guide().assign_coords(note=("frequency", values)), "a/b")
    assert list(tmp_path.iterdir()) == []


def test_a_search_does_not_hide_a_dataset_that_it_cannot_read(tmp_path):
    db = patterndb.Database(tmp_path)
    db.add(guide(), "a/b")
    db.add(guide().drop_vars("radius"), "c/d")
    (tmp_path / "a/b/current.json").write_bytes(b"")
    for conditions in ({"radius": "12 mm"}, {"model": "other"}, {"text": "horn"}, {"study": "a"}):
        [row] = db.search(**conditions).itertuples()
        assert (row.name, "damaged" in row.problem) == ("a/b", True)
    assert db.search(study="c").name.tolist() == ["c/d"]


def test_work_is_done_again_on_a_dataset_that_was_replaced(tmp_path):
    db, seen = patterndb.Database(tmp_path), []
    db.add(guide(), "a/b")

    def work(stored):
        seen.append(stored.generation)
        if len(seen) == 1:
            db.add(guide(frequency="10 GHz"), "a/b", overwrite=True)
        return stored.read("status").size

    assert (db.root.on_live("a/b", work), len(set(seen))) == (1, 2)


def test_a_name_that_is_not_portable_is_warned_of_or_refused(tmp_path):
    db = patterndb.Database(tmp_path)
    with warnings.catch_warnings(action="error"), pytest.raises((UserWarning, patterndb.InputError)):
        db.add(guide(), "con/aux")
    with warnings.catch_warnings(action="error"), pytest.raises((UserWarning, patterndb.InputError)):
        db.add(guide().assign_coords(Radius=1.0), "a/b")
    assert list(tmp_path.iterdir()) == []


def test_a_database_can_be_sent_to_another_process(db):
    db.lookup("x-band/hfk")
    assert pickle.loads(pickle.dumps(db)).names() == db.names()
