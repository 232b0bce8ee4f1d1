"""Making a generation live, and merging chunks that are too small to read quickly."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from patterndb.pattern.status import Status
from patterndb.store import chunking, writing
from patterndb.store.generation import Generation, shown_attrs
from patterndb.store.pointer import Pointer

_WORTH_MERGING = 4  # times fewer chunks


def make_live(generation: Generation, pointer: Pointer, counts: Sequence[int], **changes: Any) -> Pointer:
    """Name a generation, all of whose blocks are written, as the live one; then delete those left over."""
    explained = counts[Status.NOT_APPLICABLE] + counts[Status.FAILED] + counts[Status.OUT_OF_RANGE]
    writing.publish_texts(generation, _texts_in_use(generation) if explained else {})
    pointer = pointer.revised(
        live=generation.generation,
        next=None if pointer.next == generation.generation else pointer.next,
        complete=True,
        counts=[int(count) for count in counts],
        bytes=generation.place.size(),
        updated=now(),
        **changes,
    ).write(generation.folder)
    writing.clear_leftovers(generation.folder, pointer)
    return pointer


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def _texts_in_use(generation: Generation) -> dict[int, str]:
    used: set[int] = set()
    for index in generation.blocks():
        used.update(np.unique(generation.read_chunk("reason", index)).tolist())  # type: ignore[arg-type]
    return {code: text for code, text in generation.reason_texts().items() if code in used}


def merged(generation: Generation) -> Generation | None:
    """A copy in chunks of the best size for reading, or None if it would gain little or not fit."""
    depth = len(generation.dims)
    layouts = [generation.variables[name] for name in generation.results]
    if not layouts:
        return None
    pattern_bytes = [math.prod(layout.shape[depth:]) * layout.dtype.itemsize for layout in layouts]
    largest = layouts[int(np.argmax(pattern_bytes))]
    best = chunking.tiling(dict(zip(generation.dims, generation.shape, strict=True)), max(pattern_bytes))
    chunks_now, chunks_best = (
        math.prod(chunking.counts(generation.shape, box)) for box in (largest.chunks[:depth], best.chunk)
    )
    if (
        chunks_now < _WORTH_MERGING * chunks_best
        or generation.place.size() * 1.5 > generation.place.free_space()
    ):
        return None
    results = {
        name: (layout.dims[depth:], layout.dtype, shown_attrs(layout))
        for name, layout in zip(generation.results, layouts, strict=True)
    }
    copy = writing.create_generation(
        generation.folder,
        generation.name,
        generation.read_template(),
        writing.result_layouts(generation.sizes, results, best),
    )
    writing.write_texts(copy, generation.reason_texts())
    for index in copy.blocks():
        selection = dict(zip(copy.dims, copy.region(index), strict=True))
        writing.write_block(
            copy, index, {name: generation.read(name, selection) for name in copy.variables}, durable=True
        )
    return copy
