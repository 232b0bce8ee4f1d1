"""The far field of currents that vary round rings about the axis with one azimuthal order.

Lengths are multiplied by k and the impedance of free space is 1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Cuts = tuple[NDArray[np.complex128], NDArray[np.complex128]]
_MAX_TERMS = 500_000  # angles times rings held at once


def radiate(
    order: int,
    rho: NDArray[np.float64],
    z: NDArray[np.float64],
    weights: NDArray[np.float64],
    theta: ArrayLike,
    electric: NDArray[np.complex128],
    magnetic: NDArray[np.complex128] | None = None,
) -> Cuts:
    """(F_theta, F_phi) at `theta` (degrees, shape (n,)), scaled so that |F|^2 is gain for 1 W.

    `rho`, `z` and the arc-length `weights` have shape (q,); the surface currents have shape (3, q), as
    (rho, phi, z). For order m >= 1, J_rho, J_z, M_phi and F_theta carry sin(m phi), the others cos(m phi).
    """
    theta = np.asarray(theta, dtype=float)
    f_theta, f_phi = np.empty((2, theta.size), dtype=complex)
    scale = -(1j**order) * math.sqrt(math.pi / 8) * rho * weights
    step = max(1, _MAX_TERMS // rho.size)
    for start in range(0, theta.size, step):
        part = slice(start, start + step)
        sine, cosine = special.sindg(theta[part]), special.cosdg(theta[part])
        kernels = bessel_triple(order, np.outer(sine, rho)) * np.exp(1j * np.outer(cosine, z))
        f_theta[part], f_phi[part] = _project(kernels, sine, cosine, electric * scale)
        if magnetic is not None:
            l_theta, l_phi = _project(kernels, sine, cosine, magnetic * scale * [[1], [-1], [1]])
            f_theta[part] -= l_phi
            f_phi[part] -= l_theta
    return f_theta, f_phi


def bessel_triple(order: int, argument: NDArray[np.float64]) -> NDArray[np.float64]:
    """J of orders m - 1, m and m + 1, stacked."""
    if order > 1:
        return np.array([special.jv(order + shift, argument) for shift in (-1, 0, 1)])
    j0, j1 = special.j0(argument), special.j1(argument)
    if order == 0:
        return np.array([-j1, j0, j1])
    return np.array([j0, j1, np.divide(2 * j1, argument, out=np.ones_like(j1), where=argument != 0) - j0])


def _project(kernels: NDArray, sine: NDArray, cosine: NDArray, current: NDArray[np.complex128]) -> Cuts:
    radial, azimuthal, axial = current
    lower, upper = kernels[0] @ (radial + azimuthal), kernels[2] @ (radial - azimuthal)
    return cosine * (lower - upper) - 2j * sine * (kernels[1] @ axial), lower + upper


def radiated_power(order: int, theta: NDArray[np.float64], weights: NDArray[np.float64], cuts: Cuts) -> float:
    """The fraction of 1 W radiated, from cuts at the nodes `theta` (degrees) of a rule over 0..180."""
    density = (np.abs(cuts[0]) ** 2 + np.abs(cuts[1]) ** 2) * special.sindg(theta)
    return float(np.radians(weights) @ density) / (4 if order else 2)
