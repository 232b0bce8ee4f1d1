"""The HTTP routes give what the library gives, and refuse the rest with a cause."""

import contextlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.lookup.lookup import Lookup
from patterndb.service import limits
from patterndb.service.server import create_app
from tests.service.conftest import RECIPE, TITLE, running

GUIDE = "/api/datasets/guide/hfk"
POINT = {"radius": "12.3mm", "frequency": "10.1GHz", "mode": "TE11"}


def field(answer, name):
    return np.array(answer[name]["re"], float) + 1j * np.array(answer[name]["im"], float)


def test_datasets_are_listed_searched_and_described(client, db):
    def names(**query):
        return [row["name"] for row in client.get("/api/datasets", params=query).json()]

    assert names() == db.names()
    assert names(model="circular_guide", frequency="9.2 GHz", radius="12.5mm") == ["guide/hfk"]
    assert names(frequency="20GHz") == []
    answer = client.get(GUIDE)
    assert answer.json()["axes"]["radius"] == db["guide/hfk"].radius.values.tolist()
    assert answer.json()["title"] == TITLE and "<" not in answer.text
    assert db.root.place.url not in answer.text


def test_a_pattern_is_the_librarys_lookup(client, db):
    answer = client.get(f"{GUIDE}/pattern", params=POINT | {"theta": "0:90:7.5", "phi": "0,90"}).json()
    expected = db.lookup("guide/hfk")(**POINT, theta=np.arange(0, 91, 7.5), phi=[0, 90])
    for name in ("e_theta", "e_phi"):
        np.testing.assert_array_equal(field(answer, name), expected[name])
    assert answer["interpolation_error"] == float(expected.interpolation_error)
    assert (answer["radius"], answer["phi"], answer["dims"]["e_phi"]) == (0.0123, [0, 90], ["theta", "phi"])
    assert len(client.get("/api/datasets/measured/scattered/pattern").json()["power"]) == 19 * 12


def test_a_point_without_a_result_is_null_on_request(client):
    query = {
        "radius": "10mm",
        "frequency": "9GHz",
        "mode": ["TE11", "TM01"],
        "theta": 0,
        "phi": 0,
        "outside": "nan",
    }
    answer = client.get(f"{GUIDE}/pattern", params=query).json()
    assert (
        answer["status"][1] == 2 and answer["e_phi"]["re"][1] is None and answer["e_phi"]["re"][0] is not None
    )
    assert "cut-off" in answer["reasons"][str(answer["reason"][1])]


@pytest.mark.filterwarnings("ignore::patterndb.ValidityWarning")
def test_a_pattern_comes_as_a_file(client, db, tmp_path):
    answer = client.get(f"{GUIDE}/pattern", params=POINT | {"format": "cut"})
    assert 'filename="guide_hfk.cut"' in answer.headers["content-disposition"]
    assert "not valid at some angles" in answer.headers["x-patterndb-warning"]
    (tmp_path / "a.cut").write_bytes(answer.content)
    read = patterndb.read(tmp_path / "a.cut", frequency=[10.1e9])
    assert patterndb.compare(read, db.lookup("guide/hfk")(**POINT), normalize=True).complex_error < 1e-5


@pytest.mark.parametrize("count", [3, 1000])
def test_points_broadcast(client, db, count):
    body = POINT | {
        "radius": [["11.5 mm"], [0.0125]],
        "theta": np.linspace(-40, 80, count).tolist(),
        "phi": 33,
    }
    answer = client.post(f"{GUIDE}/points", json=body).json()
    np.testing.assert_array_equal(field(answer, "e_theta"), db.lookup("guide/hfk").points(**body)["e_theta"])


@pytest.mark.parametrize("count", [1, 1000])
def test_a_value_that_is_not_known_is_null_in_both_parts(client, count):
    body = POINT | {"radius": ["99 mm"] * count, "theta": 0, "phi": 0, "outside": "nan"}
    answer = client.post(f"{GUIDE}/points", json=body).json()
    assert answer["e_theta"] == {"re": [None] * count, "im": [None] * count}


