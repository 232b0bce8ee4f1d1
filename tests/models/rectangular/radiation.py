"""A second road to every closed form: sum the vector field of point currents, with no special functions."""

import numpy as np
from scipy.special import roots_legendre

THETA, PHI = np.linspace(0, 180, 37), np.array([0.0, 23, 40, 90, 155, 250])


def rule(half, count):
    """Gauss nodes and weights from -half to half."""
    nodes, weights = roots_legendre(int(count))
    return half * nodes, half * weights


def vectors(x, y, z):
    """Three components that broadcast, as rows of shape (n, 3)."""
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1).reshape(-1, 3)


def radiate(places, electric, magnetic, theta=THETA, phi=PHI, distance=None):
    """(F_θ, F_φ), shape (2, θ, φ), of currents (n, 3). At a distance, by the exact free-space kernel."""
    field = np.empty((2, len(theta), len(phi)), complex)
    for i, j in np.ndindex(field.shape[1:]):
        t, p = np.radians([theta[i], phi[j]])
        along_phi = np.array([-np.sin(p), np.cos(p), 0])
        outward = np.array([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
        if distance is None:
            phase = np.exp(1j * (places @ outward))
            vector = phase @ electric + np.cross(phase @ magnetic, outward)
        else:
            vector = (
                distance * np.exp(1j * distance) * _dipoles(distance * outward - places, electric, magnetic)
            )
        field[:, i, j] = -1j / (4 * np.pi) * np.array([np.cross(along_phi, outward), along_phi]) @ vector
    return field


def _dipoles(paths, electric, magnetic):
    r = np.linalg.norm(paths, axis=1, keepdims=True)
    n = paths / r
    radial = n * np.sum(n * electric, axis=1, keepdims=True)
    vector = (1 - 1j / r - 1 / r**2) * electric - (1 - 3j / r - 3 / r**2) * radial
    return np.sum(np.exp(-1j * r) / r * (vector + (1 - 1j / r) * np.cross(magnetic, n)), axis=0)


def aperture_currents(normal, e, h, area):
    """Huygens currents of the fields on a surface, scaled so that a power ∫ E × H* of 1 gives gain."""
    weight = np.sqrt(4 * np.pi) * area.reshape(-1, 1)
    return weight * np.cross(normal, h), -weight * np.cross(normal, e)


def flat_aperture(b, d, field, admittance=1.0, count=60, **directions):
    """The pattern of `field(x, y)` = (E_x, E_y) on |x| ≤ b, |y| ≤ d, scaled to carry unit power."""
    (x, dx), (y, dy) = rule(b, count), rule(d, count)
    x, area = x[:, None], np.outer(dx, dy)
    e = vectors(*field(x, y), 0 * area)
    e = e / np.sqrt(admittance * np.sum(np.abs(e) ** 2 * area.reshape(-1, 1)))
    currents = aperture_currents([0, 0, 1], e, admittance * np.cross([0, 0, 1], e), area)
    return radiate(vectors(x, y, 0), *currents, **directions)
