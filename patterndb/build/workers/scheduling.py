"""Running a generation's open blocks through Dask, a bounded number at a time."""

import contextlib
import itertools
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.build.blocks import Block
from patterndb.build.workers.runner import Runner
from patterndb.core.errors import InputError, PatternDBError
from patterndb.pattern.status import is_open, is_solved
from patterndb.recipes.grid import Grid
from patterndb.solvers.calling import Outcome, SolverCall
from patterndb.store import writing
from patterndb.store.generation import Generation, Index
from patterndb.store.lease import check_held
from patterndb.store.path import StorePath

SAVE_SECONDS = 5.0
_DURABLE_SECONDS = 0.5  # of work, above which a write is worth waiting for the disk
_WAVE = 2048  # tasks in one graph
_CONNECT_SECONDS = 10

Advance = Callable[[int], None]
#: A block's index, and the outcomes of a trial within it.
Work = tuple[Index, Mapping[Index, Outcome]]


@dataclass(eq=False)
class Job:
    """All that a worker needs to finish blocks of one generation."""

    generation: Generation
    grid: Grid
    batch: str | None
    run: Runner
    lease: StorePath

    def finish_block(self, work: Work, advance: Advance | None = None) -> int:
        """Solve a block's open points, saving as it goes, and return their number.

        It starts from what is stored, so that it can be run again after its worker has died.
        """
        index, tried = work
        check_held(self.lease, self.generation.name)
        block = Block(writing.read_block(self.generation, index))
        wanted = np.array(is_open(block.arrays["status"]))
        count, saver = int(wanted.sum()), _Saver(self, index, block)
        try:
            for within, outcome in tried.items():
                if wanted[within]:  # another build may have solved it since the trial
                    block.record(within, outcome)
                    wanted[within] = False
                    saver.note(1, advance)
            saver.save()
            for outcome in block.solve(
                self.grid, self.batch, self.generation.region(index), self.run, wanted
            ):
                saver.note(len(outcome.status), advance)
        finally:  # also when the build is called off
            saver.save()
        return count


class _Saver:
    """Writes what is new in a block, every few seconds."""

    def __init__(self, job: Job, index: Index, block: Block) -> None:
        self.job, self.index, self.block = job, index, block
        self.saved = np.array(is_solved(block.arrays["status"]))
        self.since, self.unsaved = time.monotonic(), False

    def note(self, points: int, advance: Advance | None) -> None:
        self.unsaved = True
        if time.monotonic() - self.since > SAVE_SECONDS:
            self.save()
        if advance:
            advance(points)

    def save(self) -> None:
        if not self.unsaved:
            return
        self.unsaved, generation = False, self.job.generation
        check_held(self.job.lease, generation.name)
        solved = np.array(is_solved(self.block.arrays["status"]))
        writing.write_texts(generation, self.block.texts)
        durable = time.monotonic() - self.since > _DURABLE_SECONDS
        writing.write_block(generation, self.index, self.block.arrays, solved & ~self.saved, durable)
        self.block.texts.clear()
        self.saved, self.since = solved, time.monotonic()


def run_here(job: Job, work: Iterable[Work], workers: int, advance: Advance) -> None:
    """Finish blocks on this machine. A worker is a thread, and a process if the runner has them."""
    import dask.threaded
    from threadpoolctl import threadpool_limits

    def finish(item: Work) -> Callable[[], int]:
        return lambda: job.finish_block(item, advance)

    waiting = iter(work)
    with threadpool_limits(1), ThreadPoolExecutor(workers, "patterndb") as pool:
        try:
            while wave := list(itertools.islice(waiting, _WAVE)):
                # Of equal tasks, Dask starts the one with the last key.
                graph = {f"block-{_WAVE - i:05}": (finish(item),) for i, item in enumerate(wave)}
                dask.threaded.get(graph, list(graph), pool=pool)
        except BaseException:
            job.run.stop()
            pool.shutdown(cancel_futures=True)
            raise


def run_on_cluster(job: Job, work: Iterable[Work], client: Any, advance: Advance) -> None:
    """Finish blocks on a `dask.distributed` cluster, whose workers write to the store themselves."""
    import distributed

    token, waiting = uuid.uuid4().hex, enumerate(work)
    # A task's result, not scattered data, so that Dask can make it again when its worker dies.
    shared = client.submit(_same, job, key=f"job-{token}")
    running = distributed.as_completed(loop=client.loop)
    futures: set[Any] = set()
    room, asked = 0, -np.inf
    with _cancelling(client, lambda: [*futures, shared]):
        while True:
            if time.monotonic() - asked > 2:  # workers may come and go
                room, asked = 2 * cluster_threads(client) + 2, time.monotonic()
            for i, item in itertools.islice(waiting, max(room - len(futures), 0)):
                key = f"block-{token}-{i}"
                futures.add(
                    future := client.submit(Job.finish_block, shared, _Opaque(item), key=key, priority=-i)
                )
                running.add(future)
            if not futures:
                return
            futures.discard(future := next(running))
            advance(future.result())


@contextlib.contextmanager
def on_cluster(run: Runner, client: Any) -> Iterator[Callable[[Sequence[SolverCall]], list[Outcome]]]:
    """A runner that solves on a worker of the cluster, which may have what this machine lacks."""
    futures = [client.submit(_same, run, key=f"runner-{uuid.uuid4().hex}")]

    def solve(groups: Sequence[SolverCall]) -> list[Outcome]:
        futures[1:] = [client.submit(_outcomes, futures[0], _Opaque(groups), key=f"trial-{uuid.uuid4().hex}")]
        return futures[1].result()

    with _cancelling(client, lambda: futures):
        yield solve


def _outcomes(run: Runner, groups: Iterable[SolverCall]) -> list[Outcome]:
    return list(run(list(groups)))


@contextlib.contextmanager
def _cancelling(client: Any, futures: Callable[[], list[Any]]) -> Iterator[None]:
    """Explain a cluster's faults, and leave no task behind."""
    import distributed

    try:
        yield
    except (distributed.KilledWorker, distributed.CancelledError, ModuleNotFoundError) as error:
        raise PatternDBError(
            f"The cluster could not finish a block ({error}). Check that its workers have patterndb and "
            "enough memory, and build again; what is solved is kept."
        ) from None
    finally:
        with contextlib.suppress(Exception):  # the cluster may be gone
            client.cancel(futures())


class _Opaque:
    """A block's work, hidden from Dask, which looks for tasks in tuples."""

    def __init__(self, work: Iterable[Any]) -> None:
        self.work = work

    def __iter__(self) -> Iterator[Any]:
        return iter(self.work)


def _same(shared: Any) -> Any:
    return shared


def cluster_threads(client: Any) -> int:
    return sum(client.nthreads().values())


@contextlib.contextmanager
def cluster(scheduler: Any, use_active: bool) -> Iterator[Any]:
    """A client of the scheduler at an address; or the client given, or the active one; or None."""
    if scheduler is None:
        active = None
        with contextlib.suppress(KeyError, ValueError):
            active = sys.modules["distributed"].default_client() if use_active else None
        yield active
    elif hasattr(scheduler, "submit"):
        yield scheduler
    else:
        import distributed

        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, AssertionError) as error:
            raise InputError(
                f"scheduler: cannot reach {scheduler} ({error}). Give the address "
                "that `dask scheduler` prints."
            ) from None
        with client:
            yield client
