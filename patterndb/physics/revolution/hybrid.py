"""The hybrid method: the far field of the current that the open end induces on a rounded lip.

At each azimuth the lip is replaced by the endless straight cylinder that touches it there. The Huygens
currents of the whole disc light that cylinder, and its current on the quarter arc is the lip's.
Lengths are multiplied by k. In the local frame x points from the axis to the lip and y along the
cylinder; w is the wavenumber along y, and t the angle along the arc.
"""

import math
from typing import NamedTuple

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

_Complex = NDArray[np.complex128]


class _Spectrum(NamedTuple):
    """The disc's currents cut into strips along y and transformed; each array has shape (2, n_w, n_x).

    The first index is the meridian: 0 where the current along the arc peaks, 1 where the other does.
    """

    j_r: _Complex
    j_y: _Complex
    m_r: _Complex
    m_y: _Complex


def lip_field(
    mode: CircularMode, radius: float, lip: float, theta: ArrayLike, flat: bool = False, refinement: int = 1
) -> Cuts:
    """The lip's share (F_theta, F_phi) of the far field of a 1 W mode, at `theta` (degrees, shape (n,)).

    Add it to `apertures.open_end`. `lip` is the radius of the quarter circle, above 0. With `flat`, the
    current radiates from the plane z = 0. `refinement` multiplies the number of cylinder harmonics.
    """
    count = 8 * math.ceil(4 + 2 * lip) * refinement
    along, around = _harmonics(mode, radius, lip, count)
    # The current jumps where the disc touches the cylinder, so the series' error falls as 1/count.
    # Twice the whole sum less the sum to half the count removes that term.
    orders = np.arange(-count, count + 1)
    extrapolation = np.where(np.abs(orders) > count // 2, 2, 1)
    t, weights = gauss_panels([0, math.pi / 2], count + 12 + math.ceil(2 * lip))
    series = np.exp(1j * np.outer(t, orders)) * extrapolation
    j_t, j_phi = series @ along, series @ around
    current = np.array([j_t * np.sin(t), j_phi, j_t * np.cos(t)])
    z = np.zeros_like(t) if flat else lip * np.sin(t)
    return radiate(mode.m, radius + lip * (1 - np.cos(t)), z, lip * weights, theta, current)


def _harmonics(mode: CircularMode, radius: float, lip: float, count: int) -> tuple[_Complex, _Complex]:
    """Fourier coefficients in t, orders -count..count, of the currents along the arc and round the axis."""
    reach = 2 + 32 / radius + math.sqrt(32 * count / (lip * radius))
    w, dw = _wavenumbers(radius, reach)
    points = 8 + math.ceil(math.sqrt(radius * reach) + mode.root / 2)
    halvings = max(1, math.ceil(math.log2(math.pi * math.sqrt(count * radius / lip))) - 2)
    alpha, d_alpha = gauss_panels(np.append(0, math.pi / 2.0 ** np.arange(halvings, -1, -1)), points)
    half_width = radius * np.sin(alpha)
    spectrum = _strip_spectrum(mode, radius, radius * np.cos(alpha), half_width, w, points + 8)
    distance = lip + 2 * radius * np.sin(alpha / 2) ** 2
    eta = -1j * np.sqrt(w**2 - 1)
    slope_e, h = _cylinder_fields(spectrum, w, eta, lip, distance, half_width * d_alpha, count)
    orders = np.arange(-count, count + 1)[:, None]
    around = (w * orders * h[:, 1] / lip - 1j * slope_e[:, 1]) / eta**2
    return -2 * h[:, 0] @ dw, 2 * around @ dw


def _wavenumbers(radius: float, reach: float) -> tuple[_Complex, _Complex]:
    """Nodes and weights in w from 0 to `reach`, on a path that arches over the branch point at 1."""
    s, ds = gauss_panels(np.linspace(0, 2, 2 + math.ceil(radius)), 8)
    height = min(0.4, 1.5 / radius)
    arch = s + 1j * height * np.sin(math.pi * s / 2)
    d_arch = ds * (1 + 0.5j * math.pi * height * np.cos(math.pi * s / 2))
    tail, d_tail = gauss_panels(np.geomspace(2, reach, 1 + math.ceil(math.log(reach / 2, 1.5))), 8)
    return np.append(arch, tail), np.append(d_arch, d_tail)


def _strip_spectrum(
    mode: CircularMode,
    radius: float,
    x: NDArray[np.float64],
    half_width: NDArray[np.float64],
    w: _Complex,
    points: int,
) -> _Spectrum:
    fraction, share = gauss_panels([0, 1], points)
    y = np.outer(half_width, fraction)
    weights = 2 * unit_power_amplitude(mode, radius) * np.outer(half_width, share)
    e_rho, e_phi = (part[0] * weights for part in transverse_fields([mode], radius, np.hypot(x[:, None], y)))
    psi = np.arctan2(y, x[:, None])
    cos, sin, cos_m, sin_m = np.cos(psi), np.sin(psi), np.cos(mode.m * psi), np.sin(mode.m * psi)
    # E_x is even in y and E_y odd on the first meridian; on the second it is the other way round.
    even = np.array([e_rho * cos_m * cos + e_phi * sin_m * sin, e_rho * sin_m * sin + e_phi * cos_m * cos])
    odd = np.array([e_rho * cos_m * sin - e_phi * sin_m * cos, e_rho * sin_m * cos - e_phi * cos_m * sin])
    e_x, e_y = np.empty((2, 2, len(w), len(x)), dtype=complex)
    for i, wavenumber in enumerate(w):
        angle = y * (wavenumber if wavenumber.imag else wavenumber.real)
        e_x[0, i], e_y[1, i] = np.einsum("mxy,xy->mx", even, np.cos(angle))
        e_y[0, i], e_x[1, i] = 1j * np.einsum("mxy,xy->mx", odd, np.sin(angle))
    wave_admittance = admittance(mode, radius)
    return _Spectrum(wave_admittance * e_x, -wave_admittance * e_y, -e_y, -e_x)


def _cylinder_fields(
    spectrum: _Spectrum,
    w: _Complex,
    eta: _Complex,
    lip: float,
    distance: NDArray[np.float64],
    dx: NDArray[np.float64],
    count: int,
) -> tuple[_Complex, _Complex]:
    """dE_y/dr and H_y on the cylinder, each of shape (2 count + 1, 2, n_w).

    Hankel functions of high order overflow, so only their ratios are carried from order to order.
    """
    w, eta = w[:, None], eta[:, None]
    argument = eta * np.append(lip, distance)
    lowest = special.hankel2e(0, argument)
    next_over_this = special.hankel2e(1, argument) / lowest
    decay = lowest[:, 1:] / lowest[:, :1] * np.exp(-1j * eta * (distance - lip)) * dx / (4 * math.pi**2 * lip)
    axial = -1j * eta**2 * np.array([spectrum.j_y, spectrum.m_y])
    radial = w * np.array([spectrum.j_r, spectrum.m_r])
    crossed = 1j / distance * np.array([spectrum.m_r, -spectrum.j_r])
    fields = np.empty((2, 2 * count + 1, 2, len(w)), dtype=complex)
    for n in range(count + 1):
        log_slope = eta * (n / argument - next_over_this)
        even = _sum_strips(axial, decay) + _sum_strips(radial, decay * log_slope[:, 1:])
        odd = n * _sum_strips(crossed, decay)
        fields[:, count + n], fields[:, count - n] = even + odd, even - odd
        fields[1, sorted({count - n, count + n})] /= -log_slope[:, 0]
        decay = decay * next_over_this[:, 1:] / next_over_this[:, :1]
        next_over_this = 2 * (n + 1) / argument - 1 / next_over_this
    return fields[0], fields[1]


def _sum_strips(sources: _Complex, kernel: _Complex) -> _Complex:
    return (sources[..., None, :] @ kernel[..., None])[..., 0, 0]
