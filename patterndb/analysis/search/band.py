"""The band over which a search's conditions must hold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.core.errors import InputError
from patterndb.core.selection import Interval, Selection, Steps
from patterndb.lookup.axes import OUTSIDE, Axis
from patterndb.lookup.design_space import DesignSpace

_SHORT = 32  # NumPy reduces a shorter last axis faster column by column


def is_each(frequency: Any) -> bool:
    """Whether a search is asked for a row at each frequency, in place of a band."""
    return isinstance(frequency, str) and frequency.lower() == "each"


@dataclass(frozen=True)
class Band:
    """The stored frequencies that a band needs, and the ends of its parts among them, as fractions."""

    places: np.ndarray
    spans: list[tuple[float, float]]
    words: str

    @classmethod
    def parse(cls, frequency: Any, space: DesignSpace) -> "Band | None":
        """None if there is no band to reduce: the dataset has no frequency axis, or "each" is asked for.

        Two plain values are the ends of a band. Any other list stands for its items and nothing between.
        """
        swept = "frequency" in space.dims
        if (frequency is None and not swept) or is_each(frequency):
            return None
        axis = space.axis("frequency")
        items = Selection.parse(".." if frequency is None else frequency, "frequency").items
        if len(items) == 2 and not any(isinstance(item, Interval | Steps) for item in items):
            items = (Interval(*items),)
        parts = [ends for item in items for ends in _ends(item, axis)]
        if not parts:
            raise InputError('frequency: give one frequency, a band as (from, to) or "from..to", or "each".')
        spans = [(_position(low, axis), _position(high, axis)) for low, high in parts]
        places = np.unique(np.concatenate([np.arange(int(a), math.ceil(b) + 1) for a, b in spans]))
        skipped = [int(a) - int(places.searchsorted(int(a))) for a, _ in spans]
        spans = [(a - shift, b - shift) for (a, b), shift in zip(spans, skipped, strict=True)]
        return cls(places, spans, _words(parts, axis)) if swept else None

    def extreme(self, values: np.ndarray, highest: bool) -> np.ndarray:
        """The highest or lowest of `values` (..., places) within the band; NaN if any there is NaN.

        An end between two stored frequencies is interpolated linearly.
        """
        worse = np.maximum if highest else np.minimum
        parts = (part for span in self.spans for part in _candidates(values, *span, worse))
        result = np.array(next(parts), float)
        for part in parts:
            worse(result, part, out=result)
        return result


def _ends(item: Any, axis: Axis) -> list[tuple[float, float]]:
    """The lowest and highest frequency of each part of the band that one item of a selection names."""
    if isinstance(item, Interval):
        low, high = sorted(
            axis.nodes[i] if end is None else axis.parse(end) for end, i in zip(item, (0, -1), strict=True)
        )
        return [(low, high)]
    values = item.values(axis.name, axis.parse) if isinstance(item, Steps) else [axis.parse(item)]
    return [(value, value) for value in values]


def _position(frequency: float, axis: Axis) -> float:
    code = axis.code(frequency)
    if code == OUTSIDE:
        raise axis.out_of_range(frequency)
    return float(np.interp(frequency, axis.values, np.arange(len(axis.nodes)))) if code % 2 else code // 2


def _words(parts: list[tuple[float, float]], axis: Axis) -> str:
    words = [f"at {axis.show(a)}" if a == b else f"from {axis.show(a)} to {axis.show(b)}" for a, b in parts]
    return ", ".join(words if len(words) < 5 else [*words[:2], "...", words[-1]])


def _candidates(values: np.ndarray, start: float, stop: float, worse: np.ufunc) -> Iterator[np.ndarray]:
    """The values among which the worst of one part of the band is: those stored in it, and at its ends."""
    inner = values[..., math.ceil(start) : int(stop) + 1]
    yield from [worse.reduce(inner, axis=-1)] if inner.shape[-1] > _SHORT else np.moveaxis(inner, -1, 0)
    for end in {start, stop}:
        if share := end % 1:
            below, above = values[..., int(end)], values[..., int(end) + 1]
            is_finite = np.isfinite(below) & np.isfinite(above)
            with np.errstate(invalid="ignore"):
                between = np.where(is_finite, below + share * (above - below), worse(below, above))
            yield between
