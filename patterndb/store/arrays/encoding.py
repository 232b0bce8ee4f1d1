"""Zarr v3 arrays as the store has them: Blosc with a CRC-32C, and NaN for what is not written.

Zarr writes the metadata. Chunks are coded here with its codec libraries, which takes a fifth of the time.
"""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numcodecs
import numpy as np
from numpy.typing import NDArray

METADATA = "zarr.json"
#: Attributes of `status`: the arrays whose points it vouches for, and data that is there from the start.
COVERS, CONSTANTS = "covers", "constants"
MAX_CONSTANT_BYTES = 2**28

numcodecs.blosc.use_threads = False  # chunks are coded side by side already
_BLOSC = numcodecs.Blosc("zstd", clevel=1, shuffle=numcodecs.Blosc.SHUFFLE)
_STRINGS = numcodecs.VLenUTF8()


@dataclass(frozen=True)
class ArraySpec:
    """One stored array. `separator` joins the indices in a chunk's key; format 1 has "/", and so folders."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    separator: str = "."

    def __post_init__(self) -> None:
        # Whatever order the given bytes have, `encode` converts them to the one that the metadata states.
        object.__setattr__(self, "dtype", self.dtype.newbyteorder("<"))

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> "ArraySpec":
        kind = metadata["data_type"]
        return cls(
            tuple(metadata.get("dimension_names") or ()),
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            np.dtype(object if kind == "string" else kind),
            dict(metadata.get("attributes", {})),
            "." if metadata["chunk_key_encoding"].get("configuration", {}).get("separator") == "." else "/",
        )

    def chunk_key(self, name: str, index: Sequence[int] = ()) -> str:
        """A chunk's key in the array `name`. Indices that are left out at the end are 0."""
        indices = (*index, *[0] * (len(self.dims) - len(index)))
        return f"{name}/" + self.separator.join(["c", *map(str, indices)])

    def chunk_index(self, name: str, key: str) -> tuple[int, ...] | None:
        """The index that a key stands for; None if it is no chunk's key of this array."""
        parts = key.removeprefix(f"{name}/").split(self.separator)[1:]
        if len(parts) != len(self.dims) or not all(part.isdecimal() and len(part) < 20 for part in parts):
            return None
        index = tuple(map(int, parts))
        within = all(i * size < n for i, size, n in zip(index, self.chunks, self.shape, strict=True))
        return index if within and key == self.chunk_key(name, index) else None

    @property
    def fill(self) -> Any:
        return {"c": complex(math.nan, math.nan), "f": math.nan, "O": "", "b": False}.get(self.dtype.kind, 0)

    def encode(self, array: NDArray) -> bytes:
        """A chunk's bytes. One at the array's edge is padded."""
        if array.shape != self.chunks:
            padded = np.full(self.chunks, self.fill, self.dtype)
            padded[tuple(map(slice, array.shape))] = array
            array = padded
        flat = np.ascontiguousarray(array, self.dtype).reshape(-1)
        packed = _BLOSC.encode(_STRINGS.encode(flat) if self.dtype == object else flat)
        return packed + google_crc32c.value(packed).to_bytes(4, "little")

    def decode(self, data: bytes) -> NDArray | None:
        """A chunk's values, read-only, or None if it is damaged."""
        packed = data[:-4]
        if len(packed) < 16 or google_crc32c.value(packed) != int.from_bytes(data[-4:], "little"):
            return None
        try:
            plain = _BLOSC.decode(packed)
            flat = _STRINGS.decode(plain) if self.dtype == object else np.frombuffer(plain, self.dtype)
            return flat.reshape(self.chunks)
        except (ValueError, RuntimeError):
            return None


def metadata_files(attrs: Mapping[str, Any], specs: Mapping[str, ArraySpec]) -> dict[str, bytes]:
    """The `zarr.json` of each array and, last, the group's, which repeats them all."""
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    files: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(files)
    zarr.create_group(store, attributes=dict(attrs))
    for name, spec in specs.items():
        zarr.create_array(
            store,
            name=name,
            shape=spec.shape,
            chunks=spec.chunks,
            dtype=str if spec.dtype == object else spec.dtype,
            chunk_key_encoding={"name": "default", "separator": spec.separator},
            fill_value=spec.fill,
            compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
            dimension_names=spec.dims,
            attributes=spec.attrs,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*[Cc]onsolidated metadata")
        zarr.consolidate_metadata(store)
    return {key: files[key].to_bytes() for key in sorted(files, key=lambda key: key == METADATA)}


def plain_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as JSON holds them. What it cannot hold, such as NaN or a complex number, becomes text."""

    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        try:
            return json.loads(json.dumps(value, allow_nan=False))
        except (TypeError, ValueError):
            return str(value)

    return {
        str(key): plain(value) for key, value in attrs.items() if key not in ("coordinates", "_FillValue")
    }
