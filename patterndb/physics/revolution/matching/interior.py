"""Which bores mode matching can treat, and where it hands over to the moment method."""

from functools import lru_cache
from typing import NamedTuple

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.profile import Piece, Profile

_SETBACK = 0.1  # of the port from the mouth, at most, over the radius there
_FEED_SHARE = 0.9  # the length of feed in the cascade, over its radius; any would do


class Interior(NamedTuple):
    """The wall from the end of the feed to the port, which lies on the profile's piece `port_piece`."""

    pieces: tuple[Piece, ...]
    port_piece: int
    port_z: float
    mouth_z: float

    @property
    def steepness(self) -> float:
        """The sine of the slopes' angle to the axis, averaged over their rise; 0 if there is none."""
        slopes = [(abs(p.rho1 - p.rho0), p.length) for p in self.pieces if p.z1 != p.z0 and p.rho1 != p.rho0]
        return (
            sum(rise**2 / length for rise, length in slopes) / sum(rise for rise, _ in slopes)
            if slopes
            else 0.0
        )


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
    return Interior((*before, Piece(last.z0, last.rho0, z, rho)), index, z, pieces[index].z1)


def _rho_at(piece: Piece, z: float) -> float:
    return piece.rho0 + (piece.rho1 - piece.rho0) * (z - piece.z0) / (piece.z1 - piece.z0)


def _refusal(piece: Piece) -> NotApplicable:
    return NotApplicable(
        "mode matching cannot treat a wall that turns back inside the horn; use mom",
        f"it does so from z = {piece.z0:.6g} m, rho = {piece.rho0:.6g} m",
    )
