"""Triangles in the (z, rho) half plane round a body of revolution, out to an absorbing layer.

Lengths are multiplied by k. The mesh's x is z and its y is rho. The bore between the cap and the port is
left out, and a thin wall is a line within the air.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from patterndb.core.errors import NotApplicable
from patterndb.physics.finite_elements import load_ngsolve, silenced
from patterndb.physics.revolution.profile import Piece, Profile

CLEARANCE = 4.0  # of air between the body and the absorbing layer
LAYER = 6.0  # thickness of that layer
SMALLEST_PIECE = 1e-4
_COARSE_CORNER = 0.4
_SLACK = 2.0  # a triangle's longest side over its nominal size
_MAX_BISECTIONS = 30
_OUTSIDE, _AIR, _LAYER = 0, 1, 2


@dataclass(frozen=True)
class Discretisation:
    """The order of the edge elements, and element sizes times k."""

    order: int
    size: float
    edge_size: float  # at a free edge
    corner_size: float  # at a right-angled corner that juts into the air
    hollow_size: float  # at a corner that the air fills, where the field is smooth
    grading: float = 0.7
    bisected: bool = True  # else the mesher alone grades towards the corners


LEVELS = {
    "draft": Discretisation(3, 1.4, 0.02, 0.12, 1.4),
    "normal": Discretisation(4, 1.4, 0.004, 0.04, 1.4),
    "fine": Discretisation(5, 1.4, 0.0008, 0.012, 1.4),
    "finest": Discretisation(6, 1.3, 0.0002, 0.004, 1.3),
}
# The textbook mesh, graded towards every corner: the peer against which the other solvers are timed.
ORDER_4_PEER = Discretisation(4, 1.4, 0.002, 0.02, 0.02, bisected=False)


class Box(NamedTuple):
    """The rectangle back <= z <= front, 0 <= rho <= top."""

    back: float
    front: float
    top: float

    def grown(self, margin: float) -> "Box":
        return Box(self.back - margin, self.front + margin, self.top + margin)

    @property
    def path(self) -> list[tuple[float, float]]:
        """Its corners from the axis behind to the axis in front."""
        return [(self.back, 0.0), (self.back, self.top), (self.front, self.top), (self.front, 0.0)]


class _Joint(NamedTuple):
    """A corner or free edge, with the element size wanted there, and that before refinement."""

    z: float
    rho: float
    size: float
    coarse_size: float


def bounding_box(profile: Profile) -> Box:
    z, rho = profile.polyline().T
    return Box(float(z.min()), float(z.max()), float(rho.max()))


def port_place(profile: Profile) -> tuple[float, float]:
    """The port's z, and the length of empty straight bore in front of it."""
    z, rho = profile.polyline().T
    intruding = z[(rho < profile.radius) & (z > profile.back_z)]
    bore = float(intruding.min(initial=profile.pieces[0].z1)) - profile.back_z
    setback = min(1.0, bore / 4)
    return profile.back_z + setback, bore - setback


def estimate_elements(profile: Profile, level: Discretisation) -> float:
    """About how many triangles `triangulate` would make; the factors are fitted to Netgen's counts."""
    box = bounding_box(profile).grown(CLEARANCE + LAYER)
    graded = sum(15 + 50 * math.log(joint.coarse_size / joint.size) for joint in _joints(profile, level))
    return 2.4 * (box.front - box.back) * box.top / level.size**2 + graded


def triangulate(profile: Profile, level: Discretisation) -> Any:
    """An NGSolve mesh with the regions `air` and `layer` and the boundaries `metal`, `port` and `axis`."""
    joints = _joints(profile, level)
    with silenced():
        mesh = _coarse_mesh(profile, level, joints)
        if level.bisected:
            _refine_towards(mesh, joints)
        if any(piece.turn for piece in profile.pieces):
            mesh.Curve(level.order + 1)
    return mesh


def _coarse_mesh(profile: Profile, level: Discretisation, joints: list[_Joint]) -> Any:
    ngsolve = load_ngsolve()
    from netgen.geom2d import SplineGeometry
    from netgen.meshing import NgException

    # Long sides that face each other across a narrow slot can defeat Netgen; shorter ones do not.
    for wall_size in (level.size, level.size / 8, level.size / 64):
        geometry = SplineGeometry()
        port, cap = _add_body(geometry, profile, joints, wall_size)
        _add_surroundings(geometry, bounding_box(profile).grown(CLEARANCE), port, cap)
        with suppress(NgException):
            # Netgen's own threads only spin on a mesh this small.
            mesh = geometry.GenerateMesh(maxh=level.size, grading=level.grading, parallel_meshing=False)
            return ngsolve.Mesh(mesh)
    raise NotApplicable("the profile cannot be meshed", "a wall or slot is too thin; widen it, or use mom.")


def _refine_towards(mesh: Any, joints: list[_Joint]) -> None:
    """Bisect the triangles at each joint down to its size.

    Netgen could be asked for these sizes, but now and then it leaves long slivers at a free edge.
    """
    from scipy.spatial import KDTree

    places, sizes = np.array([joint[:2] for joint in joints]), [joint.size for joint in joints]
    vertices = KDTree(mesh.ngmesh.Coordinates()).query(places)[1]
    for _ in range(_MAX_BISECTIONS):
        points, triangles = mesh.ngmesh.Coordinates(), mesh.ngmesh.Elements2D().NumPy()["nodes"][:, :3] - 1
        wanted = np.full(len(points), np.inf)
        wanted[vertices] = sizes
        corners = points[triangles]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        too_large = longest > _SLACK * wanted[triangles].min(axis=1)
        if not too_large.any():
            return
        mesh.SetRefinementFlags(too_large.tolist())
        mesh.Refine()


