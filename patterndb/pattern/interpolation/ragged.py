"""Cuts that do not share their values of θ, as a turntable gives them or as −90.3°, −89.3°, ... fold.

On the grid of all their angles each cut has gaps. These are filled along the cut, also over the poles.
"""

from dataclasses import dataclass

import numpy as np

from patterndb.pattern.interpolation.folding import ANGLE_TOLERANCE, FoldedGrid, changes_sign
from patterndb.pattern.interpolation.stencils import LocalAxis

_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class GapFiller:
    """For n gaps in a grid, the cubic and the linear stencil. Places are flat indices into (θ, φ)."""

    gaps: np.ndarray  # (n,)
    places: np.ndarray  # (n, 4)
    weights: np.ndarray  # (n, 4)
    opposite: np.ndarray  # (n, 4): the sample lies beyond a pole
    beside: np.ndarray  # (n, 2)

    @classmethod
    def of(cls, grid: FoldedGrid) -> "GapFiller | None":
        """None if no gap lies between two samples of its cut."""
        known = grid.source >= 0
        columns = np.flatnonzero(~known.all(axis=0) & (known.sum(axis=0) >= _FEWEST_SAMPLES))
        parts = [_along_cut(grid, known, column) for column in columns.tolist()]
        if not any(len(part[0]) for part in parts):
            return None
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def fill(self, name: str, rings: np.ndarray) -> np.ndarray:
        """Arranged samples (..., θ, φ), with the gaps filled."""
        flat = rings.reshape(*rings.shape[:-2], -1).copy()
        if flat.dtype == bool:
            flat[..., self.gaps] = flat[..., self.beside].all(axis=-1)
        else:
            weights = np.where(self.opposite & changes_sign(name), -self.weights, self.weights)
            with np.errstate(invalid="ignore"):
                flat[..., self.gaps] = (flat[..., self.places] * weights).sum(axis=-1)
            if name == "power":
                flat[..., self.gaps] = np.maximum(flat[..., self.gaps], 0)
        return flat.reshape(rings.shape)


def with_gap_filler(grid: FoldedGrid) -> tuple[FoldedGrid, GapFiller | None]:
    """The grid and what fills its gaps. With gaps, it gains a row for each pole that its cuts cross."""
    if (filler := GapFiller.of(grid)) is None:
        return grid, None
    for pole, row in ((180.0, len(grid.theta)), (0.0, 0)):
        if pole not in grid.theta:
            wider = FoldedGrid(
                np.insert(grid.theta, row, pole),
                grid.phi,
                np.insert(grid.source, row, -1, axis=0),
                np.insert(grid.sign, row, 1, axis=0),
            )
            if (more := GapFiller.of(wider)) and (more.gaps // len(grid.phi) == row).any():
                grid, filler = wider, more
    return grid, filler


def is_ragged(grid: FoldedGrid) -> bool:
    """Whether the cuts have angles of their own, and are not one grid that lacks a few samples."""
    filler = GapFiller.of(grid)
    return filler is not None and 5 * len(filler.gaps) > int((grid.source >= 0).sum())


def _along_cut(grid: FoldedGrid, known: np.ndarray, column: int) -> tuple[np.ndarray, ...]:
    """The fields of `GapFiller` for one half plane, which the opposite one continues beyond each pole."""
    count, rows = len(grid.phi), np.flatnonzero(known[:, column])
    other = int(np.argmin(apart := np.abs((grid.phi - grid.phi[column]) % 360 - 180)))
    beyond = np.flatnonzero(known[:, other] & (grid.theta % 180 > 0) & (apart[other] < ANGLE_TOLERANCE))
    north, south = beyond[:3][::-1], beyond[-3:][::-1]
    axis = LocalAxis.open(np.concatenate([-grid.theta[north], grid.theta[rows], 360 - grid.theta[south]]))
    places = np.concatenate([north * count + other, rows * count + column, south * count + other])
    gaps = np.flatnonzero(~known[:, column] & axis.locate(grid.theta)[2])
    (cubic, weights), (linear, _) = (axis.stencil(grid.theta[gaps], width) for width in (4, 2))
    opposite = (cubic < len(north)) | (cubic >= len(north) + len(rows))
    return gaps * count + column, places[cubic], weights, opposite, places[linear]
