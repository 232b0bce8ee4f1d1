"""Writing a generation: its template first, then blocks, each with its `status` last."""

import dataclasses
import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import InputError
from patterndb.pattern.status import is_solved
from patterndb.pattern.template import DatasetTemplate
from patterndb.pattern.variables import ANGLE_DIMS, variable_attrs
from patterndb.store import chunking
from patterndb.store.encoding import (
    CONSTANTS,
    COVERS,
    METADATA,
    ArraySpec,
    chunk_key,
    metadata_files,
    plain_attributes,
)
from patterndb.store.generation import TEXTS, Generation, Index
from patterndb.store.path import PARTIAL, StorePath
from patterndb.store.pointer import Pointer, generations, new_token

SPARE = ".spare"
MAX_CONSTANT_BYTES = 2**28
_MAX_TEXTS_IN_ATTRIBUTES = 1000
_SPARE_KEY = re.compile(r"(\w[\w+-]*/)?(zarr\.json|c(/0)*)")

#: A result's dimensions after those of the design (its own, then the angles), its type and its attributes.
Result = tuple[tuple[str, ...], Any, Mapping[str, Any]]


def result_layouts(
    sizes: Mapping[str, int], results: Mapping[str, Result], tiling: chunking.Tiling
) -> dict[str, ArraySpec]:
    """The arrays over design points. `sizes` has every dimension, first those that `tiling` cuts.

    A chunk holds all of a result's own dimensions and angles.
    """
    dims = tuple(sizes)[: len(tiling.block)]
    marks: dict[str, Result] = {
        "reason": ((), "uint32", variable_attrs("reason")),
        "status": ((), "uint8", variable_attrs("status")),
    }
    specs = {}
    for name, (inner_dims, dtype, attrs) in {**results, **marks}.items():
        inner = tuple(sizes[dim] for dim in inner_dims)
        block_bytes = math.prod(tiling.block + inner) * np.dtype(dtype).itemsize
        is_large = set(inner_dims) & set(ANGLE_DIMS) or (inner and block_bytes > chunking.CHUNK_BYTES)
        specs[name] = ArraySpec(
            (*dims, *inner_dims),
            tuple(sizes[dim] for dim in dims) + inner,
            (tiling.chunk if is_large else tiling.block) + inner,
            np.dtype(dtype),
            plain_attributes(attrs),
        )
    return specs


def create_generation(
    folder: StorePath, name: str, template: DatasetTemplate, variables: Mapping[str, ArraySpec]
) -> Generation:
    """A new generation that holds `template`, with every point pending."""
    given = template.data | template.coords
    arrays = {key: _constant(key, array.values) for key, array in given.items()}
    layouts = dict(variables) | {
        key: ArraySpec(given[key].dims, a.shape, a.shape, a.dtype, plain_attributes(given[key].attrs))
        for key, a in arrays.items()
    }
    labels = {key: set(array.dims) for key, array in template.coords.items() if array.dims != (key,)}
    for key in set(layouts) - set(template.coords):
        own = " ".join(sorted(label for label, dims in labels.items() if dims <= set(layouts[key].dims)))
        layouts[key] = _with_attrs(layouts[key], {"coordinates": own} if own else {})
    covered = [key for key in variables if key not in ("status", "reason")]
    layouts["status"] = _with_attrs(
        layouts["status"], {COVERS: json.dumps(covered), CONSTANTS: json.dumps(list(arrays))}
    )
    files = {chunk_key(key, [0] * array.ndim): layouts[key].encode(array) for key, array in arrays.items()}
    files |= metadata_files(plain_attributes({**template.attrs, "name": name}), layouts)
    number = max((int(old.partition("-")[0]) for old in generations(folder)), default=0) + 1
    generation = f"{number}-{new_token()}.zarr"
    # The spare can restore the rest after a power cut, so it alone waits for the disk.
    write_spare(folder / f"{generation}{SPARE}", files)
    for key, data in files.items():
        (folder / generation / key).write(data)
    return Generation(folder, name, generation)


def _with_attrs(layout: ArraySpec, attrs: Mapping[str, Any]) -> ArraySpec:
    return dataclasses.replace(layout, attrs={**layout.attrs, **attrs})


def _constant(name: str, values: Any) -> NDArray:
    if values.nbytes > MAX_CONSTANT_BYTES:
        raise InputError(
            f"{name}: it varies over {values.size:,} places, past the limit of "
            f"{MAX_CONSTANT_BYTES // 2**20} MB for what is not a result. Split the study."
        )
    array = np.asarray(values)
    if array.dtype.kind in "biufc":
        return array
    return (array if array.dtype.kind == "T" else array.astype(str)).astype(object)


