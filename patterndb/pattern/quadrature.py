"""Weights for integrals over θ, on the sphere or a cone, of a function that is smooth through the poles."""

import functools
from collections.abc import Callable

import numpy as np

from patterndb.pattern.interpolation.stencils import lagrange_weights

_KERNELS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "solid angle": np.sin,
    "paraboloid": lambda theta: np.tan(theta / 2),
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def cone_weights(theta: np.ndarray, limit: float, kernel: str = "solid angle") -> np.ndarray:
    """Weights of the first samples for ∫ f(θ) K(θ) dθ from 0 to `limit`; K is sin θ or tan(θ/2).

    `theta` runs from 0° to 180°. No sample past the first one at or beyond `limit` is used.
    """
    return _cone_weights(theta.tobytes(), float(limit), kernel)


@functools.lru_cache(maxsize=64)
def _cone_weights(angles: bytes, limit: float, kernel: str) -> np.ndarray:
    theta = np.frombuffer(angles)
    theta = theta[: max(int(np.searchsorted(theta, limit - 1e-9)), 1) + 1]
    steps = np.diff(theta)
    if theta[-1] == 180 and limit == 180 and np.ptp(steps) < 1e-6:
        return sphere_weights(len(theta), on_poles=True)
    width = min(8 if np.ptp(steps) < 0.1 * steps.min() else 4, 2 * len(steps))
    index = np.r_[len(steps) : 0 : -1, : len(theta)]  # mirrored in the axis
    nodes = np.r_[-theta[:0:-1], theta]
    cells = np.repeat(np.arange(len(steps)), len(_NODES))
    half = ((np.minimum(theta[1:], limit) - theta[:-1]) / 2)[:, None]
    x = (theta[:-1, None] + half * (1 + _NODES)).ravel()
    places = np.minimum(len(steps) + cells + 1 - width // 2, len(nodes) - width)[:, None] + np.arange(width)
    shares = lagrange_weights(nodes[places], x, np.ones(places.shape, bool))
    measure = np.radians(half * _WEIGHTS).ravel() * _KERNELS[kernel](np.radians(x))
    return np.bincount(index[places].ravel(), (shares * measure[:, None]).ravel(), len(theta))


def sphere_weights(rings: int, on_poles: bool) -> np.ndarray:
    """Weights of evenly spaced rings for ∫ f(θ) sin θ dθ: exact for any pattern that they resolve.

    They integrate the cosine series through the samples. The first and last ring lie `on_poles`
    (Clenshaw-Curtis), or else half a step from them (Fejér).
    """
    from scipy import fft

    moments = np.zeros(rings)
    moments[::2] = 2 / (1 - np.arange(0, rings, 2) ** 2.0)
    if not on_poles:
        return fft.dct(moments, type=3) / rings
    weights = fft.dct(moments, type=1) / (rings - 1)
    weights[[0, -1]] /= 2
    return weights


def trapezoid_weights(theta: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Weights (n, θ), in radians, of the trapezoid rule from the axis to each pattern's own limit (n,)."""
    steps = np.diff(theta)
    covered = np.clip((limits[:, None] - theta[:-1]) / steps, 0, 1)
    weights = np.zeros((len(limits), len(theta)))
    weights[:, :-1] += steps * (covered - covered**2 / 2)
    weights[:, 1:] += steps * covered**2 / 2
    return np.radians(weights)


def integral(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the first samples of each row of `values` (n, θ)."""
    return values[:, : len(weights)] @ weights
