import json
import os
import random
import subprocess
import sys

import numpy as np
import psutil
import pytest
import xarray as xr

import patterndb
from patterndb.build.workers import scheduling
from patterndb.core import names
from patterndb.store import lease
from tests.build.lab import NAME, assert_right, press_ctrl_c, wait_until

LONG = {"a": {"start": 0.01, "stop": 0.05, "num": 41}, "frequency": [1e9, 2e9, 3e9]}


def counts(report):
    return report.solved, report.reused, report.not_applicable, report.failed


@pytest.mark.parametrize("method", ["single", "batched"])
def test_each_point_is_solved_once_ever(lab, method):
    assert counts(lab.build(workers=2, methods=[method], **LONG)) == (123, 0, 0, 0)
    calls = lab.calls()
    assert len(calls) == len(set(calls)) == 123
    assert counts(lab.build(methods=[method], **LONG)) == (0, 123, 0, 0)
    assert not lab.calls()
    assert_right(lab.db[f"toy/{method}"])
    xr.testing.assert_identical(xr.open_zarr(lab.db.location(f"toy/{method}")), lab.db[f"toy/{method}"])


@pytest.mark.parametrize("method", ["single", "batched"])
def test_an_exception_a_crash_and_a_hang_each_cost_one_point(lab, method):
    faults = {"0.01-1e+09": "crash", "0.02-1e+09": "raise", "0.02-2e+09": "refuse", "0.03-2e+09": "hang"}
    for place, fault in faults.items():
        lab.arrange(f"at-{place}", fault)
    assert counts(lab.build(workers=2, time_limit=1.5, methods=[method])) == (2, 0, 1, 3)
    ds = lab.db[f"toy/{method}"]
    reasons = patterndb.reasons(ds).values.ravel()
    for i, word in {0: "crashed", 2: "the mesh is bad", 3: "too short", 5: "time limit"}.items():
        assert word in reasons[i]
    assert_right(ds, complete=False)
    lab.mend()
    lab.calls()
    assert counts(lab.build(methods=[method])) == (3, 2, 1, 0)
    assert len(lab.calls()) == 3


def test_failed_points_give_exit_status_one_and_their_reason(lab, cli):
    lab.arrange("at-0.02-1e+09", "raise")
    status, out, err = cli("build", lab.file(), "--db", lab.place, "--json")
    assert (status, json.loads(out)["failed"]) == (1, 1)
    assert "the mesh is bad" in err


def test_a_solver_that_fails_everywhere_is_recorded_and_can_be_mended(lab):
    lab.arrange("at-0.01-1e+09", "raise")
    assert counts(lab.build(a=[0.01], frequency=1e9)) == (0, 0, 0, 1)
    lab.mend()
    assert counts(lab.build(a=[0.01], frequency=1e9)) == (1, 0, 0, 0)
    assert_right(lab.db[NAME])


def test_a_dry_run_writes_nothing_and_foretells_the_size(tmp_path, cli):
    place = tmp_path / "db"
    status, out, _ = cli("build", "flared-circular", "--method", "hfk", "--dry-run", "--json", "--db", place)
    [estimate] = json.loads(out)
    assert (status, estimate["points"], place.exists()) == (0, 1458, False)
    db = patterndb.Database(place)
    db.build("flared-circular", "hfk")
    assert 0.5 < db.describe("flared-circular/hfk")["bytes"] / estimate["bytes"] < 2
    assert db.estimate("flared-circular", "hfk")[0].to_solve == 0


def test_small_chunks_are_merged_once_the_build_is_done(lab):
    lab.arrange("delay", 0.03)
    lab.build(workers=2, **LONG)
    assert lab.db.root.open(NAME).variables["e_theta"].chunks[:3] == (41, 1, 3)
    assert len(list(lab.place.glob("toy/single/*.zarr"))) == 1
    assert_right(lab.db[NAME])


def interrupted(lab, path, how, calls):
    process = lab.start("build", path, "--workers", 2)
    lab.wait_for_calls(calls, process)
    children = psutil.Process(process.pid).children() if process.poll() is None else []
    how(process)
    _, err = process.communicate(timeout=120)
    wait_until(lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children))
    return process.returncode, err