def _add_body(geometry: Any, profile: Profile, joints: list[_Joint], wall_size: float) -> tuple[int, int]:
    """Add the wall, cap and port, with air on their right. Returns the last two's points on the axis."""
    pieces = _resolvable(profile)
    port_z, bore = port_place(profile)
    points = [geometry.AppendPoint(joint.z, joint.rho, maxh=joint.coarse_size) for joint in joints]
    port_axis = geometry.AppendPoint(port_z, 0.0)
    port_rim = geometry.AppendPoint(port_z, profile.radius)
    _join(geometry, [port_axis, port_rim], "port", _OUTSIDE, _AIR, bore)
    behind, chord = _OUTSIDE if profile.solid else _AIR, _longest_chord(pieces)
    for piece, (start, end) in zip(pieces, pairwise([port_rim, *points]), strict=False):
        if piece.turn:
            step = min(wall_size, chord, 0.5 * piece.length / abs(piece.turn))
            _join(geometry, [start, geometry.AppendPoint(*_apex(piece)), end], "metal", behind, _AIR, step)
        else:
            _join(geometry, [start, end], "metal", behind, _AIR, wall_size)
    if not profile.solid:
        _join(geometry, [port_rim, points[-1]], "metal", _OUTSIDE, _AIR)
    cap_axis = geometry.AppendPoint(profile.back_z, 0.0)
    _join(geometry, [points[-1], cap_axis], "metal", _OUTSIDE, _AIR)
    return port_axis, cap_axis


def _longest_chord(pieces: tuple[Piece, ...]) -> float:
    """The longest side on an arc that stays clear of the other face of a thin lip."""
    radii = sorted(piece.length / abs(piece.turn) for piece in pieces if piece.turn)
    clear = [math.sqrt(2 * outer * (outer - inner)) for inner, outer in pairwise(radii) if outer > inner]
    return min(clear, default=math.inf)


def _add_surroundings(geometry: Any, air: Box, port: int, cap: int) -> None:
    inner, outer = ([geometry.AppendPoint(*point) for point in box.path] for box in (air, air.grown(LAYER)))
    for ends in ([cap, inner[0]], [inner[-1], port]):
        _join(geometry, ends, "axis", _OUTSIDE, _AIR)
    for ends in ([inner[0], outer[0]], [outer[-1], inner[-1]]):
        _join(geometry, ends, "axis", _OUTSIDE, _LAYER)
    for start, end in pairwise(inner):
        _join(geometry, [start, end], "interface", _LAYER, _AIR)
    for start, end in pairwise(outer):
        _join(geometry, [start, end], "metal", _OUTSIDE, _LAYER)
    geometry.SetMaterial(_AIR, "air")
    geometry.SetMaterial(_LAYER, "layer")


def _join(geometry: Any, points: list[int], name: str, left: int, right: int, size: float = 1e99) -> None:
    kind = "line" if len(points) == 2 else "spline3"
    geometry.Append([kind, *points], bc=name, leftdomain=left, rightdomain=right, maxh=size)


def _apex(arc: Piece) -> tuple[float, float]:
    """Where the tangents at an arc's ends meet: Netgen's spline through it is that arc exactly."""
    reach = arc.length / arc.turn * math.tan(arc.turn / 2)
    return arc.z0 + reach * math.cos(arc.heading), arc.rho0 + reach * math.sin(arc.heading)


def _resolvable(profile: Profile) -> tuple[Piece, ...]:
    """The pieces less those too short to mesh, which are far too short to matter."""
    kept = [profile.pieces[0]]
    for piece in profile.pieces[1:]:
        piece = piece._replace(z0=kept[-1].z1, rho0=kept[-1].rho1)
        if piece.length >= SMALLEST_PIECE:
            kept.append(piece)
    if any(abs(_bend(*pair)) > math.pi - SMALLEST_PIECE for pair in pairwise(kept)):
        raise NotApplicable(
            "a wall or slot is too thin to mesh",
            f"it is under {SMALLEST_PIECE / math.tau:.1g} wavelengths across; give a thin wall no thickness",
        )
    return tuple(kept)


def _bend(before: Piece, after: Piece) -> float:
    """The turn at a joint in radians, positive towards the metal, so that the corner juts into the air."""
    return math.remainder(after.heading - before.heading - before.turn, 2 * math.pi)


def _joints(profile: Profile, level: Discretisation) -> list[_Joint]:
    """The end of each piece, and last the cap's rim. The sharper the corner, the more singular its field."""
    pieces = _resolvable(profile)
    rim = Piece(profile.back_z, profile.cap_radius, profile.back_z, 0.0)
    joints = []
    for before, after in pairwise((*pieces, rim)):
        if after is rim and not profile.solid:
            size = level.edge_size
        else:
            bend = _bend(before, after)
            size = _corner_size(bend if profile.solid else abs(bend), level)
        room = min(before.length, after.length)
        joints.append(_Joint(before.z1, before.rho1, min(size, room), min(max(size, _COARSE_CORNER), room)))
    if not profile.solid:
        room = min(_COARSE_CORNER, port_place(profile)[1])
        joints.append(_Joint(rim.z0, rim.rho0, min(level.corner_size, room), room))
    return joints if level.bisected else [joint._replace(coarse_size=joint.size) for joint in joints]


def _corner_size(bend: float, level: Discretisation) -> float:
    right_angles = bend / (math.pi / 2)
    if right_angles > 1:
        return level.corner_size * (level.edge_size / level.corner_size) ** (right_angles - 1)
    sharpest = level.corner_size if right_angles > 0 else level.hollow_size
    return level.size * (sharpest / level.size) ** math.sqrt(min(1.0, abs(right_angles)))
