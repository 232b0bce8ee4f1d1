"""Builds that are killed, that lose their workers or that grow beside a reader, against undisturbed ones.

python benchmarks/kills.py                      all three, at full size
python benchmarks/kills.py --growths 20         only the parts named; also --kills, --clusters and --seed

The solver is a formula that claims to be slow. So a study has many blocks, which are saved several times and
merged at the end, and the time goes into the store. Where the system can fork, processes start from one that
has its imports done.
"""

import argparse
import asyncio
import collections
import contextlib
import itertools
import logging
import multiprocessing
import os
import random
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import patterndb
from patterndb.build.workers import scheduling

NAME = "ring/formula"
SIZES = np.arange(10, 51) / 1000
STAGES = (SIZES[::8], SIZES[::4], SIZES[::2])
CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir", "sqlite3.connect"}
LIBRARIES = ["patterndb.database", "patterndb.build.building", "dask.array", "distributed", "zarr"]
LIBRARIES += ["rich.progress", "threadpoolctl"]


def define_solver(in_process, log=None):
    """With a `log`, each call takes a while, longer in some processes than in others, and adds a byte."""
    unsendable = threading.Lock() if in_process else None  # so it needs no child, which is slow to start
    warnings.filterwarnings("ignore", ".*cannot be sent to another process")

    @patterndb.solver("ring", "formula", units={"size": "m"}, cost=0.25)
    def formula(size, frequency, theta, phi):
        with unsendable or contextlib.nullcontext():
            if log:
                time.sleep(0.02 * (1 + os.getpid() % 5))
                with open(log, "ab") as file:
                    file.write(b".")
            if size * frequency < 1.2e8:
                raise patterndb.NotApplicable("below cut-off")
            field = np.exp(1j * size * frequency / 3e7 * np.cos(np.radians(theta))) * (1 + phi / 360)
            caveat = "too large" if size > 0.045 else ""
            return {"e_theta": field, "e_phi": field / 3, "s11": size + 0.1j, "caveat": caveat}


def recipe(sizes):
    study = {"name": "ring", "model": "ring", "methods": ["formula"], "geometry": {"size": sizes.tolist()}}
    return study | {"frequency": [9e9, 10e9, 11e9, 12e9], "theta": list(range(0, 181, 10)), "phi": [0, 90]}


def undisturbed(sizes):
    with tempfile.TemporaryDirectory() as folder:
        db = patterndb.Database(folder)
        db.build(recipe(sizes), workers=1)
        return db[NAME].compute()


def check_finished(db, clean):
    """How many points are finished, each of which must equal the undisturbed build's."""
    ds = db[NAME].compute(scheduler="sync")
    finished, wanted = ds.status.values != 0, clean.sel(size=ds["size"])
    for name in ("e_theta", "e_phi", "s11", "status", "reason"):
        np.testing.assert_array_equal(ds[name].values[finished], wanted[name].values[finished])
    return int(finished.sum())


def check_ended(db, clean):
    """The dataset is the undisturbed build's, is sound, and has no writer's file left in it."""
    xr.testing.assert_identical(db[NAME].compute(scheduler="sync"), clean)
    assert db.verify() == []
    folder = Path(db.root.place.url, NAME)
    left = [*folder.rglob("*.partial"), *folder.glob("writers/*"), *list(folder.glob("*.zarr"))[1:]]
    assert not left, left


def build_and_die(place, sizes, in_process, changes, delay, parent):
    """Build, and be killed `delay` seconds after so many changes to files. Tells where, or their number."""
    count, own = itertools.count(1), psutil.Process()

    def watch(event, arguments):
        writes = event == "open" and isinstance(arguments[2], int) and arguments[2] & os.O_CREAT
        if (writes or event in CHANGES) and next(count) == changes:
            parent.send(phase(sys._getframe()))
            threading.Timer(delay, own.kill).start() if delay else own.kill()

    define_solver(in_process)
    scheduling.SAVE_SECONDS = 0.002
    sys.addaudithook(watch)
    patterndb.Database(place).build(recipe(sizes), workers=2)
    if (made := next(count)) <= changes:
        parent.send(made)


