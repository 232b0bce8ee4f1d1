"""Gauss rules and unit vectors, which kernels of every kind need."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import cosdg, roots_legendre, sindg

_legendre = cache(roots_legendre)


def gauss_panels(edges: ArrayLike, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights of a Gauss rule of `count` points between each pair of neighbouring edges."""
    edges = np.asarray(edges, dtype=float)
    nodes, weights = _legendre(count)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def gauss(start: float, stop: float, count: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights of one Gauss rule over an interval; `count` is rounded up."""
    return gauss_panels([start, stop], math.ceil(count))


class DirectionCosines(NamedTuple):
    """Sines and cosines of θ and φ, and the direction cosines `u` and `v` along x and y."""

    sin_theta: np.ndarray
    cos_theta: np.ndarray
    sin_phi: np.ndarray
    cos_phi: np.ndarray
    u: np.ndarray
    v: np.ndarray

    @classmethod
    def at(cls, theta: ArrayLike, phi: ArrayLike) -> "DirectionCosines":
        """From angles in degrees that broadcast. The principal planes get exact zeros."""
        sin_theta, sin_phi, cos_phi = sindg(theta), sindg(phi), cosdg(phi)
        return cls(sin_theta, cosdg(theta), sin_phi, cos_phi, sin_theta * cos_phi, sin_theta * sin_phi)

    def radial(self) -> np.ndarray:
        """The radial unit vector, shape (..., 3)."""
        return np.stack(np.broadcast_arrays(self.u, self.v, self.cos_theta), axis=-1)

    def unit_vectors(self) -> np.ndarray:
        """The radial, θ and φ unit vectors, shape (3, ..., 3) with x, y, z last."""
        st, ct, sp, cp, u, v = np.broadcast_arrays(*self)
        rows = ((u, v, ct), (ct * cp, ct * sp, -st), (-sp, cp, np.zeros_like(u)))
        return np.array([np.stack(row, axis=-1) for row in rows])
