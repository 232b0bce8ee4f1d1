"""Every command and route reads a selection alike."""

import json

import numpy as np
import pytest

import patterndb
from patterndb.service.server import create_app
from tests.analysis.test_search import NAME, exponent, feeds
from tests.service.conftest import running

RADII = {
    "12mm": [12],
    "11mm,13mm": [11, 13],
    "11.5mm..13mm": [12, 13],
    "17mm..": [17, 18],
    "..11mm": [10, 11],
    "10mm:14mm:2mm": [10, 12, 14],
    "..10mm,16mm:18mm:2mm": [10, 16, 18],
}
REST = ["step=0", "frequency=10GHz"]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = patterndb.Database(tmp_path_factory.mktemp("selecting"))
    db.add(feeds(), NAME)
    db.add(feeds().rename(radius="half_angle", step="format"), "feeds/renamed")
    return db


@pytest.fixture(scope="module")
def client(db):
    with running(create_app(db, dashboard=False)) as client:
        yield client


@pytest.fixture
def run(cli, db):
    return lambda *words: cli(*words, "--db", db.root.place.url)


@pytest.mark.parametrize("text", RADII)
def test_one_grammar_everywhere(run, client, tmp_path, text):
    words = [f"radius={text}", *REST]
    found = {
        command: sorted(row["radius"] for row in json.loads(run(command, NAME, *more, *words, "--json")[1]))
        for command, more in {"metrics": [], "find": ["return_loss_db > 0"], "compare": [NAME]}.items()
    }
    found["lookup"] = json.loads(run("lookup", NAME, *words, "--json")[1])["radius"]
    run("export", NAME, tmp_path / "a.nc", *words)
    found["export"] = patterndb.read(tmp_path / "a.nc").radius.values
    found["pattern"] = client.get(f"/api/datasets/{NAME}/pattern?{'&'.join(words)}").json()["radius"]
    body = {"radius": text, "step": 0, "frequency": 1e10, "theta": 60, "phi": 0}
    field = client.post(f"/api/datasets/{NAME}/points", json=body).json()["e_phi"]["re"]
    expected = np.array(RADII[text]) / 1e3
    for way, radii in found.items():
        np.testing.assert_allclose(np.ravel(radii), expected, rtol=1e-12, err_msg=way)
    np.testing.assert_allclose(np.ravel(field), 0.5 ** exponent(expected, 1e10), rtol=1e-6)


@pytest.mark.parametrize(("text", "angles"), [("..5", [0, 2, 4]), ("1:5:2", [1, 3, 5]), ("7,3", [7, 3])])
def test_angles_take_it_too(run, client, tmp_path, text, angles):
    words = ["radius=12mm", *REST, f"theta={text}"]
    assert json.loads(run("lookup", NAME, *words, "--json")[1])["theta"] == angles
    assert client.get(f"/api/datasets/{NAME}/pattern?{'&'.join(words)}").json()["theta"] == angles
    run("export", NAME, tmp_path / "a.nc", *words)
    assert patterndb.read(tmp_path / "a.nc").theta.values.tolist() == angles


def test_two_frequencies_are_still_a_band_in_find(run):
    by_comma, by_range = (
        json.loads(run("find", NAME, "return_loss_db > 20", f"frequency={band}", "--json")[1])
        for band in ("9.25GHz,10.5GHz", "9.25GHz..10.5GHz")
    )
    assert by_comma == by_range != []


def test_an_axis_may_have_an_options_name(run, client, tmp_path):
    words = ["feeds/renamed", "half_angle=12mm", "format=0", "frequency=10GHz"]
    (row,) = json.loads(run("metrics", *words, "--half-angle", "60", "--json")[1])
    assert row["edge_taper_e_db"] == pytest.approx(-20 * np.log10(2) * exponent(0.012, 1e10), abs=1e-3)
    (row,) = json.loads(run("find", *words, "return_loss_db > 0", "--json")[1])
    assert row["half_angle"] == 0.012
    status, out, err = run("find", words[0], "edge_taper_db < 0", "--half-angle", "60", "--json")
    assert (status, len(json.loads(out)), "select=" in err) == (0, 45, False)
    assert run("export", words[0], tmp_path / "a.cut", *words[1:])[0] == 0
    assert client.get(f"/api/datasets/{words[0]}/pattern?{'&'.join(words[1:])}").json()["format"] == 0
    assert "write --format cut" in run("export", NAME, tmp_path / "b.cut", "format=cut")[2]


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("radius=10mm:18mm:0.001mm&step=0&frequency=10GHz", 413, "8,001 patterns"),
        ("radius=..&step=..&frequency=9GHz:11GHz:0.01GHz", 413, "9,045 patterns"),
        ("radius=..&step=..&frequency=..&theta=..&phi=0:359:1", 413, "7,371,000 samples"),
        ("radius=10mm:18mm:1e-9mm&step=0&frequency=10GHz", 400, "at most"),
        ("radius=20mm..&step=0&frequency=10GHz", 400, "no stored value"),
        ("radius=12mm&step=0&frequency=10GHz&theta=0.5..1&format=cut", 400, "no stored angle"),
        ("designs=list.csv&frequency=10GHz", 400, "no such axis"),
    ],
)
def test_the_services_limits_count_what_a_range_stands_for(client, query, status, cause):
    answer = client.get(f"/api/datasets/{NAME}/pattern?{query}")
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text


def test_so_do_those_of_points(client):
    body = {"radius": [[0.012]] * 200, "step": 0, "frequency": 1e10, "theta": "0:180:0.1", "phi": 0}
    answer = client.post(f"/api/datasets/{NAME}/points", json=body)
    assert answer.status_code == 413 and "360,200" in answer.text


@pytest.mark.parametrize(
    ("word", "count"),
    [
        ("frequency=10GHz..", 2),
        ("frequency=..8GHz", 0),
        ("radius=11mm,12mm", 1),
        ("frequency=9GHz:12GHz:1GHz", 0),
    ],
)
def test_a_search_of_datasets_takes_it(run, client, word, count):
    assert len(json.loads(run("list", word, "--json")[1])) == count
    assert len(client.get(f"/api/datasets?{word}").json()) == count


@pytest.mark.parametrize("names", [None, ["small", "large"]])
def test_a_table_of_designs_pairs_its_values(run, tmp_path, names):
    lines = ["Radius (mm);frequency (GHz)", "11;9,5", "17;10,5"]
    if names:
        lines = [f"{name};{line}" for name, line in zip(["name", *names], lines, strict=True)]
    (tmp_path / "designs.csv").write_text("\n".join(lines))
    words = ["--designs", tmp_path / "designs.csv", "step=0", "theta=60", "phi=0"]
    found = json.loads(run("lookup", NAME, *words, "--json")[1])
    assert found["design"] == (names or [0, 1])
    expected = 0.5 ** exponent(np.array([0.011, 0.017]), np.array([9.5e9, 10.5e9]))
    np.testing.assert_allclose(found["e_phi"]["re"], expected, rtol=1e-6)
    assert run("lookup", NAME, *words)[1].count("interpolation error") == 2
