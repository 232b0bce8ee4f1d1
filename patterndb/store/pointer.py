"""The small file that names a dataset's live generation. It is written last, and whole."""

import dataclasses
import json
import re
import secrets
from dataclasses import dataclass, field
from typing import Any

from patterndb.core.errors import DamagedStore, StoreError
from patterndb.core.version import FORMAT_VERSION
from patterndb.store.path import StorePath

POINTER = "current.json"
GENERATION = re.compile(r"(\d{1,9})-[0-9a-f]{8}\.zarr")
REPAIR = "Run `patterndb verify --repair`, then build again."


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

    def revised(self, **changes: Any) -> "Pointer":
        """The pointer after a change to the live data."""
        return dataclasses.replace(
            self, **{"revision": new_token(), "counts": None, "bytes": None, **changes}
        )

    def write(self, folder: StorePath) -> "Pointer":
        content = {"format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        (folder / POINTER).write(json.dumps(content, indent=1).encode(), durable=True)
        return self


def read_pointer(folder: StorePath, name: str) -> Pointer | None:
    """A dataset's pointer, or None if it has none."""
    data = (folder / POINTER).read()
    if data is None:
        return None
    try:
        content = json.loads(data)
        refuse_newer(content["format_version"], name)
        pointer = Pointer(**{key: content[key] for key in Pointer.__dataclass_fields__})
        named = all(
            generation is None or GENERATION.fullmatch(generation)
            for generation in (pointer.live, pointer.next)
        )
        if named and all(isinstance(count, int) for count in pointer.counts or ()):
            return pointer
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise DamagedStore(f"{name}: {POINTER} is damaged. {REPAIR}")


def refuse_newer(version: Any, name: str) -> None:
    """Refuse a store that a later release wrote."""
    if int(version) > FORMAT_VERSION:
        raise StoreError(
            f"{name} is stored in format {version}, which is newer than format "
            f"{FORMAT_VERSION} of this release. "
            "Upgrade patterndb to open it."
        )


def generations(folder: StorePath) -> list[str]:
    """The generations in a dataset's folder, oldest first."""
    found = [(int(match[1]), name) for name in folder.list() if (match := GENERATION.fullmatch(name))]
    return [name for _, name in sorted(found)]
