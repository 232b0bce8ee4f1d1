"""Axisymmetric finite elements on NGSolve, for any wall profile and azimuthal order.

Lengths are multiplied by k and the impedance of free space is 1. The unknowns are a scalar v in H1 and a
meridian vector w in H(curl), chosen so that no 1/rho is left and the axis needs no condition. The port
is a matched load for each mode that reaches it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.finite_elements import load_ngsolve, require_memory
from patterndb.physics.numerics import gauss_panels
from patterndb.physics.revolution import fem_mesh
from patterndb.physics.revolution.fem_mesh import LEVELS as LEVELS
from patterndb.physics.revolution.fem_mesh import Box, Discretisation
from patterndb.physics.revolution.modes import (
    CircularMode,
    admittance,
    coupled_modes,
    propagation_constants,
    transverse_fields,
    unit_power_amplitude,
)
from patterndb.physics.revolution.profile import Profile
from patterndb.physics.revolution.rings import Cuts, radiate, radiated_power

MAX_PORT_MODES = 300
_PORT_DECAY = 5.0  # nepers, from the first discontinuity to the port, of the first mode left out
_ABSORPTION = 4.5  # the imaginary stretch at the back of the absorbing layer
_Vector = tuple[Any, Any, Any]  # NGSolve expressions for the rho, phi and z components


class FemSolution(NamedTuple):
    """The response to one incident mode of 1 W. Phases refer to z = 0."""

    cuts: Cuts
    s11: complex
    reflected_power: float
    power_balance: float


def solve(
    profile: Profile, modes: Sequence[CircularMode], theta: ArrayLike, level: Discretisation
) -> list[FemSolution]:
    """One solution for each of the propagating `modes`, with cuts at `theta` (degrees, shape (n,)).

    All share one mesh, and modes that couple share one factorisation. Raises NotApplicable, before
    meshing, if the problem would not fit in memory or the feed is too short for the port.
    """
    groups: dict[tuple[CircularMode, ...], list[CircularMode]] = {}
    for mode in modes:
        check(profile, mode, level)
        groups.setdefault(port_modes(profile, mode), []).append(mode)
    mesh = fem_mesh.triangulate(profile, level)
    solutions = {}
    for coupled, incident in groups.items():
        _require_memory(mesh.ne, coupled[0], level)  # hairline slots can outgrow the estimate
        problem = _Problem(mesh, profile, coupled, level.order)
        solutions.update({mode: problem.respond(mode, theta) for mode in incident})
        del problem  # so that two factorisations are never held at once
    return [solutions[mode] for mode in modes]


def check(profile: Profile, mode: CircularMode, level: Discretisation) -> None:
    """Raise NotApplicable if the wall is too fine to mesh, or the port or the memory would not do."""
    port_modes(profile, mode)
    _require_memory(fem_mesh.estimate_elements(profile, level), mode, level)


def port_modes(profile: Profile, mode: CircularMode) -> tuple[CircularMode, ...]:
    """The modes that the port must absorb. Raises NotApplicable if they are too many."""
    bore = fem_mesh.port_place(profile)[1]
    largest_root = profile.radius * math.hypot(1, _PORT_DECAY / bore) + math.pi
    if 2 * largest_root / math.pi > MAX_PORT_MODES:
        raise NotApplicable(
            "the feed is too short for the port to absorb its modes",
            f"more than {MAX_PORT_MODES} would reach it; lengthen the straight feed",
        )
    return coupled_modes(mode, largest_root)


def _require_memory(elements: float, mode: CircularMode, level: Discretisation) -> None:
    """The bytes for one factorisation are fitted to measured peaks."""
    per_element = (level.order + 1) ** 2 * (3.0e3 if mode.m else 1.5e3)
    require_memory(2e8 + per_element * elements, "Use mom, or a lower accuracy.")


def estimate_seconds(profile: Profile, level: Discretisation) -> float:
    """CPU time for one mode of order 1; the factors are fitted to measured times."""
    return 0.2 + 5e-6 * (level.order + 1) ** 3 * fem_mesh.estimate_elements(profile, level)


class _Problem:
    """The factorised system of one set of coupled modes, with the port's load applied as a low-rank term."""

    def __init__(self, mesh: Any, profile: Profile, coupled: tuple[CircularMode, ...], order: int) -> None:
        ngsolve = load_ngsolve()
        self.mesh, self.profile, self.coupled, self.order = mesh, profile, coupled, order
        self.port_z = fem_mesh.port_place(profile)[0]
        self.body = fem_mesh.bounding_box(profile)
        self.space = _space(mesh, coupled[0], order)
        self.unknowns = ngsolve.GridFunction(self.space)
        self.field, self.curl = _field_and_curl(coupled[0], self.unknowns.components)
        self.form = _assemble(self.space, coupled[0], self.body.grown(fem_mesh.CLEARANCE))
        self.inverse = self.form.mat.Inverse(self.space.FreeDofs(coupling=True), inverse="sparsecholesky")
        self.port_dofs, self.projections = self._project_port()
        # The voltage of each mode across the open port, for a unit current in each.
        self.impedance = np.array([self._drive(current) for current in np.eye(len(coupled))]).T

    def respond(self, mode: CircularMode, theta: ArrayLike) -> FemSolution:
        radius, own = self.profile.radius, self.coupled.index(mode)
        beta = propagation_constants([other.root for other in self.coupled], radius)
        amplitude, shift = unit_power_amplitude(mode, radius), np.exp(-1j * beta[own] * self.port_z)
        incident = np.eye(len(beta))[own] * amplitude * shift
        # I = jY (2a - V), with Y kept as a fraction because it is infinite at a TM mode's cut-off.
        is_te = np.array([other.is_te for other in self.coupled])
        top, bottom = np.where(is_te, beta, 1), np.where(is_te, 1, beta)
        currents = np.linalg.solve(np.diag(bottom) + 1j * top[:, None] * self.impedance, 2j * top * incident)
        reflected = (self._drive(currents) - incident) / amplitude
        self.unknowns.vec.data += self.form.harmonic_extension * self.unknowns.vec
        carrying = beta.real > 0
        conductance = (top[carrying] / bottom[carrying]).real / admittance(mode, radius).real
        reflected_power = float(conductance @ np.abs(reflected[carrying]) ** 2)
        cuts, radiated = self._far_field(theta)
        return FemSolution(
            cuts, complex(reflected[own] * shift), reflected_power, radiated + reflected_power - 1
        )

    def _drive(self, currents: NDArray) -> NDArray[np.complex128]:
        """Solve for modal currents on the port, and return the modal voltages there."""
        load = self.unknowns.vec.CreateVector()
        load[:] = 0
        load.FV().NumPy()[self.port_dofs] = currents @ self.projections
        self.unknowns.vec.data = self.inverse * load
        return self.projections @ self.unknowns.vec.FV().NumPy()[self.port_dofs]

    def _project_port(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The port's unknowns, and their basis functions' overlaps with the modes, (modes, unknowns)."""
        port = self.mesh.Boundaries("port")
        dofs = np.flatnonzero(list(self.space.GetDofs(port) & self.space.FreeDofs()))
        edges = np.unique([self.mesh[v].point[1] for element in port.Elements() for v in element.vertices])
        fastest = self.coupled[-1].root / self.profile.radius
        rho, weights = gauss_panels(edges, self.order + 4 + math.ceil(fastest * np.diff(edges).max() / 2))
        points = self.mesh(np.full_like(rho, self.port_z + 1e-11), rho)
        shapes = np.array(transverse_fields(self.coupled, self.profile.radius, rho)) * rho * weights
        values, projections = self.unknowns.vec.FV().NumPy(), np.empty((len(self.coupled), len(dofs)))
        for i, dof in enumerate(dofs):
            values[dof] = 1
            projections[:, i] = np.einsum("cmq,cq->m", shapes, _sample(self.field, points)[:2].real)
            values[dof] = 0
        return dofs, projections

    def _far_field(self, theta: ArrayLike) -> tuple[Cuts, float]:
        """The cuts and the radiated power, from the equivalent currents on a box round the whole body."""
        box = self.body.grown(0.7 * fem_mesh.CLEARANCE)
        z, rho, weights, normal = _contour(box)
        points = self.mesh(z, rho)
        electric = np.cross(normal, 1j * _sample(self.curl, points), axis=0)
        magnetic = np.cross(_sample(self.field, points), normal, axis=0)
        order = self.coupled[0].m
        extent = math.hypot(self.body.front - self.body.back, 2 * self.body.top)
        sphere, shares = gauss_panels(np.linspace(0, 180, 3 + int(extent / 6)), 16)
        cuts = radiate(order, rho, z, weights, np.append(sphere, theta), electric, magnetic)
        (sphere_theta, f_theta), (sphere_phi, f_phi) = (np.split(cut, [len(sphere)]) for cut in cuts)
        return (f_theta, f_phi), radiated_power(order, sphere, shares, (sphere_theta, sphere_phi))


def _space(mesh: Any, mode: CircularMode, order: int) -> Any:
    """(v, w); for order 0, TE needs only v and TM only w."""
    ngsolve = load_ngsolve()
    spaces = []
    if mode.m or mode.is_te:
        spaces.append(ngsolve.H1(mesh, order=order + 1, complex=True, dirichlet="metal"))
    if mode.m or not mode.is_te:
        spaces.append(ngsolve.HCurl(mesh, order=order, complex=True, dirichlet="metal"))
    return ngsolve.FESpace(spaces)


def _field_and_curl(mode: CircularMode, unknowns: Sequence[Any]) -> tuple[_Vector, _Vector]:
    """E and curl E without sin(m phi) and cos(m phi). Index 0 of a mesh vector is z, and 1 is rho."""
    ngsolve = load_ngsolve()
    rho, m, v, w = ngsolve.y, mode.m, unknowns[0], unknowns[-1]
    if m == 0 and not mode.is_te:
        return (w[1], None, w[0]), (None, ngsolve.curl(w), None)
    slope = ngsolve.grad(v)
    if m == 0:
        return (None, rho * v, None), (-rho * slope[0], None, 2 * v + rho * slope[1])
    shear = w[0] - slope[0]
    field = ((rho * w[1] + v) / m, v, rho * w[0] / m)
    return field, (shear, (rho * ngsolve.curl(w) - shear) / m, slope[1] - w[1])


def _assemble(space: Any, mode: CircularMode, air: Box) -> Any:
    ngsolve = load_ngsolve()
    trial, test = (_field_and_curl(mode, proxies) for proxies in space.TnT())
    form = ngsolve.BilinearForm(space, symmetric=True, condense=True, symmetric_storage=True)
    for region, medium in (("air", (1.0, 1.0, 1.0)), ("layer", _absorbing_medium(air))):
        terms = [
            -weight * a * b for weight, a, b in zip(medium, trial[0], test[0], strict=True) if a is not None
        ]
        terms += [
            a * b / weight for weight, a, b in zip(medium, trial[1], test[1], strict=True) if a is not None
        ]
        form += (sum(terms[1:], terms[0]) * ngsolve.y).Compile() * ngsolve.dx(region, bonus_intorder=3)
    return form.Assemble()


def _absorbing_medium(air: Box) -> _Vector:
    """The diagonal of the perfectly matched layer's permittivity, which is its permeability too."""
    ngsolve = load_ngsolve()
    z, rho = ngsolve.x, ngsolve.y

    def depth(beyond: Any) -> Any:
        return ngsolve.IfPos(beyond, beyond / fem_mesh.LAYER, 0)

    axial, radial = depth(z - air.front) + depth(air.back - z), depth(rho - air.top)
    # A complex constant in a compiled form makes NGSolve print warnings; a parameter does not.
    loss = ngsolve.ParameterC(-1j * _ABSORPTION)
    s_z, s_rho = 1 + loss * (axial * axial), 1 + loss * (radial * radial)
    s_phi = 1 + loss * (fem_mesh.LAYER / 3 * radial * radial * radial / rho)
    return s_phi * s_z / s_rho, s_rho * s_z / s_phi, s_rho * s_phi / s_z


def _sample(vector: _Vector, points: Any) -> NDArray[np.complex128]:
    """Shape (3, points)."""
    zero = np.zeros(len(points), dtype=complex)
    return np.array([zero if part is None else part(points).ravel() for part in vector])


def _contour(box: Box) -> tuple[NDArray[np.float64], ...]:
    """z, rho and weights, each (q,), and the outward normal (3, q) of a rule along the box."""
    sides = []
    for (z0, rho0), (z1, rho1) in pairwise(box.path):
        length = math.hypot(z1 - z0, rho1 - rho0)
        s, weights = gauss_panels(np.linspace(0, length, 2 + int(length)), 6)
        dz, drho = np.full_like(s, (z1 - z0) / length), np.full_like(s, (rho1 - rho0) / length)
        sides.append([z0 + s * dz, rho0 + s * drho, weights, dz, 0 * s, -drho])
    table = np.concatenate(sides, axis=1)
    return table[0], table[1], table[2], table[3:]
