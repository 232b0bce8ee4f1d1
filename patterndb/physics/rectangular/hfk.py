"""The Huygens-Fresnel-Kirchhoff pattern of any mode of a rectangular guide."""

import numpy as np

from patterndb.physics.numerics import DirectionCosines
from patterndb.physics.rectangular.basics import FarField, Values, sinc
from patterndb.physics.rectangular.modes import RectangularMode


def hfk(mode: RectangularMode, b: Values, d: Values, theta: Values, phi: Values) -> FarField:
    """The far field of the undisturbed, propagating mode on z = 0. All numbers broadcast.

    It does not conserve power: an aperture under a wavelength across radiates too little.
    """
    p, q = mode.wavenumbers(b, d)
    cutoff = np.hypot(p, q)
    beta = np.sqrt(1 - cutoff**2)
    along_x, along_y, admittance = (-q, p, beta) if mode.family == "TE" else (p, q, 1 / beta)
    neumann = (2 if mode.m else 1) * (2 if mode.n else 1)
    scale = 1j * np.sqrt(neumann / (16 * np.pi * b * d * admittance)) / cutoff

    to = DirectionCosines.at(theta, phi)
    cos_x, sin_x = _standing_wave_transforms(mode.m, b, to.u)
    cos_y, sin_y = _standing_wave_transforms(mode.n, d, to.v)
    f_x, f_y = scale * along_x * cos_x * sin_y, scale * along_y * sin_x * cos_y
    return (
        (1 + admittance * to.cos_theta) * (f_x * to.cos_phi + f_y * to.sin_phi),
        (admittance + to.cos_theta) * (f_y * to.cos_phi - f_x * to.sin_phi),
    )


def _standing_wave_transforms(order: int, half: Values, s: Values) -> tuple[np.ndarray, np.ndarray]:
    """The transforms of the cosine and the sine with `order` half waves between -half and half."""
    turn = 1j ** (order % 4)
    forward = turn * sinc(s * half + order * np.pi / 2)
    backward = sinc(s * half - order * np.pi / 2) / turn if order else forward
    return half * (forward + backward), -1j * half * (forward - backward)
