"""A smooth-walled conical horn on a circular feed."""

import math
from functools import lru_cache
from typing import Any

from patterndb.core.constants import wavenumber
from patterndb.core.errors import OutOfBand
from patterndb.physics.revolution.profile import Profile, from_points
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mode_matching, add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.registry import add_method
from patterndb.solvers.spec import NamedHook, parameter, parameters_of

# The range in which the aperture method's error was measured.
WIDEST_HALF_ANGLE = 25.0  # degrees
SMALLEST_MOUTH = 1.5  # wavelengths across


class Horn(feeds.Feed):
    aperture_radius: float = feeds.APERTURE_RADIUS
    flare_length: float = parameter("m", "Axial length from the throat to the mouth")
    length: float = feeds.LENGTH
    wall_thickness: float = parameter("m", "Thickness of the wall, radially", 0.0, sign="non-negative")


@lru_cache(maxsize=64)
def profile_of(
    radius: float, aperture_radius: float, flare_length: float, length: float, wall_thickness: float
) -> Profile:
    """The wall in m, with the throat at z = 0. A thick wall has a flat rim."""
    inside = [(-length, radius), (0.0, radius), (flare_length, aperture_radius)]
    outside = [(z, rho + wall_thickness) for z, rho in reversed(inside)]
    return from_points(inside + outside if wall_thickness > 1e-7 * radius else inside)


def _size(horn: Horn) -> float:
    diameter = 2 * (max(horn.radius, horn.aperture_radius) + horn.wall_thickness)
    return max(horn.length + horn.flare_length, diameter)


_wall = NamedHook(profile_of)

MODEL = feeds.round_model(
    name="conical_horn",
    summary="A smooth-walled conical horn on a circular feed.",
    parameters=parameters_of(feeds.Feed, Horn),
    size=_size,
    aperture_size=lambda horn: 2 * horn.aperture_radius,
    aperture_z=NamedHook(lambda flare_length: flare_length),
    outline=lambda horn: feeds.section(_wall(horn)),
)


def _check_mouth(horn: Horn) -> None:
    if horn.frequency <= feeds.cutoff(horn.aperture_radius, horn.mode):
        raise OutOfBand("below cut-off at the mouth", f"{horn.mode} does not reach it; widen it, or use mom.")


def _caveat(horn: Horn) -> str | None:
    half_angle = math.degrees(math.atan2(horn.aperture_radius - horn.radius, horn.flare_length))
    if not 0 <= half_angle <= WIDEST_HALF_ANGLE:
        return (
            f"the flare's half angle is outside the 0° to {WIDEST_HALF_ANGLE:g}° in which this method holds"
        )
    if wavenumber(horn.frequency) * horn.aperture_radius < math.pi * SMALLEST_MOUTH * (1 - 1e-9):
        return f"the mouth is under {SMALLEST_MOUTH:g} wavelengths across, so its rim and reflection matter"
    if half_angle and (horn.mode != "TE11" or horn.frequency > feeds.cutoff(horn.radius, "TM11")):
        return "the throat converts modes strongly: this method holds for TE11, in a feed too narrow for TM11"
    return feeds.cutoff_caveat(min(horn.radius, horn.aperture_radius), horn.mode, horn.frequency)


@add_method(
    MODEL,
    "aperture",
    quantity="realized gain",
    validity=(
        f"For TE11 from 4 % above its cut-off to that of TM11, θ ≤ 90°, a half angle up to "
        f"{WIDEST_HALF_ANGLE:g}°, and a mouth at least {SMALLEST_MOUTH:g} wavelengths across. Against mom "
        "over that range: 1.0 dB in peak gain, and 3.3 dB where the pattern is within 10 dB of its peak; "
        "0.6 and 1.5 dB for k × radius ≤ 3."
    ),
    outputs=feeds.FIELDS,
    valid=feeds.FORWARD,
    check=_check_mouth,
    caveat=_caveat,
    max_size=250,
    cost=lambda _: 2e-3,
)
def aperture(horn: Horn) -> dict[str, Any]:
    """The classic aperture method: the feed's mode fills the mouth, with a spherical phase front."""
    from patterndb.physics.revolution.apertures import cone_aperture

    incident, k = feeds.mode_named(horn.mode), wavenumber(horn.frequency)
    sizes = k * horn.radius, k * horn.aperture_radius, k * horn.flare_length
    return feeds.pattern(incident, cone_aperture(incident, *sizes, horn.theta.ravel()), horn.phi)


add_mode_matching(MODEL, _wall)
add_mom(MODEL, _wall)
add_fem(MODEL, _wall)
