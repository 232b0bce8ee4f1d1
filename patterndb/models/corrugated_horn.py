"""A horn with radial slots, the first of which convert the feed's TE11 to the balanced hybrid mode."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.profile import Profile, from_points
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mode_matching, add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.spec import NamedHook, parameter, parameters_of

MAX_SLOTS = 2000
#: The bore's radius at the fraction t of the way from the throat (a) to the mouth (b).
TAPERS: dict[str, Callable[[float, float, NDArray], NDArray]] = {
    "linear": lambda a, b, t: a + (b - a) * t,
    "sine": lambda a, b, t: a + (b - a) * np.sin(np.pi / 2 * t),
    "sine_squared": lambda a, b, t: a + (b - a) * np.sin(np.pi / 2 * t) ** 2,
    "exponential": lambda a, b, t: a * (b / a) ** t,
    "hyperbolic": lambda a, b, t: np.sqrt(a**2 + (b**2 - a**2) * t**2),
}


class Horn(feeds.Feed):
    aperture_radius: float = feeds.APERTURE_RADIUS
    slots: int = parameter("1", "Number of slots", kind="integer")
    pitch: float = parameter("m", "Axial length of a slot and a ridge")
    slot_width: float = parameter("m", "Axial width of a slot", "0.75 * pitch")
    slot_depth: float = parameter("m", "Depth of the slots beyond the converter")
    first_slot_depth: float = parameter("m", "Depth of the slot at the throat", "slot_depth")
    converter_slots: int = parameter(
        "1", "Slots before slot_depth is reached", 5, sign="non-negative", kind="integer"
    )
    taper: str = parameter("1", "How the bore widens", "linear", choices=tuple(TAPERS))
    length: float = feeds.LENGTH
    wall_thickness: float = parameter(
        "m",
        "From the bore to the outside, radially; 0 is a thin sheet",
        "max(slot_depth, first_slot_depth) + pitch",
        sign="non-negative",
    )


@lru_cache(maxsize=64)
def profile_of(
    radius: float,
    aperture_radius: float,
    slots: int,
    pitch: float,
    slot_width: float,
    slot_depth: float,
    first_slot_depth: float,
    converter_slots: int,
    taper: str,
    length: float,
    wall_thickness: float,
) -> Profile:
    """The wall in m. From the throat at z = 0, each pitch holds a slot and then a ridge.

    A slot's depth and the wall's thickness are measured outward from the bore behind the slot.
    """
    _check_slots(slots, pitch, slot_width)
    count = np.arange(int(slots) + 1)
    z, bore = count * pitch, TAPERS[taper](radius, aperture_radius, count / slots)
    converted = np.minimum(count[:-1] / converter_slots, 1) if converter_slots else 1
    floor = bore[:-1] + first_slot_depth + (slot_depth - first_slot_depth) * converted
    points = [(-length, radius), (0.0, radius)]
    for i, bottom in enumerate(floor):
        ridge = z[i] + slot_width
        points += [(z[i], bottom), (ridge, bottom), (ridge, bore[i + 1]), (z[i + 1], bore[i + 1])]
    if wall_thickness:
        _check_wall(wall_thickness, floor - bore[:-1] - np.minimum(np.diff(bore), 0) * slot_width / pitch)
        points += [
            *zip(z[::-1], bore[::-1] + wall_thickness, strict=True),
            (-length, radius + wall_thickness),
        ]
    return from_points(points)


def _check_slots(slots: int, pitch: float, slot_width: float) -> None:
    if slots > MAX_SLOTS:
        raise NotApplicable(f"more than {MAX_SLOTS} slots", f"there are {slots:g}.")
    if slot_width >= pitch * (1 - 1e-6):
        raise NotApplicable(
            "the slots leave no ridge between them",
            f"slot_width is {slot_width * 1e3:.6g} mm; keep it under the pitch, {pitch * 1e3:.6g} mm.",
        )


def _check_wall(wall_thickness: float, depths: NDArray) -> None:
    if wall_thickness <= depths.max() * (1 + 1e-6):
        raise NotApplicable(
            "a slot cuts through the wall",
            f"wall_thickness is measured from the bore, so it must exceed the {depths.max() * 1e3:.6g} mm of "
            f"slot {depths.argmax() + 1}; it is {wall_thickness * 1e3:.6g} mm. For a thin sheet give 0.",
        )


def _check(horn: Horn) -> None:
    _wall(horn)
    feeds.check_propagation(horn.radius, horn.mode, horn.frequency)


def _size(horn: Horn) -> float:
    wall = max(horn.wall_thickness, horn.slot_depth, horn.first_slot_depth)
    return max(horn.length + horn.slots * horn.pitch, 2 * (max(horn.radius, horn.aperture_radius) + wall))


_wall = NamedHook(profile_of)

MODEL = feeds.round_model(
    name="corrugated_horn",
    summary="A corrugated horn with a mode converter, on a circular feed.",
    parameters=parameters_of(feeds.Feed, Horn),
    check=_check,
    size=_size,
    aperture_size=lambda horn: 2 * horn.aperture_radius,
    aperture_z=NamedHook(lambda slots, pitch: slots * pitch),
    outline=lambda horn: feeds.section(_wall(horn)),
)

add_mode_matching(MODEL, _wall)
add_mom(MODEL, _wall)
add_fem(MODEL, _wall)
