"""Building plans into a database. All are checked first; then each is resumed, grown or begun."""

import contextlib
import math
import os
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from patterndb.build import blocks, growth
from patterndb.build.progress import progress_bar
from patterndb.build.reports import BuildReport, DatasetReport, Estimate
from patterndb.build.state import BuildState, build_state
from patterndb.build.template import template_of
from patterndb.build.trial import Trial, try_solver
from patterndb.build.workers import scheduling
from patterndb.build.workers.runner import COSTLY, Runner
from patterndb.core.errors import InputError
from patterndb.core.units import format_bytes
from patterndb.pattern.status import Status, is_open
from patterndb.recipes import screening
from patterndb.recipes.plan import Plan
from patterndb.store import catalog, chunking, finishing, writing
from patterndb.store.dataset import StoredDataset
from patterndb.store.generation import Generation, Index
from patterndb.store.lease import Lease, check_held, refuse_if_busy
from patterndb.store.pointer import Pointer, new_token
from patterndb.store.root import DatabaseRoot

DEFAULT_TIME_LIMIT = 3600.0
MAX_WORKERS = 1024

_BLOCK_SECONDS = 2.0
_BLOCKS_A_WORKER = 16  # so that workers end at about the same time
_LEAST_BLOCK_SECONDS = 0.1
_THREAD_SECONDS = 4.0  # less work than this is done before processes would repay their start
_BEST_COMPRESSION = 10
_SAMPLE_SECONDS = 1.0  # a point that takes longer is not solved just for an estimate
_START_SECONDS = 1.0
_WRITE_SPEED = 50e6  # bytes a second and worker, for estimates


