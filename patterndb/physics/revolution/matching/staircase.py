"""Turn a bore into uniform sections, cutting its slopes into steps."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.revolution.matching.interior import Interior
from patterndb.physics.revolution.profile import Piece

# Steps give a slope a false reactance, and leaving out modes gives it the opposite one. These heights,
# times the largest cut-off kept, cancel the two; they are fitted to the moment method on plain cones.
_SLOPE_ANGLES = (0, 4, 8, 15, 25, 35, 50, 65, 78, 86)
_STEP_HEIGHTS = (0.1, 0.23, 0.4, 0.6, 0.79, 0.9, 1.02, 1.1, 1.35, 2.0)
_CORNER = math.radians(35)
# Beside a corner the field has finer detail. Within these axial distances of one, times the usual largest
# cut-off, that cut-off is doubled and doubled again.
_ZONES = np.array([2.5, 0.6])


class Section(NamedTuple):
    """A length of uniform guide."""

    radius: float
    length: float
    cutoff: float = 0.0  # the largest one kept at the step before it, if that only stands for a slope


def staircase(interior: Interior, cutoff: float, longest: float) -> list[Section]:
    """The sections, for slopes that keep modes up to a cut-off wavenumber and have steps up to a length."""
    turns = ((a.z1, b.heading - a.heading) for a, b in pairwise(interior.pieces))
    corners = np.array([z for z, turn in turns if abs(turn) > _CORNER] + [interior.mouth_z])
    sections: list[Section] = []
    for kind, run in groupby(interior.pieces, lambda piece: (piece.z1 != piece.z0, piece.rho1 != piece.rho0)):
        pieces = list(run)
        if kind == (True, True):
            parts = _steps(pieces, corners, cutoff, longest)
        else:
            parts = [Section(piece.rho0, piece.z1 - piece.z0) for piece in pieces if piece.z1 != piece.z0]
        for part in parts:
            if sections and sections[-1].radius == part.radius:
                sections[-1] = sections[-1]._replace(length=sections[-1].length + part.length)
            else:
                sections.append(part)
    return sections


def _steps(slope: Sequence[Piece], corners: NDArray, cutoff: float, longest: float) -> list[Section]:
    """Steps that straddle a slope, starting and ending with half a step at its own radius."""

    def cutoffs(z: NDArray) -> NDArray:
        distance = np.abs(z[:, None] - corners).min(axis=1)
        return cutoff * 2.0 ** (distance[:, None] * cutoff < _ZONES).sum(axis=1)

    given = np.array([slope[0][:2], *(piece[2:4] for piece in slope)]).T
    borders = corners[:, None] + np.append(_ZONES, -_ZONES) / cutoff
    z = np.union1d(given[0], borders.clip(given[0, 0], given[0, -1]))
    rho = np.interp(z, *given)
    run, rise = np.diff(z), np.abs(np.diff(rho))
    heights = np.interp(np.degrees(np.arctan2(rise, run)), _SLOPE_ANGLES, _STEP_HEIGHTS)
    shares = np.maximum(run / longest / cutoff, rise / heights) * cutoffs(z[:-1] + run / 2)
    along = np.append(0, np.cumsum(shares))
    marks = np.linspace(0, along[-1], 2 * max(1, round(along[-1])) + 1)
    radii, planes = np.interp(marks[::2], along, rho), np.interp(marks[1::2], along, z)
    table = np.column_stack([radii, np.diff([z[0], *planes, z[-1]]), [0, *cutoffs(planes)]])
    return [Section(*row) for row in table.tolist()]
