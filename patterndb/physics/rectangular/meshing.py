"""Mesh the quarter x ≥ 0, y ≥ 0 of the space round a guide or horn, with Netgen."""

import itertools
import math
from typing import Any, NamedTuple

from patterndb.physics.finite_elements import load_ngsolve, silenced
from patterndb.physics.rectangular.walls import Point, Walls, in_strips

_TOLERANCE = 1e-6


class Resolution(NamedTuple):
    """The element order, the element sizes, and the depths of the air gap and the absorbing layer."""

    order: int
    air_size: float
    metal_size: float
    rim_size: float
    gap: float
    layer: float


class AirBox(NamedTuple):
    """The inner faces of the absorbing layer."""

    x: float
    y: float
    back: float
    front: float

    @classmethod
    def around(cls, walls: Walls, gap: float) -> "AirBox":
        x, y = walls.extent
        return cls(x + gap, y + gap, -walls.length - gap, walls.front + gap)


def _rim_size(walls: Walls, resolution: Resolution) -> float:
    """A mouth under a quarter wavelength high stores more of its energy at the rim."""
    return resolution.rim_size * min(max(walls.extent[1] / 0.8, 0.4), 1.0)


def estimate_elements(walls: Walls, resolution: Resolution) -> float:
    """The size of the mesh, mostly within 40 %; the constants are fitted to 56 meshes."""
    box, layer = AirBox.around(walls, resolution.gap), resolution.layer
    volume = (box.x + layer) * (box.y + layer) * (box.front - box.back + 2 * layer)
    return 5.7 * volume / resolution.air_size**3 + 30 * sum(walls.extent) / _rim_size(walls, resolution)


def build_mesh(walls: Walls, port_depth: float, resolution: Resolution) -> Any:
    """A curved mesh with the regions "air" and "layer" and the boundaries "metal", "electric" and "port".

    The feed is hollow only from the port at z = -port_depth forward. The unnamed plane x = 0 is a magnetic
    wall. No face spans the mouth: it would touch a curved flare at a zero angle.
    """
    ngsolve = load_ngsolve()
    from netgen import occ

    # Netgen now and then folds a curved element. Another grading gives another mesh, and strips cannot fold.
    for metal, grading in itertools.product((walls, in_strips(walls)), (0.8, 0.7)):
        with silenced():
            geometry = occ.OCCGeometry(_shape(occ, metal, port_depth, resolution))
            # Netgen's own threads spin, which on a busy machine makes meshing twenty times slower.
            plain = geometry.GenerateMesh(maxh=resolution.air_size, grading=grading, parallel_meshing=False)
            mesh = ngsolve.Mesh(plain)
            mesh.Curve(3)
        if _is_sound(mesh):
            return mesh
    raise RuntimeError("Netgen gave no sound mesh of this body; try another accuracy.")


def _shape(occ: Any, walls: Walls, port_depth: float, resolution: Resolution) -> Any:
    box = AirBox.around(walls, resolution.gap)
    air = occ.Box((0, 0, box.back), (box.x, box.y, box.front))
    air = (air - _plug(occ, walls, port_depth)).mat("air")
    shape = occ.Glue([air, *_layer(occ, box, resolution.layer), *_sheets(occ, walls, port_depth)])
    _mark_faces(shape, box, resolution)
    _mark_rim(shape, walls, _rim_size(walls, resolution))
    return shape


def _is_sound(mesh: Any) -> bool:
    """Whether every block was filled, and no element is turned inside out anywhere."""
    ng = load_ngsolve()
    if not mesh.ne or len(set(mesh.ngmesh.Elements3D().NumPy()["index"])) < len(mesh.GetMaterials()):
        return False
    points = mesh.MapToAllElements(ng.IntegrationRule(ng.TET, 8), ng.VOL)
    jacobians = ng.Det(ng.specialcf.JacobianMatrix(3))(points).reshape(mesh.ne, -1)
    return bool((jacobians * jacobians[:, :1] > 0).all())


def _plug(occ: Any, walls: Walls, port_depth: float) -> Any:
    """The part of the feed behind the port; its back is the cap."""
    plug = occ.Box((0, 0, -walls.length), (walls.b, walls.d, -port_depth))
    plug.faces.name = "metal"
    plug.faces.Max(occ.Z).name = "port"
    return plug


def _layer(occ: Any, box: AirBox, depth: float) -> list[Any]:
    """The absorbing layer, as one block for each direction of stretching."""
    stops = (
        (0, box.x, box.x + depth),
        (0, box.y, box.y + depth),
        (box.back - depth, box.back, box.front, box.front + depth),
    )
    blocks = itertools.product(*map(itertools.pairwise, stops))
    corners = (tuple(zip(*block, strict=True)) for block in blocks)
    return [occ.Box(low, high).mat("layer") for low, high in corners if low != (0, 0, box.back)]


def _place(walls: Walls, point: Point, across: float) -> tuple[float, float, float]:
    return (point[0], across, point[1]) if walls.plane == "H" else (across, point[0], point[1])


def _sheets(occ: Any, walls: Walls, port_depth: float) -> list[Any]:
    """The flared wall and the flat wall, from the port to the rim."""

    def line(start: Point, middle: Point | None, end: Point) -> Any:
        points = [occ.Pnt(*_place(walls, p, walls.flat_half)) for p in (start, middle, end) if p]
        return occ.ArcOfCircle(*points) if middle else occ.Segment(*points)

    root, throat = (walls.flared_half, -port_depth), (walls.flared_half, 0.0)
    tip, foot = (0.0, walls.front), (0.0, -port_depth)
    if walls.rim[0] == walls.flared_half:
        wall = [line(root, None, walls.rim)]
    else:
        flare = itertools.pairwise((throat, *walls.creases, walls.rim))
        wall = [line(root, None, throat), *(line(start, walls.flare_middle, end) for start, end in flare)]
    rest = [line(walls.rim, walls.mouth_middle, tip), line(tip, None, foot), line(foot, None, root)]
    inward = occ.Vec(*_place(walls, (0, 0), -walls.flat_half))
    sheets = [occ.Face(occ.Wire(wall + rest)), *(edge.Extrude(inward) for edge in wall)]
    for sheet in sheets:
        sheet.faces.name = "metal"
    return sheets


def _mark_faces(shape: Any, box: AirBox, resolution: Resolution) -> None:
    depth = resolution.layer
    electric = (
        (1, 0.0),
        (0, box.x + depth),
        (1, box.y + depth),
        (2, box.back - depth),
        (2, box.front + depth),
    )
    for face in shape.faces:
        if face.name in ("metal", "port"):
            face.maxh = resolution.metal_size
        elif any(abs(face.center[axis] - place) < _TOLERANCE for axis, place in electric):
            face.name = "electric"


def _mark_rim(shape: Any, walls: Walls, size: float) -> None:
    """Refine the two free edges, where the field is singular."""
    corner = _place(walls, walls.rim, walls.flat_half)
    ends = (_place(walls, walls.rim, 0.0), _place(walls, (0.0, walls.front), walls.flat_half))
    for edge in shape.edges:
        vertices = [tuple(vertex.p[i] for i in range(3)) for vertex in edge.vertices]
        touches = [any(math.dist(v, p) < _TOLERANCE for v in vertices) for p in (corner, *ends)]
        if touches[0] and any(touches[1:]):
            edge.maxh = size
