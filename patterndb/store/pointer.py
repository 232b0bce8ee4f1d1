"""The small file that names a dataset's live generation. It is replaced whole, in one step."""

import dataclasses
import json
import re
import secrets
from dataclasses import dataclass, field
from typing import Any

from patterndb.core.errors import DamagedStore, StoreError
from patterndb.core.version import FORMAT_VERSION
from patterndb.store.integrity import seal
from patterndb.store.path import StorePath

POINTER = "current.json"
GENERATION = re.compile(r"(\d{1,9})-[0-9a-f]{8}\.zarr")
REPAIR = "Run `patterndb verify --repair`, then build again."
_TELLING_KEYS = {"format_version", "live", "revision", "lineage", seal.KEY}


class NewerFormat(StoreError):
    """A later release wrote this dataset."""


def new_token() -> str:
    return secrets.token_hex(4)


@dataclass(frozen=True)
class Pointer:
    """The fields are described in docs/format.md."""

    live: str | None = None
    next: str | None = None
    revision: str = field(default_factory=new_token)
    lineage: str = field(default_factory=new_token)
    complete: bool = False
    counts: list[int] | None = None
    bytes: int | None = None
    built: bool = True
    cost: float | None = None
    updated: str = ""
    #: Not stored: the generations known to be of format 1. A pointer that names no others is of format 1.
    in_format_1: tuple[str, ...] = field(default=(), compare=False)

    def revised(self, **changes: Any) -> "Pointer":
        """The pointer after a change to the live data."""
        return dataclasses.replace(
            self, **{"revision": new_token(), "counts": None, "bytes": None, **changes}
        )

    def write(self, folder: StorePath) -> "Pointer":
        """Replace the pointer, and wait for the disk: what it no longer names may then be deleted."""
        refuse_foreign_pointer(folder)
        is_old = self.live in self.in_format_1 and self.next in (None, *self.in_format_1)
        content = {"format_version": 1 if is_old else FORMAT_VERSION}
        content |= {key: getattr(self, key) for key in _STORED}
        (folder / POINTER).write(seal.dumps(content, POINTER), durable=True)
        folder.sync()
        return self


_STORED = [entry.name for entry in dataclasses.fields(Pointer) if entry.compare]


def read_pointer(folder: StorePath, name: str) -> Pointer | None:
    """A dataset's pointer; None if it has none, or if the file of that name is another program's."""
    data = (folder / POINTER).read()
    if data is None:
        return None
    content, is_sealed = seal.parsed(data) or {}, seal.is_sound(data, POINTER)
    if not (is_sealed or is_own_pointer(data, folder)):
        return None
    version = content.get("format_version")
    if not is_sealed and (written := _sealed_version(data, version)):
        raise DamagedStore(
            f"{name}: {POINTER} is damaged: it says format {version}, but was written in format {written}. "
            f"{REPAIR}"
        )
    refuse_newer(version, name)
    if (is_sealed or (version == 1 and seal.KEY not in content)) and content.keys() >= set(_STORED):
        pointer = Pointer(**{key: content[key] for key in _STORED})
        named = tuple(generation for generation in (pointer.live, pointer.next) if generation is not None)
        counts = pointer.counts or []
        is_counted = isinstance(counts, list) and all(isinstance(count, int) for count in counts)
        if is_counted and all(GENERATION.fullmatch(str(generation)) for generation in named):
            return dataclasses.replace(pointer, in_format_1=named) if version == 1 else pointer
    raise DamagedStore(f"{name}: {POINTER} is damaged. {REPAIR}")


def is_own_pointer(data: bytes, folder: StorePath) -> bool:
    """Whether a `current.json` is patterndb's, sound or not.

    Its keys tell. One that is too damaged to have any is patterndb's if it lies beside a generation.
    """
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        content = None
    keys = _TELLING_KEYS & content.keys() if isinstance(content, dict) else set()
    return len(keys) > 2 or bool((keys or not content) and generations(folder))


def refuse_foreign_pointer(folder: StorePath) -> None:
    """Refuse to keep a dataset in a folder where another program has a `current.json`."""
    data = (folder / POINTER).read()
    if data is not None and not is_own_pointer(data, folder):
        raise StoreError(
            f"{(folder / POINTER).url} was not written by patterndb, which needs a file of that name. "
            "Choose another name or another --db, or move the file away."
        )


def refuse_newer(version: Any, name: str) -> None:
    """Refuse a store that a later release wrote."""
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerFormat(
            f"{name} is stored in format {version}, which is newer than format {FORMAT_VERSION} of this "
            "release. Upgrade patterndb to open it."
        )


def one_bit_apart(version: Any, written: int) -> bool:
    """Whether one flipped bit turns the digit of the format that was written into that of `version`."""
    return isinstance(version, int) and 0 <= version <= 9 and (version ^ written).bit_count() == 1


def _sealed_version(data: bytes, version: Any) -> int | None:
    """The format with which the checksum would hold. That tells a flipped bit from a later release."""
    for written in range(1, FORMAT_VERSION + 1):
        stated, meant = (f'"format_version": {number}'.encode() for number in (version, written))
        if one_bit_apart(version, written) and seal.is_sound(data.replace(stated, meant), POINTER):
            return written
    return None


def generations(folder: StorePath) -> list[str]:
    """The generations in a dataset's folder, oldest first."""
    found = [(int(match[1]), name) for name in folder.list() if (match := GENERATION.fullmatch(name))]
    return [name for _, name in sorted(found)]
