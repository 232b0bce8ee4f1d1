"""An array's power over the whole sphere, on a grid that both shows every lobe and integrates exactly."""

import math
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from patterndb.analysis.arrays.field import ArrayField, Directions
from patterndb.analysis.arrays.geometry import X_AXIS, Z_AXIS, across
from patterndb.analysis.arrays.patterns import check_work
from patterndb.pattern.interpolation.folding import unit_vectors

_SMALL = 150_000  # directions


def sampling_step(array: ArrayField, coarsest: float, size: float | None = None) -> float:
    """An angle in radians that puts three to six samples on a lobe λ/size; by default of the whole array."""
    whole = array.geometry.diameter()
    swing = array.wavenumber * (whole if size is None else size)
    samples = 6 if array.geometry.rank < 2 or 18 * (array.wavenumber * whole) ** 2 < _SMALL else 3
    return min(coarsest, 2 * np.pi / (samples * swing)) if swing else coarsest


class PowerSphere:
    """Rings about z; for a long, thin array, about its own axis, where the power varies slowly round them."""

    def __init__(self, array: ArrayField, coarsest: float) -> None:
        geometry = array.geometry
        upright, lengthwise = (
            sampling_step(array, coarsest, geometry.diameter(axis)) for axis in (Z_AXIS, geometry.axes[0])
        )
        is_long = geometry.rank == 1 or lengthwise > 4 * upright
        # These counts put the plane z = 0, where an element may end, between samples.
        rings = 2 * math.ceil(np.pi / 2 / sampling_step(array, coarsest))
        cuts = 4 * math.ceil(np.pi / 2 / (lengthwise if is_long else upright)) + 2
        check_work(float(rings) * cuts, len(geometry.groups), "Use array_pattern on cuts, with theta and phi")
        grid = Directions((np.arange(rings)[:, None] + 0.5) * 180 / rings, np.arange(cuts) * 360 / cuts)
        if is_long:
            pole = geometry.axes[0]
            up = across(pole, Z_AXIS, X_AXIS)
            self.vectors = unit_vectors(grid.theta, grid.phi)[0] @ np.array([up, np.cross(pole, up), pole])
            self.power = array.power(self.vectors)
        else:
            self.vectors, self.power = grid.triad[0], array.power_in(grid)

    @cached_property
    def _ring_shares(self) -> np.ndarray:
        """Each ring's share of the sphere, by Fejér's rule, which is exact for a band-limited pattern."""
        degrees = np.arange(0, len(self.power), 2)
        moments = np.zeros(len(self.power))
        moments[::2] = 1 / (1 - degrees**2)
        return fft.dct(moments, 3) / len(moments)

    def mean(self) -> float:
        """The power averaged over all directions; NaN unless it is known in all."""
        return float(self._ring_shares @ self.power.mean(axis=1))

    def coverage(self) -> float:
        """The share of the sphere in which the power is known."""
        return round(float(self._ring_shares @ np.isfinite(self.power).mean(axis=1)), 9)

    def covers(self, front: np.ndarray) -> bool:
        """Whether the power is known over the hemisphere about `front`, but for a sliver."""
        return bool(np.isfinite(self.power[self.vectors @ front > 0]).mean() > 0.99)

    def maxima(self, front: np.ndarray, hemisphere: bool) -> np.ndarray:
        """The samples (n, 3) that top their neighbours, highest first; of a ridge, that nearest `front`."""
        if not ndimage.minimum_filter(np.isfinite(self.power), 3).any():  # mere cuts, met by chance
            return np.empty((0, 3))
        height = self.vectors @ front
        level = np.nan_to_num(self.power * (1 + 1e-6 * height), nan=0.0)
        if hemisphere:
            level[height < 0] = 0
        is_top = (level > 0) & (level >= ndimage.maximum_filter(level, 3, mode=("nearest", "wrap")))
        return self.vectors[is_top][np.argsort(-level[is_top], kind="stable")]
