"""The classic horn aperture: the TE10 cosine with a quadratic phase, matched to free space.

The aperture is |x| ≤ b, |y| ≤ d on z = 0, where the field at the centre is real. A curvature is one over the
axial distance from the aperture to the line at which a pair of walls would meet; parallel walls have none.
"""

import numpy as np
from scipy.special import wofz

from patterndb.physics.numerics import DirectionCosines, gauss
from patterndb.physics.rectangular.basics import FarField, Values, sinc, te10_beta
from patterndb.physics.rectangular.fresnel_zone import ApertureLine, fresnel_field

_NEGLIGIBLE_PHASE = 1e-10


def aperture_field(
    b: float, d: float, curvature_x: float, curvature_y: float, theta: Values, phi: Values
) -> FarField:
    """The far field for unit power through the aperture. It holds ahead of an aperture that is not small."""
    to = DirectionCosines.at(theta, phi)
    p = np.pi / (2 * b)
    along_x = (_chirp_transform(b, curvature_x, to.u + p) + _chirp_transform(b, curvature_x, to.u - p)) / 2
    along_y = _chirp_transform(d, curvature_y, to.v)
    field = 1j * (1 + to.cos_theta) * along_x * along_y / np.sqrt(8 * np.pi * b * d)
    return field * to.sin_phi, field * to.cos_phi


def field_at_distance(
    b: float, d: float, curvature_y: float, distance: float, theta: Values, phi: Values
) -> FarField:
    """r exp(jr) E in the Fresnel zone of an aperture that is curved in the E plane only."""
    y, dy = gauss(-d, d, d * (1 + d * (curvature_y + 1 / distance)) + 24)
    field = np.sqrt(2 * np.pi / (b * d)) * np.exp(-0.5j * curvature_y * y**2) * dy
    flat = np.zeros_like(y)
    return fresnel_field(ApertureLine(y, flat, flat, field, field), b, distance, theta, phi)


def taper_delay(start: float, stop: float, length: float) -> float:
    """The phase that TE10 gathers along a taper whose half width grows evenly from `start` to `stop`."""
    if stop - start < 1e-6 * start:
        return float(length * te10_beta((start + stop) / 2))
    half_widths = np.array([start, stop])
    antiderivative = half_widths * te10_beta(half_widths) - np.pi / 2 * np.arccos(np.pi / (2 * half_widths))
    return float(length * (antiderivative[1] - antiderivative[0]) / (stop - start))


def _chirp_transform(half: float, curvature: float, s: np.ndarray) -> np.ndarray:
    """The integral of exp(jsy - j curvature y²/2) over |y| ≤ half.

    It is a stationary-point term plus a wave from each edge. In this form, with Faddeeva's function, it
    stays accurate as the walls become parallel, where a difference of Fresnel integrals loses every digit.
    """
    edge_phase = curvature * half**2 / 2
    if edge_phase < _NEGLIGIBLE_PHASE:
        return 2 * half * sinc(s * half)
    root = np.sqrt(0.5j * curvature)
    stationary = np.abs(s) / curvature
    side = np.where(stationary <= half, 1.0, -1.0)
    near = side * np.exp(1j * np.abs(s) * half) * wofz(1j * root * np.abs(half - stationary))
    far = np.exp(-1j * np.abs(s) * half) * wofz(1j * root * (half + stationary))
    direct = (1 + side) * np.exp(0.5j * np.abs(s) * stationary)
    return np.sqrt(np.pi) / (2 * root) * (direct - np.exp(-1j * edge_phase) * (near + far))
