import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import patterndb
from tests.build.lab import NAME

EXAMPLES = Path(__file__).parents[2] / "examples"


def recipe(model, **changes):
    angles = {"theta": [0, 90, 180], "phi": [0, 90, 180]}
    return {
        "name": "own",
        "model": model,
        "methods": ["default"],
        "geometry": {"size": [1, 2]},
        **angles,
    } | changes


@pytest.mark.parametrize(
    ("function", "keywords", "words"),
    [
        (lambda *sizes: {}, {}, "by name"),
        (lambda method, theta, phi: {}, {}, "`method` cannot name"),
        (lambda size: {}, {"modes": ["A", "B"]}, "argument `mode`"),
        (lambda **sizes: {}, {}, "by name"),
        (lambda size: {}, {"units": {"sise": "m"}}, "'size'"),
        (lambda size: {}, {"quantity": "gian"}, "'gain'"),
        (lambda size: {}, {"batch": "frequency"}, "batch"),
    ],
)
def test_a_wrong_signature_is_refused_when_it_is_registered(function, keywords, words):
    with pytest.raises(patterndb.InputError, match=words):
        patterndb.solver("wrong", **keywords)(function)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (np.ones((3, 3)), "must return a dict"),
        ({"e_theta": 1}, "both e_theta and e_phi"),
        ({"e_theta": np.ones((2, 3)), "e_phi": 0}, r"shape \(2, 3\).*\(3, 3\)"),
        ({"e_theta": np.ones(3), "e_phi": 0}, r"shape \(3,\)"),
        ({"e_theta": "big", "e_phi": 0}, "must be numbers"),
        ({"power": 1j}, "real"),
        ({"power": 1, "s11": np.ones(2)}, "one number"),
    ],
)
def test_a_wrong_output_is_reported_before_the_sweep_starts(returned, words):
    patterndb.solver("odd")(lambda size, theta, phi: returned)
    with pytest.raises(patterndb.InputError, match=words):
        patterndb.sweep(recipe("odd"))


def test_a_wrong_output_stops_a_build_with_nothing_written(tmp_path):
    patterndb.solver("odd")(lambda size, theta, phi: {"amplitude": np.ones(7)})
    with pytest.raises(patterndb.InputError, match="shape"):
        patterndb.Database(tmp_path / "db").build(recipe("odd"))
    assert not (tmp_path / "db").exists()


def test_a_point_that_is_all_nan_is_not_done():
    patterndb.solver("void")(lambda size, theta, phi: {"amplitude": np.nan if size == 2 else 1.0})
    assert patterndb.sweep(recipe("void")).status.values.tolist() == [1, 3]


def test_what_a_solver_declares_reaches_its_dataset():
    @patterndb.solver(
        "declared",
        units={"size": "mm"},
        modes=["A", "B"],
        options={"level": ["low", "high"]},
        quantity="gain",
        valid=lambda theta: theta <= 90,
        azimuthal_order={"A": 0, "B": 1},
        version=4,
    )
    def declared(size, mode, theta, phi, level):
        return {"power": size * (10 if level == "high" else 1)}

    ds = patterndb.solve("declared", size="2 cm", mode=["a", "B"], level="high", theta=[0, 90, 180])
    assert (ds.power == 200).all()
    assert ds.valid.all("phi").values.tolist() == [True, True, False]
    assert (ds.azimuthal_order.values.tolist(), ds.quantity, ds.solver_version) == ([0, 1], "gain", 4)
    assert "frequency" not in ds.coords


def test_a_method_can_be_added_to_a_built_in_model_but_not_replace_one(tmp_path):
    def isotropic(radius, frequency, theta, phi):
        return {"e_theta": radius, "e_phi": 0}

    with pytest.raises(patterndb.InputError, match="built in"):
        patterndb.solver("circular_guide", "mom")(isotropic)
    patterndb.solver("circular_guide", "isotropic")(isotropic)
    own = recipe("circular_guide", methods=["isotropic"], geometry={"radius": [0.002, 0.012]}, frequency=1e10)
    report = patterndb.Database(tmp_path).build(own, workers=1)
    assert (report.solved, report.not_applicable) == (1, 1)


def test_a_solver_that_cannot_leave_the_process_runs_in_it(tmp_path):
    lock = threading.Lock()

    @patterndb.solver("bound")
    def bound(size, theta, phi):
        with lock:
            return {"power": size}

    with pytest.warns(UserWarning, match="cannot be sent"):
        assert patterndb.Database(tmp_path).build(recipe("bound")).solved == 2


def test_a_plugin_that_does_not_load_names_its_line(tmp_path):
    (tmp_path / "bad.py").write_text("import math\nmath.sqrt(-1)\n")
    with pytest.raises(patterndb.InputError, match=r"bad\.py, line 2.*ValueError"):
        patterndb.sweep(recipe("any", plugins=[str(tmp_path / "bad.py")]))


def test_an_installed_package_registers_through_an_entry_point(tmp_path):
    (tmp_path / "aerials.py").write_text(
        "import patterndb\n@patterndb.solver('whip')\ndef whip(size):\n    return {'s11': size}\n"
    )
    (tmp_path / "aerials-1.dist-info").mkdir()
    (tmp_path / "aerials-1.dist-info/METADATA").write_text(
        "Metadata-Version: 2.1\nName: aerials\nVersion: 1\n"
    )
    (tmp_path / "aerials-1.dist-info/entry_points.txt").write_text("[patterndb.solvers]\nwhip = aerials\n")
    (tmp_path / "r.yaml").write_text("model: whip\nmethods: [default]\ngeometry: {size: [1, 2]}\n")
    subprocess.run([sys.executable, "-m", "patterndb", "build", "r.yaml"], cwd=tmp_path, check=True)
    assert patterndb.Database(tmp_path / "patterns")["r/default"].s11.values.tolist() == [1, 2]


def test_nothing_in_a_store_loads_a_plugin(lab):
    lab.build()
    assert "toy.py" not in str(lab.db[NAME].attrs)
    lab.calls()
    process = lab.start("check", NAME)
    _, err = process.communicate()
    assert (process.returncode, "never loads code" in err, lab.calls()) == (2, True, [])


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_the_nec_example_gives_the_textbook_half_wave_dipole(tmp_path):
    db = patterndb.Database(tmp_path)
    assert db.build(EXAMPLES / "nec-dipole.yaml").failed == 0
    ds = db["nec-dipole/nec2"].sel(frequency=3e8).compute()
    resonant = ds.isel(length=int(np.argmin(abs(ds.impedance.values.imag))))
    assert 0.46 <= resonant.length <= 0.49
    assert resonant.impedance.item().real == pytest.approx(72, abs=4)
    gain = (abs(resonant.e_theta) ** 2 + abs(resonant.e_phi) ** 2).max() / (1 - abs(resonant.s11) ** 2)
    assert 10 * np.log10(gain.item()) == pytest.approx(2.14, abs=0.05)
