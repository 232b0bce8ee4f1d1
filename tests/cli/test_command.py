import json
import subprocess
import sys
from pathlib import Path

import pytest

from patterndb.cli import app
from tests.analysis.test_search import NAME, feeds

COMMANDS = [command.name for command in app.registered_commands]


def test_help_loads_no_heavy_library():
    program = "import sys; from patterndb.cli import app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"numpy", "scipy", "xarray", "dask", "pandas", "panel", "fastapi"} & set(loaded.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_takes_a_database(cli, command):
    status, out, _ = cli(command, "--help")
    assert (status, "--db" in out) == (0, True)


def test_models_and_recipes(cli):
    listed = {model["name"]: model for model in json.loads(cli("models", "--json")[1])}
    assert {"hfk", "mom", "fem"} <= set(listed["circular_guide"]["methods"])
    assert "flare_radius" in cli("models", "circular_guide")[1]
    assert "'circular_guide'" in cli("models", "circular")[2]
    assert "flared-circular" in cli("recipes")[1]


def test_the_demo_builds_five_hundred_full_wave_points_that_a_lookup_can_use(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATTERNDB", str(tmp_path))
    status, out, err = cli("demo", "--no-serve", "--json")
    solved = {part["name"]: part["solved"] for part in json.loads(out)["datasets"]}
    assert (status, solved["flared-circular/mom"] >= 500) == (0, True)
    suggested = err.partition("Try: patterndb ")[2].split()
    assert cli(*suggested)[0] == 0
    assert cli("remove", "flared-circular/hfk")[0] == 0
    assert [row["name"] for row in json.loads(cli("list", "--json")[1])] == ["flared-circular/mom"]


@pytest.mark.filterwarnings("always")
def test_remove_and_repair_name_the_files_that_they_leave(cli, db):
    db.add(feeds().isel(radius=0), NAME)
    place = Path(db.root.place.url)
    (place / NAME / "notes.txt").write_text("mine")
    (place / "index.sqlite").write_text("another program's")
    _, out, err = cli("verify", "--repair", "--db", place)
    assert "index.sqlite" in out + err
    status, _, err = cli("remove", NAME, "--db", place)
    assert (status, "notes.txt" in err, (place / NAME / "notes.txt").read_text()) == (0, True, "mine")
