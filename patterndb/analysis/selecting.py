"""Choosing stored design points by their values, as users write them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.lookup.axes import OUTSIDE, Axis
from patterndb.lookup.design_space import Hints
from patterndb.store.dataset import StoredDataset

#: For some dimensions, ascending places among the stored values.
Picks = dict[str, np.ndarray]


class NotStored(InputError):
    """A value that lies between two stored ones."""


def range_ends(value: Any) -> tuple[Any, Any] | None:
    """The ends of a range written as "9 GHz..11 GHz" or as a slice; None for an open end, or for no range."""
    if isinstance(value, slice):
        return value.start, value.stop
    if isinstance(value, str) and ".." in value:
        low, _, high = value.partition("..")
        return low.strip() or None, high.strip() or None
    return None


class Selector:
    """Turns values, lists and ranges into places on the axes of one stored dataset."""

    def __init__(self, stored: StoredDataset) -> None:
        self.stored = stored

    @cached_property
    def _hints(self) -> Hints:
        return Hints(self.stored.attrs, {dim: self.stored.axes[dim].tolist() for dim in self.stored.dims})

    def axis(self, name: str) -> Axis:
        """A design dimension, or a fixed parameter as an axis of one value."""
        template = self.stored.template
        fixed = [str(key) for key, coordinate in template.coords.items() if not coordinate.ndim]
        if name not in (*self.stored.dims, *fixed):
            hint = suggest(name, [*self.stored.dims, *fixed])
            raise InputError(f"{self.stored.name} has no axis {short_repr(name)}. {hint}")
        unit = str(template[name].attrs.get("units", "1")) if name in template.coords else "1"
        values = self.stored.axes[name] if name in self.stored.dims else template[name].values[None]
        wavelength = self._hints.wavelength if unit == "m" else None
        canonical = (lambda text: self._hints.canonical_mode(text)) if name == "mode" else None
        return Axis(name, values, unit, False, wavelength, canonical)

    def picks(self, selection: Mapping[str, Any]) -> Picks:
        """The places of stored values; a range takes those within it. Nothing is interpolated."""
        places = {name: self._places(self.axis(name), value) for name, value in selection.items()}
        return {name: found for name, found in places.items() if name in self.stored.dims}

    def _places(self, axis: Axis, value: Any) -> np.ndarray:
        if axis.numeric and (ends := range_ends(value)):
            low, high = (
                default if end is None else axis.parse(end)
                for end, default in zip(ends, (-np.inf, np.inf), strict=True)
            )
            found = np.flatnonzero(
                (axis.values + axis.tolerances >= low) & (axis.values - axis.tolerances <= high)
            )
        else:
            items = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) else [value]
            found = np.unique([self._place(axis, item) for item in items])
        if not len(found):
            raise InputError(f"{axis.name}: no stored value is selected. They are: {axis.describe()}.")
        return found

    def _place(self, axis: Axis, item: Any) -> int:
        value = axis.parse(item)
        code = axis.code(value)
        if code == OUTSIDE:
            raise axis.out_of_range(value)
        if code % 2:
            below, above = (axis.show(axis.nodes[code // 2 + step], 12) for step in (0, 1))
            raise NotStored(
                f"{axis.name} = {axis.show(value, 12)} is not stored; the nearest are {below} and {above}. "
                "Give one of them or a range (from..to), or measure a lookup."
            )
        return code // 2
