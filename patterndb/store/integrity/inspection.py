"""Finding the damage in one dataset, and mending it: from a spare copy, or by marking points as pending."""

import contextlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import DamagedStore, StoreReplaced
from patterndb.pattern.status import Status, is_solved
from patterndb.store import sidecars, writing
from patterndb.store.arrays import chunking
from patterndb.store.arrays.encoding import METADATA
from patterndb.store.generation import Generation, Index
from patterndb.store.integrity import metadata, ownership, reasons, seal, spare
from patterndb.store.path import StorePath
from patterndb.store.pointer import POINTER, Pointer, is_own_pointer, read_pointer


@dataclass(frozen=True)
class Problem:
    """Damage to the dataset `name`. `points` counts the design points whose results it took."""

    name: str
    problem: str
    points: int = 0
    repaired: bool = False

    def __str__(self) -> str:
        return f"{self.name}: {self.problem}" if self.name else self.problem


class Inspection:
    """One pass over a dataset. With `repair`, which needs the lease, each problem is mended as it is met."""

    def __init__(self, folder: StorePath, name: str, repair: bool) -> None:
        self.folder, self.name, self.repair = folder, name, repair
        self.pointer_data = (folder / POINTER).read()

    def found(self, text: str, points: int = 0) -> Problem:
        return Problem(self.name, text, points, self.repair)

    def problems(self) -> Iterator[Problem]:
        data, pointer = self.pointer_data, None
        if data is not None and not is_own_pointer(data, self.folder):
            yield Problem(self.name, f"{POINTER} is another program's; move it away, and repair again")
            return
        with contextlib.suppress(DamagedStore):
            pointer = read_pointer(self.folder, self.name)
        if pointer and not pointer.live:
            return
        present = ownership.own_generations(self.folder)
        if pointer and pointer.live in present and pointer.next in (None, *present):
            chosen = list(filter(None, (pointer.next, pointer.live)))
        elif not present:
            self.stop_if_replaced()
            yield self.found("all of its data is gone")
            if self.repair:
                ownership.remove_sidecars(self.folder)  # or they would tell of the next data of this name
                ownership.remove_pointer(self.folder)
            return
        else:
            self.stop_if_replaced()
            yield self.found(f"{POINTER} is missing or damaged")
            pointer, chosen = None, present
        faults = [problem for generation in chosen for problem in self.metadata_problems(generation, pointer)]
        yield from faults
        try:
            pointer = pointer or self.recovered_pointer(present)
            yield from self.data_problems(pointer)
        except DamagedStore:
            if all(fault.repaired for fault in faults):  # else they have said why
                yield Problem(self.name, f"its {METADATA} cannot be read; remove it and build again")
        yield from self.sidecar_problems()

    def recovered_pointer(self, present: list[str]) -> Pointer:
        """The newest generation that is finished was live, or else the oldest; a later one was growth."""
        opened = []
        for generation in present:
            with contextlib.suppress(DamagedStore, StoreReplaced):
                opened.append(Generation(self.folder, self.name, generation))
        if not opened:
            raise DamagedStore("None of its generations can be read.")
        finished = list(filter(_has_every_block, opened))
        live, newest = finished[-1] if finished else opened[0], opened[-1]
        return Pointer(
            live.generation,
            newest.generation if newest is not live and newest.metadata.built else None,
            complete=bool(finished),
            built=live.metadata.built,
            in_format_1=tuple(stored.generation for stored in opened if stored.format == 1),
        )

    def data_problems(self, pointer: Pointer) -> Iterator[Problem]:
        if self.repair:
            pointer = pointer.revised().write(self.folder)
        for generation in filter(None, (pointer.next, pointer.live)):
            complete = pointer.complete and generation == pointer.live
            stored = Generation(self.folder, self.name, generation, complete)
            yield from self.text_problems(stored)
            texts = reasons.read(stored)[0]
            lost = [p for index in stored.written_blocks() for p in self.block_problems(stored, index, texts)]
            yield from lost
        counts = stored.count_statuses() if pointer.complete and (self.repair or not lost) else None
        if self.repair:
            pointer.revised(counts=counts, built=pointer.built and stored.metadata.built).write(self.folder)
        elif counts and pointer.counts not in (None, counts):
            self.stop_if_replaced()  # a build may have begun
            yield self.found(f"the counts in {POINTER} are stale")

    def metadata_problems(self, generation: str, pointer: Pointer | None) -> Iterator[Problem]:
        """Compare the metadata and the coordinates with their spare copy."""
        place = self.folder / generation
        with contextlib.suppress(metadata.UnsoundMetadataError):
            metadata.read(self.folder, generation, self.name)  # refuses a newer format
        files = spare.read(self.folder, generation)
        if files is None:
            yield from self.spare_problems(generation, pointer)
            return
        for key, original in files.items():
            data, is_metadata = (place / key).read(), key.endswith(METADATA)
            if data == original or (is_metadata and metadata.still_says(key, data, original)):
                continue
            self.stop_if_replaced()
            yield self.found(f"{key} is missing or changed")
            if self.repair:
                (place / key).write(metadata.restored(data, original) if is_metadata else original, True)

    def stop_if_replaced(self) -> None:
        """A writer changes the pointer before it deletes anything, so what is missing then is no damage."""
        if not self.repair and (self.folder / POINTER).read() != self.pointer_data:
            raise StoreReplaced(self.name)

    def spare_problems(self, generation: str, pointer: Pointer | None) -> Iterator[Problem]:
        self.stop_if_replaced()
        try:
            stored = Generation(self.folder, self.name, generation)
            stored.read_template()
        except DamagedStore:
            fault = "its metadata or coordinates are damaged, and so is their spare copy"
            yield Problem(self.name, f"{fault}; remove it and build again")
            return
        yield self.found("the spare copy of its metadata is missing or damaged")
        if self.repair:
            keys = [stored.chunk_key(name, ()) for name in stored.constants]
            files = {key: (stored.place / key).read() or b"" for key in keys}
            files |= {
                f"{name}/{METADATA}": stored.metadata.array_file(name) for name in stored.metadata.arrays
            }
            files[METADATA] = stored.metadata.data
            group = json.loads(files[METADATA])
            if stored.format > 1 and not stored.metadata.sealed and metadata.listed(group):
                # Zarr has rewritten the file, so only the pointer still knows what made the generation.
                built = pointer is not None and (pointer.built or generation == pointer.next)
                files[METADATA] = metadata.sealed(group, generation, built)
            spare.write(self.folder, generation, files)
            yield from self.metadata_problems(generation, pointer)

    def text_problems(self, stored: Generation) -> Iterator[Problem]:
        texts, damaged = reasons.read(stored, every_file=True)
        for code in damaged:
            key = f"{reasons.FOLDER}/{code}"
            yield self.found(f"{key} fails its checksum")
            if self.repair:
                ownership.remove_files(stored.place, [key])
        own_file = seal.parsed((stored.place / "reason" / METADATA).read()) or {}
        attributes = [stored.variables["reason"].attrs, own_file.get("attributes") or {}]
        copies = [reasons.in_attribute(attrs.get("texts")) for attrs in attributes]
        if is_wrong := any(copy is None or copy.items() - texts.items() for copy in copies):
            self.stop_if_replaced()
            yield self.found("the attribute `texts` of `reason` is damaged")
        if self.repair:
            writing.write_texts(stored, texts)
            if is_wrong or (stored.complete and texts and not all(copies)):
                writing.publish_texts(stored, texts)

    def block_problems(self, stored: Generation, index: Index, texts: dict[int, str]) -> Iterator[Problem]:
        shape = stored.block_shape(index)
        status, lost, broken = np.zeros(shape, "uint8"), np.zeros(shape, bool), []
        for name in reversed(stored.variables):  # `status` first
            for chunk, part in writing.chunks_of_block(stored, name, index):
                needed = (status != Status.PENDING if name == "reason" else is_solved(status))[part]
                key, fault = stored.chunk_key(name, chunk), None
                data = (stored.place / key).read()
                if data is None and not (stored.place / METADATA).exists():
                    raise stored.damage(METADATA, "is missing")
                if data is None:
                    if np.any(needed) or (stored.complete and name in ("status", "reason")):
                        fault = "is missing"
                elif (values := stored.variables[name].decode(data)) is None:
                    fault = "fails its checksum"
                elif name == "status":
                    status = np.array(values[part])
                elif (
                    name == "reason"
                    and (unexplained := needed & _lack_text(stored, values[part], texts)).any()
                ):
                    lost |= unexplained
                    yield self.found(f"a text that {key} refers to is missing", int(unexplained.sum()))
                if fault:
                    lost[part] |= True if name == "status" else needed
                    broken.append(key)
                    yield self.found(f"{key} {fault}", lost.size if name == "status" else int(np.sum(needed)))
        if self.repair and (broken or lost.any()):
            _mark_pending(stored, index, status, lost, broken)

    def sidecar_problems(self) -> Iterator[Problem]:
        for key in ownership.sidecar_keys(self.folder):
            if (data := (self.folder / key).read()) is not None and not sidecars.is_sound(key, data):
                yield self.found(f"{key} fails its checksum")
                if self.repair:
                    ownership.remove_files(self.folder, [key])


