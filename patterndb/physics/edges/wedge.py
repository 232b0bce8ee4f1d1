"""Elementary edge waves of a soft or hard wedge (Butorin and Ufimtsev), for exp(+jωt).

The edge is the z axis and the fluid fills 0 < φ < α. An element dζ of the edge radiates
(dζ/2π) u_inc F exp(−jkR)/R, through one thin strip of current on each face.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import cosdg, hankel1e, hankel2e, sindg

# A direction this close (in radians) to a singular cone differs from it only by rounding.
_ON_CONE = 1e-12
# The finite-range wave is continuous across its cone, but each of its terms is infinite there.
_CONE_OFFSET = 1e-9


@dataclass(frozen=True)
class Wedge:
    """A wedge and its illumination. Angles are in degrees; `kr` is None in the far field."""

    wedge_angle: float
    incidence_theta: float
    incidence_phi: float
    strip_angle: float
    kr: float | None = None


@dataclass(frozen=True)
class Face:
    """One face's strip. Angles are in radians; `lit_from` is the wave's azimuth from this face."""

    nu: float
    lit_from: float
    incidence: float
    strip: float

    @property
    def is_lit(self) -> bool:
        return self.lit_from < np.pi

    @property
    def cone(self) -> float:
        """Half-angle about the strip of the cone into which its fringe current radiates."""
        return abs(self.strip - self.incidence)

    def half_cosine_squared(self, beta: NDArray) -> NDArray:
        """cos²(σ/2) at the angle β from the strip, as a product that keeps its digits near the cone."""
        product = np.sin((beta - self.cone) / 2) * np.sin((beta + self.cone) / 2)
        return product / (np.sin(self.strip) * np.sin(self.incidence))

    def sigma(self, beta: NDArray) -> NDArray:
        """The complex angle σ: π + jx inside the cone, real beside it, imaginary far from the strip."""
        squared = self.half_cosine_squared(beta)
        root = np.sqrt(np.abs(squared))
        real = 2 * np.arccos(np.minimum(root, 1))
        imaginary = 2j * np.arccosh(np.maximum(root, 1))
        return np.where(squared < 0, np.pi + 2j * np.arcsinh(root), real + imaginary)


def edge_pattern(wedge: Wedge, current: str, hard: bool, theta: ArrayLike, phi: ArrayLike) -> NDArray:
    """The complex pattern F toward `theta` and `phi` (degrees, broadcast together).

    `current` is "total", "uniform" (physical optics) or "fringe" (their difference).
    F is NaN at a true pole, and where a hard pattern depends on the direction of approach.
    """
    theta, phi = np.broadcast_arrays(np.asarray(theta, float), np.asarray(phi, float))
    pattern = np.zeros(theta.shape, complex)
    with np.errstate(divide="ignore", invalid="ignore"):
        for face, azimuth in zip(faces(wedge), (phi, wedge.wedge_angle - phi), strict=True):
            beta = angle_from_strip(wedge.strip_angle, theta, azimuth)
            if hard:
                height = sindg(theta) * sindg(azimuth) / sindg(wedge.incidence_theta)
                pattern -= height * _hard_strip(face, current, beta, wedge.kr)
            else:
                pattern -= _strip(face, current, beta)[0]
    if current == "total":
        pattern[_is_forward_through_wedge(wedge, theta, phi)] = 0
    return np.where(np.isfinite(pattern), pattern, complex(np.nan, np.nan))


def faces(wedge: Wedge) -> tuple[Face, Face]:
    """The faces φ = 0 and φ = α."""
    incidence, strip = np.radians([wedge.incidence_theta, wedge.strip_angle])
    first, second = np.radians([wedge.incidence_phi, wedge.wedge_angle - wedge.incidence_phi])
    nu = 180 / wedge.wedge_angle
    return Face(nu, first, incidence, strip), Face(nu, second, incidence, strip)


def angle_from_strip(strip_angle: float, theta: ArrayLike, azimuth: ArrayLike) -> NDArray:
    """β in radians, from angles in degrees; `azimuth` is counted from the strip's face."""
    x, y, z = sindg(theta) * cosdg(azimuth), sindg(theta) * sindg(azimuth), cosdg(theta)
    along = x * sindg(strip_angle) - z * cosdg(strip_angle)
    across = x * cosdg(strip_angle) + z * sindg(strip_angle)
    return np.arctan2(np.hypot(across, y), along)


