"""Scattering of sound by a thin soft or hard polygonal plate."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.edges import polygons
from patterndb.solvers.families import plates
from patterndb.solvers.registry import add_method
from patterndb.solvers.spec import Model, Outline, parameter, parameters_of

Vertices = tuple[tuple[float, float], ...]

MAX_VERTICES = 5000


class Polygon(plates.Plate):
    vertices: Vertices = parameter("m", "Corners in order round the rim", kind="points", columns=("x", "y"))


@lru_cache(maxsize=32)
def _corners(vertices: Vertices) -> NDArray:
    """The corners of a simple polygon, counter-clockwise."""
    if len(vertices) > MAX_VERTICES:
        raise NotApplicable(
            f"more than {MAX_VERTICES} vertices", f"there are {len(vertices)}; thin them out."
        )
    corners = polygons.counter_clockwise(vertices) if vertices else np.empty((0, 2))
    if len(corners) < 3:
        raise NotApplicable("the polygon has no area", "give at least three different vertices.")
    if crossing := polygons.crossing_sides(corners):
        first, second = (
            " to ".join("({:g}, {:g})".format(*corners[(side + end) % len(corners)]) for end in (0, 1))
            for side in crossing
        )
        raise NotApplicable(
            "the polygon crosses or touches itself",
            f"the side from {first} meets that from {second}. List the vertices in order round the rim.",
        )
    return corners


def _check(plate: Polygon) -> None:
    _corners(plate.vertices)
    plates.check_incidence(plate)


def _size(plate: Polygon) -> float:
    """The diameter about the origin, to which phases refer: it sets how fast the amplitude turns."""
    return 2 * float(np.hypot(*np.reshape(plate.vertices, (-1, 2)).T).max(initial=0))


def _outline(plate: Polygon) -> list[Outline]:
    rim = np.array([*plate.vertices, plate.vertices[0]])
    return [Outline("The plate, from +z", "x", "y", [rim], solid=True)]


MODEL = Model(
    name="polygon",
    summary="A plane sound wave scattered by a thin polygonal plate in z = 0.",
    parameters=parameters_of(Polygon, plates.Plate),
    modes=plates.BOUNDARIES,
    check=_check,
    size=_size,
    wave_speed=plates.SOUND_SPEED,
    outline=_outline,
)


def _caveat(plate: Polygon) -> str | None:
    corners = _corners(plate.vertices)
    mean_width = 4 * polygons.signed_area(corners) / np.hypot(*polygons.sides(corners).T).sum()
    return plates.asymptotic_caveat(mean_width, plate)


def _register(name: str, measured_error: str) -> None:
    @add_method(
        MODEL,
        **plates.declaration(name, f"for a square lit from 0° or 30°, {measured_error}"),
        caveat=_caveat,
        cost=lambda plate: 2e-3 * len(plate.vertices),
    )
    def method(plate: Polygon) -> dict[str, NDArray]:
        from patterndb.physics.edges.plates import polygon_amplitude

        wave = plates.incident_wave(plate)
        return {"amplitude": polygon_amplitude(plate.vertices, wave, plate.theta, plate.phi, name == "ptd")}


_register("po", "20 to 24 % soft and 25 to 26 % hard at k·side = 10; 12 % and 14 % at 20")
_register("ptd", "0.6 to 0.7 % soft and 8 to 9 % hard at k·side = 10; 0.2 % and 2.7 % at 20")
