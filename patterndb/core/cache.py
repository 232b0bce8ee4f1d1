"""The one least-recently-used cache. It is safe across threads."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

_ENTRY_OVERHEAD = 500  # bytes; without it, tiny values could pile up by the million


class Cache:
    """Drops what was used longest ago, once it holds more than `limit` bytes or more than `count` values."""

    def __init__(self, limit: float = math.inf, *, count: float = math.inf) -> None:
        self.limit, self.count, self.size = limit, count, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: Any, size: int = 0) -> Any:
        """Keep a value of `size` bytes, and give it back."""
        size += _ENTRY_OVERHEAD
        with self._lock:
            self.size += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
            while self.size > self.limit or len(self._entries) > self.count:
                self.size -= self._entries.popitem(last=False)[1][1]
        return value

    def forget(self, unwanted: Callable[[Any], bool]) -> None:
        """Drop every value whose key is `unwanted`."""
        with self._lock:
            for key in list(filter(unwanted, self._entries)):
                self.size -= self._entries.pop(key)[1]