def test_ctrl_c_keeps_all_but_the_points_in_hand(lab):
    lab.arrange("delay", 0.1)
    status, err = interrupted(lab, lab.file(**LONG), press_ctrl_c, 20)
    assert (status, "Traceback" in err) == (130, False)
    begun = len(lab.calls())
    lab.mend()
    report = lab.build(**LONG)
    assert begun - 4 <= report.reused < 123
    assert len(lab.calls()) == report.solved
    assert_right(lab.db[NAME])


def test_builds_killed_at_random_end_identical_to_an_uninterrupted_one(lab):
    path, chance = lab.file(**LONG), random.Random(5)
    lab.arrange("delay", 0.02)
    for _ in range(3):
        interrupted(lab, path, subprocess.Popen.kill, len(lab.calls(forget=False)) + chance.randint(10, 35))
        assert_right(lab.db[NAME], complete=False)
        assert lab.db.verify() == []
    lab.mend()
    assert lab.db.build(path).reused > 0
    clean = patterndb.Database(lab.folder / "clean")
    clean.build(path)
    xr.testing.assert_identical(lab.db[NAME], clean[NAME])
    assert not list(lab.place.rglob("*.partial"))


def test_a_running_build_can_be_read_and_refuses_a_second_builder(lab):
    lab.arrange("delay", 0.01)
    lab.arrange("at-0.049-3e+09", "hang")
    process = lab.start("build", lab.file(**LONG), "--workers", 2)
    try:
        wait_until(lambda: NAME in lab.db and lab.db.describe(NAME)["counts"]["done"] > 60)
        assert lab.db.describe(NAME)["building"]
        assert_right(lab.db[NAME], complete=False)
        assert lab.db.lookup(NAME)(a=0.0125, frequency=1e9).e_theta.notnull().all()
        for second in (lambda: lab.build(**LONG), lambda: lab.db.remove(NAME)):
            with pytest.raises(patterndb.StoreError, match="being built"):
                second()
    finally:
        process.kill()
        process.communicate()
    assert not lab.db.describe(NAME)["building"]


def test_a_lease_from_another_machine_counts_only_while_it_is_renewed(lab, monkeypatch):
    monkeypatch.setattr(lease, "SILENT_SECONDS", 1.0)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    folder, machine = lab.db.root.folder(NAME), lease._machine()
    far = lease.Lease(folder, NAME)
    write = far._write

    def write_from_afar():
        write()
        far.place.write(far.place.read().replace(machine.encode(), b"elsewhere"))

    monkeypatch.setattr(far, "_write", write_from_afar)
    with far:
        with pytest.raises(patterndb.StoreError, match="being built"), lease.Lease(folder, NAME):
            pass
        left_behind = far.place.read().replace(machine.encode(), b"elsewhere")
    far.place.write(left_behind)
    assert lab.build().solved == 6
    with pytest.raises(patterndb.StoreError, match="lease"):
        lease.check_held(far.place, NAME)


def test_a_disk_that_fills_up_loses_nothing_marked_done(lab, monkeypatch):
    rename, room = os.replace, [70]

    def replace(source, target):
        room[0] -= 1
        if room[0] < 0:
            raise OSError(28, "No space left on device")
        rename(source, target)

    lab.arrange("delay", 0.02)
    with monkeypatch.context() as patched:
        patched.setattr(os, "replace", replace)
        with pytest.raises(patterndb.StoreError, match="Free some space"):
            lab.build(**LONG)
    assert_right(lab.db[NAME], complete=False)
    assert lab.db.verify() == []
    lab.mend()
    assert 0 < lab.build(**LONG).reused < 123
    assert_right(lab.db[NAME])


def test_a_write_that_the_system_cuts_short_is_an_error_not_a_traceback(lab):
    resource = pytest.importorskip("resource", reason="Windows has no limit on the size of a process's files")
    path = lab.file(theta={"start": 0, "stop": 180, "step": 0.5}, phi={"start": 0, "stop": 355, "step": 5})
    process = lab.start(
        "build", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
    )
    _, err = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in err, "Cannot write" in err) == (2, False, True)
    lab.db.build(path)
    assert_right(lab.db[NAME])


