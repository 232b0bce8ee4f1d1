"""`--csv` prints what `--json` does, flat."""

import csv
import io
import json

import numpy as np
import pytest
import typer

from patterndb import Database
from patterndb.cli import app
from tests.analysis.test_search import NAME, feeds

POINT = ["radius=12.3mm", "step=0", "frequency=10GHz"]
TITLE = '=HYPERLINK("x"); a,b\nsecond line'
COMMANDS = typer.main.get_command(app).commands


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    db = Database(tmp_path_factory.mktemp("csv"))
    db.add(feeds().assign_attrs(title=TITLE), NAME)
    return db.root.place.url


@pytest.fixture
def both(cli, place):
    def run(*words):
        as_json, as_csv = (cli(*words, flag, "--db", place) for flag in ("--json", "--csv"))
        assert (as_json[0], as_csv[0]) == (0, 0)
        return json.loads(as_json[1]), list(csv.DictReader(io.StringIO(as_csv[1])))

    return run


def flags(command):
    return {flag for parameter in COMMANDS[command].params for flag in parameter.opts}


@pytest.mark.parametrize("command", [name for name in COMMANDS if "--json" in flags(name)])
def test_csv_goes_with_json_and_the_two_are_refused_before_any_work(cli, tmp_path, command):
    required = [p for p in COMMANDS[command].params if p.required]
    words = [word for p in required for word in (*(o for o in p.opts if o.startswith("--")), "no/such")]
    status, out, err = cli(command, *words, "--json", "--csv", "--db", tmp_path / "patterns")
    assert (status, out, list(tmp_path.iterdir())) == (2, "", []) and "not both" in err


@pytest.mark.parametrize(
    "words",
    [
        ["metrics", NAME, "radius=10mm,11mm", "frequency=10GHz.."],
        ["find", NAME, "return_loss_db > 20"],
        ["compare", NAME, NAME, "step=0"],
        ["array", NAME, *POINT, "--theta", "0:30:15", "--no-plot"],
        ["build", "flared-circular", "--dry-run", "--method", "hfk"],
        ["recipes"],
    ],
    ids=lambda words: words[0],
)
def test_a_table_has_the_same_cells_in_full_precision(both, words):
    records, rows = both(*words)
    assert records
    for record, row in zip(records, rows, strict=True):
        assert list(record) == list(row)
        for key in record.keys() - {"seconds"}:  # which is measured anew
            value = record[key]
            assert row[key] == (
                json.dumps(value) if isinstance(value, list) else "" if value is None else str(value)
            )


def test_a_lookup_has_a_row_for_each_direction(both):
    found, rows = both("lookup", NAME, *POINT, "theta=0:60:20", "phi=0,90")
    assert [(float(row["theta"]), float(row["phi"])) for row in rows] == [
        (theta, phi) for theta in (0, 20, 40, 60) for phi in (0, 90)
    ]
    assert [float(row["e_phi_im"]) for row in rows] == np.ravel(found["e_phi"]["im"]).tolist()
    assert {float(row["s11_re"]) for row in rows} == {found["s11"]["re"]}
    assert float(rows[0]["level_db"]) == pytest.approx(0, abs=1e-5)


def test_nested_facts_are_flattened_and_a_users_text_stays_text(both):
    facts, rows = both("show", NAME)
    flat = {row["key"]: row["value"] for row in rows}
    assert int(flat["counts.done"]) == facts["counts"]["done"]
    assert float(flat["coordinates.radius.max"]) == 0.018
    assert flat["title"] == f"'{TITLE}" == both("list")[1][0]["title"]


def test_models_are_listed_by_method_and_one_by_its_settings(both):
    models, rows = both("models")
    assert [(row["model"], row["method"]) for row in rows] == [
        (m["name"], k) for m in models for k in m["methods"]
    ]
    settings = {(row["name"], row["option_of"]) for row in both("models", "circular_guide")[1]}
    assert {("radius", ""), ("accuracy", "mom")} <= settings


def test_an_empty_table_keeps_its_header(cli, place):
    assert cli("verify", "--csv", "--db", place)[1].startswith("name,problem,points,repaired")


def test_every_command_takes_the_database_and_csv_only_beside_json():
    assert [name for name in COMMANDS if "--db" not in flags(name)] == []
    assert [name for name in COMMANDS if ("--csv" in flags(name)) != ("--json" in flags(name))] == []
