"""`patterndb solve` and `patterndb plot`."""

import json

import numpy as np
import pytest
from matplotlib.image import imread

import patterndb
from tests.analysis.test_search import NAME, feeds

GUIDE = ["circular_guide", "hfk", "radius=12mm", "frequency=10GHz"]
DIPOLE = """
import numpy as np
import patterndb

@patterndb.solver("typed_dipole", method="exact", quantity="gain", units={"length": "m"})
def dipole(length, frequency, theta, phi):
    if length > 1:
        raise ZeroDivisionError("too long")
    field = 1.5**0.5 * np.sin(np.radians(theta)) + 0j * phi
    return {"e_theta": field, "e_phi": 0 * field, "mass": 3 * length}
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_solve_gives_the_librarys_result_and_stores_nothing(cli, tmp_path):
    expected = patterndb.solve("circular_guide", "hfk", radius=0.012, frequency=1e10)
    status, out, _ = cli("solve", *GUIDE, "--json")
    found = json.loads(out)
    assert (status, list(tmp_path.iterdir())) == (0, [])
    np.testing.assert_array_equal(found["e_theta"]["im"], expected.e_theta.imag)
    assert found["beamwidth_h"] == float(patterndb.metrics(expected).beamwidth_h)
    assert f"beamwidth_h: {found['beamwidth_h']:.2f} deg" in cli("solve", *GUIDE)[1]


def test_solve_takes_lists_and_steps_and_writes_a_file(cli):
    words = ["radius=12mm,13mm", "frequency=9GHz:10GHz:0.5GHz", "mode=TE11", "theta=0:60:30", "phi=90"]
    assert cli("solve", *GUIDE[:2], *words, "-o", "guide.nc")[0] == 0
    assert dict(patterndb.read("guide.nc").sizes) == {"radius": 2, "frequency": 3, "theta": 3}


@pytest.mark.parametrize("source", [["--plugin", "dipole.py"], ["--recipe", "study.yaml"]])
def test_solve_runs_a_users_solver(cli, tmp_path, source):
    (tmp_path / "dipole.py").write_text(DIPOLE)
    (tmp_path / "study.yaml").write_text(
        "name: d\nmodel: typed_dipole\nplugins: [dipole.py]\nmethods: [exact]\n"
        "geometry: {length: 1 mm}\nfrequency: 1 GHz\n"
    )
    status, out, _ = cli("solve", "typed_dipole", "length=0.5", "frequency=1GHz", *source)
    assert status == 0 and "mass: 1.5" in out and f"peak_gain_db: {10 * np.log10(1.5):.2f} dB" in out
    status, out, err = cli("solve", "typed_dipole", "exact", "length=2", "frequency=1GHz", *source)
    assert (status, out) == (1, "") and "ZeroDivisionError: too long" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (GUIDE[:3], "frequency"),
        (["circular_guide", *GUIDE[2:]], "name one of hfk"),
        (["circular_guide", "method=hfk", *GUIDE[2:]], "MODEL METHOD"),
        ([*GUIDE[:3], "frequency=6GHz"], "cut-off"),
        ([*GUIDE[:3], "frequency=9GHz..10GHz"], "start:stop:step"),
        ([*GUIDE[:3], "frequency=9:10:0.5GHz"], "its unit"),
        ([*GUIDE, "output=a.cut"], "write --output a.cut"),
        ([*GUIDE, "-o", "a.pdf"], "tells no format"),
        ([*GUIDE, "-o", "kept.cut"], "--overwrite"),
    ],
)
def test_solve_refuses_bad_input(cli, tmp_path, words, cause):
    (tmp_path / "kept.cut").write_text("mine")
    status, out, err = cli("solve", *words)
    assert (status, out, (tmp_path / "kept.cut").read_text()) == (2, "", "mine") and cause in err


def test_plot_draws_between_stored_values_and_overlays_a_file(cli, db, tmp_path):
    db.add(feeds(), NAME)
    patterndb.write(feeds(gain=2).isel(radius=0, step=0), "loud.nc")
    point = ["radius=12.3mm", "step=0", "frequency=10GHz"]
    status, _, err = cli("plot", NAME, *point, "-o", "a.png")
    assert status == 0 and "interpolated" in err
    assert np.ptp(imread("a.png")[..., :3], axis=-1).max() > 0.3  # there are lines in colour
    point[0] = "radius=10mm"
    assert cli("plot", NAME, "loud.nc", *point, "--cuts", "E", "--component", "co", "-o", "a.svg")[0] == 0
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "loud.nc" in picture and NAME in picture and "H plane" not in picture


def test_plot_says_why_a_point_has_no_curve(cli, db):
    values = {"geometry": {"radius": "12 mm"}, "frequency": ["6 GHz", "10 GHz"]}
    db.build({"name": "g", "model": "circular_guide", "methods": ["hfk"], **values}, workers=1)
    assert "cut-off" in cli("plot", "g/hfk", "frequency=6GHz", "-o", "a.svg")[2]


def test_plot_gives_a_page_sliders_and_refuses_a_picture_of_several_designs(cli, db, tmp_path):
    db.add(feeds(), NAME)
    words = ["plot", NAME, "radius=17mm..", "step=0", "--kind", "s11"]
    assert cli(*words, "-o", "a.html")[0] == 0 and "Slider" in (tmp_path / "a.html").read_text("utf-8")
    for more, cause in [
        (["-o", "a.html"], "--overwrite"),
        (["-o", "a.png"], "one value of radius"),
        (["-o", "a.jpg"], ".png"),
        (["-o", "b.html", "kind=map"], "write --kind map"),
        (["-o", "b.html", "frequncy=9GHz"], "Did you mean 'frequency'"),
        (["-o", "b.html", "lost.cut"], "no file lost.cut"),
    ]:
        status, _, err = cli(*words, *more)
        assert status == 2 and cause in err
    assert {path.name for path in tmp_path.iterdir()} == {"a.html", "patterns"}


def test_solve_takes_a_list_of_two_whole_numbers_as_other_commands_do(cli):
    words = ["solve", "circular_guide", "hfk", "frequency=10GHz", "theta=10,0", "phi=0,90", "--json"]
    found = json.loads(cli(*words, "radius=12mm")[1])
    assert (sorted(found["theta"]), found["phi"]) == ([0, 10], [0, 90])
    assert json.loads(cli(*words[:4], "radius=12mm", "theta=0,30:60:30", "--json")[1])["theta"] == [0, 30, 60]
    for doubtful in ("radius=0,012", "radius=1:10:2,5"):
        status, _, err = cli(*words, doubtful)
        assert status == 2 and "decimal" in err


def test_solve_keeps_the_commas_in_a_text_and_in_the_name_of_a_mode(cli, tmp_path):
    (tmp_path / "deck.py").write_text(
        "import patterndb\n"
        "@patterndb.solver('typed_deck')\n"
        "def deck(frequency, card='GW'):\n"
        "    return {'s11': 0j, 'letters': len(card)}\n"
    )
    out = cli("solve", "typed_deck", "frequency=1GHz", "card=GW,1,21,0", "--plugin", "deck.py")[1]
    assert "letters: 9" in out
    words = ["solve", "circular_guide", "hfk", "radius=200mm", "frequency=10GHz", "--json"]
    assert json.loads(cli(*words, "mode=TE1,11")[1])["mode"] == "TE1_11"
    assert json.loads(cli(*words, "mode=TE11,TM01")[1])["mode"] == ["TE11", "TM01"]
