"""The sheet metal of a flared guide or a sectoral horn, as the 3-D finite elements take it.

The feed runs from a cap at z = -length to the throat at z = 0. From there two opposite walls flare, and the
other two stay flat and follow them.
"""

import math
from typing import NamedTuple

Point = tuple[float, float]

# A flare shorter than this, 1/300 of a wavelength, is meshed as straight wall of the same reach.
SMALLEST_FLARE = 0.02
# Curved elements on a tighter arc than this are either very many or folded, so it is meshed as flat strips.
_SMALLEST_ARC = 0.4
_LARGEST_SAGITTA = 0.006


class Walls(NamedTuple):
    """Points are (distance from the axis in the flare's plane, z). Without a middle, a line is straight."""

    b: float
    d: float
    length: float
    plane: str
    rim: Point
    flare_middle: Point | None
    mouth_middle: Point | None
    front: float
    creases: tuple[Point, ...] = ()  # between the throat and the rim
    origin: float = 0.0  # the z to which the far field refers

    @property
    def flared_half(self) -> float:
        """The feed's half extent in the flare's plane."""
        return self.b if self.plane == "H" else self.d

    @property
    def flat_half(self) -> float:
        """Half the distance between the flat walls."""
        return self.d if self.plane == "H" else self.b

    @property
    def extent(self) -> tuple[float, float]:
        """The largest x and y of the metal."""
        return (self.rim[0], self.d) if self.plane == "H" else (self.b, self.rim[0])


def flared_guide(b: float, d: float, length: float, a: float, plane: str) -> Walls:
    """A guide whose walls in the "E" or "H" plane end in quarter circles of radius `a`, which may be 0."""
    b, d, length, a = _rounded(b, d, length, a)
    if a < SMALLEST_FLARE:
        return Walls(b, d, length, "E", (d, a), None, None, a)
    half = b if plane == "H" else d
    middle = (half + a * (1 - math.sqrt(0.5)), a * math.sqrt(0.5))
    walls = Walls(b, d, length, plane, (half + a, a), middle, None, a)
    return in_strips(walls) if a < _SMALLEST_ARC else walls


def in_strips(walls: Walls) -> Walls:
    """The same walls with a quarter circle made of flat strips, which enclose about the same area."""
    if walls.flare_middle is None:
        return walls
    centre, a = walls.rim
    count = math.ceil(math.pi / 4 / math.acos(1 - _LARGEST_SAGITTA / a))
    step = math.pi / 2 / count
    radius = a * math.sqrt(step / math.sin(step))
    creases = ((centre - radius * math.cos(i * step), radius * math.sin(i * step)) for i in range(1, count))
    return walls._replace(flare_middle=None, creases=tuple(creases))


def sectoral_horn(b: float, d: float, length: float, slant: float, half_angle: float, mouth: str) -> Walls:
    """An E-plane horn whose flat walls end on the "arc" about the apex, or on its "flat" chord."""
    b, d, length, slant = _rounded(b, d, length, slant)
    alpha = math.radians(half_angle)
    apex = -d / math.tan(alpha)
    rim_y, rim_z = slant * math.sin(alpha), max(apex + slant * math.cos(alpha), 0.0)
    if slant - d / math.sin(alpha) < SMALLEST_FLARE:
        rim_y = d
    if mouth == "flat" or slant * (1 - math.cos(alpha)) < SMALLEST_FLARE / 10:
        return Walls(b, d, length, "E", (rim_y, rim_z), None, None, rim_z, origin=rim_z)
    middle = (slant * math.sin(alpha / 2), apex + slant * math.cos(alpha / 2))
    return Walls(b, d, length, "E", (rim_y, rim_z), None, middle, apex + slant, origin=rim_z)


def _rounded(*lengths: float) -> list[float]:
    """The last digit of a length can change the mesh; a scaled copy of a body must get the same one."""
    return [float(f"{length:.7g}") for length in lengths]
