import json
import subprocess
import sys

import numpy as np
import pytest

import patterndb
from patterndb import InputError
from patterndb.tuning.refine import parse_tolerance
from tests.lookup.waves import ANGLES, beam, each, gentle, pattern_error, scaled, scatter

solved = []
PLUGIN = """
import numpy as np
import patterndb

@patterndb.solver("lookup_line", method="exact", units={"length": "m"})
def line(length, frequency):
    return {"impedance": 50j * np.tan(2e-8 * frequency * length)}
"""


def resonant(x, y, theta, phi):
    return scaled(beam(theta, phi), (1 + y) * (1 + 0.05 / (x - 0.7 + 0.1j)))


@patterndb.solver("lookup_resonant", method="exact")
def solve_resonant(x, y, theta, phi):
    solved.append((x, y))
    return resonant(x, y, theta, phi)


@patterndb.solver("lookup_resonant", method="jump")
def solve_jump(x, y, theta, phi):
    return scaled(beam(theta, phi), 1.0 + (x > 0.3) + 0j)


def build(db, method):
    geometry = {"x": {"start": 0, "stop": 2, "num": 11}, "y": {"start": 0, "stop": 1, "num": 6}}
    angles = {"theta": [0, 30, 60], "phi": [0, 90]}
    db.build({"name": "r", "model": "lookup_resonant", "methods": [method], "geometry": geometry, **angles})
    solved.clear()
    return f"r/{method}"


def test_check_measures_the_true_error_and_records_it(db):
    name = build(db, "exact")
    report = db.check(name, 30, seed=3)
    assert len(solved) == report.samples == 30
    expected = [pattern_error(db.lookup(name), resonant, x=x, y=y) for x, y in solved]
    np.testing.assert_allclose(report.table[["error", "estimate"]], expected, rtol=1e-6)
    recorded = json.loads((db.root.folder(name) / "check.json").read())
    assert recorded["worst_error"] == pytest.approx(max(error for error, _ in expected))


def test_check_tells_its_progress_to_a_function_or_as_a_build_does(db, capsys):
    name, told = build(db, "exact"), []
    db.check(name, 2, progress=lambda *counts: told.append(counts))
    assert told == [(1, 2), (2, 2)] and not capsys.readouterr().err
    db.check(name, 2, progress=True)
    assert "0 of 2 points" in capsys.readouterr().err


def test_refine_meets_the_tolerance_and_adds_values_only_where_they_are_needed(db):
    name = build(db, "exact")
    table = db.lookup(name)
    report = db.refine(name, tolerance="-70 dB", workers=1)
    added = np.array(report.added["x"])
    assert report.met and list(report.added) == ["x"] and np.mean(abs(added - 0.7) < 0.3) > 0.6
    assert report.solved == 6 * len(added) and {x for x, _ in solved} <= set(added)
    assert (
        max(pattern_error(table, resonant, **p)[0] for p in each(scatter(200, x=[0, 2], y=[0, 1]))) < 10**-3.5
    )
    assert db.refine(name, 10**-3.5).solved == 0


def test_refine_keeps_to_its_budget_and_names_what_is_left(db):
    name = build(db, "exact")
    report = db.refine(name, 1e-5, budget=20)
    assert report.solved == 18 and not report.met and report.error > 1e-5
    assert "budget of 20" in report.summary and "x from 0." in report.summary


@pytest.mark.slow
def test_refine_gives_up_on_a_jump(db):
    report = db.refine(build(db, "jump"), 1e-3)
    assert not report.met and all(abs(step.low - 0.3) < 1e-3 for step in report.unmet)


@pytest.mark.parametrize("text", [1e-3, "0.001", -60, "-60dB", "-60 db"])
def test_a_tolerance_is_a_ratio_or_a_level(text):
    assert parse_tolerance(text) == pytest.approx(1e-3)


@pytest.mark.parametrize("text", [0, 1, 60, "60 dB", "1e-9", "1 mm", "fine", None, np.nan])
def test_other_tolerances_are_refused(text):
    with pytest.raises(InputError, match="tolerance"):
        parse_tolerance(text)


def test_data_without_a_solver_cannot_be_checked(table_of, db):
    with pytest.raises(InputError, match="not made by a solver"):
        db.check(table_of(gentle, x=[0, 1], **ANGLES).name)


@pytest.mark.slow
def test_the_commands_serve_a_users_own_solver(tmp_path):
    def run(*arguments, status=0):
        command = [sys.executable, "-m", "patterndb", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done

    (tmp_path / "line.py").write_text(PLUGIN)
    geometry = {"length": {"start": "1 mm", "stop": "6 mm", "num": 6}}
    content = {"name": "line", "model": "lookup_line", "plugins": ["line.py"], "geometry": geometry}
    (tmp_path / "line.yaml").write_text(json.dumps({**content, "methods": ["exact"], "frequency": "10 GHz"}))
    run("build", "line.yaml")
    assert "--recipe" in run("check", "line/exact", status=2).stderr
    assert json.loads(
        run("refine", "line/exact", "--tolerance", "-80", "--recipe", "line.yaml", "--json").stdout
    )["met"]
    assert (
        json.loads(run("check", "line/exact", "--recipe", "line.yaml", "--json").stdout)["worst_error"] < 1e-4
    )
    found = json.loads(run("lookup", "line/exact", "length=5.7mm", "--json").stdout)
    assert found["impedance"]["im"] == pytest.approx(50 * np.tan(200 * 0.0057), rel=1e-4)
    assert "1 mm to 6 mm" in run("lookup", "line/exact", "length=7mm", status=2).stderr


def test_check_refuses_an_added_dataset_that_its_solver_no_longer_gives(db):
    ds = db[build(db, "exact")]
    db.add(ds, "copy/same")
    assert db.check("copy/same", 3).worst_error == db.check("r/exact", 3).worst_error
    for changed in (ds.assign(e_theta=2 * ds["e_theta"]), ds.isel(theta=[0, 1])):
        db.add(changed, "copy/changed", overwrite=True)
        with pytest.raises(InputError, match="changed after it was solved"):
            db.check("copy/changed", 3)


def test_the_command_says_when_the_tolerance_is_not_met(db, cli):
    name = build(db, "exact")
    status, out, err = cli("refine", name, "--budget", "0", "--json", "--db", db.root.place.url)
    assert (status, json.loads(out)["met"], "NOT met" in err) == (0, False, True)
