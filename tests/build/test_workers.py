"""Workers that retire, die, or run another release or solver version. Every cluster is on loopback."""

import asyncio
import errno
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import psutil
import pytest

import patterndb
from patterndb.build.workers import remote
from patterndb.build.workers.versions import OtherVersion, SentSolver, release
from patterndb.core import version
from patterndb.recipes.recipe import plans_of
from patterndb.solvers.plugins import SerializedSolver
from tests.build.lab import NAME, assert_right, wait_until

PACKAGE = Path(patterndb.__file__).parent


class Cluster:
    def __init__(self, client, folder):
        self.client, self.folder, self.workers = client, folder, []

    def add(self, path=PACKAGE.parent):
        """Start a worker that finds patterndb in `path`."""
        options = "--nthreads 1 --no-nanny --no-dashboard --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.client.scheduler.address]
        worker = subprocess.Popen(
            command + options.split(),
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(path)},
            stderr=subprocess.DEVNULL,
        )
        self.workers.append(worker)
        return worker


@pytest.fixture
def cluster(lab):
    from distributed import Client, LocalCluster

    quiet = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}, "silence_logs": 50}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, **quiet) as local,
        Client(local, set_as_default=False) as client,
    ):
        started = Cluster(client, lab.folder)
        yield started
        for worker in started.workers:
            worker.kill()
            worker.wait()


@pytest.fixture
def background():
    pool = ThreadPoolExecutor(1)
    yield pool.submit
    pool.shutdown(wait=False)


def other_release(folder, kind):
    """A folder with a patterndb whose number differs, or whose modules lie as the first release's did."""
    package = folder / "other/patterndb"
    if kind == "number":
        shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("*.nb?"))
    else:
        for part in ("core", "build"):  # an editable install would otherwise supply this release's
            (package / part).mkdir(parents=True)
            (package / part / "__init__.py").touch()
        (package / "__init__.py").touch()
    number = "99.0" if kind == "number" else version.__version__
    (package / "core/version.py").write_text(f"__version__, FORMAT_VERSION = {number!r}, 1")
    return package.parent


@pytest.mark.slow
def test_a_worker_of_the_first_release_is_refused_before_the_trial(lab, cluster):
    cluster.add(other_release(lab.folder, "layout"))
    with pytest.raises(OtherVersion, match=r"worker at tcp://127.0.0.1:\d+ has another release.*format 1"):
        lab.db.build(lab.recipe(), scheduler=cluster.client)
    assert (lab.calls(), lab.db.names()) == ([], [])


@pytest.mark.slow
def test_a_worker_of_another_release_that_joins_late_is_refused(lab, cluster, background):
    lab.arrange("at-0.03-2e+09", "hang")
    first = cluster.add()
    build = background(lab.db.build, lab.recipe(), scheduler=cluster.client)
    wait_until(lambda: ("0.03", "0.0", "even", "2000000000.0") in lab.calls(forget=False))
    first.kill()
    lab.mend()
    lab.calls()
    cluster.add(other_release(lab.folder, "number"))
    with pytest.raises(OtherVersion, match=r"has patterndb 99\.0"):
        build.result(120)
    assert lab.calls() == []
    assert_right(lab.db[NAME], complete=False)


@pytest.mark.slow
def test_a_build_outlasts_workers_that_die_with_its_block(lab, cluster, background):
    cluster.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    lab.arrange("at-0.03-2e+09", "hang")
    worker = cluster.add()
    build = background(lab.db.build, lab.recipe(), scheduler=cluster.client)

    def wait_for_the_hang():
        wait_until(lambda: ("0.03", "0.0", "even", "2000000000.0") in lab.calls() or build.done())

    wait_for_the_hang()
    for child in psutil.Process(worker.pid).children():  # a queue may end the solver's process first
        child.terminate()
    if os.name != "nt":  # there it looks like a crash
        wait_for_the_hang()
    worker.kill()
    lab.mend()
    cluster.add()
    assert build.result(120).failed == 0
    assert_right(lab.db[NAME])
    assert not (lab.place / NAME / "writers").exists()