def phase(frame):
    """The outermost function of the store or of growth that is running."""
    found = "elsewhere"
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.startswith(("patterndb.store.", "patterndb.build.growth")):
            found = f"{module.rpartition('.')[2]}.{frame.f_code.co_name}"
        frame = frame.f_back
    return found


def kills(folder, count, chance, processes):
    """A study is built, grown twice and removed, over and over. Every tenth build has child processes."""

    def run(db, sizes, changes, in_process=True):
        ours, theirs = processes.Pipe()
        delay = chance.choice([0, chance.uniform(0, 0.003)])
        process = processes.Process(
            target=build_and_die, args=(db.root.place.url, sizes, in_process, changes, delay, theirs)
        )
        process.start()
        process.join()
        assert process.exitcode != 1, "a build ended with an error"
        return process.exitcode != 0, ours.recv()

    clean, db = [undisturbed(sizes) for sizes in STAGES], patterndb.Database(folder / "killed")
    changes = [run(db, sizes, sys.maxsize)[1] for sizes in STAGES]
    db.remove(NAME)
    phases, stage, ended, finished = collections.Counter(), 0, 0, 0
    for attempt in itertools.count(1):
        last = phases.total() >= count
        # Mostly early, since a build that resumes has less to do before its end.
        moment = 1 + int(changes[stage] * chance.random() ** 2)
        killed, where = run(db, STAGES[stage], sys.maxsize if last else moment, attempt % 10 > 0)
        if killed:
            phases[where] += 1
            assert not [found for found in db.verify() if "index" not in found.problem], db.verify()
            before, finished = finished, check_finished(db, clean[-1]) if NAME in db else 0
            assert finished >= before, "a finished point was lost"
            continue
        check_ended(db, clean[stage])
        finished, ended, stage = clean[stage].status.size, ended + 1, (stage + 1) % len(STAGES)
        if last:
            break
        if stage == 0:
            db.remove(NAME)
            finished = 0
    print(f"{phases.total()} kills in {ended} builds and growths, each identical to an undisturbed one")
    print("  killed in: " + ", ".join(f"{where} {n}" for where, n in phases.most_common()))


def work(address, name):
    """A worker that stays when Dask has closed it, so that a block in hand goes on being solved and saved."""
    from distributed import Worker

    async def serve():
        loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with Worker(address, name=name, nthreads=1, memory_limit=0, **loopback) as worker:
            await worker.finished()

    logging.disable(logging.CRITICAL)
    scheduling.SAVE_SECONDS = 0.1
    with contextlib.suppress(Exception):
        asyncio.run(serve())
    time.sleep(600)


class Meddler:
    """Starts a cluster's workers; and retires, kills or pauses one, or adds one, every few solved points."""

    def __init__(self, client, processes, chance, log):
        self.client, self.processes, self.chance, self.log = client, processes, chance, log
        self.workers, self.paused, self.events = {}, [], collections.Counter()
        self.ended = threading.Event()

    def add(self):
        name = f"worker-{os.urandom(4).hex()}"
        self.workers[name] = self.processes.Process(target=work, args=(self.client.scheduler.address, name))
        self.workers[name].start()

    def run(self):
        while True:
            due = self.log.stat().st_size + self.chance.randint(8, 24)
            while self.log.stat().st_size < due:
                if self.ended.wait(0.02):
                    return
            self.resume()
            self.disturb(self.chance.choice(["retired", "retired", "killed", "paused", "added"]))

    def disturb(self, event):
        present = {facts["name"]: at for at, facts in self.client.scheduler_info(-1)["workers"].items()}
        names, draw = [name for name in self.workers if name in present], self.chance.random()
        if event != "added" and names:
            name = names[int(draw * len(names))]
            if event == "killed":
                self.workers[name].kill()
            elif event == "retired":
                self.client.retire_workers([present[name]], close_workers=True)
            else:  # the scheduler gives it up, and it wakes at the next event, or after the build
                self.paused.append(psutil.Process(self.workers[name].pid))
                self.paused[-1].suspend()
                self.client.run_on_scheduler(give_up, present[name])
        self.events[event if names else "added"] += 1
        self.add()

    def resume(self):
        while self.paused:
            self.paused.pop().resume()

    def close(self):
        for process in self.workers.values():
            process.kill()
            process.join()


