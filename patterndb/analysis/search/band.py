"""The band over which a search's conditions must hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.core.errors import InputError
from patterndb.core.selection import interval
from patterndb.lookup.axes import OUTSIDE
from patterndb.lookup.design_space import DesignSpace

_SHORT = 32  # NumPy reduces a shorter last axis faster column by column


@dataclass(frozen=True)
class Band:
    """The stored frequencies that bracket a band, and where its ends lie among them, as fractions."""

    places: np.ndarray
    start: float
    stop: float
    words: str

    @classmethod
    def parse(cls, frequency: Any, space: DesignSpace) -> "Band | None":
        """None if there is no band to reduce: the dataset has no frequency axis, or "each" is asked for."""
        swept = "frequency" in space.dims
        if (frequency is None and not swept) or (isinstance(frequency, str) and frequency.lower() == "each"):
            return None
        axis = space.axis("frequency")
        ends = interval(frequency) or (tuple(frequency) if np.ndim(frequency) else (frequency, frequency))
        if len(ends) != 2:
            raise InputError('frequency: give one frequency, a band as (from, to) or "from..to", or "each".')
        low, high = sorted(
            axis.nodes[i] if end is None else axis.parse(end) for end, i in zip(ends, (0, -1), strict=True)
        )
        at = []
        for end in (low, high):
            if (code := axis.code(end)) == OUTSIDE:
                raise axis.out_of_range(end)
            at.append(np.interp(end, axis.values, np.arange(len(axis.nodes))) if code % 2 else code // 2)
        first = int(at[0])
        words = f"at {axis.show(low)}" if low == high else f"from {axis.show(low)} to {axis.show(high)}"
        places = np.arange(first, int(np.ceil(at[1])) + 1)
        return cls(places, at[0] - first, at[1] - first, words) if swept else None

    def extreme(self, values: np.ndarray, highest: bool) -> np.ndarray:
        """The highest or lowest of `values` (..., places) within the band; NaN if any there is NaN.

        An end between two stored frequencies is interpolated linearly.
        """
        worse = np.maximum if highest else np.minimum
        inner = values[..., int(np.ceil(self.start)) : int(self.stop) + 1]
        parts = (
            [worse.reduce(inner, axis=-1)] if inner.shape[-1] > _SHORT else list(np.moveaxis(inner, -1, 0))
        )
        for end in {self.start, self.stop}:
            if share := end % 1:
                below, above = values[..., int(end)], values[..., int(end) + 1]
                is_finite = np.isfinite(below) & np.isfinite(above)
                with np.errstate(invalid="ignore"):
                    parts.append(np.where(is_finite, below + share * (above - below), worse(below, above)))
        result = np.array(parts[0], float)
        for part in parts[1:]:
            worse(result, part, out=result)
        return result
