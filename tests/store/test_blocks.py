"""Several writers of one block, paused and killed between any two of their steps."""

import random
import threading

import numpy as np
import pytest

import patterndb
from patterndb.pattern.status import Status, is_open, is_solved, reason_code
from patterndb.pattern.template import ArrayWithDims, DatasetTemplate
from patterndb.store import blocks, writing
from patterndb.store.arrays import chunking
from patterndb.store.lease import Lease
from patterndb.store.path import StorePath
from tests.store.s3_mock import bucket as bucket

NAME, POINTS, BLOCK = "study/label", 4, (0,)
STEPS = ("read", "write", "create", "replace_with", "list", "remove", "remove_files", "exists")


@pytest.fixture(params=["disk", pytest.param("s3", marks=pytest.mark.slow)])
def root(request, tmp_path):
    if request.param == "disk":
        return StorePath.of(tmp_path)
    request.getfixturevalue("bucket")
    return StorePath.of("s3://antennas/run[1]")


def new_generation(folder):
    """One block of four points, whose pattern lies in two chunks."""
    axes = {"x": np.arange(POINTS) * 1.0, "theta": np.array([0.0, 90.0])}
    coords = {dim: ArrayWithDims((dim,), values, {}) for dim, values in axes.items()}
    specs = writing.result_layouts(
        {"x": POINTS, "theta": 2},
        {"power": (("theta",), "float32", {})},
        chunking.Tiling(chunk=(2,), block=(POINTS,)),
    )
    attrs = {"format_version": patterndb.core.version.FORMAT_VERSION}
    return writing.create_generation(folder, NAME, DatasetTemplate({}, coords, attrs), specs)


def record(arrays, point, status, worker):
    """Enter an outcome whose numbers and reason tell which worker it came from. Returns its text."""
    text = f"said by {worker}"
    arrays["status"][point] = status
    arrays["reason"][point] = 0 if status == Status.DONE else reason_code(text)
    arrays["power"][point] = worker if is_solved(status) else np.nan
    return {reason_code(text): text}


def finished(generation):
    stored = writing.read_block(generation, BLOCK)
    return {
        int(point): (int(stored["status"][point]), int(stored["reason"][point]), str(stored["power"][point]))
        for point in np.flatnonzero(~is_open(stored["status"]))
    }


class Turns:
    """Runs workers in threads, one step of the file system at a time, in an order that the test chooses."""

    def __init__(self, monkeypatch):
        self.gates, self.ended, self.errors = {}, set(), []
        self.back = threading.Semaphore(0)
        monkeypatch.setattr(blocks.time, "sleep", lambda seconds: None)
        for name in STEPS:
            monkeypatch.setattr(StorePath, name, self._gated(getattr(StorePath, name)))

    def _gated(self, method):
        def gated(*arguments, **keywords):
            if gate := self.gates.get(threading.current_thread()):
                self.back.release()
                gate.acquire()
            return method(*arguments, **keywords)

        return gated

    def start(self, work):
        def run():
            try:
                work()
            except Exception as error:
                self.errors.append(error)
            self.ended.add(thread)
            self.back.release()

        thread = threading.Thread(target=run, daemon=True)
        self.gates[thread] = threading.Semaphore(0)
        thread.start()
        self.back.acquire()
        return thread

    def step(self, thread, count=1):
        for _ in range(count):
            if thread not in self.ended:
                self.gates[thread].release()
                self.back.acquire()
        return thread not in self.ended


def worker(generation, permit, number, outcomes):
    def work():
        writer = blocks.BlockWriter(generation, BLOCK, permit)
        arrays = writer.arrays()
        for batch in outcomes:
            texts = {}
            for point, status in batch.items():
                texts |= record(arrays, point, status, number)
            writer.save(arrays, texts)

    return work


def test_a_finished_point_never_changes_however_writers_are_interleaved(root, monkeypatch):
    turns = Turns(monkeypatch)
    kinds = [Status.DONE, Status.DONE, Status.FAILED, Status.NOT_APPLICABLE, Status.OUT_OF_RANGE]
    for seed in range(40 if root.is_local else 2):
        chance, folder = random.Random(seed), root / f"study/{seed}"
        with Lease(folder, NAME) as lease, blocks.permit(lease.place, NAME) as permit:
            generation, known = new_generation(folder), {}
            plans = [
                [{point: chance.choice(kinds) for point in chance.sample(range(POINTS), 2)} for _ in range(2)]
                for _ in range(3)
            ]
            running = [turns.start(worker(generation, permit, n, plan)) for n, plan in enumerate(plans, 1)]
            while running:
                if not turns.step(thread := chance.choice(running), chance.choice([1, 2, 3, 8, 20])):
                    running.remove(thread)
                now = finished(generation)
                assert known.items() <= now.items(), seed
                known = now
        assert turns.errors == []
        offered = {
            p for plan in plans for batch in plan for p, status in batch.items() if not is_open(status)
        }
        assert set(known) == offered
        for status, reason, power in known.values():
            said = int(generation.reason_texts()[reason][-1]) if reason else int(power[1])
            assert power == str(np.full(2, said if is_solved(status) else np.nan, "float32"))
        assert (folder / "writers").list() == []


@pytest.mark.parametrize("build_ends", [False, True])
def test_a_worker_paused_at_any_step_neither_stops_nor_spoils_its_successor(root, monkeypatch, build_ends):
    turns, paused_after, paused = Turns(monkeypatch), 0, True
    while paused:
        folder = root / f"study/{paused_after}"
        with Lease(folder, NAME) as lease, blocks.permit(lease.place, NAME) as permit:
            generation = new_generation(folder)
            old = turns.start(worker(generation, permit, 1, [{0: Status.DONE, 3: Status.FAILED}]))
            paused = turns.step(old, paused_after)
            worker(generation, permit, 2, [dict.fromkeys(range(POINTS), Status.DONE)])()
            before = finished(generation)
            if not build_ends:
                turns.step(old, 1000)
        turns.step(old, 1000)
        assert len(before) == POINTS
        assert finished(generation) == before
        assert (folder / "writers").list() == []
        paused_after += 1 if root.is_local else 3
    assert paused_after > 8
    assert all(isinstance(error, patterndb.StoreError) and build_ends for error in turns.errors)


def test_a_worker_that_wakes_after_its_generation_was_deleted_leaves_nothing(root, monkeypatch):
    turns, paused_after, paused = Turns(monkeypatch), 0, True
    while paused:
        folder = root / f"study/{paused_after}"
        with Lease(folder, NAME) as lease, blocks.permit(lease.place, NAME) as permit:
            old = turns.start(worker(new_generation(folder), permit, 1, [{0: Status.DONE}]))
            paused = turns.step(old, paused_after)
        folder.remove()
        turns.step(old, 1000)
        assert not folder.exists()
        paused_after += 1 if root.is_local else 2


def test_a_new_lease_stops_the_workers_of_a_build_that_was_killed(tmp_path, monkeypatch):
    turns, paused_after, paused = Turns(monkeypatch), 0, True
    while paused:
        folder = StorePath.of(tmp_path) / f"study/{paused_after}"
        generation, permit = new_generation(folder), folder / "writers/0123abcd.permit"
        permit.write(b"")
        old = turns.start(worker(generation, permit, 1, [{0: Status.DONE}]))
        paused = turns.step(old, paused_after)
        with Lease(folder, NAME):
            before = sorted(generation.place.files())
            turns.step(old, 1000)
            assert sorted(generation.place.files()) == before
        assert not (folder / "writers").exists()
        paused_after += 1