@pytest.mark.parametrize(
    ("path", "change", "status", "cause"),
    [
        ("/api/datasets/guide/hfj/pattern", {}, 404, "Did you mean 'guide/hfk'"),
        ("/api/datasets/no such/x", {}, 404, "no dataset"),
        ("/api/datasets", {"metod": "x"}, 400, "Did you mean 'method'"),
        (None, {"radius": "20mm"}, 400, "10 mm to 14 mm"),
        (None, {"radius": "12,5mm"}, 400, "decimal point"),
        (None, {"radius": "nan"}, 400, "radius"),
        (None, {"raduis": "12mm"}, 400, "Did you mean 'radius'"),
        (None, {"self": "1"}, 400, "no such axis"),
        (None, {"format": "pdf"}, 400, "cut"),
        (None, {"format": "s1p"}, 400, "needs s11"),
        (None, {"mode": "TM01", "radius": "10mm"}, 422, "cut-off"),
        (None, {"theta": "0:180:0.01", "phi": "0:359:1"}, 413, "1,000,000"),
        (None, {"theta": "0,0.0001,180", "format": "ffs"}, 413, "1,000,000"),
        (None, {"theta": "0:180:1e-9"}, 400, "at most"),
        (None, {"theta": "1," * 9000}, 414, "16,384"),
    ],
)
def test_a_bad_request_is_told_the_cause(client, db, path, change, status, cause):
    answer = client.get(path or f"{GUIDE}/pattern", params=POINT | change)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
    assert db.root.place.url not in answer.text


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"theta=1", 400, "not JSON"),
        (b"[" * 5000, 400, "not JSON"),
        (b"[1]", 400, "JSON object"),
        ({"theta": [[1, 2], [3]]}, 400, "differ in length"),
        ({"theta": [1, None]}, 400, "neither a number"),
        ({"theta": [1, [2]]}, 400, "neither a number"),
        ({"theta": [1, 2], "phi": [1, 2, 3]}, 400, "do not broadcast"),
        ({"theta": [[1]] * 1000, "phi": [1] * 1000}, 413, "250,000"),
    ],
)
def test_a_bad_body_is_told_the_cause(client, body, status, cause):
    sent = {"content": body} if isinstance(body, bytes) else {"json": POINT | {"phi": 0} | body}
    answer = client.post(f"{GUIDE}/points", **sent)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text


def test_a_large_body_is_refused_with_or_without_a_stated_length(client, monkeypatch):
    monkeypatch.setattr(limits, "BODY_BYTES", 1000)
    for content in (b" " * 2000, iter([b" " * 600] * 3)):
        assert client.post(f"{GUIDE}/points", content=content).status_code == 413


def test_slow_requests_do_not_hold_up_quick_ones(client, monkeypatch):
    release, started, points = threading.Event(), threading.Semaphore(0), Lookup.points

    def slowly(self, **values):
        started.release()
        release.wait(100)
        return points(self, **values)

    monkeypatch.setattr(Lookup, "points", slowly)
    body = POINT | {"theta": [1] * 1000, "phi": 0}
    with ThreadPoolExecutor(12) as pool:
        slow = [pool.submit(client.post, f"{GUIDE}/points", json=body) for _ in range(12)]
        assert started.acquire(timeout=60) and started.acquire(timeout=60)
        quick = [
            client.get(path, params=POINT)
            for path in (f"{GUIDE}/pattern", GUIDE, "/zarr/guide/hfk/zarr.json")
        ]
        waiting = not any(future.done() for future in slow)
        release.set()
    assert waiting and {answer.status_code for answer in quick + [f.result() for f in slow]} == {200}