def finite_range_strip(face: Face, beta: NDArray, kr: float) -> NDArray:
    """The hard fringe function V at the range kR, uniform across the cone β = |ψ − γ0|."""
    beta = np.where(np.abs(beta - face.cone) < _CONE_OFFSET, face.cone + _CONE_OFFSET, beta)
    nu, cone = face.nu, face.cone
    strength = nu * np.sin(nu * np.pi) / (np.cos(nu * face.lit_from) - np.cos(nu * np.pi))
    squared = face.half_cosine_squared(beta)
    inside = squared < 0
    branch = np.where(inside, 1j, 1) * strength / (2 * np.sqrt(np.abs(squared)))

    chi = kr * np.sin((beta - cone) / 2) ** 2
    scale = np.sqrt(np.pi * chi / 2)
    transition = scale * np.exp(-3j * np.pi / 8) * hankel2e(0.25, chi)
    spreading = np.sin(face.strip) * np.sin(face.incidence) / (np.sin(cone) * np.abs(np.sin(cone - beta)))
    conical = strength * np.sqrt(spreading) * (np.sin(cone) / np.sin(beta)) ** 1.5
    conical_wave = conical * scale * np.exp(2j * chi + 3j * np.pi / 8) * hankel1e(0.25, chi)
    return _fringe(face, face.sigma(beta))[1] + branch * (transition - 1) + np.where(inside, conical_wave, 0)


def _hard_strip(face: Face, current: str, beta: NDArray, kr: float | None) -> NDArray:
    if current == "uniform":
        return _strip(face, current, beta)[1]
    if kr is None or face.cone < _CONE_OFFSET:
        return np.where(np.abs(beta - face.cone) < _ON_CONE, np.nan, _strip(face, current, beta)[1])
    fringe = finite_range_strip(face, beta, kr)
    return fringe if current == "fringe" else fringe + _strip(face, "uniform", beta)[1]


def _strip(face: Face, current: str, beta: NDArray) -> tuple[NDArray, NDArray]:
    """The soft and hard functions U and V of one strip in the far field."""
    sigma = face.sigma(beta)
    if current == "fringe":
        return _fringe(face, sigma)
    soft, hard = _total(face, sigma) if current == "total" else _uniform(face, sigma)
    pole = face.is_lit & (np.abs(_cosine_difference(face.lit_from, sigma)) < _ON_CONE)
    return np.where(pole, np.nan, soft), np.where(pole, np.nan, hard)


def _cosine_difference(first: float, second: NDArray) -> NDArray:
    """cos(first) − cos(second), without cancellation."""
    return 2 * np.sin((second + first) / 2) * np.sin((second - first) / 2)


def _total(face: Face, sigma: NDArray) -> tuple[NDArray, NDArray]:
    nu = face.nu
    factor = nu / _cosine_difference(nu * face.lit_from, nu * sigma)
    sine_ratio = np.where(sigma == 0, nu, np.sin(nu * sigma) / np.sin(sigma))
    return -factor * np.sin(nu * face.lit_from), factor * sine_ratio


def _uniform(face: Face, sigma: NDArray) -> tuple[NDArray, NDArray]:
    hard = 1 / _cosine_difference(face.lit_from, sigma) if face.is_lit else np.zeros_like(sigma)
    return -hard * np.sin(face.lit_from), hard


def _fringe(face: Face, sigma: NDArray) -> tuple[NDArray, NDArray]:
    (total_soft, total_hard), (uniform_soft, uniform_hard) = _total(face, sigma), _uniform(face, sigma)
    near_pole = face.is_lit & (np.abs(sigma - face.lit_from) < 1)
    # U and V are even in σ, so this step away from 0/0 costs only its square.
    sigma = np.where(np.abs(sigma) < 1e-5, 1e-5, sigma)
    ahead = _cotangent_excess(face.nu, sigma + face.lit_from)
    behind = _cotangent_excess(face.nu, sigma - face.lit_from)
    return (
        np.where(near_pole, (ahead - behind) / 2, total_soft - uniform_soft),
        np.where(near_pole, (ahead + behind) / (2 * np.sin(sigma)), total_hard - uniform_hard),
    )


def _cotangent_excess(nu: float, x: NDArray) -> NDArray:
    """ν cot(νx/2) − cot(x/2), whose two poles at 0 cancel."""
    series = (1 - nu**2) * x / 6 + (1 - nu**4) * x**3 / 360 + (1 - nu**6) * x**5 / 15120
    return np.where(np.abs(x) < 0.01, series, nu / np.tan(nu * x / 2) - 1 / np.tan(x / 2))


def _is_forward_through_wedge(wedge: Wedge, theta: NDArray, phi: NDArray) -> NDArray:
    """Where the incident ray continues inside the wedge. Along the Keller cone both poles cancel there."""
    forward = wedge.incidence_phi + 180
    offset = np.hypot(theta + wedge.incidence_theta - 180, phi % 360 - forward)
    return (wedge.wedge_angle < forward < 360) & (np.radians(offset) < _ON_CONE)
