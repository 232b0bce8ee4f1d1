"""A real scheduler with two worker processes, and an S3 mock, all on loopback."""

import json
import subprocess
import sys

import psutil
import pytest
import xarray as xr

import patterndb
from tests.build.lab import NAME, assert_right
from tests.store.s3_mock import bucket as bucket

LONG = {"a": {"start": 0.01, "stop": 0.05, "num": 41}, "frequency": [1e9, 2e9, 3e9]}
GUIDE = {
    "name": "guide",
    "model": "circular_guide",
    "methods": ["mom"],
    "geometry": {"radius": {"start": "11 mm", "stop": "14 mm", "num": 4}},
    "frequency": [9e9, 10e9],
}


@pytest.fixture
def cluster(lab):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback, **quiet) as started:
        yield started


@pytest.mark.slow
def test_a_cluster_builds_plugins_through_the_death_of_a_worker(lab, cluster):
    from distributed import Client

    with Client(cluster, set_as_default=False) as client:
        workers = list(client.run(lambda: psutil.Process().pid).values())
    lab.arrange("delay", 0.1)
    lab.arrange("at-0.02-1e+09", "crash")
    process = lab.start("build", lab.file(**LONG), "--scheduler", cluster.scheduler_address, "--json")
    lab.wait_for_calls(30, process)
    psutil.Process(workers[0]).kill()
    out, err = process.communicate(timeout=300)
    assert (json.loads(out)["solved"], json.loads(out)["failed"]) == (122, 1), err
    assert_right(lab.db[NAME], complete=False)
    assert lab.db.verify() == []


@pytest.mark.slow
def test_an_active_client_is_used_for_builds_and_sweeps(lab, cluster):
    from distributed import Client

    @patterndb.solver("where")
    def where(size):
        return {"s11": size, "parent": psutil.Process().ppid()}

    with Client(cluster) as client:
        workers = set(client.run(lambda: psutil.Process().pid).values())
        lab.db.build(
            {"name": "w", "model": "where", "methods": ["default"], "geometry": {"size": list(range(99))}}
        )
        assert set(lab.db["w/default"].parent.values) <= workers  # the trial too
        assert lab.db.build(GUIDE).solved == 8
        xr.testing.assert_allclose(lab.db["guide/mom"], patterndb.sweep(GUIDE), atol=1e-6)
        assert_right(patterndb.sweep(lab.recipe()))


@pytest.mark.slow
def test_a_database_on_s3_is_built_grown_searched_looked_up_and_repaired(lab, bucket):
    place = "s3://antennas/patterns"
    db = patterndb.Database(place)
    assert db.search().empty
    assert db.build(lab.recipe()).solved == 6
    assert db.build(lab.recipe(a=(0.01, 0.015, 0.02, 0.03))).reused == 6
    assert db.search(model="toy", frequency="1.5 GHz").name.tolist() == [NAME]
    assert_right(xr.open_zarr(db.location(NAME), storage_options={"skip_instance_cache": True}))
    assert db.lookup(NAME)(a="12 mm", frequency=1e9).s11.item() == pytest.approx(0.012)
    listed = subprocess.run(
        [sys.executable, "-m", "patterndb", "list", "--db", place], capture_output=True, text=True
    )
    assert (NAME in listed.stdout, listed.stderr) == (True, "")
    bucket.rm(bucket.find(db.location(NAME) + "/e_theta")[0])
    [problem] = db.verify(repair=True)
    assert db.build(lab.recipe(a=(0.01, 0.015, 0.02, 0.03))).solved == problem.points
    assert_right(db[NAME])
    db.remove(NAME)
    assert bucket.find("antennas") == []
    with pytest.raises(patterndb.StoreError, match="bucket"):
        patterndb.Database("s3://absent/patterns").build(lab.recipe())
