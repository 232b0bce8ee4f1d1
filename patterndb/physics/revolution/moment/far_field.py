"""The far field of a solution, sampled at as few angles as its size needs and interpolated exactly."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from patterndb.physics.numerics import gauss_panels
from patterndb.physics.revolution.moment.basis import FUNCTION_COUNT, IS_AZIMUTHAL, Numbering, sampled
from patterndb.physics.revolution.moment.mesh import Mesh
from patterndb.physics.revolution.moment.pair_rules import write_places
from patterndb.physics.revolution.rings import Cuts, radiate


class FarField(NamedTuple):
    """F_theta and F_phi about `centre` on the axis: a cosine series, times sin(theta) for an even order."""

    order: int
    centre: float
    series: NDArray[np.complex128]  # (terms, 2)
    power: float  # radiated, W

    def at(self, theta: ArrayLike) -> Cuts:
        """The cuts about z = 0 at `theta` in degrees, shape (n,)."""
        theta = np.asarray(theta, dtype=float)
        factor = np.exp(1j * self.centre * special.cosdg(theta))
        sine = special.sindg(theta)
        factor *= sine if self.order % 2 == 0 else (sine != 0) | (self.order == 1)
        f_theta, f_phi = (np.cos(np.outer(np.radians(theta), np.arange(len(self.series)))) @ self.series).T
        return f_theta * factor, f_phi * factor


def far_field(mesh: Mesh, numbering: Numbering, order: int, electric: NDArray, magnetic: NDArray) -> FarField:
    """From the coefficients of all unknowns, and those of the disc's as magnetic currents."""
    nodes, weights, functions = sampled(int(mesh.degrees.max()) + 2)
    places = np.empty((4, mesh.degrees.size, nodes.size))
    write_places(mesh.shapes, nodes, places)
    z, rho = places[0].ravel(), places[1].ravel()
    centre = (z.max() + z.min()) / 2
    reach = np.hypot(z - centre, rho).max()
    theta, angle_weights, analysis = _angles(math.ceil(reach + 5 * reach ** (1 / 3) + 4))
    spread = np.zeros((2, electric.size), dtype=complex)
    spread[0], spread[1, : magnetic.size] = electric, magnetic
    j, m = (_currents(numbering, functions, places, coefficients) for coefficients in spread)
    m[1] *= -1  # turn it back in phi
    m[:, mesh.disc_count * nodes.size :] = 0
    cuts = np.array(radiate(order, rho, z - centre, np.tile(weights, mesh.degrees.size), theta, j, m)).T
    power = float(angle_weights @ (np.abs(cuts) ** 2).sum(axis=1)) / (4 if order else 2)
    if order % 2 == 0:
        cuts /= special.sindg(theta)[:, None]
    return FarField(order, centre, analysis @ cuts, power)


def _currents(numbering: Numbering, functions: NDArray, places: NDArray, coefficients: NDArray) -> NDArray:
    """(J_rho, J_phi, J_z) times ds/du at the places, shape (3, elements * nodes)."""
    local = np.zeros((places.shape[1], FUNCTION_COUNT), dtype=complex)
    np.add.at(local, (numbering.elements, numbering.functions), coefficients[numbering.unknowns])
    along, around = (local * ~IS_AZIMUTHAL) @ functions / places[1], (local * IS_AZIMUTHAL) @ functions
    return np.array([along * places[3], around, along * places[2]]).reshape(3, -1)


@lru_cache(maxsize=64)
def _angles(count: int) -> tuple[NDArray, NDArray, NDArray]:
    """Gauss nodes in cos(theta), in degrees; their weights; and the matrix that gives a cosine series."""
    cosines, weights = gauss_panels([-1, 1], count)
    theta = np.arccos(cosines)
    return np.degrees(theta), weights, np.linalg.inv(np.cos(np.outer(theta, np.arange(count))))
