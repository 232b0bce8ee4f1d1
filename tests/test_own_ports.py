"""A user's solver that returns a matrix and a pattern over its own ports, from recipe to service.

It is swept over a grid, and over scattered designs. Every answer is held against its closed form.
"""

import csv
import io
import json
import runpy

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.service import limits
from patterndb.service.server import create_app
from tests.service.conftest import running

PORTS = ["west", "mid", "=east"]
PLUGIN = f"""
import numpy as np
import patterndb

def closed_form(spacing, height, frequency, theta=0, phi=0):
    place = np.arange(3)
    apart = 2 * np.pi * frequency / 299792458 * spacing * np.abs(place[:, None] - place)
    weight = 0.1 + 0.01 * place[:, None] + 0.03 * place  # unlike its transpose
    field = (1 + place[:, None, None]) * (1 + 10 * height) * np.cos(np.radians(theta) / 2) ** 2 + 0j
    return {{
        "s_matrix": weight * np.exp(-1j * apart) * (1 + height),
        "e_theta": field * np.sin(np.radians(phi)),
        "e_phi": field * np.cos(np.radians(phi)),
        "mass": 100 * spacing + height,
    }}

@patterndb.solver(
    "three_slots", method="exact", units={{"spacing": "m", "height": "m"}}, quantity="gain",
    dims={{"s_matrix": ("port", "port_in"), "e_theta": ("port",), "e_phi": ("port",)}},
    coords={{"port": {PORTS}, "port_in": {PORTS}}},
)
def three_slots(spacing, height, frequency, theta, phi):
    return closed_form(spacing, height, frequency, theta, phi)
"""
THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 360, 45.0)
DESIGNS = [
    {"spacing": 0.0101, "height": 0.02},
    {"spacing": 0.0137, "height": 0.05},
    {"spacing": 0.0122, "height": 0.01},
]
BETWEEN = {"spacing": 0.0123, "height": 0.02, "frequency": 1.05e9}
GRID, SCATTERED = "grid/exact", "scattered/exact"
pytestmark = pytest.mark.filterwarnings("ignore:This .* leaves out")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ports")
    (folder / "slots.py").write_text(PLUGIN)
    return folder


@pytest.fixture(scope="module")
def exact(folder):
    closed_form = runpy.run_path(str(folder / "slots.py"))["closed_form"]
    return lambda **point: closed_form(**point, theta=THETA[:, None], phi=PHI)


@pytest.fixture(scope="module")
def db(folder):
    """Each study is built in part, and then grown."""
    db = patterndb.Database(folder / "patterns")
    study = {
        "model": "three_slots", "methods": ["exact"], "plugins": [str(folder / "slots.py")],
        "frequency": [0.9e9, 1e9, 1.1e9, 1.2e9], "theta": THETA.tolist(), "phi": PHI.tolist(),
    }  # fmt: skip
    spacings = [0.011, 0.012, 0.013, 0.014, 0.010]
    for name, part in {
        "grid": lambda count: {"geometry": {"spacing": spacings[: count + 2], "height": 0.02}},
        "scattered": lambda count: {"designs": DESIGNS[:count]},
    }.items():
        first = db.build({**study, "name": name, **part(2)}, workers=1)
        grown = db.build({**study, "name": name, **part(3)}, workers=1)
        assert (grown.solved, grown.reused, grown.failed) == (4, first.solved, 0)
    return db


@pytest.fixture(scope="module")
def client(db):
    with running(create_app(db, dashboard=False)) as client:
        yield client


@pytest.fixture
def run(cli, db):
    return lambda *words: cli(*words, "--db", db.root.place.url)


def words_of(point):
    return [f"{name}={value}" for name, value in point.items()]


def array_of(value):
    return np.array(value["re"]) + 1j * np.array(value["im"]) if isinstance(value, dict) else np.array(value)


