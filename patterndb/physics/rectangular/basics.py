"""Directions, quadrature and the TE10 quantities that every kernel here needs."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, roots_legendre, sindg

Values = np.ndarray | float
FarField = tuple[np.ndarray, np.ndarray]


class DirectionCosines(NamedTuple):
    """Sines and cosines of θ and φ, and the direction cosines `u` and `v` along x and y."""

    sin_theta: np.ndarray
    cos_theta: np.ndarray
    sin_phi: np.ndarray
    cos_phi: np.ndarray
    u: np.ndarray
    v: np.ndarray

    @classmethod
    def at(cls, theta: Values, phi: Values) -> "DirectionCosines":
        """From angles in degrees that broadcast. The principal planes get exact zeros."""
        sin_theta, sin_phi, cos_phi = sindg(theta), sindg(phi), cosdg(phi)
        return cls(sin_theta, cosdg(theta), sin_phi, cos_phi, sin_theta * cos_phi, sin_theta * sin_phi)

    def unit_vectors(self) -> np.ndarray:
        """The radial, θ and φ unit vectors, shape (3, ..., 3) with x, y, z last."""
        st, ct, sp, cp, u, v = np.broadcast_arrays(*self)
        rows = ((u, v, ct), (ct * cp, ct * sp, -st), (-sp, cp, np.zeros_like(u)))
        return np.array([np.stack(row, axis=-1) for row in rows])


def in_batches(
    field: Callable[[DirectionCosines], FarField], theta: Values, phi: Values, size: int
) -> FarField:
    """Evaluate `field` on at most `size` directions at a time, to bound its work arrays."""
    theta, phi = np.broadcast_arrays(theta, phi)
    flat_theta, flat_phi = theta.ravel(), phi.ravel()
    result = np.empty((2, theta.size), complex)
    for start in range(0, theta.size, size):
        part = slice(start, start + size)
        result[:, part] = field(DirectionCosines.at(flat_theta[part], flat_phi[part]))
    return result[0].reshape(theta.shape), result[1].reshape(theta.shape)


def sinc(x: Values) -> np.ndarray:
    """sin(x)/x."""
    return np.sinc(x / np.pi)


def cosine_transform(b: Values, u: Values) -> np.ndarray:
    """The integral of cos(πx/2b) exp(jux) over |x| ≤ b."""
    return b * (sinc(b * u + np.pi / 2) + sinc(b * u - np.pi / 2))


def te10_beta(b: Values) -> np.ndarray:
    """The propagation constant of TE10, for b > π/2."""
    return np.sqrt(1 - (np.pi / (2 * b)) ** 2)


@lru_cache(maxsize=64)
def _legendre_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    return roots_legendre(count)


def gauss(start: float, stop: float, count: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on an interval; `count` is rounded up."""
    nodes, weights = _legendre_rule(int(np.ceil(count)))
    half = (stop - start) / 2
    return start + half * (nodes + 1), half * weights
