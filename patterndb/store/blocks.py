"""How a build's workers save blocks, so that a finished point never changes again.

A block may have several writers at once: Dask hands it out again when a worker is retired or falls silent,
and that worker may go on, or wake at any later time. A lock would not do, as its paused holder would stop
the build, and S3 and some network disks have none. So a save takes the block away from earlier writers:

1. Write every file of the save as `writers/<block>.<token>.<number>.staged`.
2. List `writers/`. Stop if the build's permit is gone; otherwise delete others' staged files of this block.
3. Read `status`. If it has changed, add the new points to what is now stored, and start again.
4. Move the staged files into place, `status` last. If one has been deleted, start again.

Of two writers, the one that ends step 1 later finds all that the other has not yet moved, and deletes it
before reading. So no file is put in place that was made from a reading which another's save has outdated.
The permit, `writers/<token>.permit`, is there while a build's workers may save. It and the staged files are
deleted when the solving ends, or by the next holder of the lease, so a finished store has none.

On S3 a move is a copy, so a block's first save is instead written straight into place, each object on the
condition that there is none yet. Any other save first makes sure that there is a `status`, which ends those.
"""

import contextlib
import itertools
import os
import random
import time
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import StoreError
from patterndb.pattern.status import Status, is_open, is_solved
from patterndb.store import writing
from patterndb.store.arrays.encoding import METADATA
from patterndb.store.generation import Generation, Index
from patterndb.store.lease import PERMIT, STAGED, check_held, end_permits, is_staged
from patterndb.store.path import StorePath
from patterndb.store.pointer import new_token
from patterndb.store.writing import NewFile

_ATTEMPTS = 30

Arrays = Mapping[str, NDArray]


@contextlib.contextmanager
def permit(lease: StorePath, name: str) -> Iterator[StorePath]:
    """The file that lets workers save under a lease. After the `with` block, none of them can."""
    file = lease.parent / f"{new_token()}{PERMIT}"
    try:
        _put(file, b"")
        check_held(lease, name)  # only now: whoever takes the lease over deletes the permits that it finds
        yield file
    finally:
        with contextlib.suppress(StoreError):
            file.remove()
            if lease.exists():
                end_permits(lease.parent)


class BlockWriter:
    """One worker's view of one block. `permit` is the file that `permit()` gave."""

    def __init__(self, generation: Generation, index: Index, permit: StorePath) -> None:
        self.generation, self.index, self.permit = generation, index, permit
        self._stored: dict[str, NDArray] = {}
        self._has_status = False
        self._read()

    def arrays(self) -> dict[str, NDArray]:
        """A copy of every variable over the block, as it was last read or saved."""
        return {name: np.array(array, order="C") for name, array in self._stored.items()}

    def save(self, arrays: Arrays, texts: Mapping[int, str], durable: bool = False) -> None:
        """Store the outcomes in `arrays` at the points that the store holds as pending or failed.

        `texts` are the new reasons'. If `durable`, the files are on the disk before they are in place.
        """
        for attempt in range(_ATTEMPTS):
            stored = self._stored
            differs = (arrays["status"] != stored["status"]) | (arrays["reason"] != stored["reason"])
            new = np.asarray(is_open(stored["status"]) & (arrays["status"] != Status.PENDING) & differs)
            if not new.any():
                return
            merged = {name: _merged(new, arrays[name], stored[name]) for name in stored}
            changed = new & is_solved(merged["status"])
            files = list(writing.block_files(self.generation, self.index, merged, changed, durable, texts))
            if self._create(files) or self._replace(files):
                self._stored, self._has_status = merged, True
                return
            time.sleep(attempt * random.SystemRandom().uniform(0, 0.05))  # two that met both step back
            self._read()
        raise StoreError(
            f"{self.generation.name}: a block could not be saved in {_ATTEMPTS} tries. Check that workers "
            f"can write {self.permit.parent.url}, and build again; what is solved is kept."
        )

    def _read(self) -> None:
        check_held(self.permit, self.generation.name)
        status = self._read_status()
        self._has_status = status is not None
        if status is None:
            self._stored = self.generation.pending_block(self.index)
            return
        for name in self.generation.variables:
            self._refresh(name)
        # The earliest `status`, since it vouches only for what was read after it.
        self._stored = writing.read_block(self.generation, self.index) | {"status": status}

    def _read_status(self) -> NDArray | None:
        self._refresh("status")
        chunk = self.generation.read_chunk("status", self.index)
        shape = self.generation.block_shape(self.index)
        return None if chunk is None else np.array(chunk[tuple(map(slice, shape))])

    def _refresh(self, name: str) -> None:
        """Open a variable's folders, which makes a network disk forget what it has cached of them."""
        if not self.permit.is_local:
            return
        chunks = writing.chunks_of_block(self.generation, name, self.index)
        for folder in {os.path.dirname(self.generation.chunk_key(name, chunk)) for chunk, _ in chunks}:
            with contextlib.suppress(OSError):
                os.scandir((self.generation.place / folder).url).close()

    def _create(self, files: list[NewFile]) -> bool:
        """A block's first save on S3. False if it is no such save, or if another writer got there first."""
        if self.permit.is_local or self._has_status:
            return False
        check_held(self.permit, self.generation.name)
        place = self.generation.place

        def create(file: NewFile) -> bool:
            return (place / file.key).create(file.data)

        created = list(itertools.takewhile(create, files))
        saved = len(created) == len(files)
        if not saved:  # once there is a `status`, no other writer's first save can succeed
            pending = self.generation.pending_block(self.index)
            created += filter(create, writing.block_files(self.generation, self.index, pending))
        if not self.permit.exists() and not (place / METADATA).exists():
            place.remove_files(file.key for file in created)  # it was deleted while this worker was paused
            return False
        return saved

    def _replace(self, files: list[NewFile]) -> bool:
        """The module's four steps. False if they must start again."""
        folder, block, token = self.permit.parent, "b" + "-".join(map(str, self.index)), new_token()
        staged = {f"{block}.{token}.{number}{STAGED}": file for number, file in enumerate(files)}
        saved = False
        try:
            if not all(_put(folder / name, file.data, file.durable) for name, file in staged.items()):
                return False
            listed = folder.list()
            if os.path.basename(self.permit.url) not in listed:
                return False
            others = set(listed) - set(staged)
            folder.remove_files(name for name in others if name.startswith(f"{block}.") and is_staged(name))
            status = self._read_status()
            if not np.all(self._stored["status"] == (Status.PENDING if status is None else status)):
                return False
            place = self.generation.place
            saved = all((place / file.key).replace_with(folder / name) for name, file in staged.items())
            return saved
        finally:
            if not (saved and folder.is_local):
                with contextlib.suppress(StoreError):  # the lease's holder clears what is left
                    folder.remove_files(staged)


def _put(file: StorePath, data: bytes, durable: bool = False) -> bool:
    """Write a new file in `writers/`. False if that folder is gone: it is not brought back."""
    if file.is_local:
        return file.create(data, durable)
    file.write(data)
    return True


def _merged(new: NDArray, mine: NDArray, stored: NDArray) -> NDArray:
    return np.where(new.reshape(new.shape + (1,) * (stored.ndim - new.ndim)), mine, stored)
