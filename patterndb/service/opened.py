"""The datasets that a server has open."""

import threading
from collections import OrderedDict

from patterndb.store.dataset import StoredDataset
from patterndb.store.root import DatabaseRoot

_MAX_OPEN = 64


class OpenDatasets:
    """The live generation of each dataset lately asked for; opening costs more than a lookup."""

    def __init__(self, root: DatabaseRoot) -> None:
        self._stores, self._lock = root, threading.Lock()
        self._open: OrderedDict[str, StoredDataset] = OrderedDict()

    def __getitem__(self, name: str) -> StoredDataset:
        stored = self._open.get(name)
        if stored is None or not stored.is_live():
            stored = self._stores.open(name)
            with self._lock:
                self._open[name] = stored
                if len(self._open) > _MAX_OPEN:
                    self._open.popitem(last=False)
        return stored
