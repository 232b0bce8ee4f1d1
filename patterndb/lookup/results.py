"""The results that a dataset stores, and those that a lookup finds at one design point."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from patterndb.lookup.angles import StoredAngles
from patterndb.lookup.design_space import DesignSpace
from patterndb.lookup.reading import ChunkSource, Reader
from patterndb.pattern.interpolation.resampling import known_order
from patterndb.pattern.variables import FIELD_NAMES

if TYPE_CHECKING:
    from patterndb.store.dataset import StoredDataset

NON_NEGATIVE = ("power", "reflected_power", "convergence_error")
_SELF_CHECKS = ("power_balance", "convergence_error")


@dataclass
class PointResult:
    """The results at one design point. Fields lie over the stored angles, or over those asked for."""

    place: dict[str, Any]
    status: int
    values: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)  # those that follow from the place
    reason: str = ""
    valid: np.ndarray | None = None
    order: int | None = None
    peak: float = math.nan
    error: float = math.nan  # over the peak
    errors: dict[str, float] = field(default_factory=dict)  # its share from each design axis


class StoredResults:
    """One generation of a dataset, as any interpolator reads it. It is safe across threads.

    `patterns` vary with direction, and `numbers` do not. The error of a lookup is that of the `judged`.
    """

    def __init__(self, stored: "StoredDataset") -> None:
        self.stored, self.source, self.space = stored, ChunkSource(stored), DesignSpace.of(stored)
        orders = stored.template.coords.variables.get("azimuthal_order")
        self._orders = None if orders is None else orders.set_dims(stored.dims).values
        self.patterns: list[Reader] = []
        if fields := tuple(name for name in FIELD_NAMES if name in stored.variables):
            self.patterns.append(Reader(self.source, fields[:2] if "e_theta" in fields else fields[:1]))
            self._describe_angles()
        self.numbers = [
            Reader(self.source, (name,))
            for name in stored.results
            if stored.variables[name].dims == stored.dims and name not in (*fields, "interpolation_error")
        ]
        self.readers = [*self.patterns, *self.numbers]
        self.judged = self.patterns or [each for each in self.numbers if each.names[0] not in _SELF_CHECKS]

    def _describe_angles(self) -> None:
        template, dims = self.stored.template, self.stored.dims
        self.angles = StoredAngles(template, self._orders is not None and bool((self._orders >= 0).all()))
        self.valid = np.ones((1,) * len(dims) + self.angles.shape, bool)
        if "valid" in template:
            valid = template["valid"].variable.set_dims((*dims, *self.angles.dims)).values.astype(bool)
            self.valid = np.broadcast_to(valid, valid.shape[: len(dims)] + self.angles.shape)

    def order_at(self, node: Iterable[int]) -> int | None:
        """The azimuthal order of a stored pattern, if it is known."""
        return None if self._orders is None else known_order(value_at(self._orders, node))

    def valid_at(self, nodes: np.ndarray) -> np.ndarray:
        """The stored angles at which the method holds for all of these nodes."""
        if self.valid.size == math.prod(self.angles.shape):
            return self.valid.reshape(self.angles.shape)
        nodes = np.minimum(nodes, np.array(self.valid.shape[: nodes.shape[1]]) - 1)
        return self.valid[tuple(nodes.T)].all(axis=0)


def value_at(values: np.ndarray, node: Iterable[int]) -> Any:
    """One of `values`, which have an axis for each design dimension, of length 1 where they do not vary."""
    return values[tuple(index if size > 1 else 0 for index, size in zip(node, values.shape, strict=False))]