def write_spare(place: StorePath, files: Mapping[str, bytes]) -> None:
    """Keep a copy of the files that no build could make again."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for key, data in files.items():
            archive.writestr(zipfile.ZipInfo(key), data, zipfile.ZIP_DEFLATED, 1)
    place.write(buffer.getvalue(), durable=True)


def read_spare(place: StorePath) -> dict[str, bytes] | None:
    """The files in a spare copy, or None if it is missing or damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(place.read() or b"")) as archive:
            entries = archive.infolist()
            if all(
                _SPARE_KEY.fullmatch(e.filename) and e.file_size <= 2 * MAX_CONSTANT_BYTES for e in entries
            ):
                return {entry.filename: archive.read(entry) for entry in entries} or None
    except (zipfile.BadZipFile, zlib.error, OSError, ValueError, EOFError, RuntimeError):
        pass
    return None


def chunks_of_block(
    generation: Generation, name: str, index: Index
) -> Iterator[tuple[Index, tuple[slice, ...]]]:
    """Each chunk of a variable in a block: its index in the array, and its design points within the block."""
    layout, origin = generation.variables[name], generation.region(index)
    shape, box = [part.stop - part.start for part in origin], layout.chunks[: len(origin)]
    for within in np.ndindex(chunking.counts(shape, box)):
        place = [part.start // size + i for part, size, i in zip(origin, box, within, strict=True)]
        yield (*place, *[0] * (len(layout.dims) - len(origin))), chunking.region(within, box, shape)


def read_block(generation: Generation, index: Index) -> dict[str, NDArray]:
    """Every variable over a block."""
    selection = dict(zip(generation.dims, generation.region(index), strict=True))
    return {name: generation.read(name, selection) for name in generation.variables}


def write_block(
    generation: Generation,
    index: Index,
    arrays: Mapping[str, NDArray],
    changed: NDArray | None = None,
    durable: bool = False,
) -> None:
    """Write a block's chunks that hold `changed` points (by default the solved), then its `status`."""
    changed = np.asarray(is_solved(arrays["status"]) if changed is None else changed)
    for name, layout in generation.variables.items():
        for place, part in chunks_of_block(generation, name, index):
            if name in ("status", "reason") or changed[part].any():
                (generation.place / generation.chunk_key(name, place)).write(
                    layout.encode(np.asarray(arrays[name][part])), durable
                )


def write_texts(generation: Generation, texts: Mapping[int, str]) -> None:
    """Keep reasons' texts, one file a code, so that writers need not agree. They go before their blocks."""
    for code, text in texts.items():
        if not (place := generation.place / TEXTS / str(code)).exists():
            place.write(text.encode(errors="replace"))


def publish_texts(generation: Generation, texts: Mapping[int, str]) -> None:
    """Put reasons' texts among the attributes of `reason`, where any Zarr reader sees them."""
    encoded = json.dumps({str(code): texts[code] for code in sorted(texts)[:_MAX_TEXTS_IN_ATTRIBUTES]})
    if encoded == generation.variables["reason"].attrs["texts"]:
        return
    for key in (f"reason/{METADATA}", METADATA):
        content = json.loads((generation.place / key).read() or b"")
        listed = (content.get("consolidated_metadata") or {}).get("metadata", {})
        (listed.get("reason", {"attributes": {}}) if key == METADATA else content)["attributes"]["texts"] = (
            encoded
        )
        (generation.place / key).write(json.dumps(content, indent=2).encode(), durable=True)
    generation.variables["reason"].attrs["texts"] = encoded


def clear_leftovers(folder: StorePath, pointer: Pointer) -> None:
    """Delete the generations that the pointer does not name. Only the holder of the lease may."""
    kept = (pointer.live, pointer.next)
    for old in generations(folder):
        if old not in kept:
            (folder / old / METADATA).remove()  # first: this tells its readers that it is gone
            (folder / old).remove()
    for name in folder.list():
        if name.endswith(SPARE) and name.removesuffix(SPARE) not in kept:
            (folder / name).remove()


def clear_partial_files(place: StorePath) -> None:
    """Delete the half-written files that a killed writer left."""
    for key in place.files() if place.is_local else ():
        if key.endswith(PARTIAL):
            (place / key).remove()
