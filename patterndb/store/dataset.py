"""A stored dataset: its live generation, and whether that is still what the pointer names."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotFound, StoreReplaced
from patterndb.pattern.status import KNOWN_REASONS, Status, encode_reasons, is_solved
from patterndb.pattern.template import ArrayWithDims, DatasetTemplate
from patterndb.store.arrays.lazy import lazy_array
from patterndb.store.generation import Generation, shown_attrs
from patterndb.store.integrity import reasons
from patterndb.store.lease import running_writer
from patterndb.store.path import StorePath
from patterndb.store.pointer import POINTER, Pointer, read_pointer

if TYPE_CHECKING:
    import xarray as xr


class StoredDataset(Generation):
    """The generation that was live when the dataset was opened."""

    def __init__(self, folder: StorePath, name: str, pointer: Pointer) -> None:
        assert pointer.live
        super().__init__(folder, name, pointer.live, pointer.complete)
        self.pointer, self._pointer_file = pointer, folder / POINTER
        self._stamp: object = None
        if pointer.counts and sum(pointer.counts) != math.prod(self.shape):  # format 1 has no checksum here
            raise self.damage(POINTER, "miscounts the points")

    @classmethod
    def find(cls, folder: StorePath, name: str) -> "StoredDataset | None":
        """The dataset in a folder, if there is one."""
        while (pointer := read_pointer(folder, name)) and pointer.live:
            with contextlib.suppress(StoreReplaced):
                return cls(folder, name, pointer)
        return None

    def is_live(self) -> bool:
        """False once the dataset has been grown, finished, rebuilt, repaired or removed."""
        stamp = self._pointer_file.stamp()
        if stamp != self._stamp:
            now = read_pointer(self.folder, self.name)
            if now is None or (now.live, now.revision) != (self.generation, self.pointer.revision):
                return False
            self._stamp = stamp
        return True

    def revision(self) -> str:
        """A text that changes whenever any of the data does."""
        now = read_pointer(self.folder, self.name) or Pointer()
        unsettled = now.live == self.generation and now.counts is None
        return "-".join([now.revision, *map(str, self.count_statuses() if unsettled else ())])

    @property
    def building(self) -> bool:
        return running_writer(self.folder) is not None

    def counts(self) -> dict[str, int]:
        """How many design points have each status."""
        counts = self.pointer.counts or self.count_statuses()
        return {status.name.lower(): count for status, count in zip(Status, counts, strict=False)}

    def lazy(self) -> "xr.Dataset":
        """The dataset, read block by block when it is computed, and checked as it is read.

        While a build runs, each block stays as it was when first read, so that its variables agree.
        """
        variables = {}
        seen: dict[Any, NDArray] = {}
        for name, spec in self.variables.items():
            box = self.block + spec.shape[len(self.dims) :]
            array = lazy_array(
                functools.partial(self._read_region, seen, name), spec.shape, box, spec.dtype, name
            )
            variables[name] = ArrayWithDims(spec.dims, array, shown_attrs(spec))
        variables["reason"].attrs["texts"] = encode_reasons(self.reason_texts())
        # Through the cached template, whose axes must outlast this generation for it to be followed.
        return DatasetTemplate.of(self.template.copy(deep=True)).dataset(variables)

    def _read_region(self, seen: dict[Any, NDArray], variable: str, region: Sequence[slice]) -> NDArray:
        counts = self.pointer.counts
        if counts and not counts[Status.FAILED] + counts[Status.PENDING]:
            return self._read_live(variable, region)
        corner = tuple(part.start for part in region[: len(self.dims)])
        if corner not in seen:
            seen.setdefault(corner, self._read_live("status", region))  # another thread may be first
        status = seen[corner]
        if variable == "status":
            return status.copy()
        values = self._read_live(variable, region)
        unsolved = status == Status.PENDING if variable == "reason" else ~is_solved(status)
        values[unsolved] = self.variables[variable].fill
        return values

    def _read_live(self, variable: str, region: Sequence[slice]) -> NDArray:
        source, selection = self, dict[str, Any](zip(self.dims, region, strict=False))
        while True:
            try:
                values = source.read(variable, selection)
                if variable == "reason" and values.any():
                    source._learn_texts(set(np.unique(values).tolist()) - {0})
                return values
            except StoreReplaced as error:
                source, selection = self._successor(region, error)

    def _learn_texts(self, codes: set[int]) -> None:
        """Make the texts of these reasons known. A running build may have written them only just now."""
        if self.metadata.built and codes - KNOWN_REASONS.keys():
            KNOWN_REASONS.update(self.reason_texts())
            if missing := codes - KNOWN_REASONS.keys():
                raise self.damage(f"{reasons.FOLDER}/{min(missing)}", "is missing")

    def _successor(self, region: Sequence[slice], error: Exception) -> tuple["StoredDataset", dict[str, Any]]:
        """The same points in the generation that grew from this one."""
        with contextlib.suppress(NotFound, KeyError):
            live = StoredDataset.find(self.folder, self.name)
            if live and live.pointer.lineage == self.pointer.lineage:
                places = {dim: {value: i for i, value in enumerate(live.axes[dim])} for dim in self.dims}
                parts = zip(self.dims, region, strict=False)
                return live, {
                    dim: [places[dim][v] for v in self.template[dim].values[part]] for dim, part in parts
                }
        raise error
