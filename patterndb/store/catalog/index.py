"""The file `index.sqlite`: a summary of each dataset, with a checksum.

The checksums have a table of their own, so that the first release can share the file.
"""

import contextlib
import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from patterndb.core.errors import StoreError
from patterndb.store.integrity.ownership import is_link
from patterndb.store.path import StorePath

_TABLES = {
    "datasets": "(name TEXT PRIMARY KEY, revision TEXT, summary TEXT)",
    "checksums": "(name TEXT PRIMARY KEY, crc32 INTEGER)",
}
_MAGIC, _HEADER_BYTES, _FIRST_PAGE_BYTES = b"SQLite format 3\0", 100, 4096
_APPLICATION_ID, _APPLICATION_ID_PLACE = b"ptdb", slice(68, 72)
#: Closing a file drops every lock that the process has on it, so `is_own` must not meet a connection.
_IN_USE = threading.RLock()


class Row(NamedTuple):
    """A dataset's summary as of a revision. `sound` is None where the first release wrote no checksum."""

    revision: str
    summary: dict[str, Any]
    sound: bool | None = True


def is_own(file: StorePath) -> bool:
    """Whether the file is patterndb's index, sound or not. True where there is none.

    It goes by the first bytes, since SQLite may change a file that it opens, and refuses a damaged one.
    """
    if not file.is_local or is_link(file):
        return False
    try:
        with _IN_USE, open(file.url, "rb") as stream:
            head = stream.read(_FIRST_PAGE_BYTES)
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    if len(head) < _HEADER_BYTES:  # too short to hold anything
        return _MAGIC.startswith(head[: len(_MAGIC)])
    unmarked = f"CREATE TABLE datasets {_TABLES['datasets']}".encode()  # as the first release made it
    return head[_APPLICATION_ID_PLACE] == _APPLICATION_ID or unmarked in head


def read(file: StorePath) -> dict[str, Row] | None:
    """The rows by name; None if there is no index of patterndb's, or it is unreadable."""
    if not (is_own(file) and file.exists()):
        return None
    try:
        with _connected(file, timeout=2) as connection:
            rows = connection.execute("SELECT name, revision, summary FROM datasets").fetchall()
            checksums = {}
            if "checksums" in _tables(connection):
                checksums = dict(connection.execute("SELECT name, crc32 FROM checksums"))
        found = {}
        for name, revision, summary in rows:
            checksum = _checksum(name, revision, summary)
            sound = checksums[name] == checksum if name in checksums else None
            found[name] = Row(revision, json.loads(summary), sound)
        return found
    except (sqlite3.Error, ValueError, TypeError, MemoryError):
        return None


def is_sealed(file: StorePath) -> bool:
    """Whether patterndb's index is there, and has a checksum for every row."""
    unsealed = "SELECT name FROM datasets EXCEPT SELECT name FROM checksums"
    if file.exists():
        with contextlib.suppress(sqlite3.Error, ValueError, MemoryError), _connected(file, 2) as connection:
            return not connection.execute(unsealed).fetchall()
    return False


def write(file: StorePath, fresh: Mapping[str, Row], gone: Iterable[str]) -> None:
    """Replace and delete rows, where the file can be written and is not another program's."""
    if not is_own(file):
        return
    rows = [(name, row.revision, json.dumps(row.summary)) for name, row in fresh.items()]
    try:
        with _connected(file, timeout=5) as connection, connection:
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("BEGIN IMMEDIATE")
            connection.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}")
            for table, columns in _TABLES.items():
                connection.execute(f"CREATE TABLE IF NOT EXISTS {table} {columns}")
            names = [(name,) for name in gone]
            connection.executemany("DELETE FROM datasets WHERE name = ?", names)
            connection.executemany("DELETE FROM checksums WHERE name = ?", names)
            connection.executemany("INSERT OR REPLACE INTO datasets VALUES (?, ?, ?)", rows)
            checksums = [(row[0], _checksum(*row)) for row in rows]
            connection.executemany("INSERT OR REPLACE INTO checksums VALUES (?, ?)", checksums)
    except sqlite3.OperationalError:
        pass  # read-only, full or busy: the next reader finds the entry stale and reads the store
    except (sqlite3.DatabaseError, ValueError, MemoryError):
        with contextlib.suppress(StoreError):
            clear(file)


def clear(file: StorePath) -> None:
    """Empty the index. The file goes too, unless someone keeps tables of their own in it."""
    if not (is_own(file) and os.path.isfile(file.url)):
        return
    with (
        contextlib.suppress(sqlite3.Error, ValueError, MemoryError),
        _connected(file, timeout=5) as connection,
        connection,
    ):
        if _tables(connection) - set(_TABLES):
            connection.execute("DELETE FROM datasets")
            connection.execute("DROP TABLE IF EXISTS checksums")
            return
    file.remove()


@contextlib.contextmanager
def _connected(file: StorePath, timeout: float) -> Iterator[sqlite3.Connection]:
    with _IN_USE, contextlib.closing(sqlite3.connect(file.url, timeout=timeout)) as connection:
        yield connection


def _tables(connection: sqlite3.Connection) -> set[str]:
    return {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def _checksum(name: str, revision: str, summary: str) -> int:
    return zlib.crc32("\n".join([name, revision, summary]).encode())
