"""The datasets that a server has open."""

import threading
from collections import OrderedDict

from patterndb.store.dataset import StoredDataset
from patterndb.store.root import Stores

_MOST_OPEN = 64


class OpenDatasets:
    """The live generation of each dataset lately asked for; opening costs more than a lookup."""

    def __init__(self, stores: Stores) -> None:
        self._stores, self._lock = stores, threading.Lock()
        self._open: OrderedDict[str, StoredDataset] = OrderedDict()

    def __getitem__(self, name: str) -> StoredDataset:
        stored = self._open.get(name)
        if stored is None or not stored.is_live():
            stored = self._stores.open(name)
            with self._lock:
                self._open[name] = stored
                if len(self._open) > _MOST_OPEN:
                    self._open.popitem(last=False)
        return stored