def test_nothing_can_be_changed_and_no_solver_runs(tmp_path):
    calls = []

    @patterndb.solver("served_dipole", method="analytic", units={"length": "m"})
    def dipole(length, frequency, theta, phi):
        calls.append(length)
        return {"e_theta": length * np.sin(np.radians(theta)) + 0j * phi, "e_phi": 0j * theta * phi}

    db = patterndb.Database(tmp_path)
    db.add(patterndb.solve("served_dipole", "analytic", length=[1, 2, 3], frequency=1e9), "own/dipole")
    calls.clear()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    with running(create_app(db, dashboard=False)) as client:
        answer = client.get("/api/datasets/own/dipole/pattern?length=1.5&theta=90&phi=0")
        assert answer.json()["e_theta"]["re"] == pytest.approx(1.5)
        for method in ("PUT", "DELETE", "PATCH", "POST"):
            for path in ("/api/datasets/own/dipole", "/zarr/own/dipole/zarr.json"):
                assert client.request(method, path).status_code == 405
    assert not calls and before == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


@pytest.mark.parametrize("name", ["guide/hfk", "measured/scattered"])
def test_xarray_opens_the_address_of_a_store(client, db, name):
    pytest.importorskip("aiohttp", reason="xarray reads over HTTP with aiohttp, from the dev extra")
    local = xr.open_zarr(db.location(name)).load()
    for path in (f"/zarr/{name}", f"/zarr/{name}/", client.get(f"/api/datasets/{name}").json()["location"]):
        xr.testing.assert_identical(xr.open_zarr(f"{client.base_url}{path}").load(), local)


def test_only_the_files_of_a_store_are_served_and_a_lost_one_is_an_error(tmp_path):
    db = patterndb.Database(tmp_path / "patterns")
    db.build(RECIPE, workers=1, progress=False)
    (tmp_path / "notes.txt").write_text("private")
    (store,) = (tmp_path / "patterns/guide/hfk").glob("*.zarr")
    (store / "notes.txt").write_text("private")
    with contextlib.suppress(OSError):  # Windows lets only some users make a link, and Wine makes none
        (tmp_path / "link").symlink_to(tmp_path / "notes.txt")
        (tmp_path / "link").replace(store / "e_phi/zarr.json")
    links = ["e_phi/zarr.json"] if (store / "e_phi/zarr.json").is_symlink() else []
    assert links or sys.platform == "win32"
    lost = "e_theta/c.0.0.0.0.0"
    (store / lost).unlink()
    with running(create_app(db, dashboard=False)) as client:
        for key in (
            "notes.txt",
            *links,
            "..%2F..%2F..%2F..%2Fnotes.txt",
            "e_phi/c.9.9.9.9.9",
            "e_phi/c",
        ):
            assert client.get(f"/zarr/guide/hfk/{key}").status_code == 404
        answer = client.get(f"/zarr/guide/hfk/{lost}")
        assert answer.status_code == 500 and "damaged" in answer.text


def test_the_service_follows_a_study_as_it_grows(tmp_path):
    db = patterndb.Database(tmp_path)
    with running(create_app(db, dashboard=False)) as client:
        assert client.get("/api/datasets").json() == []
        db.build(RECIPE, workers=1, progress=False)
        pinned, higher = client.get(GUIDE).json()["location"], POINT | {"frequency": "10.8GHz"}
        assert client.get(f"{GUIDE}/pattern", params=higher).status_code == 400
        db.build(RECIPE | {"frequency": [*RECIPE["frequency"], "11 GHz"]}, workers=1, progress=False)
        assert client.get(f"{GUIDE}/pattern", params=higher).status_code == 200
        assert client.get(f"{pinned}/zarr.json").status_code == 410


def test_the_description_of_the_routes_needs_no_internet(client):
    assert len(client.get("/openapi.json").json()["paths"]) == 5
    page = client.get("/docs").text
    assert "/api/datasets/{study}/{label}/points" in page and "//" not in page and "<script" not in page
