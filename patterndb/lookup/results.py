"""The results that a dataset stores, and those that a lookup finds at one design point."""

import functools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from patterndb.lookup.angles import Angles, StoredAngles
from patterndb.lookup.design_space import DesignSpace
from patterndb.lookup.norms import relative
from patterndb.lookup.reading import ChunkSource, Reader
from patterndb.pattern.interpolation.resampling import known_order
from patterndb.pattern.interpolation.stencils import FOLLOWS_ORDER
from patterndb.pattern.schema import result_dims
from patterndb.pattern.variables import FIELD_NAMES

if TYPE_CHECKING:
    import xarray as xr

    from patterndb.store.dataset import StoredDataset

NON_NEGATIVE = ("power", "reflected_power", "convergence_error")
_NOT_RESULTS = ("valid", "azimuthal_order", "interpolation_error")
_SELF_CHECKS = ("power_balance", "convergence_error")


@dataclass
class PointResult:
    """The results at one design point. Each has the shape (entries, angles...), as its `Reader` says."""

    place: dict[str, Any]
    status: int
    values: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)  # those that follow from the place
    reason: str = ""
    valid: np.ndarray | None = None
    node: tuple[int, ...] = ()  # a stored point beside it
    peaks: dict[Reader, float] = field(default_factory=dict)
    error: float = math.nan  # over the peak
    errors: dict[str, float] = field(default_factory=dict)  # its share from each design axis


class StoredResults:
    """One generation of a dataset, as any interpolator reads it. It is safe across threads.

    `patterns` vary with direction, and `numbers` do not; either may have dimensions of its own. The first
    pattern decides which angles are covered. The error of a lookup is that of the `judged`: the field, or
    the other results where there is none.
    """

    def __init__(self, stored: "StoredDataset") -> None:
        self.stored, self.source, self.space = stored, ChunkSource(stored), DesignSpace.of(stored)
        template, angles = stored.template, {}
        orders = template.coords.variables.get("azimuthal_order")
        if {"theta", "phi"} <= template.coords.keys():
            self.angles = StoredAngles(template, orders is not None and bool((orders.values >= 0).all()))
            angles = dict(zip(self.angles.dims, self.angles.shape, strict=True))
        names = self._names(angles)
        fields = tuple(name for name in FIELD_NAMES if name in names)
        fields = fields[:2] if "e_theta" in fields else fields[:1]
        groups = filter(None, [fields, *((name,) for name in names if name not in fields)])
        self.readers = [Reader(self.source, group, angles) for group in groups]
        results = [reader for reader in self.readers if reader.names[0] not in template.coords]
        self.patterns = [reader for reader in results if reader.angles]
        self.numbers = [reader for reader in results if not reader.angles]
        self.judged = results[:1] if fields else self._judged_without_field(results)
        self._orders = {reader: self._orders_of(reader, orders) for reader in self.patterns}
        self.common_valid: np.ndarray | None = None  # the mask, if all design points share one
        if self.patterns:
            self.valid = self._valid()
            if self.valid.size == math.prod(self.angles.shape):
                self.common_valid = self.valid.reshape(self.angles.shape)

    def _names(self, angles: Collection[str]) -> list[str]:
        """What is interpolated: the results, and other numbers that vary with the design or the angles."""
        template, dims = self.stored.template, set(self.stored.dims)
        names = [name for name in self.stored.results if name not in _NOT_RESULTS]
        for name, variable in template.variables.items():
            along = set(variable.dims)
            if name in template.coords:  # such as the places of ports, which move with a swept pitch
                varies = bool(along & dims and along - dims) and along.isdisjoint(angles)
            else:
                varies = name not in _NOT_RESULTS and not along.isdisjoint({*dims, *angles})
            if varies and variable.dtype.kind in "iufc":
                names.append(str(name))
        return names

    def _judged_without_field(self, results: list[Reader]) -> list[Reader]:
        """What comes along with added results, such as a count, must not swamp the estimate for those."""
        judged, stored = [r for r in results if r.names[0] not in _SELF_CHECKS], self.stored
        dims = {*stored.dims, *result_dims(stored.template)}
        main = [
            k for k, v in stored.variables.items() if np.dtype(v.dtype).kind in "fc" and {*v.dims} <= dims
        ]
        return judged if stored.pointer.built else [r for r in judged if r.names[0] in main] or judged

    def _orders_of(self, reader: Reader, orders: "xr.Variable | None") -> np.ndarray:
        """Shape (design..., entries): the azimuthal orders, −1 where they are unknown or of no use."""
        dims = self.stored.dims
        if (
            orders is None
            or reader.names[0] not in FOLLOWS_ORDER
            or not {*orders.dims} <= {*dims, *reader.own}
        ):
            return np.full((*(1 for _ in dims), reader.entries), -1)
        sizes = {dim: orders.sizes.get(dim, 1) for dim in dims}
        return orders.set_dims(sizes | reader.own).values.reshape(*sizes.values(), -1)

    def _valid(self) -> np.ndarray:
        """Shape (design..., angles...), of length 1 along the design axes on which it does not depend."""
        template, dims = self.stored.template, self.stored.dims
        if "valid" not in template:
            return np.ones((1,) * len(dims) + self.angles.shape, bool)
        mask, kept = template["valid"].variable.astype(bool), (*dims, *self.angles.dims)
        valid = mask.all([dim for dim in mask.dims if dim not in kept]).set_dims(kept).values
        return np.broadcast_to(valid, valid.shape[: len(dims)] + self.angles.shape)

    def own_coords(self, dims: Collection[str]) -> dict[str, "xr.Variable"]:
        """The coordinates that lie along these of the results' own dimensions, and along no other."""
        coords = self.stored.template.coords.variables
        return {str(name): v.copy() for name, v in coords.items() if v.dims and {*v.dims} <= {*dims}}

    def order_at(self, reader: Reader, node: Iterable[int], entry: int) -> int | None:
        """The azimuthal order of a stored pattern, if it is known."""
        return known_order(value_at(self._orders[reader], node)[entry])

    def resample(self, answer: PointResult, angles: Angles, remove_delay: bool, lenient: bool) -> None:
        """Bring an answer's patterns from the stored angles to these, and add the error of that."""
        if answer.valid is None:
            return
        masks, worst = {}, 0.0
        for reader in self.patterns:
            entries = []
            for entry in range(reader.entries):
                wanted = self.angles.wanted(angles, order := self.order_at(reader, answer.node, entry))
                if reader is self.patterns[0] and order not in masks:
                    if not lenient:
                        wanted.require_cover(reader.names[0])
                    masks[order] = wanted.mask(answer.valid)
                values, error = wanted.fields(
                    {n: answer.values[n][entry] for n in reader.names}, remove_delay
                )
                entries.append(values)
                if reader in answer.peaks:
                    worst = max(worst, relative(error, answer.peaks[reader]))
            answer.values.update({name: np.array([each[name] for each in entries]) for name in reader.names})
        answer.valid = functools.reduce(np.logical_and, masks.values())
        answer.error += worst

    def valid_at(self, nodes: np.ndarray) -> np.ndarray:
        """The stored angles at which the method holds for all of these nodes."""
        nodes = np.minimum(nodes, np.array(self.valid.shape[: nodes.shape[1]]) - 1)
        return self.valid[tuple(nodes.T)].all(axis=0)


def value_at(values: np.ndarray, node: Iterable[int]) -> Any:
    """One of `values`, which have an axis for each design dimension, of length 1 where they do not vary."""
    return values[tuple(index if size > 1 else 0 for index, size in zip(node, values.shape, strict=False))]
