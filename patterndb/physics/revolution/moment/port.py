"""The port: a set of electric fields e over the disc, each held there by a magnetic current e x z on metal.

Turned by a quarter period in phi, that current is expanded like an electric one, with T = rho e_phi and
Q = e_rho d(rho)/du. Nothing in it is singular at a cut-off.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.revolution.modes import CircularMode, transverse_fields
from patterndb.physics.revolution.moment.basis import FUNCTION_COUNT, IS_AZIMUTHAL, Numbering, sampled
from patterndb.physics.revolution.moment.mesh import HIGHEST_DEGREE, Mesh
from patterndb.physics.revolution.moment.pair_rules import write_places


class Port(NamedTuple):
    """Transverse fields of one azimuthal order, whose amplitudes are the port's voltages."""

    order: int
    families: frozenset[str]
    fields: Callable[[NDArray], tuple[NDArray, NDArray]]  # e_rho and e_phi at rho, each (fields, *rho.shape)
    bands: Sequence[tuple[float, float]]  # how to mesh the disc; see `mesh_body`


def modal_port(modes: Sequence[CircularMode], radius: float) -> Port:
    """The port whose fields are a guide's modes."""
    families, fastest = frozenset(mode.family for mode in modes), max(mode.root for mode in modes)
    return Port(modes[0].m, families, lambda rho: transverse_fields(modes, radius, rho), [(1.0, fastest)])


def magnetic_currents(mesh: Mesh, numbering: Numbering, port: Port) -> NDArray[np.float64]:
    """The coefficients of the disc's unknowns for each field, shape (unknowns of the disc, fields)."""
    count = mesh.disc_count
    nodes, weights, functions = sampled(int(mesh.degrees[:count].max()) + 4)
    places = np.empty((4, count, nodes.size + 2))
    write_places(mesh.shapes[:count], np.append(nodes, [0.0, 1.0]), places)
    e_rho, e_phi = port.fields(places[1])
    t, q = places[1] * e_phi, (places[3] * e_rho)[..., :-2]
    norms = 2 * np.arange(HIGHEST_DEGREE) + 1
    local = np.empty((len(t), count, FUNCTION_COUNT))
    local[..., :2] = t[..., -2:]
    local[..., 2::2] = q @ (functions[2::2] * weights).T * norms
    # Matching dT/du, by parts, makes the charge the projection of the field's own.
    bulge = t[..., :-2] - t[..., -2:] @ functions[:2]
    slopes = functions[3::2] * (norms[1:] ** 2 // 4 / (nodes * (1 - nodes))[:, None]).T
    local[..., 3::2] = bulge @ (slopes * weights).T * norms[1:]
    entries = slice(numbering.starts[count])
    currents = np.empty((numbering.unknowns[entries].max() + 1, len(t)))
    currents[numbering.unknowns[entries]] = local[
        :, numbering.elements[entries], numbering.functions[entries]
    ].T
    return currents


def add_own_field(matrix: NDArray[np.complex128], mesh: Mesh, numbering: Numbering) -> None:
    """Add the tangential field that the magnetic current leaves on the metal just behind it: -e / 2."""
    _, weights, functions = sampled(HIGHEST_DEGREE + 1)
    overlaps = (functions * weights) @ functions.T * (IS_AZIMUTHAL[:, None] != IS_AZIMUTHAL)
    for e in range(mesh.disc_count):
        entries = slice(*numbering.starts[e : e + 2])
        own, unknowns = numbering.functions[entries], numbering.unknowns[entries]
        matrix[unknowns[:, None], unknowns] -= overlaps[own[:, None], own] / 2
