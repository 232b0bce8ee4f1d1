"""The datasets of one database, by name."""

import contextlib
import os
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
from patterndb.core.names import is_part, split_name
from patterndb.store import writing
from patterndb.store.dataset import StoredDataset
from patterndb.store.lease import FOLDER, Lease
from patterndb.store.path import StorePath
from patterndb.store.pointer import POINTER, REPAIR, Pointer, generations, read_pointer

_Result = TypeVar("_Result")
_ATTEMPTS = 5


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
        return self.place / "/".join(split_name(name))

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
        data = (folder / POINTER).read()
        return self.has_lost_pointer(name) if data is None else b'"live": null' not in data

    def has_lost_pointer(self, name: str) -> bool:
        """Whether a folder with no pointer holds results."""
        folder = self.folder(name)
        return any((folder / generation / "status/c").exists() for generation in generations(folder))

    def find(self, name: str) -> StoredDataset | None:
        """A dataset, or None if there is none of that name."""
        stored = StoredDataset.find(self.folder(name), name)
        if stored is None and self.has_lost_pointer(name) and not (self.folder(name) / POINTER).exists():
            raise DamagedStore(f"{name} is damaged: {POINTER} is missing. {REPAIR}")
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
        for _ in range(_ATTEMPTS - 1):
            stored = opened() if opened else self.open(name)
            try:
                return work(stored)
            except StoreReplaced:
                continue
            except DamagedStore:
                if stored.is_live():
                    raise
        return work(opened() if opened else self.open(name))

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
                    (folder / POINTER).remove()

    def remove(self, name: str) -> None:
        """Delete a dataset and all that is kept beside it."""
        if is_part(name) or not (self.holds(name) or generations(self.folder(name))):
            raise self.not_found(name)
        folder = self.folder(name)
        with Lease(folder, name):
            try:
                read_pointer(folder, name)  # refuses a newer format
            except DamagedStore:
                (folder / POINTER).remove()
            # An empty pointer first, so that an interrupted removal does not look like damage to repair.
            writing.clear_leftovers(folder, Pointer().write(folder))
            for entry in sorted(set(folder.list()) - {FOLDER}, key=lambda entry: entry == POINTER):
                (folder / entry).remove()
