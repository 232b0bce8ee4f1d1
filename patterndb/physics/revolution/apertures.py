"""Far fields of a mode that fills a circular opening and radiates as a Huygens source.

Lengths are multiplied by k. Cuts leave out the factors sin(m phi) of F_theta and cos(m phi) of F_phi.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from patterndb.physics.numerics import gauss_panels
from patterndb.physics.revolution.modes import (
    CircularMode,
    admittance,
    transverse_fields,
    unit_power_amplitude,
)
from patterndb.physics.revolution.rings import Cuts, radiate

# Closer than this to the removable pole at v = root, the limit is more exact than the quotient.
_BESIDE_POLE = 3e-8


def open_end(mode: CircularMode, radius: ArrayLike, theta: ArrayLike) -> Cuts:
    """The Huygens-Fresnel-Kirchhoff field of a 1 W mode on the disc z = 0, in closed form.

    `radius` (above cut-off) has any shape and `theta`, in degrees, shape (n,). Returns (F_theta, F_phi),
    each of shape (*radius.shape, n). Reflection is ignored, so power is not conserved.
    """
    m, root = mode.m, mode.root
    radius = np.asarray(radius, dtype=float)[..., None]
    cosine = special.cosdg(theta)
    # The Bessel functions cost the most, and are the same at theta and 180 - theta.
    sine, spread = np.unique(special.sindg(90 - np.abs(90 - np.asarray(theta))), return_inverse=True)
    v = radius * sine
    beta = np.sqrt((1 - root / radius) * (1 + root / radius))
    scale = radius / np.sqrt(beta) * (math.sqrt(2) if m else -1)
    value, slope = _bessel_and_slope(m, v)
    turn = 1j**m
    if not mode.is_te:
        rim_slope = float(special.jv(m - 1, root))
        shape = _over_pole(value, v, root, rim_slope) * v * (-math.copysign(1, rim_slope) * scale)
        f_theta = shape[..., spread] * (beta + cosine) * turn
        return f_theta, np.zeros_like(f_theta)
    rim = float(special.jv(m, root))
    scale = scale * math.copysign(1, rim) / math.sqrt(root**2 - m**2)
    shape = _over_pole(slope, v, root, -rim * (1 - (m / root) ** 2)) * (root**2 * scale)
    f_phi = shape[..., spread] * (beta + cosine) * turn
    if m == 0:
        return np.zeros_like(f_phi), f_phi
    shape = np.divide(value, v, out=np.full_like(v, 0.5 if m == 1 else 0), where=v > 0) * (m * scale)
    return shape[..., spread] * (1 + beta * cosine) * turn, f_phi


def _bessel_and_slope(m: int, v: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """J_m and J_m', from j0 and j1 where possible: they are ten times faster than jv."""
    lower, value = special.j0(v), special.j1(v)
    if m == 0:
        return lower, -value
    inverse = np.divide(1, v, out=np.zeros_like(v), where=v > 0)
    if m == 1:
        return value, np.where(v > 0, lower - value * inverse, 0.5)
    stable = v >= (m if m > 4 else m / 2)  # below the order, upward recurrence amplifies rounding
    for order in range(1, m):
        lower, value = value, 2 * order * inverse * stable * value - lower
    lower[~stable], value[~stable] = special.jv(m - 1, v[~stable]), special.jv(m, v[~stable])
    return value, lower - m * value * inverse


def _over_pole(
    numerator: NDArray[np.float64], v: NDArray[np.float64], root: float, slope: float
) -> NDArray[np.float64]:
    """numerator / (root^2 - v^2), for a numerator that crosses zero at the root with this slope."""
    gap = root - v
    limit = np.full_like(v, -slope / (2 * root))
    return np.divide(numerator, gap * (root + v), out=limit, where=np.abs(gap) > _BESIDE_POLE)


def cone_aperture(
    mode: CircularMode, radius: float, mouth: float, flare_length: float, theta: ArrayLike
) -> Cuts:
    """The field of a conical horn's mouth, filled by the feed's mode with a spherical phase front.

    The front is centred on the cone's apex. The phase is that at the throat, z = 0, delayed by the local
    mode's passage along the flare. The mode must propagate at both ends. Cuts have shape (n,).
    """
    slope = (mouth - radius) / flare_length
    rho, weights = gauss_panels(np.linspace(0, mouth, 2 + int((mouth + mode.root) / 3)), 8)
    # The distance from the apex less that on the axis, written so that it holds for a tube too.
    tangent = slope * rho / mouth
    lag = rho * tangent / (1 + np.hypot(1, tangent))
    shape = np.array(transverse_fields([mode], mouth, rho))[:, 0]
    # At the throat the feed's flat front matches the spherical one in the mean, not on the axis.
    throat_lag = radius / mouth * (np.sum(shape**2, axis=0) * rho * weights) @ lag
    phase = _flare_delay(mode.root, radius, mouth, flare_length) + lag - throat_lag
    e_rho, e_phi = shape * unit_power_amplitude(mode, mouth) * np.exp(-1j * phase)
    wave_admittance, zero = admittance(mode, mouth), np.zeros_like(rho)
    electric = np.array([-wave_admittance * e_rho, -wave_admittance * e_phi, zero])
    magnetic = np.array([e_phi, -e_rho, zero])
    return radiate(mode.m, rho, zero + flare_length, weights, theta, electric, magnetic)


def _flare_delay(root: float, radius: float, mouth: float, flare_length: float) -> float:
    """The integral of the local propagation constant from throat to mouth."""
    if math.isclose(radius, mouth, rel_tol=1e-7):
        return flare_length * math.sqrt(1 - (root / mouth) ** 2)
    start, end = (math.sqrt(rho**2 - root**2) - root * math.acos(root / rho) for rho in (radius, mouth))
    return flare_length * (end - start) / (mouth - radius)