def assert_exact(found, expected):
    """Within what single precision and a cubic allow."""
    for name, values in expected.items():
        np.testing.assert_allclose(array_of(found[name]), values, rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("name", [GRID, SCATTERED])
def test_what_is_stored_survives_netcdf_and_an_import(db, run, exact, tmp_path, name):
    assert run("export", name, tmp_path / "all.nc")[0] == 0
    assert run("import", tmp_path / "all.nc", "--name", f"{name}-back")[0] == 0
    for ds in (db[name].compute(), patterndb.read(tmp_path / "all.nc"), db[f"{name}-back"].compute()):
        assert ds.s_matrix.dims == (*ds.status.dims, "port", "port_in")
        assert (ds.port.values.tolist(), ds.port_in.attrs["role"]) == (PORTS, "result")
        for index in np.ndindex(ds.status.shape):
            one = ds.isel(dict(zip(ds.status.dims, index, strict=True)))
            assert_exact(one, exact(**{key: float(one[key]) for key in BETWEEN}))


def test_a_netcdf_file_of_one_own_result_is_read_back(db, tmp_path):
    only = db[GRID][["s_matrix"]]
    np.testing.assert_array_equal(
        patterndb.read(patterndb.write(only, tmp_path / "s.nc")).s_matrix, only.s_matrix
    )


@pytest.mark.parametrize(("name", "point"), [(GRID, BETWEEN), (SCATTERED, BETWEEN | DESIGNS[2])])
def test_the_library_the_command_and_the_service_look_it_up(db, run, client, exact, tmp_path, name, point):
    expected, address = exact(**point), f"/api/datasets/{name}"
    assert_exact(db.lookup(name)(**point), expected)
    assert_exact(json.loads(run("lookup", name, *words_of(point), "--json")[1]), expected)
    answer = client.get(f"{address}/pattern", params=point).json()
    assert_exact(answer, expected)
    assert (answer["dims"]["s_matrix"], answer["port"]) == (["port", "port_in"], PORTS)
    answer = client.get(f"{address}/pattern", params=point | {"port": "mid"}).json()
    assert_exact(answer, {key: expected[key][1] for key in ("s_matrix", "e_phi")})
    answer = client.post(f"{address}/points", json=point | {"frequency": [1.05e9] * 2}).json()
    assert_exact(answer, {"s_matrix": [expected["s_matrix"]] * 2})
    answer = client.post(f"{address}/points", json=point | {"theta": "0:20:10", "phi": 0}).json()
    assert_exact(answer, {"e_phi": expected["e_phi"][:, :3, 0].T})
    (tmp_path / "one.nc").write_bytes(
        client.get(f"{address}/pattern", params=point | {"format": "nc"}).content
    )
    assert_exact(patterndb.read(tmp_path / "one.nc"), expected)
    pytest.importorskip("aiohttp", reason="xarray reads over HTTP with aiohttp, from the dev extra")
    xr.testing.assert_equal(xr.open_zarr(f"{client.base_url}/zarr/{name}").s_matrix.load(), db[name].s_matrix)


def test_the_commands_show_every_result(run, exact, folder):
    expected = exact(**BETWEEN)
    solve = ["solve", "three_slots", "--plugin", folder / "slots.py", "theta=0:180:10", "phi=0:315:45"]
    for words in (["lookup", GRID], solve):
        status, out, _ = run(*words, *words_of(BETWEEN))
        row = next(
            line.split() for line in out.partition("s_matrix:")[2].splitlines() if " mid " in line[:12]
        )
        assert status == 0 and "mass: 1.25" in out and "gain, dB, at port = mid" in out
        np.testing.assert_allclose(list(map(complex, row[1:])), expected["s_matrix"][1], rtol=1e-3)
    rows = csv.DictReader(
        io.StringIO(run("lookup", GRID, *words_of(BETWEEN), "theta=0", "phi=0", "--csv")[1])
    )
    cells = {(row["port"], row["port_in"]): float(row["s_matrix_im"]) for row in rows}
    assert cells["'=east", "west"] == pytest.approx(expected["s_matrix"][2, 0].imag, rel=1e-4)
    assert "s_matrix (port, port_in)" in run("show", GRID)[1]
    rows = json.loads(run("metrics", SCATTERED, "frequency=1GHz", "-m", "peak_gain_db", "--json")[1])
    assert len(rows) == 9
    for row in rows:
        field = (1 + PORTS.index(row["port"])) * (1 + 10 * row["height"])
        assert row["peak_gain_db"] == pytest.approx(20 * np.log10(field), abs=1e-3)


def test_a_table_holds_the_pattern_or_the_matrix_and_says_which(db, run, exact, tmp_path):
    with pytest.warns(UserWarning, match="leaves out s_matrix, mass|leaves out mass, s_matrix"):
        back = patterndb.read(patterndb.write(db[SCATTERED], tmp_path / "patterns.csv"))
    assert back.height.dims == ("design",) and back.height.values.tolist() == [0.02, 0.05, 0.01]
    one = back.isel(design=1, frequency=1).sel(mode="mid")  # the reader takes a port for a feed
    assert_exact(one, {"e_phi": exact(**DESIGNS[1], frequency=1e9)["e_phi"][1]})
    assert run("export", SCATTERED, tmp_path / "s.csv", "--result", "s_matrix", "frequency=1GHz")[0] == 0
    rows = list(csv.DictReader(io.StringIO((tmp_path / "s.csv").read_text())))
    assert len(rows) == 27
    for row in rows:
        matrix = exact(spacing=float(row["spacing (m)"]), height=float(row["height (m)"]), frequency=1e9)[
            "s_matrix"
        ]
        place = tuple(PORTS.index(row[dim].removeprefix("'")) for dim in ("port", "port_in"))
        assert complex(float(row["s_matrix_re"]), float(row["s_matrix_im"])) == pytest.approx(matrix[place])


@pytest.mark.parametrize("suffix", ["cut", "grd", "ffs", "ffe"])
def test_a_file_of_one_pattern_asks_for_a_port(run, client, exact, tmp_path, suffix):
    words = ["export", GRID, tmp_path / f"a.{suffix}", *words_of(BETWEEN)]
    status, _, err = run(*words)
    assert status == 2 and "varies in port." in err
    assert run(*words, "port=mid")[0] == 0
    back = patterndb.resample(patterndb.read(words[2]), THETA, PHI).squeeze()
    assert_exact(back, {"e_phi": exact(**BETWEEN)["e_phi"][1]})
    answer = client.get(f"/api/datasets/{GRID}/pattern", params=BETWEEN | {"port": "mid", "format": suffix})
    assert "s_matrix" in answer.headers["x-patterndb-warning"]


def test_the_services_limits_count_the_ports(client, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", 2 * THETA.size * PHI.size)
    monkeypatch.setattr(limits, "POINTS", 20)
    address = f"/api/datasets/{GRID}"
    assert client.get(f"{address}/pattern", params=BETWEEN).status_code == 413
    assert client.get(f"{address}/pattern", params=BETWEEN | {"port": "west,mid"}).status_code == 200
    crossed = {"spacing": "1mm:9mm:0.1mm", "height": "1mm:9mm:0.1mm", "frequency": 1e9, "outside": "nan"}
    assert "6,561 patterns" in client.get(f"/api/datasets/{SCATTERED}/pattern", params=crossed).text
    for count, status in [(2, 200), (3, 413)]:
        assert (
            client.post(f"{address}/points", json=BETWEEN | {"frequency": [1e9] * count}).status_code
            == status
        )


def test_an_array_takes_one_design_and_one_port_as_its_element(run, tmp_path):
    words = ["array", GRID, "frequency=1GHz", "--shape", "1", "-o", tmp_path / "array.png", "--json"]
    status, _, err = run(*words, "spacing=11mm,12mm")
    assert status == 2 and "one value of spacing, port." in err
    (row,) = json.loads(run(*words, "spacing=12mm..12mm", "port=mid")[1])
    assert row["peak_gain_db"] == pytest.approx(20 * np.log10(2 * 1.2), abs=1e-3)