def build_plans(
    root: DatabaseRoot,
    plans: Sequence[Plan],
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = False,
    discard: bool = False,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> BuildReport:
    """Solve and store every point of the plans that is not done."""
    count = _worker_count(workers)
    for plan in plans:
        refuse_if_busy(root.folder(plan.name), plan.name)
    with (
        scheduling.cluster(scheduler, use_active=workers is None) as client,
        _prepared(root, plans, discard, time_limit, count, client) as builds,
    ):
        for build in builds if client is None else ():
            screening.check_extra(build.plan.solver)
        count = max(scheduling.cluster_threads(client), count) if client else count
        return BuildReport.of([build.carry_out(count, progress) for build in builds])


def estimate_plans(
    root: DatabaseRoot, plans: Sequence[Plan], workers: int | None = None, discard: bool = False
) -> list[Estimate]:
    """What building the plans would take. Nothing is written; a point may be solved as a sample."""
    count = _worker_count(workers)
    with _prepared(root, plans, discard, DEFAULT_TIME_LIMIT, 1, check_space=False) as builds:
        return [build.estimate(count) for build in builds]


def _worker_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not (isinstance(workers, int | np.integer) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers: give a whole number from 1 to {MAX_WORKERS}, not {workers!r}.")
    return int(workers)


@contextlib.contextmanager
def _prepared(
    root: DatabaseRoot,
    plans: Sequence[Plan],
    discard: bool,
    time_limit: float | None,
    workers: int,
    client: Any = None,
    check_space: bool = True,
) -> Iterator[list["_Build"]]:
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time_limit: give a positive number of seconds, not {time_limit!r}.")
    with contextlib.ExitStack() as stack:
        for plan in plans if check_space else ():
            _refuse_vast_growth(root, plan)
        builds = [
            _Build(root, build_state(root, plan, discard), discard, time_limit, client) for plan in plans
        ]
        for build in builds:
            stack.callback(build.stop)
            build.learn_outputs(workers if build is builds[0] else 1)
        needed, free = sum(build.bytes_to_write for build in builds), root.place.free_space()
        if not check_space or free < needed < _BEST_COMPRESSION * free:
            for build in builds:
                build.learn_compression()
            needed = sum(build.bytes_to_write for build in builds)
        if check_space and needed > free:
            raise _no_room(root, needed)
        yield builds


def _refuse_vast_growth(root: DatabaseRoot, plan: Plan) -> None:
    """Refuse what cannot fit however it compresses, before its points are matched one by one."""
    stored = root.find(plan.name)
    if stored and plan.grid.size > math.prod(stored.shape):
        share = screening.declared_cost(plan)[1]
        outputs = blocks.declared_outputs(stored.results, {})
        kept = {**plan.angles, **{name: stored.axes[name] for name in plan.defaulted if name in stored.axes}}
        needed = share * plan.grid.size * blocks.point_bytes(outputs, kept)
        if needed > _BEST_COMPRESSION * (root.place.free_space() + _size_of_next(stored)):
            raise _no_room(root, needed)


def _size_of_next(stored: StoredDataset) -> int:
    return (stored.folder / stored.pointer.next).size() if stored.pointer.next else 0


def _no_room(root: DatabaseRoot, needed: float) -> InputError:
    return InputError(
        f"The build needs about {format_bytes(needed)} of disk space, and "
        f"{format_bytes(root.place.free_space())} is free at {root.place.url}. "
        "Use fewer points or angles, or another --db."
    )


class _Build:
    """The build of one dataset."""

    def __init__(
        self, root: DatabaseRoot, found: BuildState, discard: bool, time_limit: float | None, client: Any
    ) -> None:
        self.root, self.discard, self.time_limit, self.client = root, discard, time_limit, client
        self.folder = root.folder(found.plan.name)
        self._adopt(found)

    def _adopt(self, found: BuildState) -> None:
        self.found, self.plan = found, found.plan
        self.cost, self.share = screening.declared_cost(self.plan)
        cost, remaining = self.cost or COSTLY, self.plan.grid.size - found.settled
        brief = self.plan.solver.builtin and cost < COSTLY and cost * remaining < _THREAD_SECONDS
        self.run = Runner(self.plan.task, isolated=not brief, time_limit=self.time_limit)
        self.trial, self.compressed = Trial(), 1.0

    def stop(self) -> None:
        self.run.stop()

    def _try_solver(self) -> Trial:
        if self.client is None:
            return try_solver(self.plan, self.run)
        with scheduling.on_cluster(self.run, self.client) as run:
            return try_solver(self.plan, run)

    def _survey_again(self) -> None:
        """Once nobody else can write. Another build may have refined the study, or chosen its angles."""
        self.found = found = build_state(self.root, self.plan, self.discard)
        if found.plan.recipe() != self.plan.recipe():
            self.stop()
            self._adopt(found)
            self.learn_outputs(1)
        elif found.outputs:
            self.outputs = found.outputs

    def learn_outputs(self, workers: int) -> None:
        """From the store, from a built-in method's declaration, or by a trial."""
        solver, outputs = self.plan.solver, self.found.outputs
        if outputs is None and solver.builtin and solver.outputs:
            outputs = blocks.declared_outputs(solver.outputs, self.plan.options)
        if not outputs and self.client is None:
            self.run.get_ready(min(workers, self.plan.grid.size))
        self.trial = Trial(outputs) if outputs else self._try_solver()
        self.outputs = self.trial.outputs
        self.cost = self.cost or self.trial.cost or (self.found.pointer and self.found.pointer.cost) or 1.0

    def learn_compression(self) -> None:
        """From one solved point, if there is one or it is cheap to get."""
        if not (self.trial.outcomes or self.found.solved) and (self.cost or 0) < _SAMPLE_SECONDS:
            with contextlib.suppress(InputError):
                self.trial = self._try_solver()
        source = self.found.target or next((match.stored for match in self.found.matches), None)
        if source and self.found.solved:
            self.compressed = min(source.place.size() / self.bytes_of(self.found.solved), 1.0)
        else:
            self.compressed = self.trial.compressed_share()

    def bytes_of(self, solved: float) -> int:
        return round(solved * self.compressed * blocks.point_bytes(self.outputs, self.plan.angles))

    @property
    def bytes_to_write(self) -> int:
        return self.bytes_of(
            self.share * (self.plan.grid.size - (self.found.settled if self.found.target else 0))
        )

    def estimate(self, workers: int) -> Estimate:
        size, remaining = self.plan.grid.size, self.plan.grid.size - self.found.settled
        work = remaining * self.share * (self.cost or 0) + self.bytes_to_write / _WRITE_SPEED
        seconds = _START_SECONDS + work / min(workers, remaining) if remaining else 0.0
        return Estimate(self.plan.name, size, remaining, self.bytes_of(self.share * size), seconds)

    def carry_out(self, workers: int, progress: bool | None) -> DatasetReport:
        start, name = time.monotonic(), self.plan.name
        with Lease(self.folder, name) as lease:
            self._survey_again()
            try:
                if self.client is None:  # they load while the generation is laid out
                    self.run.get_ready(min(workers, self.plan.grid.size - self.found.settled))
                target, pointer = self._target(workers)
                before = target.count_statuses()
                if remaining := before[Status.PENDING] + before[Status.FAILED]:
                    self._solve(target, pointer, lease, remaining, workers, progress)
                counts = target.count_statuses() if remaining else before
                failures = _failures(target) if counts[Status.FAILED] else {}
                if remaining or pointer.live != target.generation or pointer.counts != counts:
                    pointer = self._finish(target, pointer, counts, lease)
                self._merge(target, pointer, counts, lease)
            except BaseException:
                if lease.place.exists():
                    self.root.tidy(name)
                raise
            finally:
                self.stop()
        catalog.note_change(self.root, name)
        reused, done = (n[Status.DONE] + n[Status.OUT_OF_RANGE] for n in (before, counts))
        return DatasetReport(
            name,
            solved=done - reused,
            reused=reused,
            not_applicable=counts[Status.NOT_APPLICABLE],
            failed=counts[Status.FAILED],
            out_of_range=counts[Status.OUT_OF_RANGE],
            seconds=time.monotonic() - start,
            failures=failures,
        )

    def _target(self, workers: int) -> tuple[Generation, Pointer]:
        """The generation to solve in, which the pointer then names as live or as next."""
        found = self.found
        pointer = found.pointer or Pointer().write(self.folder)
        writing.clear_leftovers(self.folder, pointer)
        if found.target and set(found.target.results) == set(self.outputs):
            if pointer.counts is None or pointer.next:
                writing.clear_partial_files(found.target.place)
            return found.target, pointer
        target = self._new_generation(workers)
        if found.matches:
            growth.copy_points(target, found.matches)
        if found.live_has_results:
            pointer = replace(pointer, next=target.generation, cost=self.cost)
        else:
            pointer = Pointer(live=target.generation, cost=self.cost, updated=finishing.now())
        writing.clear_leftovers(self.folder, pointer.write(self.folder))
        return target, pointer

    def _new_generation(self, workers: int) -> Generation:
        plan, cost = self.plan, self.cost or 1.0
        shared_out = (plan.grid.size - self.found.settled) / (_BLOCKS_A_WORKER * workers)
        points = min(_BLOCK_SECONDS / cost, max(shared_out, _LEAST_BLOCK_SECONDS / cost))
        tiling = chunking.tiling(
            plan.grid.sizes, blocks.pattern_bytes(self.outputs, plan.angles), points, plan.solver.batch
        )
        results = {
            name: (
                tuple(plan.angles) if variable.angular else (),
                variable.dtype,
                plan.solver.result_attrs(name),
            )
            for name, variable in self.outputs.items()
        }
        sizes = plan.grid.sizes | {dim: len(values) for dim, values in plan.angles.items()}
        return writing.create_generation(
            self.folder, plan.name, template_of(plan), writing.result_layouts(sizes, results, tiling)
        )

    def _solve(
        self,
        target: Generation,
        pointer: Pointer,
        lease: Lease,
        remaining: int,
        workers: int,
        shown: bool | None,
    ) -> None:
        if pointer.live == target.generation and pointer.counts:
            pointer.revised().write(self.folder)
        total, lock = self.plan.grid.size, threading.Lock()
        lease.progress.update(done=total - remaining, total=total)
        job = scheduling.Job(target, self.plan.grid, self.plan.solver.batch, self.run, lease.place)
        with progress_bar(self.plan.name, total - remaining, total, shown) as show:

            def advance(points: int) -> None:
                with lock:
                    lease.progress["done"] += points
                    show(lease.progress["done"])

            if self.client:
                scheduling.run_on_cluster(job, self._open_blocks(target), self.client, advance)
            else:
                scheduling.run_here(job, self._open_blocks(target), workers, advance)

    def _open_blocks(self, target: Generation) -> Iterator[scheduling.Work]:
        tried: dict[Index, dict[Index, Any]] = defaultdict(dict)
        for place, outcome in self.trial.outcomes.items():
            parts = [divmod(i, size) for i, size in zip(place, target.block, strict=True)]
            tried[tuple(block for block, _ in parts)][tuple(within for _, within in parts)] = outcome
        yield from tried.items()
        written = set(target.written_blocks())
        for index in target.blocks():
            if index not in tried and (index not in written or is_open(target.block_status(index)).any()):
                yield index, {}

    def _finish(self, target: Generation, pointer: Pointer, counts: list[int], lease: Lease) -> Pointer:
        check_held(lease.place, self.plan.name)
        same_lineage = pointer.live == target.generation or self.found.keeps_live
        return finishing.make_live(
            target, pointer, counts, built=True, lineage=pointer.lineage if same_lineage else new_token()
        )

    def _merge(self, target: Generation, pointer: Pointer, counts: list[int], lease: Lease) -> None:
        # Failed points will be tried again, and small blocks share that work out.
        if not counts[Status.FAILED] and (copy := finishing.merged(target)):
            check_held(lease.place, self.plan.name)
            finishing.make_live(copy, pointer, counts)


def _failures(generation: Generation) -> dict[str, int]:
    codes: Counter[int] = Counter()
    for index in generation.blocks():
        if (failed := generation.block_status(index) == Status.FAILED).any():
            selection = dict(zip(generation.dims, generation.region(index), strict=True))
            codes.update(generation.read("reason", selection)[failed].tolist())
    texts = generation.reason_texts()
    return {texts.get(code, "unknown"): count for code, count in codes.most_common()}
