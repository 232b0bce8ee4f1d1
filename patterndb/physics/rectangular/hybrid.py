"""The hybrid method for TE10 in a guide whose two opposite walls end in quarter circles of radius `a`.

The aperture lights each curved wall as if it were a whole circular cylinder. The current on the quarter arc
then radiates in free space, beside the aperture itself. There are two readings: the published operators
(`green=False`), and those that follow from Green's theorem.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import hankel2

from patterndb.physics.numerics import DirectionCosines, gauss
from patterndb.physics.rectangular.basics import FarField, Values, cosine_transform, sinc, te10_beta
from patterndb.physics.rectangular.hfk import hfk
from patterndb.physics.rectangular.modes import TE10


def hybrid(
    b: float, d: float, a: float, plane: str, theta: Values, phi: Values, green: bool = False
) -> FarField:
    """The far field for a flare in the "E" or "H" plane; it is meant for that plane and θ ≤ 90°.

    With a = 0 this is HFK. The published reading has no limit as a → 0 and means nothing below 0.25.
    """
    if a == 0:
        return hfk(TE10, b, d, theta, phi)
    to = DirectionCosines.at(theta, phi)
    beta = float(te10_beta(b))
    t, current = _on_few_nodes(*wall_current(b, d, a, plane, green), count=int(2 * a) + 16)
    n_y, n_z = (_h_walls if plane == "H" else _e_walls)(b, d, a, t, current, to)

    fitted = plane == "E" and not green
    f_theta, f_phi = _published_aperture(b, d, beta, to) if fitted else hfk(TE10, b, d, theta, phi)
    scale = -1j / np.sqrt(8 * np.pi * beta * b * d)
    return (
        f_theta + scale * (n_y * to.cos_theta * to.sin_phi - n_z * to.sin_theta),
        f_phi + scale * n_y * to.cos_phi,
    )


def wall_current(
    b: float, d: float, a: float, plane: str, green: bool, harmonics: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Angles t along the arc, in radians, and the current there times its element of length.

    The source touches the cylinder, so a sum of M harmonics errs by about a/M. That term is removed by
    Richardson's rule, 2 F(2M) - F(M), which is one sum with the upper half of its terms doubled.
    """
    harmonics = harmonics or 40 * min(int(np.ceil(a - 1e-9)) or 1, 8)
    beta = float(te10_beta(b))
    kappa = beta if green and plane == "E" else 1.0
    plain, over_rho = _illumination(b if plane == "H" else d, a, kappa, plane, 2 * harmonics)

    t, dt = gauss(0, np.pi / 2, 2 * harmonics + 20)
    m = np.arange(2 * harmonics + 1)
    weight = np.where(m == 0, 1, np.where(m <= harmonics, 2, 4))
    even = (weight * plain) @ np.cos(np.outer(m, t))
    odd = (weight * m * (over_rho if green else plain / a)) @ np.sin(np.outer(m, t))
    if green:
        total = 1j * beta * even + odd
    elif plane == "H":
        total = (1j * beta * even + odd * np.cos(t) + even * np.sin(t) / a) * np.sin(t)
    else:
        # The factor 2 is fitted to full-wave results, as are kappa = 1 and the aperture term.
        total = (1j * beta * even + odd * np.cos(t)) * 2 * np.sin(t)
    return t, (-1j if plane == "H" else beta / kappa) * total * dt / (2 * np.pi)


def _illumination(half: float, a: float, kappa: float, plane: str, top: int) -> np.ndarray:
    """For m = 0..top, the aperture integrals of the cylinder's harmonic, plain and divided by ρ."""
    tau, dtau = gauss(0, 1, top + 20 + 2 * half)
    s = 2 * half * tau**2  # high harmonics live next to the wall
    ds = 4 * half * tau * dtau * (np.sin(np.pi * s / (2 * half)) if plane == "H" else 1)
    x = kappa * np.append(a, a + s)

    # H_m itself overflows, so only ratios are carried: steps[m] = H_(m+1)/H_m.
    steps = np.empty((top + 1, x.size), complex)
    steps[0] = hankel2(1, x) / hankel2(0, x)
    for m in range(1, top + 1):
        steps[m] = 2 * m / x - 1 / steps[m - 1]
    first = hankel2(0, x[1:]) / hankel2(0, x[0])
    harmonic = np.cumprod(np.vstack([first, steps[:-1, 1:] / steps[:-1, :1]]), axis=0)
    if plane == "E":
        harmonic = harmonic / (np.arange(top + 1) / x[0] - steps[:, 0])[:, None]
    return np.array([harmonic @ ds, harmonic @ (ds / (a + s))])


def _on_few_nodes(t: np.ndarray, current: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Point currents with the same first `count` moments: the far field sees no more of them."""
    nodes, weights = gauss(-1, 1, count)
    moments = current @ legvander(4 * t / np.pi - 1, count - 1)
    density = legvander(nodes, count - 1) @ (moments * (np.arange(count) + 0.5))
    return (nodes + 1) * np.pi / 4, density * weights


def _h_walls(
    b: float, d: float, a: float, t: np.ndarray, current: np.ndarray, to: DirectionCosines
) -> tuple[np.ndarray, Values]:
    """The y and z radiation integrals of the walls x = ±b, whose current runs along y."""
    arc = sum(
        element * np.exp(1j * z * to.cos_theta) * np.cos(to.u * x)
        for element, x, z in zip(current, b + a * (1 - np.cos(t)), a * np.sin(t), strict=True)
    )
    return 4 * d * sinc(to.v * d) * arc, 0.0


def _e_walls(
    b: float, d: float, a: float, t: np.ndarray, current: np.ndarray, to: DirectionCosines
) -> tuple[np.ndarray, Values]:
    """The y and z radiation integrals of the walls y = ±d, whose current runs along the arc."""
    n_y = n_z = np.zeros(())
    for element, sin, cos in zip(current, np.sin(t), np.cos(t), strict=True):
        delayed = element * np.exp(1j * a * sin * to.cos_theta)
        across = to.v * (d + a * (1 - cos))
        n_y = n_y + delayed * sin * np.cos(across)
        n_z = n_z + delayed * cos * np.sin(across)
    along = 2 * cosine_transform(b, to.u)
    return along * n_y, 1j * along * n_z


def _published_aperture(b: float, d: float, beta: float, to: DirectionCosines) -> FarField:
    """HFK with the obliquity factor 1 + cos θ, as the paper prints it for the E plane."""
    spectrum = cosine_transform(b, to.u) * d * sinc(to.v * d)
    field = 1j * (1 + beta) * (1 + to.cos_theta) * spectrum / np.sqrt(8 * np.pi * beta * b * d)
    return field * to.sin_phi, field * to.cos_phi
