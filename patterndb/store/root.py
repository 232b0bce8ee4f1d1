"""The datasets of one database, by name."""

import contextlib
import os
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from patterndb.core.errors import (
    DamagedStore,
    InputError,
    NotFound,
    StoreError,
    StoreReplaced,
    short_repr,
    suggest,
)
from patterndb.core.names import check_portable, is_part, other_spelling, split_name
from patterndb.store import writing
from patterndb.store.dataset import StoredDataset
from patterndb.store.generation import Generation
from patterndb.store.integrity import ownership
from patterndb.store.lease import Lease
from patterndb.store.path import NoSpace, StorePath
from patterndb.store.pointer import (
    POINTER,
    REPAIR,
    NewerFormat,
    Pointer,
    generations,
    is_own_pointer,
    read_pointer,
    refuse_foreign_pointer,
)

_Result = TypeVar("_Result")
_ATTEMPTS = 5
_STATUS_CHUNK = re.compile(r"c(\.[0-9]+)*")


class DatabaseRoot:
    """The folder, or S3 prefix, that holds `<study>/<label>/`. Opening it writes nothing."""

    def __init__(
        self, place: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
    ) -> None:
        self.place = StorePath.of(place, storage_options)
        if self.place.is_local and os.path.isfile(self.place.url):
            raise InputError(f"{place} is a file. A database is a folder, or an s3:// URL.")

    def folder(self, name: str) -> StorePath:
        """Where a dataset's generations lie, and what is kept beside them."""
        folder = self.place / "/".join(split_name(name))
        if stored := other_spelling(self.place, name):
            raise InputError(
                f"This disk takes {name} for {stored}. Write it that way, or choose another name."
            )
        return folder

    def check_new(self, name: str) -> None:
        """Refuse a name that cannot be given to a dataset here. Call it before anything is written."""
        study, label = split_name(name)
        check_portable(self.place, [study])
        check_portable(self.place / study, [label])
        refuse_foreign_pointer(self.folder(name))

    def folder_names(self) -> list[str]:
        """The name of every folder that could hold a dataset."""
        studies = filter(is_part, self.place.list())
        return [
            f"{study}/{label}" for study in studies for label in filter(is_part, (self.place / study).list())
        ]

    def names(self) -> list[str]:
        """The names of the datasets, also of those that are damaged or of a newer format."""
        return [name for name in self.folder_names() if self.holds(name)]

    def holds(self, name: str) -> bool:
        """Whether there is a dataset of this name, readable or not."""
        folder = self.folder(name)
        try:
            pointer = read_pointer(folder, name)
        except (DamagedStore, NewerFormat):
            return True
        return bool(pointer.live) if pointer else _holds_results(folder)

    def find(self, name: str) -> StoredDataset | None:
        """A dataset, or None if there is none of that name."""
        folder = self.folder(name)
        stored = StoredDataset.find(folder, name)
        if stored is None and _holds_results(folder) and not read_pointer(folder, name):
            raise DamagedStore(f"{name} is damaged: {POINTER} is missing, or is another program's. {REPAIR}")
        return stored

    def open(self, name: str) -> StoredDataset:
        """A dataset, or an error that suggests the nearest name."""
        stored = None if is_part(name) else self.find(name)
        if stored is None:
            raise self.not_found(name)
        return stored

    def on_live(
        self,
        name: str,
        work: Callable[[StoredDataset], _Result],
        opened: Callable[[], StoredDataset] | None = None,
    ) -> _Result:
        """Do `work` on a dataset, and do it again if a writer replaces or repairs the dataset meanwhile.

        `opened` gives the live dataset in place of `open`, for a caller that keeps it between calls.
        """
        opened = opened or (lambda: self.open(name))
        for _ in range(_ATTEMPTS - 1):
            stored = opened()
            try:
                return work(stored)
            except StoreReplaced:
                continue
            except DamagedStore:
                if stored.is_live():
                    raise
        return work(opened())

    def not_found(self, name: str) -> NotFound:
        names = self.names()
        within = [known for known in names if known.startswith(f"{name}/")]
        hint = (
            suggest(name, within or names) if names else "It is empty; is --db right? Try `patterndb demo`."
        )
        return NotFound(f"There is no dataset {short_repr(name)} in {self.place.url}. {hint}")

    def tidy(self, name: str) -> None:
        """Delete what a failed writer left that no pointer names. Only the holder of the lease may."""
        folder = self.folder(name)
        with contextlib.suppress(StoreError):
            if pointer := read_pointer(folder, name):
                writing.clear_leftovers(folder, pointer)
                if not pointer.live:
                    ownership.remove_pointer(folder)

    def remove(self, name: str) -> list[str]:
        """Delete a dataset and all that patterndb keeps beside it. It needs no free space.

        Returns the paths of whatever else is in its folder. Those are left, with a warning.
        """
        if is_part(name) or not (self.holds(name) or ownership.own_generations(self.folder(name))):
            raise self.not_found(name)
        folder = self.folder(name)
        if ownership.is_link(folder):
            raise InputError(
                f"{name} is a link to {os.path.realpath(folder.url)}, and nothing is deleted through a link. "
                "Delete the link, or remove the dataset where it lies."
            )
        with Lease(folder, name, needs_space=False) as lease:
            _refuse_newer(folder, name)
            data = (folder / POINTER).read()
            is_foreign = data is not None and not is_own_pointer(data, folder)
            if not (is_foreign or ownership.is_link(folder / POINTER)):
                # So that a removal that is cut short does not look like damage. A full disk does without.
                with contextlib.suppress(NoSpace):
                    Pointer().write(folder)
            ownership.remove_files(folder, ownership.partial_files(folder))
            ownership.remove_sidecars(folder)
            ownership.remove_generations(folder)
            if not is_foreign:
                ownership.remove_files(folder, [POINTER])
            left = ownership.others(folder, lease.place)
        ownership.warn_of(left)
        return left


def _holds_results(folder: StorePath) -> bool:
    """Whether some generation has a written block, whatever the pointer says."""
    return any(
        any(map(_STATUS_CHUNK.fullmatch, (folder / generation / "status").list()))
        for generation in ownership.own_generations(folder)
    )


def _refuse_newer(folder: StorePath, name: str) -> None:
    with contextlib.suppress(DamagedStore):
        read_pointer(folder, name)
    for generation in generations(folder):
        with contextlib.suppress(DamagedStore, StoreReplaced):
            Generation(folder, name, generation)