@pytest.mark.slow
def test_a_call_is_made_again_if_its_result_never_comes(cluster, background, monkeypatch):
    """Dask waits like this when it asks a suspended worker just as it gives that worker up."""
    monkeypatch.setattr(remote, "_FETCH_SECONDS", 3)

    def hang_once(dask_scheduler):
        async def gather(**_):
            dask_scheduler.handlers["gather"] = dask_scheduler.gather
            await asyncio.sleep(600)

        dask_scheduler.handlers["gather"] = gather

    cluster.add()
    cluster.client.run_on_scheduler(hang_once)
    with remote.ClusterCalls(cluster.client, abs) as calls:
        assert background(lambda: list(calls.map([-7]))).result(60) == [7]

    def time_out(item):
        raise TimeoutError("the licence server")

    with remote.ClusterCalls(cluster.client, time_out) as calls, pytest.raises(TimeoutError, match="licence"):
        next(calls.map([0]))


@pytest.mark.slow
def test_a_block_that_kills_every_worker_is_reported(lab, cluster, background, monkeypatch):
    monkeypatch.setattr(remote, "MAX_LOSSES", 1)
    cluster.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    lab.arrange("delay", 600)
    worker = cluster.add()
    build = background(lab.db.build, lab.recipe(), scheduler=cluster.client)
    wait_until(lab.calls)
    worker.kill()
    with pytest.raises(patterndb.PatternDBError, match="could not finish a block"):
        build.result(120)


def test_a_process_that_cannot_be_started_is_tried_again_and_then_reported(lab, monkeypatch):
    start, refusals = subprocess.Popen, iter([True] * 4)

    def scarce(*arguments, **options):
        if next(refusals, False):
            raise OSError(errno.ENOMEM, "no memory")
        return start(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", scarce)
    with pytest.raises(patterndb.PatternDBError, match="cannot be started: no memory"):
        lab.build()
    assert lab.build().solved == 6


def test_a_child_of_another_release_is_refused(lab, monkeypatch):
    monkeypatch.setattr(version, "__version__", "0.1")  # as if it had been upgraded since this process began
    with pytest.raises(OtherVersion, match=r"this build has patterndb 0\.1"):
        lab.build()
    assert lab.calls() == []


def test_a_child_with_another_version_of_the_solver_is_refused(lab, monkeypatch):
    start = subprocess.Popen

    def change_it_first(*arguments, **keywords):
        lab.arrange("version", 2)
        return start(*arguments, **keywords)

    monkeypatch.setattr(subprocess, "Popen", change_it_first)
    with pytest.raises(OtherVersion, match=r"version 2 of .*toy.*, but this build has version 1"):
        lab.build()
    assert lab.calls() == []


def test_a_lazy_sweep_is_refused_by_a_worker_of_another_release(lab, monkeypatch):
    sent = cloudpickle.dumps(patterndb.sweep(lab.recipe()))
    assert_right(pickle.loads(sent))
    lab.calls()
    monkeypatch.setattr(version, "__version__", "99.0")
    with pytest.raises(OtherVersion, match=r"has patterndb 99\.0"):
        pickle.loads(sent).compute()
    assert lab.calls() == []


def installed(size):
    return {"s11": size}


def test_a_solver_that_is_sent_by_name_must_have_its_version_where_it_arrives():
    patterndb.solver("installed", version=1)(installed)
    [plan] = plans_of({"name": "s", "model": "installed", "methods": ["default"], "geometry": {"size": 1}})
    serialized = SerializedSolver("installed", "default", pickles=(pickle.dumps(plan.solver),))
    sent = SentSolver(serialized, release(), "1")
    assert sent.open().version == 1
    patterndb.solver("installed", version=2)(installed)
    with pytest.raises(OtherVersion, match="version 2"):
        sent.open()