def _has_every_block(stored: Generation) -> bool:
    return len(stored.written_blocks()) == math.prod(chunking.counts(stored.shape, stored.block))


def _lack_text(stored: Generation, codes: NDArray, texts: dict[int, str]) -> NDArray:
    """Where a code has no text. Added data need have none."""
    if not stored.metadata.built:
        return np.zeros(np.shape(codes), bool)
    if not np.isin(codes, [0, *texts]).all():
        texts.update(reasons.read(stored)[0])  # a running build may have added some
    return ~np.isin(codes, [0, *texts])


def _mark_pending(
    stored: Generation, index: Index, status: NDArray, lost: NDArray, broken: list[str]
) -> None:
    """The status goes first here, as it is what vouches for the chunks that are then cleared."""
    status = np.where(lost, 0, status).astype("uint8")
    status_key, reason_key = stored.chunk_key("status", index), stored.chunk_key("reason", index)
    (stored.place / status_key).write(stored.variables["status"].encode(status), durable=True)
    if reason_key in broken:
        (stored.place / reason_key).write(stored.variables["reason"].encode(0 * status))
    ownership.remove_files(stored.place, set(broken) - {status_key, reason_key})
    cleared = lost & stored.metadata.built  # added data cannot be solved again, so its sound chunks stay
    writing.write_block(stored, index, writing.read_block(stored, index), changed=cleared, durable=True)
