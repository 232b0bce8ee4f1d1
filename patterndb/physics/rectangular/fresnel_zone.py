"""The field at a finite distance from an aperture that has the TE10 cosine across its width."""

from typing import NamedTuple

import numpy as np

from patterndb.physics.numerics import DirectionCosines, gauss
from patterndb.physics.rectangular.basics import FarField, Values, in_batches

_WORK_ARRAY_SIZE = 500_000


class ApertureLine(NamedTuple):
    """Quadrature points on the aperture's section x = 0, each array of shape (n,).

    `tilt` is the angle of the aperture's normal from z, in radians. `electric` is the tangential E and
    `magnetic` is -H_x, each times the element of length.
    """

    y: np.ndarray
    z: np.ndarray
    tilt: np.ndarray
    electric: np.ndarray
    magnetic: np.ndarray


def fresnel_field(line: ApertureLine, b: float, distance: float, theta: Values, phi: Values) -> FarField:
    """r exp(jr) E at r = `distance` from the origin, keeping the quadratic term of each path.

    It holds from a few aperture widths outward; an infinite distance gives the far field.
    """
    # The cosine is even in x, so one half of the width serves for both.
    x, dx = gauss(0, b, b * (1 + b / distance) / 2 + 10)
    across = 2 * np.cos(np.pi * x / (2 * b)) * dx
    squared = line.y**2 + line.z**2
    j_y, j_z = -line.magnetic * np.cos(line.tilt), line.magnetic * np.sin(line.tilt)
    sources = -1j / (4 * np.pi) * np.column_stack([j_y, j_z, line.electric])

    def field(to: DirectionCosines) -> FarField:
        ahead, u = np.outer(to.v, line.y) + np.outer(to.cos_theta, line.z), to.u[:, None]
        curved = across * np.exp(-0.5j * (1 - u**2) * x**2 / distance)
        over_x = np.einsum("pnx,px->pn", np.cos((u * (1 + ahead / distance))[..., None] * x), curved)
        n_y, n_z, l_x = (over_x * np.exp(1j * (ahead - (squared - ahead**2) / (2 * distance))) @ sources).T
        return (
            (n_y * to.cos_theta - l_x) * to.sin_phi - n_z * to.sin_theta,
            (n_y - l_x * to.cos_theta) * to.cos_phi,
        )

    return in_batches(field, theta, phi, max(1, _WORK_ARRAY_SIZE // (squared.size * x.size)))
