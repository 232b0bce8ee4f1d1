"""Making a generation live, and merging chunks that are too small to read quickly."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from patterndb.store import writing
from patterndb.store.arrays import chunking
from patterndb.store.generation import Generation, shown_attrs
from patterndb.store.integrity import ownership, reasons
from patterndb.store.pointer import Pointer

_WORTH_MERGING = 4  # times fewer chunks


def make_live(generation: Generation, pointer: Pointer, counts: Sequence[int], **changes: Any) -> Pointer:
    """Name a generation, all of whose blocks are written, as the live one; then delete those left over."""
    texts = _texts_in_use(generation)
    if texts != reasons.in_attribute(generation.variables["reason"].attrs["texts"]):
        writing.publish_texts(generation, texts)
    writing.sync(generation.place)
    if changes.get("lineage", pointer.lineage) != pointer.lineage:
        ownership.remove_sidecars(generation.folder)  # they tell of other data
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
    texts = generation.reason_texts()
    if not texts:
        return {}
    used: set[int] = set()
    for index in generation.blocks():
        used.update(np.unique(generation.read_chunk("reason", index)).tolist())  # type: ignore[arg-type]
    return {code: text for code, text in texts.items() if code in used}


def merged(generation: Generation) -> Generation | None:
    """A copy in chunks of the best size for reading, or None if it would gain little or not fit."""
    depth = len(generation.dims)
    specs = [generation.variables[name] for name in generation.results]
    if not specs:
        return None
    pattern_bytes = [math.prod(spec.shape[depth:]) * spec.dtype.itemsize for spec in specs]
    largest = specs[int(np.argmax(pattern_bytes))]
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
        name: (spec.dims[depth:], spec.dtype, shown_attrs(spec))
        for name, spec in zip(generation.results, specs, strict=True)
    }
    copy = writing.create_generation(
        generation.folder,
        generation.name,
        generation.read_template(),
        writing.result_layouts(generation.sizes, results, best),
        generation.metadata.built,
        is_copy=True,
    )
    writing.write_texts(copy, generation.reason_texts())
    for index in copy.blocks():
        selection = dict(zip(copy.dims, copy.region(index), strict=True))
        writing.write_block(copy, index, {name: generation.read(name, selection) for name in copy.variables})
    return copy
