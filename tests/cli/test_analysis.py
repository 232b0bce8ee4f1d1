"""`patterndb metrics`, `find` and `compare`."""

import json

import numpy as np
import pytest

from patterndb import Database, write
from patterndb.cli import main
from tests.analysis.test_search import NAME, exponent, feeds, taper


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    db = Database(tmp_path_factory.mktemp("commands"))
    db.add(feeds(), NAME)
    db.add(feeds(gain=2).isel(radius=slice(None, None, 2)), "feeds/louder")
    return db.root.place.url


@pytest.fixture
def run(place, capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([*words, "--db", place])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("radius", [0.012, 0.0123])
def test_metrics_of_a_stored_or_an_interpolated_point(run, radius):
    point = [f"radius={radius}", "step=0", "frequency=10GHz", "--half-angle", "60"]
    status, out, err = run("metrics", NAME, *point, "--json")
    (row,) = json.loads(out)
    assert (status, row["radius"], "interpolated" in err) == (0, radius, radius != 0.012)
    assert row["edge_taper_e_db"] == pytest.approx(taper(radius, 10e9), abs=1e-3)
    assert row["directivity_db"] == pytest.approx(10 * np.log10(4 * exponent(radius, 10e9) + 2), abs=1e-3)
    assert "beamwidth_e (deg)" in run("metrics", NAME, *point)[1]


def test_metrics_of_many_points_make_a_table(run):
    _, out, _ = run(
        "metrics", NAME, "radius=10mm,11mm", "frequency=10GHz..", "-m", "return_loss_db,gaussicity"
    )
    heading, *rows = out.splitlines()
    assert heading.split()[-3:] == ["return_loss_db", "gaussicity", "status"] and len(rows) == 2 * 5 * 3


def test_find_takes_conditions_a_band_and_values(run, place):
    conditions = ["return_loss_db>=20.5", "edge_taper_db between -13 and -9"]
    status, out, err = run(
        "find", NAME, *conditions, "frequency=9.5GHz..10.5GHz", "step=1mm", "--half-angle=60", "--json"
    )
    expected = Database(place).find(NAME, conditions, frequency=(9.5e9, 10.5e9), step=0.001, half_angle=60)
    assert (status, json.loads(out)) == (0, expected.to_dict("records")) and "4 of 9 designs qualify" in err
    status, out, err = run("find", NAME, "--where", "-1 < return_loss_db < 1")
    assert status == 0 and "miss by least" in err and "radius (mm)" in out


def test_compare_takes_datasets_and_files(run, tmp_path):
    status, out, _ = run("compare", "feeds/louder", NAME, "frequency=10GHz", "--theta", "0..60", "--json")
    assert status == 0 and [row["max_difference_db"] for row in json.loads(out)] == pytest.approx(
        [6.0206] * 25, abs=1e-4
    )
    file = write(feeds().isel(radius=2, step=0), tmp_path / "feed.nc")
    status, _, err = run("compare", str(file), "feeds/louder", "--normalize")
    assert status == 0 and "Largest difference: " in err and float(err.split()[2]) < 1e-4


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["metrics", NAME, "half_angle=60"], "--half-angle 60"),
        (["metrics", NAME, "radius=30mm"], "10 mm to 18 mm"),
        (["metrics", NAME, "frequency=9,5GHz"], "decimal point"),
        (["find", NAME, "cross_polar_db"], "is not a condition"),
        (["find", "feeds/none", "gaussicity > 0.9"], "no dataset"),
        (["compare", NAME, NAME, "raduis=12mm"], "Did you mean 'radius'"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(run, words, cause):
    status, out, err = run(*words)
    assert (status, out) == (2, "") and cause in err


@pytest.mark.parametrize("imported", [True, False])
def test_compare_looks_a_study_up_at_the_other_patterns_values(run, place, tmp_path, imported):
    db = Database(place)
    one = db.lookup(NAME)(radius=0.0123, step=0, frequency=10.1e9)
    louder = one.assign(e_theta=2 * one["e_theta"], e_phi=2 * one["e_phi"])
    if imported:
        db.add(louder, other := "feeds/measured")
    else:
        lines = write(louder, other := str(tmp_path / "run.cut")).read_text().splitlines()
        (tmp_path / "run.cut").write_text("\n".join("cut" if "Hz" in x else x for x in lines))
    values = [] if imported else ["radius=0.0123", "step=0", "frequency=10.1GHz"]
    status, out, err = run("compare", other, NAME, *values, "--json")
    (row,) = json.loads(out)
    assert (status, row["frequency"], "interpolated" in err) == (0, 10.1e9, True)
    assert row["max_difference_db"] == pytest.approx(20 * np.log10(2), abs=1e-3)


def test_compare_lays_a_named_design_over_a_sweep(cli, tmp_path):
    db = Database(tmp_path)
    study = {"model": "circular_guide", "methods": ["hfk"], "frequency": "10 GHz"}
    designs = [{"name": "narrow", "radius": 0.0123}, {"name": "wide", "radius": 0.014}]
    db.build({**study, "name": "named", "designs": designs})
    db.build({**study, "name": "swept", "geometry": {"radius": {"start": 0.011, "stop": 0.015, "num": 9}}})
    status, out, _ = cli("compare", "named/hfk", "swept/hfk", "design=narrow", "--json", "--db", tmp_path)
    (row,) = json.loads(out)
    assert (status, row["radius"]) == (0, 0.0123) and row["complex_error"] < 1e-3


def test_metrics_between_stored_values_mark_the_points_that_do_not_apply(cli, tmp_path):
    Database(tmp_path).build(
        {
            "name": "g",
            "model": "circular_guide",
            "methods": ["hfk"],
            "frequency": ["6 GHz", "10 GHz"],
            "geometry": {"radius": [0.012, 0.013]},
        }
    )
    _, out, _ = cli("metrics", "g/hfk", "radius=12.5mm", "-m", "peak_gain_db", "--json", "--db", tmp_path)
    assert [(row["status"], row["peak_gain_db"] is None) for row in json.loads(out)] == [
        (2, True),
        (1, False),
    ]
    status, _, err = cli("metrics", "g/hfk", "radius=12.5mm", "frequency=6GHz", "--db", tmp_path)
    assert status == 2 and "cut-off" in err
