"""A horn with radial slots, the first of which convert the feed's TE11 to the balanced hybrid mode."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.profile import Profile, from_points
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mode_matching, add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.spec import Outline, Parameter, call

MAX_SLOTS = 2000
#: The bore's radius at the fraction t of the way from the throat (a) to the mouth (b).
TAPERS: dict[str, Callable[[float, float, NDArray], NDArray]] = {
    "linear": lambda a, b, t: a + (b - a) * t,
    "sine": lambda a, b, t: a + (b - a) * np.sin(np.pi / 2 * t),
    "sine_squared": lambda a, b, t: a + (b - a) * np.sin(np.pi / 2 * t) ** 2,
    "exponential": lambda a, b, t: a * (b / a) ** t,
    "hyperbolic": lambda a, b, t: np.sqrt(a**2 + (b**2 - a**2) * t**2),
}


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


@feeds.taking(profile_of, "mode", "frequency")
def _check(**point: Any) -> None:
    call(profile_of, point)
    call(feeds.check_propagation, point)


@feeds.taking(profile_of)
def _size(**point: Any) -> float:
    wall = max(point["wall_thickness"], point["slot_depth"], point["first_slot_depth"])
    diameter = 2 * (max(point["radius"], point["aperture_radius"]) + wall)
    return max(point["length"] + point["slots"] * point["pitch"], diameter)


@feeds.taking(profile_of)
def _outline(**point: Any) -> list[Outline]:
    return feeds.section(profile_of(**point))


MODEL = feeds.round_model(
    name="corrugated_horn",
    summary="A corrugated horn with a mode converter, on a circular feed.",
    parameters=(
        feeds.RADIUS,
        feeds.APERTURE_RADIUS,
        Parameter("slots", "1", "Number of slots", kind="integer"),
        Parameter("pitch", "m", "Axial length of a slot and a ridge"),
        Parameter("slot_width", "m", "Axial width of a slot", "0.75 * pitch"),
        Parameter("slot_depth", "m", "Depth of the slots beyond the converter"),
        Parameter("first_slot_depth", "m", "Depth of the slot at the throat", "slot_depth"),
        Parameter(
            "converter_slots",
            "1",
            "Slots before slot_depth is reached",
            5,
            sign="non-negative",
            kind="integer",
        ),
        Parameter("taper", "1", "How the bore widens", "linear", choices=tuple(TAPERS)),
        feeds.LENGTH,
        Parameter(
            "wall_thickness",
            "m",
            "From the bore to the outside, radially; 0 is a thin sheet",
            "max(slot_depth, first_slot_depth) + pitch",
            sign="non-negative",
        ),
    ),
    check=_check,
    size=_size,
    aperture_size=lambda aperture_radius: 2 * aperture_radius,
    aperture_z=lambda slots, pitch: slots * pitch,
    outline=_outline,
)

add_mode_matching(MODEL, profile_of)
add_mom(MODEL, profile_of)
add_fem(MODEL, profile_of)
