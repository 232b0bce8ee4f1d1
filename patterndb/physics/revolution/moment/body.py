"""The metal that the moment method sees: a wall, closed across the bore by the disc of the port."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patterndb.physics.revolution.profile import Piece, Profile

SHARP_TURN = math.radians(8)  # a smaller kink in a wall is no corner


class Body(NamedTuple):
    """`wall` starts on the axis with the port's disc, and ends at a free edge or, if `solid`, on the axis.

    `behind` is the part of a thin wall from the axis to the rim of a disc that is not its cap.
    """

    wall: tuple[Piece, ...]
    behind: tuple[Piece, ...]
    solid: bool

    @property
    def port_radius(self) -> float:
        return self.wall[0].rho1

    @property
    def port_z(self) -> float:
        return self.wall[0].z0

    @property
    def encloses(self) -> bool:
        """Whether the surface shuts in a space, which then has resonances of its own."""
        return self.solid or bool(self.behind)


def cut(profile: Profile, index: int, z: float) -> Body:
    """The body whose port lies at `z`, on the straight piece of this index."""
    piece = profile.pieces[index]
    rho = piece.rho0 + (piece.rho1 - piece.rho0) * (z - piece.z0) / (piece.z1 - piece.z0)
    wall = (Piece(z, 0.0, z, rho), Piece(z, rho, piece.z1, piece.rho1), *profile.pieces[index + 1 :])
    back = profile.back_z
    if profile.solid:
        return Body((*wall, Piece(back, profile.cap_radius, back, 0.0)), (), solid=True)
    if z == back:
        return Body(wall, (), solid=False)
    cap = Piece(back, 0.0, back, profile.radius)
    return Body(wall, (cap, *profile.pieces[:index], Piece(piece.z0, piece.rho0, z, rho)), solid=False)


def simplified(chain: Sequence[Piece], tolerance: float) -> tuple[Piece, ...]:
    """The chain without the points of a finely drawn curve that move it by less than `tolerance`."""
    if len(chain) < 8 or any(piece.turn for piece in chain):
        return tuple(chain)
    points = np.array([complex(*chain[0][:2]), *(complex(piece.z1, piece.rho1) for piece in chain)])
    steps = np.diff(points)
    kept = [0, *(1 + np.flatnonzero(np.abs(np.angle(steps[1:] / steps[:-1])) > SHARP_TURN)), len(chain)]
    runs = [(first, last) for first, last in pairwise(kept) if last - first > 1]
    while runs:  # Douglas and Peucker's halving
        first, last = runs.pop()
        chord = points[last] - points[first]
        offsets = np.abs(((points[first : last + 1] - points[first]) * chord.conjugate()).imag)
        if offsets.max() > tolerance * abs(chord):
            kept.append(first + int(offsets.argmax()))
            runs += [(first, kept[-1]), (kept[-1], last)]
    return tuple(Piece(a.real, a.imag, b.real, b.imag) for a, b in pairwise(points[sorted(kept)].tolist()))