def test_a_script_needs_no_main_guard_and_may_define_its_solver(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, patterndb\n"
        "print('started')\n"
        "@patterndb.solver('port')\n"
        "def port(turns=3):\n"
        "    return {'impedance': sum(range(turns)), 'process': os.getpid()}\n"
        "db = patterndb.Database('db')\n"
        "db.build({'name': 'p', 'model': 'port', 'methods': ['default'], 'geometry': {'turns': [3, 5]}})\n"
        "ds = db['p/default']\n"
        "print(ds.impedance.values.real.tolist(), ds.status.dims, os.getpid() in ds.process.values)\n"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["started", "[3.0, 10.0] ('turns',) False"]


def test_a_dataset_of_one_point_with_no_dimension(tmp_path):
    @patterndb.solver("lump")
    def lump(size):
        return {"s11": size * 1j}

    db = patterndb.Database(tmp_path)
    recipe = {"name": "l", "model": "lump", "methods": ["default"], "geometry": {"size": 0.5}}
    assert db.build(recipe).solved == 1
    assert db["l/default"].s11.values == patterndb.sweep(recipe).s11.values == 0.5j
    assert counts(db.build(recipe | {"geometry": {"size": [0.25, 0.5]}})) == (1, 1, 0, 0)
    assert np.array_equal(db["l/default"].s11, [0.25j, 0.5j])
    assert db.verify() == []


def test_a_slow_first_point_is_timed_again_on_its_neighbour(lab):
    lab.arrange("delay", 0.03)
    patterndb.sweep(lab.recipe(a={"start": 0.01, "stop": 0.05, "num": 201}))
    assert [(call[0], call[3]) for call in lab.calls()] == [
        ("0.01", "1000000000.0"),
        ("0.01", "2000000000.0"),
    ]
    patterndb.sweep(lab.recipe())
    assert len(lab.calls()) == 1


@pytest.mark.parametrize("idle_rounds", [1, 2])
def test_a_build_believes_the_store_and_not_its_workers(lab, monkeypatch, idle_rounds):
    run_here, rounds = scheduling.run_here, []

    def claim_to_be_done(*arguments):
        rounds.append(1)
        if len(rounds) > idle_rounds:
            run_here(*arguments)

    monkeypatch.setattr(scheduling, "run_here", claim_to_be_done)
    if idle_rounds > 1:
        with pytest.raises(patterndb.StoreError, match="6 points are still pending"):
            lab.build()
    assert counts(lab.build()) == (6, 0, 0, 0)
    assert_right(lab.db[NAME])


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "con"},
        {"methods": {"one": "single", "ONE": "single"}},
        {"geometry": {"A": [0.01, 0.02], "a": "2 * A"}},
    ],
)
def test_a_name_that_the_disk_cannot_hold_is_refused_before_any_solving(lab, monkeypatch, changes):
    monkeypatch.setattr(names, "_can_hold", lambda folder, group: False)
    with pytest.raises(patterndb.InputError, match="cannot hold"):
        lab.build(**changes)
    assert (lab.calls(), lab.place.exists()) == ([], False)
    monkeypatch.setattr(names, "_can_hold", lambda folder, group: True)
    lab.arrange("delay", 0.1)  # blocks of one point, which are then merged into a second generation
    if sys.platform == "linux":
        with pytest.warns(UserWarning, match="not be portable") as caught:
            lab.build(**changes)
        assert len(caught) == 1


@pytest.mark.parametrize("result", ["aux", "Size", "Status"])
def test_a_result_that_the_disk_cannot_hold_is_refused_before_anything_is_written(lab, monkeypatch, result):
    patterndb.solver("named", "good")(lambda size: {"mass": size})
    patterndb.solver("named", "bad")(lambda size: {result: size})
    monkeypatch.setattr(names, "_can_hold", lambda folder, group: False)
    with pytest.raises(patterndb.InputError, match=f"'{result}'.*cannot hold"):
        lab.db.build({"name": "s", "model": "named", "methods": ["good", "bad"], "geometry": {"size": 1}})
    assert not lab.place.exists()
