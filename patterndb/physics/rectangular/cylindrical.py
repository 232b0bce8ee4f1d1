"""An E-plane sectoral horn, radiating from the cylinder that joins its rims.

`slant` runs from the apex line to a rim, and the origin lies midway between the rims. The outgoing wave is
A H2_1(βρ) with A real, which sets the phase.
"""

import cmath
import math

import numpy as np
from scipy.special import hankel1, hankel2

from patterndb.physics.compiling import compiled
from patterndb.physics.numerics import DirectionCosines, gauss
from patterndb.physics.rectangular.basics import FarField, Values, cosine_transform, sinc, te10_beta
from patterndb.physics.rectangular.fresnel_zone import ApertureLine, fresnel_field


def matched_reflection(b: float, slant: float) -> complex:
    """The Γ that gives the aperture the wave impedance of free space. It is not the horn's S11."""
    beta = te10_beta(b)
    outgoing = hankel2(1, beta * slant) - 1j * beta * hankel2(0, beta * slant)
    incoming = hankel1(1, beta * slant) - 1j * beta * hankel1(0, beta * slant)
    return complex(-outgoing / incoming)


def aperture_fields(
    b: float, slant: float, half_angle: float, reflection: complex
) -> tuple[complex, complex]:
    """E along the arc and -H_x on the aperture's middle line, for unit outgoing power."""
    beta = te10_beta(b)
    amplitude = math.pi / math.sqrt(math.radians(half_angle) * b)
    zeroth, first = hankel2([0, 1], beta * slant) + reflection * hankel1([0, 1], beta * slant)
    return amplitude * first, 1j * beta * amplitude * zeroth


def series_length(slant: float) -> int:
    """The highest Bessel order needed for an error near 1e-11 of the peak."""
    return math.ceil(slant + 6 * slant ** (1 / 3) + 4)


def series_field(
    b: float,
    slant: float,
    half_angle: float,
    reflection: complex,
    theta: Values,
    phi: Values,
    highest_order: int | None = None,
) -> FarField:
    """The far field by the Fourier-Bessel series. Only the forward half-space is physical."""
    alpha = math.radians(half_angle)
    top = series_length(slant) if highest_order is None else highest_order
    n = np.arange(top + 1)
    below, at, above = (alpha * sinc((n + shift) * alpha) for shift in (-1, 0, 1))
    factor = np.where(n == 0, 1, 2) * np.array([1, 1j, -1, -1j])[n % 4]
    coefficients = factor[:, None] * np.column_stack([2 * at, below + above, below - above])

    to = DirectionCosines.at(theta, phi)
    argument, chi = slant * np.hypot(to.v, to.cos_theta), np.arctan2(to.v, to.cos_theta)
    sums = _arc_integrals(np.ravel(argument), np.ravel(chi), coefficients)
    plain, cosine, sine = sums.reshape(3, *np.shape(chi))

    electric, magnetic = aperture_fields(b, slant, half_angle, reflection)
    to_origin = np.exp(-1j * slant * math.cos(alpha) * to.cos_theta)
    scale = 1j * slant / (4 * np.pi) * cosine_transform(b, to.u) * to_origin
    meridional = cosine * to.cos_theta * to.sin_phi + sine * to.sin_theta
    return (
        scale * (electric * plain * to.sin_phi + magnetic * meridional),
        scale * (electric * plain * to.cos_theta + magnetic * cosine) * to.cos_phi,
    )


@compiled
def _arc_integrals(argument: np.ndarray, chi: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Sums of J_n(argument) times the columns of `coefficients` and cos nχ, cos nχ, sin nχ; shape (3, k).

    Miller's downward recurrence gives all orders in one pass, normalised by J_0 + 2 J_2 + ... = 1.
    """
    sums = np.empty((3, argument.size), np.complex128)
    for i in range(argument.size):
        x = max(argument[i], 1e-13)
        start = int(x + 10 * x ** (1 / 3)) + 12
        turn, back = cmath.exp(1j * start * chi[i]), cmath.exp(-1j * chi[i])
        higher, bessel, norm = 0.0, 1e-100, 0.0
        plain = cosine = sine = 0j
        for n in range(start, -1, -1):
            if n < len(coefficients):
                plain += coefficients[n, 0] * (bessel * turn.real)
                cosine += coefficients[n, 1] * (bessel * turn.real)
                sine += coefficients[n, 2] * (bessel * turn.imag)
            if n % 2 == 0:
                norm += 2 * bessel if n else bessel
            higher, bessel = bessel, 2 * n / x * bessel - higher
            turn *= back
        sums[0, i], sums[1, i], sums[2, i] = plain / norm, cosine / norm, sine / norm
    return sums


def field_at_distance(
    b: float,
    slant: float,
    half_angle: float,
    reflection: complex,
    distance: float,
    theta: Values,
    phi: Values,
) -> FarField:
    """r exp(jr) E in the Fresnel zone, by quadrature: the series has no such form."""
    alpha = math.radians(half_angle)
    arc = slant * alpha
    psi, dpsi = gauss(-alpha, alpha, arc * (1.5 + arc / distance) + 24)
    electric, magnetic = aperture_fields(b, slant, half_angle, reflection)
    y, z = slant * np.sin(psi), slant * (np.cos(psi) - math.cos(alpha))
    line = ApertureLine(y, z, psi, electric * slant * dpsi, magnetic * slant * dpsi)
    return fresnel_field(line, b, distance, theta, phi)
