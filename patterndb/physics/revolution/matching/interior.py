"""Which bores mode matching can treat, where it hands over to the moment method, and its steps."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.profile import Piece, Profile

_SETBACK = 0.1  # of the port from the mouth, at most, over the radius there
_FEED_SHARE = 0.9  # the length of feed in the cascade, over its radius; any would do
# Steps give a slope a false reactance, and leaving out modes gives it the opposite one. These heights,
# times the largest cut-off kept, cancel the two; they are fitted to the moment method on plain cones.
_SLOPE_ANGLES = (0, 4, 8, 15, 25, 35, 50, 65, 78, 86)
_STEP_HEIGHTS = (0.1, 0.23, 0.4, 0.6, 0.79, 0.9, 1.02, 1.1, 1.35, 2.0)


class Interior(NamedTuple):
    """The wall from the end of the feed to the port, which lies on the piece `index` of the profile."""

    pieces: tuple[Piece, ...]
    index: int  # type: ignore[assignment]
    port_z: float

    @property
    def steepness(self) -> float:
        """The sine of the slopes' angle to the axis, averaged over their rise; 0 if there is none."""
        slopes = [(abs(p.rho1 - p.rho0), p.length) for p in self.pieces if p.z1 != p.z0 and p.rho1 != p.rho0]
        return (
            sum(rise**2 / length for rise, length in slopes) / sum(rise for rise, _ in slopes)
            if slopes
            else 0.0
        )


class Section(NamedTuple):
    """A length of uniform guide."""

    radius: float
    length: float
    on_slope: bool = False  # whether the step before it only stands for a slope


@lru_cache(maxsize=64)
def interior_of(profile: Profile) -> Interior:
    """Raises NotApplicable unless every plane across the bore cuts it in one disc. Lengths are in m."""
    pieces = profile.pieces
    end = next((i for i, piece in enumerate(pieces) if piece.z1 < piece.z0 or piece.turn), len(pieces))
    if pieces[end - 1].z1 < profile.aperture_z - 1e-9 * profile.size:
        raise _refusal(pieces[end])
    index = max(i for i in range(end) if pieces[i].z1 > pieces[i].z0)
    last = pieces[index]
    z = last.z1 - min((last.z1 - last.z0) / 2, _SETBACK * last.rho1)
    rho = _rho_at(last, z)
    for piece in pieces[end:]:
        if piece.z1 <= z < piece.z0 and _rho_at(piece, z) < rho:
            raise _refusal(piece)
    feed = Piece(min(z, pieces[0].z1) - _FEED_SHARE * profile.radius, *pieces[0][1:])
    *before, last = feed, *pieces[1 : index + 1]
    return Interior((*before, Piece(last.z0, last.rho0, z, rho)), index, z)


def _rho_at(piece: Piece, z: float) -> float:
    return piece.rho0 + (piece.rho1 - piece.rho0) * (z - piece.z0) / (piece.z1 - piece.z0)


def _refusal(piece: Piece) -> NotApplicable:
    return NotApplicable(
        "mode matching cannot treat a wall that turns back inside the horn; use mom",
        f"it does so from z = {piece.z0:.6g} m, rho = {piece.rho0:.6g} m",
    )


def staircase(interior: Interior, wavenumber: float, longest: float) -> list[Section]:
    """Uniform sections, with slopes cut into steps that suit modes up to a transverse wavenumber."""
    sections: list[Section] = []
    for kind, run in groupby(interior.pieces, lambda piece: (piece.z1 != piece.z0, piece.rho1 != piece.rho0)):
        pieces = list(run)
        if kind == (True, True):
            parts = _steps(pieces, wavenumber, longest)
        else:
            parts = [Section(piece.rho0, piece.z1 - piece.z0) for piece in pieces if piece.z1 != piece.z0]
        for part in parts:
            if sections and sections[-1].radius == part.radius:
                sections[-1] = sections[-1]._replace(length=sections[-1].length + part.length)
            else:
                sections.append(part)
    return sections


def _steps(slope: Sequence[Piece], wavenumber: float, longest: float) -> list[Section]:
    """Steps that straddle a slope, starting and ending with half a step at its own radius."""
    z, rho = np.array([slope[0][:2], *(piece[2:4] for piece in slope)]).T
    run, rise = np.diff(z), np.abs(np.diff(rho))
    heights = np.interp(np.degrees(np.arctan2(rise, run)), _SLOPE_ANGLES, _STEP_HEIGHTS)
    shares = np.maximum(run / longest, rise * wavenumber / heights)
    along = np.append(0, np.cumsum(shares))
    marks = np.linspace(0, along[-1], 2 * max(1, round(along[-1])) + 1)
    radii, edges = np.interp(marks[::2], along, rho), np.interp([0, *marks[1::2], marks[-1]], along, z)
    return [
        Section(*size, i > 0)
        for i, size in enumerate(zip(radii.tolist(), np.diff(edges).tolist(), strict=True))
    ]
