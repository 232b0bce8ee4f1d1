"""One cache of decoded chunks for the whole process, bounded in bytes and safe across threads."""

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

from patterndb.core.errors import InputError

DEFAULT_MEGABYTES = 256
_ENTRY_OVERHEAD = 500  # bytes; without it, tiny chunks could pile up by the million


class Cache:
    """Drops what was used longest ago once it holds more than `limit` bytes. A key starts with its owner."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.size = 0
        self._entries: OrderedDict[tuple, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: tuple) -> Any:
        """The value, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: tuple, value: Any, size: int) -> None:
        size += _ENTRY_OVERHEAD
        with self._lock:
            self.size += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
            while self.size > self.limit:
                self.size -= self._entries.popitem(last=False)[1][1]

    def forget(self, owner: Hashable) -> None:
        with self._lock:
            for key in [key for key in self._entries if key[0] == owner]:
                self.size -= self._entries.pop(key)[1]


def _limit() -> int:
    text = os.environ.get("PATTERNDB_CACHE_MB", "").strip() or str(DEFAULT_MEGABYTES)
    if not text.isdecimal():
        raise InputError(f"PATTERNDB_CACHE_MB is {text!r}; set it to a whole number of megabytes.")
    return int(text) * 10**6


CHUNKS = Cache(_limit())
