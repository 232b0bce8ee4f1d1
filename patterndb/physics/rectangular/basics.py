"""Batches of directions, and the TE10 quantities that every kernel here needs."""

from collections.abc import Callable

import numpy as np

from patterndb.physics.numerics import DirectionCosines

Values = np.ndarray | float
FarField = tuple[np.ndarray, np.ndarray]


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