async def give_up(address, dask_scheduler):
    await dask_scheduler.remove_worker(address, stimulus_id="silent", close=False)


def clusters(folder, count, chance, processes):
    """Every other build grows a study. Workers that were given up have time to save before the check."""
    from distributed import Client, LocalCluster

    clean, events = undisturbed(STAGES[-1]), collections.Counter()
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    for trial in range(count):
        db, log = patterndb.Database(folder / f"cluster-{trial}"), folder / f"calls-{trial}"
        log.touch()
        if trial % 2:
            define_solver(in_process=True)
            db.build(recipe(STAGES[0]), workers=1)
        define_solver(in_process=False, log=str(log))
        with (
            LocalCluster(n_workers=0, **loopback) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            meddler = Meddler(client, processes, random.Random(chance.random()), log)
            thread = threading.Thread(target=meddler.run)
            with contextlib.closing(meddler):
                meddler.add()
                meddler.add()
                client.wait_for_workers(2)
                thread.start()
                try:
                    report = db.build(recipe(STAGES[-1]), scheduler=client)
                finally:
                    meddler.ended.set()
                    thread.join()
                meddler.resume()
                time.sleep(0.5)
        assert report.solved + report.reused + report.not_applicable == clean.status.size, report
        check_ended(db, clean)
        events += meddler.events
    print(f"{count} cluster builds, each identical to an undisturbed one")
    print("  workers: " + ", ".join(f"{n} {event}" for event, n in events.most_common()))


def read_on(place, clean, reads, ended):
    """Open, read and look up without a pause; any error or wrong number ends the process."""
    db = patterndb.Database(place)
    table, point = db.lookup(NAME), {"size": SIZES[20], "frequency": 10e9}
    while not ended.is_set():
        assert check_finished(db, clean) >= 4 * len(STAGES[0])
        np.testing.assert_allclose(table(**point).s11, clean.s11.sel(point), rtol=1e-6)
        db.search()
        reads.value += 1


def growths(folder, count, chance, processes):
    """One study grows by one size at a time, while another process reads it."""
    added = [round(chance.uniform(0.01, 0.05), 9) for _ in range(count)]
    sizes, db = np.union1d(STAGES[0], SIZES[20]), patterndb.Database(folder / "grown")
    db.build(recipe(sizes), workers=2)
    reads, ended = processes.Value("i"), processes.Event()
    reader = processes.Process(
        target=read_on, args=(db.root.place.url, undisturbed(np.union1d(sizes, added)), reads, ended)
    )
    reader.start()
    try:
        for size in added:
            seen, sizes = reads.value, np.union1d(sizes, size)
            while reads.value == seen:
                assert reader.is_alive(), "the reader failed"
                time.sleep(0.01)
            db.build(recipe(sizes), workers=2)
            check_ended(db, undisturbed(sizes))
    finally:
        ended.set()
        reader.join()
    assert reader.exitcode == 0, "the reader failed"
    print(f"{count} growths beside {reads.value} right readings, each identical to an undisturbed build")


def main():
    parts = {kills: 300, clusters: 20, growths: 20}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for part in parts:
        parser.add_argument(f"--{part.__name__}", type=int, default=0, metavar="N")
    parser.add_argument("--seed", type=int, default=1)
    given = vars(parser.parse_args())
    asked = {part: given[part.__name__] for part in parts if given[part.__name__]}
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"  # it tidies up after each kill, and says so
    processes = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    processes.set_forkserver_preload(LIBRARIES)
    for part, count in (asked or parts).items():
        start = time.perf_counter()
        define_solver(in_process=True)
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder), count, random.Random(given["seed"]), processes)
        print(f"  {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
