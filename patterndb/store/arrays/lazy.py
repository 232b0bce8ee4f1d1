"""Dask arrays that take no time to define, however many blocks they have."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


class _Source:
    """Hides a function from Dask, which would otherwise search and hash all that it holds."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.token = function, uuid.uuid4().hex

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __dask_tokenize__(self) -> str:
        return self.token


def lazy_array(
    fill: Callable[..., Any], shape: Sequence[int], box: Sequence[int], dtype: Any, label: str = "table"
) -> Any:
    """An array whose block over a tuple of slices is `fill(slices)`."""
    import dask.array as da
    from dask.blockwise import blockwise
    from dask.highlevelgraph import HighLevelGraph
    from dask.layers import ArraySliceDep

    source = _Source(fill)
    name, axes = f"{label}-{source.token}", tuple(range(len(shape)))
    chunks = da.core.normalize_chunks(tuple(box), tuple(shape))
    layer: Any = (
        blockwise(source, name, axes, ArraySliceDep(chunks), axes, numblocks={})
        if axes
        else {(name,): (source, ())}
    )
    graph = HighLevelGraph.from_collections(name, layer)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(shape), dtype))
