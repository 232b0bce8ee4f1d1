"""The index of a database: a SQLite file of summaries, checked against the pointers at every use.

The stores are the truth. Where the file cannot be written, as on S3, summaries are read from the stores.
"""

import contextlib
import json
import math
import os
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

from patterndb.core.errors import StoreError
from patterndb.core.names import INDEX_FILE
from patterndb.store.dataset import StoredDataset
from patterndb.store.pointer import read_pointer
from patterndb.store.root import DatabaseRoot

Summary = dict[str, Any]

_COPIED = ("title", "model", "method", "quantity", "polarization")
_MAX_NAMES = 10_000


def summary_of(stored: StoredDataset) -> Summary:
    """What the index keeps of a dataset: attributes, the range of each coordinate, counts and size."""
    ranges = {}
    for name, layout in stored.constants.items():
        if name != "valid":
            values = stored.constant(name).ravel()
            extent: dict[str, Any] = {
                "units": layout.attrs.get("units", "1"),
                "count": len(values),
                "dims": list(layout.dims),
            }
            if values.dtype.kind in "iuf" and (values := values[abs(values) < math.inf]).size:
                ranges[name] = extent | {"min": values.min().item(), "max": values.max().item()}
            elif values.dtype.kind in "Ob":
                ranges[name] = extent | {"values": list(dict.fromkeys(values[:_MAX_NAMES].tolist()))}
    return {
        "name": stored.name,
        **{key: str(stored.attrs.get(key, "")) for key in _COPIED},
        "dimensions": {dim: len(values) for dim, values in stored.axes.items()},
        "coordinates": ranges,
        "variables": list(stored.results),
        "points": math.prod(stored.shape),
        "counts": stored.counts(),
        "bytes": stored.pointer.bytes or stored.place.size(),
        "updated": stored.pointer.updated,
    }


def summaries(root: DatabaseRoot) -> list[Summary]:
    """A summary of every dataset. One that cannot be opened has only its `name` and a `problem`."""
    rows, names = _rows(root) or {}, root.names()
    found: list[Summary] = []
    fresh: dict[str, tuple[str, Summary]] = {}
    for name in names:
        try:
            revision = _settled_revision(root, name)
            if revision and rows.get(name, ("",))[0] == revision:
                found.append(rows[name][1])
            elif stored := root.find(name):
                found.append(summary_of(stored))
                fresh |= {name: (stored.pointer.revision, found[-1])} if stored.pointer.counts else {}
        except StoreError as error:
            found.append({"name": name, "problem": str(error)})
    if fresh or set(rows) - set(names):
        _write(root, fresh, set(rows) - set(names))
    return found


def note_change(root: DatabaseRoot, name: str) -> None:
    """Bring the index up to date after a dataset was written or removed."""
    if not root.place.is_local:
        return
    if not (root.place / INDEX_FILE).exists():
        summaries(root)
    elif (stored := root.find(name)) and stored.pointer.counts:
        _write(root, {name: (stored.pointer.revision, summary_of(stored))}, set())
    else:
        _write(root, {}, {name})


def faults(root: DatabaseRoot) -> Iterator[tuple[str, str]]:
    """Where the index disagrees with the stores, as a dataset's name and the fault. No index is no fault."""
    if not (root.place.is_local and (root.place / INDEX_FILE).exists()):
        return
    rows, names = _rows(root), root.names()
    if rows is None:
        yield "", "the catalog index is unreadable"
        return
    for name in sorted(set(rows) - set(names)):
        yield name, "the catalog index is stale: it lists this dataset, which is gone"
    for name in names:
        with contextlib.suppress(StoreError):  # the dataset's own check reports it
            revision = _settled_revision(root, name)
            if revision and rows.get(name) != (revision, summary_of(root.open(name))):
                yield (
                    name,
                    f"the catalog index is stale: it {'misstates' if name in rows else 'lacks'} this dataset",
                )


def rebuild(root: DatabaseRoot) -> None:
    """Make the index again from the stores."""
    if root.place.is_local:
        (root.place / INDEX_FILE).remove()
        summaries(root)


def _settled_revision(root: DatabaseRoot, name: str) -> str | None:
    pointer = read_pointer(root.folder(name), name)
    return pointer.revision if pointer and pointer.counts else None


def _rows(root: DatabaseRoot) -> dict[str, tuple[str, Summary]] | None:
    path = (root.place / INDEX_FILE).url
    if not (root.place.is_local and os.path.isfile(path)):
        return None
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=2)) as connection:
            rows = connection.execute("SELECT name, revision, summary FROM datasets").fetchall()
        return {name: (revision, json.loads(summary)) for name, revision, summary in rows}
    except (sqlite3.Error, ValueError, TypeError):
        return None


def _write(root: DatabaseRoot, fresh: Mapping[str, tuple[str, Summary]], gone: set[str]) -> None:
    if not root.place.is_local:
        return
    path = (root.place / INDEX_FILE).url
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=5)) as connection, connection:
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute(
                "CREATE TABLE IF NOT EXISTS datasets (name TEXT PRIMARY KEY, revision TEXT, summary TEXT)"
            )
            connection.executemany("DELETE FROM datasets WHERE name = ?", [(name,) for name in gone])
            rows = [(name, revision, json.dumps(summary)) for name, (revision, summary) in fresh.items()]
            connection.executemany("INSERT OR REPLACE INTO datasets VALUES (?, ?, ?)", rows)
    except sqlite3.OperationalError:
        pass  # read-only, full or busy: the next reader finds the entry stale and reads the store
    except sqlite3.DatabaseError:
        with contextlib.suppress(OSError):
            os.unlink(path)
