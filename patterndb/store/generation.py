"""Reading one generation: a Zarr group whose `status` says which points hold results."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterndb.core.errors import DamagedStore, StoreReplaced
from patterndb.pattern.status import Status, is_solved
from patterndb.pattern.template import ArrayWithDims, DatasetTemplate
from patterndb.pattern.variables import ANGLE_DIMS
from patterndb.store.arrays import chunking
from patterndb.store.arrays.encoding import METADATA, ArraySpec
from patterndb.store.integrity import metadata, reasons
from patterndb.store.path import StorePath
from patterndb.store.pointer import REPAIR, read_pointer

if TYPE_CHECKING:
    import xarray as xr

Index = tuple[int, ...]


class Generation:
    """`variables` are the arrays over design points; `constants` are the coordinates and `valid`.

    In a `complete` generation every block has its `status`, so that a missing one is damage.
    """

    def __init__(self, folder: StorePath, name: str, generation: str, complete: bool = False) -> None:
        self.folder, self.name, self.generation, self.complete = folder, name, generation, complete
        self.place = folder / generation
        try:
            self.metadata = metadata.read(folder, generation, name)
        except metadata.UnsoundMetadataError as fault:
            raise self.damage(METADATA, str(fault)) from None
        self.attrs: dict[str, Any] = {**self.metadata.attrs, "name": name}
        self.format: int = self.attrs["format_version"]
        self.variables, self.constants = self.metadata.variables, self.metadata.constants
        self.results = tuple(key for key in self.variables if key not in ("reason", "status"))
        status = self.variables["status"]
        self.dims, self.shape, self.block = status.dims, status.shape, status.chunks

    def damage(self, key: str, fault: str) -> Exception:
        """The error for a file that cannot be used, which depends on whether its generation still counts."""
        pointer = read_pointer(self.folder, self.name)
        if (self.place / METADATA).exists() or (pointer and self.generation in (pointer.live, pointer.next)):
            return DamagedStore(f"{self.name} is damaged: {key} {fault}. {REPAIR}")
        return StoreReplaced(f"{self.name} was replaced or removed while it was being read. Open it again.")

    def chunk_key(self, name: str, index: Sequence[int]) -> str:
        """Where a chunk lies below `place`. The indices after those of the design may be left out."""
        return (self.variables.get(name) or self.constants[name]).chunk_key(name, index)

    def read_chunk(self, variable: str, index: Sequence[int]) -> NDArray | None:
        """One chunk, checked and read-only, or None if it is not written. `index` is as for `chunk_key`."""
        spec = self.variables.get(variable) or self.constants[variable]
        key = self.chunk_key(variable, index)
        data = (self.place / key).read()
        # A power cut leaves an empty file where a running build had not waited for the disk.
        if data is None or (not data and variable == "status" and not self.complete):
            needed = variable in self.constants or (self.complete and variable in ("status", "reason"))
            if needed or not (self.place / METADATA).exists():
                raise self.damage(key, "is missing")
            return None
        chunk = spec.decode(data)
        if chunk is None:
            raise self.damage(key, "fails its checksum")
        return chunk

    @functools.cached_property
    def sizes(self) -> dict[str, int]:
        """The length of every dimension: those of the design, then the results' own, then the angles."""
        sizes = dict(zip(self.dims, self.shape, strict=True))
        for spec in self.variables.values():
            sizes.update(zip(spec.dims, spec.shape, strict=True))
        return {dim: sizes[dim] for dim in sorted(sizes, key=ANGLE_DIMS.__contains__)}

    @property
    def result_dims(self) -> tuple[str, ...]:
        """The dimensions that belong to results, such as the ports of a matrix."""
        return tuple(dim for dim in self.sizes if dim not in (*self.dims, *ANGLE_DIMS))

    @functools.cached_property
    def axes(self) -> dict[str, NDArray]:
        """The values along every dimension; plain indices where it has no coordinate."""
        return {
            dim: self.constant(dim) if dim in self.constants else np.arange(n)
            for dim, n in self.sizes.items()
        }

    def constant(self, name: str) -> NDArray:
        return np.array(self.read_chunk(name, ()))

    def read_template(self) -> DatasetTemplate:
        """The coordinates, `valid` and the attributes."""
        arrays = {
            key: ArrayWithDims(v.dims, self.constant(key), shown_attrs(v))
            for key, v in self.constants.items()
        }
        specs = (*self.variables.values(), *self.constants.values())
        coords = {name for v in specs for name in (*v.dims, *v.attrs.get("coordinates", "").split())}
        return DatasetTemplate(
            {name: array for name, array in arrays.items() if name not in coords},
            {name: array for name, array in arrays.items() if name in coords},
            self.attrs,
        )

    @functools.cached_property
    def template(self) -> "xr.Dataset":
        """The dataset without its results."""
        return self.read_template().dataset()

    def gather(self, variable: str, points: Sequence[NDArray]) -> NDArray:
        """A variable at design points, given by index arrays of one shape; NaN where they are not solved."""
        spec, depth = self.variables[variable], len(self.dims)
        shape, flat = np.shape(points[0]) if depth else (), [np.ravel(indices) for indices in points]
        values = np.full((len(flat[0]) if depth else 1, *spec.shape[depth:]), spec.fill, spec.dtype)
        wanted = np.arange(len(values))
        if variable != "status":  # first, as it vouches for the data
            status = np.ravel(self.gather("status", points))
            wanted = np.flatnonzero(status != Status.PENDING if variable == "reason" else is_solved(status))
        box = spec.chunks[:depth]
        for index, members in _by_chunk(flat, wanted, box, self.shape):
            chunk = self.read_chunk(variable, index)
            if chunk is not None:
                values[members] = chunk[tuple(i[members] % size for i, size in zip(flat, box, strict=True))]
            elif variable != "status":
                raise self.damage(self.chunk_key(variable, index), "is missing")
        return values.reshape(shape + spec.shape[depth:])

    def read(self, variable: str, selection: Mapping[str, ArrayLike | slice] | None = None) -> NDArray:
        """A variable at the indices given for some dimensions, and all of the rest; NaN if unsolved."""
        spec, depth, selection = self.variables[variable], len(self.dims), selection or {}
        picks = [
            np.atleast_1d(np.arange(n)[selection.get(dim, slice(None))])  # type: ignore[index]
            for dim, n in zip(spec.dims, spec.shape, strict=True)
        ]
        values = self.gather(variable, np.meshgrid(*picks[:depth], indexing="ij"))
        for axis, dim in enumerate(spec.dims[depth:], depth):
            values = values.take(picks[axis], axis) if dim in selection else values
        return values

    def blocks(self) -> Iterator[Index]:
        """The index of every block."""
        return np.ndindex(chunking.counts(self.shape, self.block))

    def written_blocks(self) -> list[Index]:
        """The blocks that have, or must have, a `status`."""
        if self.complete or not self.dims:
            return list(self.blocks())
        status = self.variables["status"]
        found = (status.chunk_index("status", f"status/{key}") for key in (self.place / "status").files())
        return sorted(index for index in found if index is not None)

    def region(self, index: Index) -> tuple[slice, ...]:
        """The design points of a block."""
        return chunking.region(index, self.block, self.shape)

    def block_shape(self, index: Index) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region(index))

    def pending_block(self, index: Index) -> dict[str, NDArray]:
        """Every variable over a block in which nothing is solved, read-only."""
        shape = self.block_shape(index)
        return {
            name: np.broadcast_to(np.array(spec.fill, spec.dtype), shape + spec.shape[len(shape) :])
            for name, spec in self.variables.items()
        }

    def block_status(self, index: Index) -> NDArray:
        """A block's `status`."""
        shape, chunk = self.block_shape(index), self.read_chunk("status", index)
        return np.zeros(shape, "uint8") if chunk is None else np.array(chunk[tuple(map(slice, shape))])

    def count_statuses(self) -> list[int]:
        """How many design points have each status, by reading all of it."""
        counts = np.zeros(len(Status), "int64")
        for index in self.written_blocks():
            counts += np.bincount(self.block_status(index).ravel(), minlength=len(Status))[: len(Status)]
        counts[Status.PENDING] = np.prod(self.shape, dtype="int64") - counts[1:].sum()
        return counts.tolist()

    def reason_texts(self) -> dict[int, str]:
        """The text of every reason code."""
        texts, damaged = reasons.read(self)
        if lost := set(damaged) - texts.keys():
            raise self.damage(f"{reasons.FOLDER}/{min(lost)}", "fails its checksum")
        return texts


def shown_attrs(spec: ArraySpec) -> dict[str, Any]:
    """An array's attributes, without the one that xarray takes for itself."""
    return {key: value for key, value in spec.attrs.items() if key != "coordinates"}


def _by_chunk(
    points: Sequence[NDArray], wanted: NDArray, box: Sequence[int], shape: Sequence[int]
) -> Iterator[tuple[Index, NDArray]]:
    if not len(wanted):
        return
    ends = chunking.counts(shape, box)
    numbers = np.zeros(len(wanted), "int64")
    for indices, size, end in zip(points, box, ends, strict=True):
        numbers = numbers * end + indices[wanted] // size
    order = np.argsort(numbers, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        yield tuple(map(int, np.unravel_index(numbers[members[0]], ends))), wanted[members]
