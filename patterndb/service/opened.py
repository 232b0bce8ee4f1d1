"""The datasets that a server has open."""

from patterndb.core.cache import Cache
from patterndb.store.dataset import StoredDataset
from patterndb.store.root import DatabaseRoot

_MAX_OPEN = 64


class OpenDatasets:
    """The live generation of each dataset lately asked for; opening costs more than a lookup."""

    def __init__(self, root: DatabaseRoot) -> None:
        self._root, self._open = root, Cache(count=_MAX_OPEN)

    def __getitem__(self, name: str) -> StoredDataset:
        stored = self._open.get(name)
        return stored if stored and stored.is_live() else self._open.put(name, self._root.open(name))
