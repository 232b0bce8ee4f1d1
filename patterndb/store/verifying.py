"""Finding damage, and marking what it touched as pending."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.core.errors import DamagedStore, StoreError, StoreReplaced
from patterndb.core.names import is_part
from patterndb.pattern.status import Status, is_solved
from patterndb.store import catalog, writing
from patterndb.store.encoding import METADATA, chunk_key
from patterndb.store.generation import Generation, Index
from patterndb.store.lease import Lease
from patterndb.store.path import StorePath
from patterndb.store.pointer import POINTER, Pointer, generations, read_pointer, refuse_newer
from patterndb.store.root import DatabaseRoot


@dataclass(frozen=True)
class Problem:
    """Damage to the dataset `name`. `points` counts the design points whose results it took."""

    name: str
    problem: str
    points: int = 0
    repaired: bool = False

    def __str__(self) -> str:
        return f"{self.name}: {self.problem}" if self.name else self.problem


def verify(root: DatabaseRoot, name: str | None = None, repair: bool = False) -> list[Problem]:
    """Read all of a dataset, a study or the database, and return what is wrong with it."""
    if name is not None and not is_part(name):
        root.folder(name)

    def is_chosen(known: str) -> bool:
        return name in (None, known, known.partition("/")[0])

    names = list(filter(is_chosen, root.names()))
    stale = [
        Problem(known, fault, 0, repair)
        for known, fault in catalog.faults(root)
        if not known or is_chosen(known)
    ]
    if name is not None and not names and not any(problem.name for problem in stale):
        raise root.not_found(name)
    problems = [problem for known in names for problem in _checked(root, known, repair)]
    if repair and root.place.exists():
        catalog.rebuild(root)
    return problems + stale


def _checked(root: DatabaseRoot, name: str, repair: bool) -> list[Problem]:
    folder = root.folder(name)
    while True:
        try:
            found = list(_Inspection(folder, name, repair=False).problems())
            break
        except StoreReplaced:
            continue
        except StoreError as error:  # a newer format, or no permission
            return [Problem(name, str(error))]
    if not (found and repair):
        return found
    with Lease(folder, name):
        return list(_Inspection(folder, name, repair=True).problems())


class _Inspection:
    def __init__(self, folder: StorePath, name: str, repair: bool) -> None:
        self.folder, self.name, self.repair = folder, name, repair

    def found(self, text: str, points: int = 0) -> Problem:
        return Problem(self.name, text, points, self.repair)

    def problems(self) -> Iterator[Problem]:
        pointer = None
        with contextlib.suppress(DamagedStore):
            pointer = read_pointer(self.folder, self.name)
        present = generations(self.folder)
        if pointer and not pointer.live:
            return
        if not (pointer and pointer.live in present) and not present:
            yield self.found("all of its data is gone")
            if self.repair:
                (self.folder / POINTER).remove()
            return
        if not (pointer and pointer.live in present):
            yield self.found(f"{POINTER} is missing or damaged")
            # The oldest was live; a newer one is growth that had not finished.
            pointer = Pointer(present[0], present[-1] if len(present) > 1 else None)
        if self.repair:
            pointer = pointer.revised(next=pointer.next if pointer.next in present else None).write(
                self.folder
            )
        for generation in filter(None, (pointer.next, pointer.live)):
            yield from self.frame_problems(generation)
            try:
                stored = Generation(
                    self.folder, self.name, generation, pointer.complete and generation == pointer.live
                )
            except DamagedStore:
                yield Problem(self.name, f"{generation}/{METADATA} cannot be read")
                return
            lost = [
                problem for index in stored.written_blocks() for problem in self.block_problems(stored, index)
            ]
            yield from lost
        if self.repair:
            counts = stored.count_statuses() if pointer.complete else None
            pointer.revised(counts=counts, built=pointer.built and "recipe" in stored.attrs).write(
                self.folder
            )
        elif pointer.counts and not lost:
            miscounted = pointer.counts != stored.count_statuses()
            if miscounted and pointer == read_pointer(self.folder, self.name):  # else a build has begun
                yield self.found(f"the counts in {POINTER} are stale")

    def frame_problems(self, generation: str) -> Iterator[Problem]:
        """Compare the metadata and the coordinates with their spare copy."""
        place = self.folder / generation
        with contextlib.suppress(ValueError, KeyError, TypeError):
            refuse_newer(
                json.loads((place / METADATA).read() or b"")["attributes"]["format_version"], self.name
            )
        spare = self.folder / f"{generation}{writing.SPARE}"
        files = writing.read_spare(spare)
        if files is None:
            yield from self.spare_problems(generation, spare)
            return
        for key, original in files.items():
            data = (place / key).read()
            if data != original and not (key.endswith(METADATA) and _still_says(data, original)):
                if not self.folder.exists() or generation not in generations(self.folder):
                    raise StoreReplaced(generation)
                yield self.found(f"{key} is missing or changed")
                if self.repair:
                    (place / key).write(original, durable=True)

    def spare_problems(self, generation: str, spare: StorePath) -> Iterator[Problem]:
        try:
            stored = Generation(self.folder, self.name, generation)
            keys = [chunk_key(key, [0] * stored.constant(key).ndim) for key in stored.constants]
        except DamagedStore as error:
            yield Problem(
                self.name,
                f"{str(error).partition('. Run')[0]}, and so is its spare copy; remove it and build again",
            )
            return
        yield self.found("the spare copy of its metadata is missing or damaged")
        if self.repair:
            keys += [f"{key}/{METADATA}" for key in (*stored.variables, *stored.constants)] + [METADATA]
            writing.write_spare(spare, {key: (stored.place / key).read() or b"" for key in keys})

    def block_problems(self, stored: Generation, index: Index) -> Iterator[Problem]:
        shape = tuple(part.stop - part.start for part in stored.region(index))
        status, lost, broken = np.zeros(shape, "uint8"), np.zeros(shape, bool), []
        for name in reversed(stored.variables):  # `status` first
            layout = stored.variables[name]
            for place, part in writing.chunks_of_block(stored, name, index):
                needed = (status != Status.PENDING if name == "reason" else is_solved(status))[part]
                key, fault = chunk_key(name, place), None
                data = (stored.place / key).read()
                if data is None and not (stored.place / METADATA).exists():
                    raise StoreReplaced(stored.generation)
                if data is None and (np.any(needed) or (stored.complete and name in ("status", "reason"))):
                    fault = "is missing"
                elif data is not None and layout.decode(data) is None:
                    fault = "fails its checksum"
                elif name == "status":
                    status = stored.block_status(index)
                if fault:
                    lost[part] |= True if name == "status" else needed
                    broken.append(key)
                    yield self.found(
                        f"{key} {fault}", int(np.prod(shape) if name == "status" else np.sum(needed))
                    )
        if broken and self.repair:
            _mark_pending(stored, index, status, lost, broken)


def _mark_pending(stored: Generation, index: Index, status: Any, lost: Any, broken: list[str]) -> None:
    """The status goes first here, as it is what vouches for the chunks that are then cleared."""
    status = np.where(lost, 0, status).astype("uint8")
    (stored.place / chunk_key("status", index)).write(stored.variables["status"].encode(status), durable=True)
    if chunk_key("reason", index) in broken:
        (stored.place / chunk_key("reason", index)).write(stored.variables["reason"].encode(0 * status))
    for key in broken:
        if not key.startswith(("status/", "reason/")):
            (stored.place / key).remove()
    writing.write_block(stored, index, writing.read_block(stored, index), changed=lost, durable=True)


def _still_says(data: bytes | None, original: bytes) -> bool:
    """Whether metadata holds all that it did. Others may have added attributes and arrays."""

    def holds(now: Any, then: Any) -> bool:
        if not (isinstance(now, dict) and isinstance(then, dict)):
            return now == then or (not then and not now)
        return all(key == "texts" or holds(now.get(key), value) for key, value in then.items())

    try:
        return holds(json.loads(data or b""), json.loads(original))
    except (ValueError, RecursionError):
        return False
