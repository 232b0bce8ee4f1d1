"""TE10 radiating from a guide or horn, by curl-conforming finite elements in three dimensions."""

import math
from typing import Any, NamedTuple

import numpy as np

from patterndb.physics.finite_elements import load_ngsolve, require_memory
from patterndb.physics.rectangular import port
from patterndb.physics.rectangular.basics import te10_beta
from patterndb.physics.rectangular.currents import Currents
from patterndb.physics.rectangular.meshing import AirBox, Resolution, build_mesh, estimate_elements
from patterndb.physics.rectangular.walls import Walls

LEVELS = {
    "draft": Resolution(order=4, air_size=3.6, metal_size=3.6, rim_size=0.5, gap=1.4, layer=1.8),
    "normal": Resolution(order=4, air_size=3.0, metal_size=2.2, rim_size=0.2, gap=2.0, layer=2.2),
    "fine": Resolution(order=5, air_size=3.0, metal_size=2.2, rim_size=0.14, gap=2.0, layer=2.6),
    "finest": Resolution(order=6, air_size=3.0, metal_size=2.2, rim_size=0.1, gap=2.4, layer=3.0),
}
_STRETCH = 1.5 - 2j
_HINT = "Lower the accuracy, shorten the feed, or use a closed-form method."


class ThroatSolution(NamedTuple):
    """S11 and the currents that give the far field. The incident wave has zero phase at the throat."""

    s11: complex
    currents: Currents
    unknowns: int


def solve(walls: Walls, resolution: Resolution) -> ThroatSolution:
    """Solve on the quarter x ≥ 0, y ≥ 0. What port or memory cannot take is refused before meshing."""
    port.check(walls)
    require_memory(estimate_bytes(estimate_elements(walls, resolution), resolution.order), _HINT)
    mesh = build_mesh(walls, port.depth(walls), resolution)
    require_memory(estimate_bytes(mesh.ne, resolution.order), _HINT)

    box = AirBox.around(walls, resolution.gap)
    beta = float(te10_beta(walls.b))
    field, s11 = _solve_field(_assemble(mesh, box, beta, resolution.order), walls)
    # The incident wave has unit norm over the quarter, so it carries 4β through the whole port.
    currents = _equivalent_currents(field, box, resolution.order, scale=math.sqrt(math.pi / beta))
    return ThroatSolution(s11, currents.seen_from(walls.origin), field.space.FreeDofs(True).NumSet())


def estimate_bytes(elements: float, order: int) -> float:
    """Peak memory of a solve; the constants are fitted to measured runs."""
    return 2.5e8 + 230 * _unknowns(elements, order) ** 1.4


def estimate_seconds(walls: Walls, resolution: Resolution) -> float:
    """CPU time of a solve, to a factor of about three; the constants are fitted to measured runs."""
    return 4 + 3e-9 * _unknowns(estimate_elements(walls, resolution), resolution.order) ** 2


def _unknowns(elements: float, order: int) -> float:
    """Those on edges and faces; the ones inside an element are condensed."""
    return elements * (1.1 * (order + 1) + 1.85 * (order**2 - 1))


def _assemble(mesh: Any, box: AirBox, beta: float, order: int) -> Any:
    """The curl-curl form, with stretched coordinates in the layer and a port matched to TE10."""
    ng = load_ngsolve()
    space = ng.HCurl(mesh, order=order, complex=True, dirichlet="metal|electric")
    u, v = space.TnT()
    stretch = [
        ng.IfPos(beyond, _STRETCH, 1)
        for beyond in (ng.x - box.x, ng.y - box.y, (ng.z - box.back) * (ng.z - box.front))
    ]
    medium = [stretch[i - 1] * stretch[i - 2] / stretch[i] for i in range(3)]
    permittivity = ng.CF(tuple(medium[i] if i == j else 0 for i in range(3) for j in range(3)), dims=(3, 3))
    reluctivity = ng.CF(
        tuple(1 / medium[i] if i == j else 0 for i in range(3) for j in range(3)), dims=(3, 3)
    )

    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += (ng.curl(u) * ng.curl(v) - u * v) * ng.dx("air")
    form += (reluctivity * ng.curl(u) * ng.curl(v) - permittivity * u * v) * ng.dx("layer")
    form += 1j * beta * u.Trace() * v.Trace() * ng.ds("port")
    return form.Assemble()


def _solve_field(form: Any, walls: Walls) -> tuple[Any, complex]:
    """E and S11."""
    inverse = form.mat.Inverse(form.space.FreeDofs(True), inverse="sparsecholesky")
    field = load_ngsolve().GridFunction(form.space)
    field.vec.FV().NumPy()[:], s11 = port.drive(form.space, inverse, walls)
    # The load lies on faces, so the condensed unknowns follow from the extension alone.
    field.vec.data += form.harmonic_extension * field.vec
    return field, s11


def _equivalent_currents(field: Any, box: AirBox, order: int, scale: float) -> Currents:
    """Huygens currents spread over the last layer of air elements.

    With χ rising from 0 to 1 across that layer they are ∇χ × H and -∇χ × E. A volume integral averages out
    the elements' error, which the field's trace on one surface would not.
    """
    ng = load_ngsolve()
    mesh = field.space.mesh
    x, y, z = mesh.ngmesh.Coordinates().T
    chi = ng.GridFunction(ng.H1(mesh, order=1))
    chi.vec.FV().NumPy()[:] = np.max([x - box.x, y - box.y, box.back - z, z - box.front], axis=0) > -1e-6

    rule = ng.IntegrationRule(ng.TET, order + 4)
    points = mesh.MapToAllElements(rule, mesh.Materials("air"))
    weights = np.resize(rule.weights, len(points))
    inside = np.abs(ng.grad(chi)(points)).max(axis=1) > 1e-9
    points, weights = points[inside], weights[inside]
    volume = np.abs(ng.Det(ng.specialcf.JacobianMatrix(3))(points)[:, 0]) * weights
    slope = scale * volume[:, None] * ng.grad(chi)(points)
    return Currents(
        places=ng.CF((ng.x, ng.y, ng.z))(points),
        electric=np.cross(slope, 1j * ng.curl(field)(points)),
        magnetic=-np.cross(slope, field(points)),
    )
