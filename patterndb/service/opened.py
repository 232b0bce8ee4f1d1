"""The datasets that a server has open."""

from patterndb.core.cache import Cache
from patterndb.service.sizes import RequestSizes
from patterndb.store.dataset import StoredDataset
from patterndb.store.root import DatabaseRoot

_MAX_OPEN = 64


class OpenDatasets:
    """The live generation of each dataset lately asked for; opening costs more than a lookup."""

    def __init__(self, root: DatabaseRoot) -> None:
        self._root, self._open = root, Cache(count=_MAX_OPEN)

    def __getitem__(self, name: str) -> StoredDataset:
        return self.sizes(name).stored

    def sizes(self, name: str) -> RequestSizes:
        """What counts the requests to a dataset, and holds its live generation."""
        sizes = self._open.get(name)
        if sizes is None or not sizes.stored.is_live():
            sizes = self._open.put(name, RequestSizes(self._root.open(name)))
        return sizes
