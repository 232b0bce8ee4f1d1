import json

import numpy as np
import pytest

import patterndb
from patterndb.cli import main

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LINE = ["isotropic", "frequency=10GHz", "--lattice", "line", "--shape", "10"]


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def command(*words):
        with pytest.raises(SystemExit) as stop:
            main(["array", *words])
        return stop.value.code, *capsys.readouterr()

    return command


def test_it_prints_the_figures_and_saves_a_plot(run, tmp_path):
    status, table, messages = run(*LINE, "--theta", "0", "--theta", "60")
    assert status == 0
    assert "-12.97" in table and "21.75" in table
    assert "coupling is ignored" in messages
    assert (tmp_path / "array.png").read_bytes().startswith(b"\x89PNG")


def test_a_stored_element_is_reported_at_every_frequency(run, tmp_path):
    sizes = {"radius": ["9 mm", "9.2 mm"], "frequency": ["9 GHz", "11 GHz", "12 GHz"]}
    recipe = {"name": "guide", "model": "circular_guide", "methods": ["hfk"], "frequency": sizes["frequency"]}
    db = patterndb.Database("patterns")
    db.add(patterndb.sweep({**recipe, "geometry": {"radius": sizes["radius"]}}, "hfk"), "guide/hfk")
    (tmp_path / "row.csv").write_text("x (mm);y (mm)\n" + "".join(f"{17 * n};0\n" for n in range(40)))
    words = ["guide/hfk", "radius=9.1mm", "--layout", "row.csv", "--theta", "20", "--steer-at", "11GHz"]
    status, text, messages = run(*words, "--json", "--no-plot")
    below, steered, squinted = json.loads(text)
    assert status == 0
    assert below["beam_theta"] is None and "cut-off" in below["reason"]
    assert steered["beam_theta"] == pytest.approx(20, abs=0.05)
    assert squinted["beam_theta"] == pytest.approx(
        np.degrees(np.arcsin(np.sin(np.radians(20)) * 11 / 12)), abs=0.05
    )
    assert "Apertures overlap" in messages


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["isotropic"], "frequency=10GHz"),
        ([*LINE[:2], "--pitch", "15"], "positions are in m"),
        ([*LINE, "--pitch", "15x20mm"], "each length"),
        ([*LINE, "--pitch", "12,5mm"], "decimal point"),
        ([*LINE, "theta=30"], "--theta"),
        ([*LINE, "--failed", "10"], "0 to 9"),
        ([*LINE, "--layout", "row.csv"], "either"),
        ([*LINE, "-o", "kept.png"], "exists"),
        ([*LINE, "-o", "plot.txt"], ".png"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(run, words, cause, tmp_path):
    (tmp_path / "kept.png").write_text("mine")
    status, table, messages = run(*words)
    assert (status, table) == (2, "")
    assert cause in messages
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.png": "mine"}
