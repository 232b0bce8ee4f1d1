"""The load that several benchmarks share: the TE11 aperture field, from 0.2 radii behind the aperture."""

import numpy as np
from scipy import special

ROOT = special.jnp_zeros(1, 1)[0]


def te11(radius, frequency, theta, phi):
    ka = 2 * np.pi * frequency * radius / 299_792_458
    beta, cos = np.sqrt(1 - (ROOT / ka) ** 2), np.cos(np.radians(theta))
    u = np.maximum(ka * np.sin(np.radians(theta)), 1e-12)
    jinc = special.j1(u) / u
    level = 1j * ka * np.sqrt(2 / (ROOT**2 - 1) / beta) * np.exp(0.2j * ka * cos)
    e_plane = level * (1 + beta * cos) * jinc
    h_plane = level * (beta + cos) * (special.j0(u) - jinc) / (1 - (u / ROOT) ** 2)
    return (e_plane * np.sin(np.radians(phi))).astype("c8"), (h_plane * np.cos(np.radians(phi))).astype("c8")
