"""How a grid is cut into blocks, which have one writer each, and blocks into chunks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

#: One pattern is read fastest from chunks of 100 to 300 kB, and scans lose little.
CHUNK_BYTES = 250_000
BLOCK_BYTES = 8 * 2**20
MAX_BLOCK_POINTS = 20_000

Shape = tuple[int, ...]


class Tiling(NamedTuple):
    """Design points along each dimension of a block, and of a chunk of the patterns."""

    block: Shape
    chunk: Shape


def fitted(shape: Sequence[int], most: float, order: Sequence[int] | None = None) -> Shape:
    """A box of at most `most` cells, and at least one, that cuts `shape` evenly.

    It takes all that it can of each axis in `order` (the last first, by default) before the next.
    """
    box = [1] * len(shape)
    for axis in reversed(range(len(shape))) if order is None else order:
        box[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / max(int(most), 1)))
        most /= box[axis]
    return tuple(box)


def tiling(
    sizes: dict[str, int], pattern_bytes: int, block_points: float = math.inf, whole: str | None = None
) -> Tiling:
    """Blocks of up to `block_points`, which span the axis `whole` where it is cheaper in one piece.

    `pattern_bytes` is the size of one variable at one design point.
    """
    dims, shape = list(sizes), tuple(sizes.values())
    # A lookup reads one mode of one design, so those axes are the last to share a chunk.
    order = sorted(range(len(dims)), key=lambda axis: (dims[axis] in ("mode", "design"), -axis))
    most = min(block_points, MAX_BLOCK_POINTS, BLOCK_BYTES / 2 / pattern_bytes)
    spanned = sizes["mode"] if whole == "mode" else 1
    chunk = fitted(shape, min(most / spanned, CHUNK_BYTES / pattern_bytes), order)
    order.sort(key=lambda axis: dims[axis] != whole)
    per_block = fitted(counts(shape, chunk), max(most / math.prod(chunk), spanned), order)
    return Tiling(tuple(min(n, c * k) for n, c, k in zip(shape, chunk, per_block, strict=True)), chunk)


def counts(shape: Sequence[int], box: Sequence[int]) -> Shape:
    """How many boxes lie along each axis."""
    return tuple(-(-n // size) for n, size in zip(shape, box, strict=True))


def region(index: Sequence[int], box: Sequence[int], shape: Sequence[int]) -> tuple[slice, ...]:
    """The cells of the box at an index."""
    return tuple(
        slice(i * size, min((i + 1) * size, n)) for i, size, n in zip(index, box, shape, strict=True)
    )
