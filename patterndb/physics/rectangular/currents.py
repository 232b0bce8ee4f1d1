"""The field of currents that fill the quarter x ≥ 0, y ≥ 0 and have the symmetry of TE10."""

import math
from typing import NamedTuple

import finufft
import numpy as np
from scipy.special import sph_legendre_p_all, spherical_jn, spherical_yn

from patterndb.physics.numerics import DirectionCosines, gauss
from patterndb.physics.rectangular.basics import FarField, Values, in_batches

_DIRECTIONS_AT_ONCE = 100_000


class Currents(NamedTuple):
    """Electric and magnetic point currents and their places, each of shape (n, 3)."""

    places: np.ndarray
    electric: np.ndarray
    magnetic: np.ndarray

    def seen_from(self, z: float) -> "Currents":
        """The same currents with the origin moved along the axis to `z`."""
        return self._replace(places=self.places - [0, 0, z])

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.places, axis=1).max())


def far_field(currents: Currents, theta: Values, phi: Values) -> FarField:
    """The far field of the currents and their images in a magnetic wall x = 0 and an electric wall y = 0."""
    return in_batches(lambda to: _radiate(currents, to), theta, phi, _DIRECTIONS_AT_ONCE)


def radiated_power(currents: Currents) -> float:
    """The share of the incident power that the currents radiate."""
    z = currents.places[:, 2]
    centred = currents.seen_from((z.min() + z.max()) / 2)
    theta, phi, weights = _sphere_rule(_bandwidth(centred))
    f_theta, f_phi = far_field(centred, theta, phi)
    return float(np.sum(weights * (np.abs(f_theta) ** 2 + np.abs(f_phi) ** 2)))


def field_at_distance(currents: Currents, distance: float, theta: Values, phi: Values) -> FarField:
    """The transverse part of r exp(jr) E on a sphere that lies well outside all the currents.

    Each Cartesian component of the far field is a sum of spherical harmonics, and the harmonic of degree l
    continues inward as a spherical Hankel function. So this has no Fresnel approximation.
    """
    top = min(_bandwidth(currents), math.ceil(distance + 2 * distance ** (1 / 3)))
    degree, orders = np.arange(top + 1), np.r_[0 : top + 1, -top:0]
    hankel = spherical_jn(degree, distance) - 1j * spherical_yn(degree, distance)
    inward = (-1j) ** ((degree + 1) % 4) * distance * np.exp(1j * distance) * hankel

    ring_theta, ring_phi, weights = _sphere_rule(_bandwidth(currents))
    _, *transverse = DirectionCosines.at(ring_theta, ring_phi).unit_vectors()
    far = np.einsum("ctp,ctpx->tpx", far_field(currents, ring_theta, ring_phi), transverse)
    rings = 4 * np.pi * weights[..., None] * np.fft.fft(far, axis=1)[:, orders]
    harmonics = np.einsum("l,lmt,tmx->lmx", inward, _legendre(top, ring_theta[:, 0]), rings)

    cuts = np.einsum("lmx,lm...->m...x", harmonics, _legendre(top, theta))
    turns = (np.exp(1j * order * np.radians(phi))[..., None] for order in orders)
    vector = sum(cut * turn for cut, turn in zip(cuts, turns, strict=True))
    _, along_theta, along_phi = DirectionCosines.at(theta, phi).unit_vectors()
    return np.sum(vector * along_theta, axis=-1), np.sum(vector * along_phi, axis=-1)


def _legendre(top: int, theta: Values) -> np.ndarray:
    """Spherical harmonics at φ = 0, shape (degree, order, ...), also for θ past the poles."""
    orders = np.r_[0 : top + 1, -top:0].reshape(-1, *[1] * np.ndim(theta))
    side = np.where(np.sin(np.radians(theta)) < 0, -1.0, 1.0)
    folded = np.abs((np.asarray(theta) + 180) % 360 - 180)
    return sph_legendre_p_all(top, top, np.radians(folded))[0] * side**orders


def _bandwidth(currents: Currents) -> int:
    """The highest degree of spherical harmonic in the far field."""
    return math.ceil(currents.radius + 2 * currents.radius ** (1 / 3) + 2)


def _sphere_rule(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ (n, 1), φ (1, m) and weights (n, 1) that average products of harmonics up to `degree` exactly."""
    cosine, weights = gauss(-1, 1, degree + 1)
    count = 2 * degree + 2
    theta, phi = np.degrees(np.arccos(cosine)), np.arange(count) * 360 / count
    return theta[:, None], phi[None, :], weights[:, None] / (2 * count)


def _radiate(currents: Currents, to: DirectionCosines) -> FarField:
    radial, along_theta, along_phi = to.unit_vectors()
    mirrors = np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1), (-1, -1, 1)])
    # An image radiates as the original does in the mirrored direction.
    wavevectors = (mirrors[:, None] * radial).reshape(-1, 3)
    strengths = np.ascontiguousarray(np.hstack([currents.electric, currents.magnetic]).T)
    (x, y, z), (u, v, w) = currents.places.T.copy(), wavevectors.T.copy()
    sums = finufft.nufft3d3(x, y, z, strengths, u, v, w, isign=1, eps=1e-7, nthreads=1).reshape(2, 3, 4, -1)
    electric = np.einsum("mx,xmp->px", mirrors * mirrors[:, 1:2], sums[0])
    magnetic = np.einsum("mx,xmp->px", mirrors * mirrors[:, 0:1], sums[1])
    vector = -1j / (4 * np.pi) * (electric + np.cross(magnetic, radial))
    return np.sum(vector * along_theta, axis=1), np.sum(vector * along_phi, axis=1)
