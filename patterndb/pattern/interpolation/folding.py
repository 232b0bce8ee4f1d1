"""Angles outside 0 ≤ θ ≤ 180°, 0 ≤ φ < 360°, and the poles. Everything is in degrees.

(−θ, φ) and (360° − θ, φ) are the direction (θ, φ + 180°). Both unit vectors θ̂ and φ̂ are reversed there,
so the components along them change sign and a cut through a pole stays smooth.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

ANGLE_TOLERANCE = 1e-7
_SIGN_CHANGING = frozenset({"e_theta", "e_phi", "rhcp", "lhcp"})


def changes_sign(name: str) -> bool:
    """Whether this variable is referred to θ̂ and φ̂, and so changes sign when it is folded."""
    return name in _SIGN_CHANGING


def wrap_phi(phi: ArrayLike) -> np.ndarray:
    """φ within [0, 360); a rounding error below 360 gives 0."""
    wrapped = np.mod(np.asarray(phi, dtype=float), 360.0)
    return np.where(wrapped > 360.0 - ANGLE_TOLERANCE, 0.0, wrapped)


def fold_theta(theta: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """θ within [0, 180], and where that moved it over a pole to the cut φ + 180°."""
    theta = np.asarray(theta, dtype=float)
    centred = theta - 360.0 * np.round(theta / 360.0)  # keeps both -180 and 180
    flipped = (centred < -ANGLE_TOLERANCE) & ~(np.abs(theta - 180.0) <= ANGLE_TOLERANCE)
    return np.abs(centred), flipped


def fold(theta: ArrayLike, phi: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same directions as θ in [0, 180] and φ in [0, 360), and the sign (±1) that Fθ and Fφ take.

    The arguments broadcast. `amplitude`, `power` and Ludwig 3 components take no sign.
    """
    theta, phi = np.broadcast_arrays(theta, phi)
    folded, flipped = fold_theta(theta)
    return folded, wrap_phi(phi + 180.0 * flipped), np.where(flipped, -1, 1).astype(np.int8)


def turn_at_pole(
    e_theta: np.ndarray, e_phi: np.ndarray, theta: ArrayLike, turn: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The field at a pole (θ = 0 or 180), known in the cut φ, in the unit vectors of the cut φ + `turn`."""
    angle = np.radians(turn) * np.where(np.asarray(theta) < 90, 1, -1)
    cos, sin = np.cos(angle), np.sin(angle)
    return e_theta * cos + e_phi * sin, e_phi * cos - e_theta * sin


def unit_vectors(theta: ArrayLike, phi: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """r̂, θ̂ and φ̂, each of shape (..., 3)."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    cos_t, sin_t, cos_p, sin_p = np.cos(t), np.sin(t), np.cos(p), np.sin(p)
    return (
        np.stack([sin_t * cos_p, sin_t * sin_p, cos_t], axis=-1),
        np.stack([cos_t * cos_p, cos_t * sin_p, -sin_t], axis=-1),
        np.stack([-sin_p, cos_p, np.zeros_like(cos_p)], axis=-1),
    )


def angles_of(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """θ and φ of vectors of shape (..., 3)."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), wrap_phi(np.degrees(np.arctan2(y, x)))


def distinct_angles(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like np.unique with its inverse. A file's +θ and −θ may differ in the last digit, and are one angle."""
    whole = np.round(angles)
    snapped = np.where(np.abs(angles - whole) < ANGLE_TOLERANCE, whole, np.round(angles, 8))
    values, inverse = np.unique(snapped, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > ANGLE_TOLERANCE
    return values[is_new], (np.cumsum(is_new) - 1)[inverse]


@dataclass(frozen=True)
class FoldedGrid:
    """Where the samples at any angles lie on the ascending grid `theta` × `phi` of folded angles."""

    theta: np.ndarray
    phi: np.ndarray
    source: np.ndarray  # (θ, φ): the index of the flattened sample, or -1 where there is none
    sign: np.ndarray

    @classmethod
    def of(cls, theta: ArrayLike, phi: ArrayLike) -> "FoldedGrid":
        """From angles that broadcast. Of samples that repeat a direction, one that needs no fold is kept."""
        folded_theta, folded_phi, sign = (part.ravel() for part in fold(theta, phi))
        thetas, row = distinct_angles(folded_theta)
        phis, column = distinct_angles(folded_phi)
        source = np.full((len(thetas), len(phis)), -1)
        signs = np.ones(source.shape, np.int8)
        best_last = np.lexsort((-np.arange(len(sign)), sign))
        source[row[best_last], column[best_last]] = best_last
        signs[row[best_last], column[best_last]] = sign[best_last]
        opposite = np.round(wrap_phi(phis + 180.0), 8)
        partner = np.minimum(np.searchsorted(phis, opposite), len(phis) - 1)
        for pole in np.flatnonzero((thetas == 0) | (thetas == 180)):
            borrow = (source[pole] < 0) & (phis[partner] == opposite)
            source[pole, borrow] = source[pole, partner[borrow]]
            signs[pole, borrow] = -signs[pole, partner[borrow]]
        return cls(thetas, phis, source, signs)

    def arrange(self, name: str, samples: np.ndarray) -> np.ndarray:
        """Samples of shape (..., n) as (..., θ, φ); NaN, or False for a mask, where there is none."""
        values = samples[..., self.source]
        if changes_sign(name):
            values = np.where(self.sign < 0, -values, values)
        if (self.source < 0).any():
            values = np.where(self.source < 0, False if values.dtype == bool else np.nan, values)
        return values
