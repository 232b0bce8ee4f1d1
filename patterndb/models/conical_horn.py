"""A smooth-walled conical horn on a circular feed."""

import math
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from patterndb.core.errors import OutOfBand
from patterndb.physics.revolution.profile import Profile, from_points
from patterndb.solvers.decorator import solver
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mode_matching, add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.spec import Outline, Parameter

# The range in which the aperture method's error was measured.
WIDEST_HALF_ANGLE = 25.0  # degrees
SMALLEST_MOUTH = 1.5  # wavelengths across


@lru_cache(maxsize=64)
def profile_of(
    radius: float, aperture_radius: float, flare_length: float, length: float, wall_thickness: float
) -> Profile:
    """The wall in m, with the throat at z = 0. A thick wall has a flat rim."""
    inside = [(-length, radius), (0.0, radius), (flare_length, aperture_radius)]
    outside = [(z, rho + wall_thickness) for z, rho in reversed(inside)]
    return from_points(inside + outside if wall_thickness > 1e-7 * radius else inside)


def _size(
    radius: float, aperture_radius: float, flare_length: float, length: float, wall_thickness: float
) -> float:
    return max(length + flare_length, 2 * (max(radius, aperture_radius) + wall_thickness))


def _outline(
    radius: float, aperture_radius: float, flare_length: float, length: float, wall_thickness: float
) -> list[Outline]:
    return feeds.section(profile_of(radius, aperture_radius, flare_length, length, wall_thickness))


MODEL = feeds.round_model(
    name="conical_horn",
    summary="A smooth-walled conical horn on a circular feed.",
    parameters=(
        feeds.RADIUS,
        feeds.APERTURE_RADIUS,
        Parameter("flare_length", "m", "Axial length from the throat to the mouth"),
        feeds.LENGTH,
        Parameter("wall_thickness", "m", "Thickness of the wall, radially", 0.0, sign="non-negative"),
    ),
    size=_size,
    aperture_size=lambda aperture_radius: 2 * aperture_radius,
    aperture_z=lambda flare_length: flare_length,
    outline=_outline,
)


def _check_mouth(aperture_radius: float, mode: str, frequency: float) -> None:
    if frequency <= feeds.cutoff(aperture_radius, mode):
        raise OutOfBand("below cut-off at the mouth", f"{mode} does not reach it; widen it, or use mom.")


def _caveat(
    radius: float, aperture_radius: float, flare_length: float, mode: str, frequency: float
) -> str | None:
    half_angle = math.degrees(math.atan2(aperture_radius - radius, flare_length))
    if not 0 <= half_angle <= WIDEST_HALF_ANGLE:
        return (
            f"the flare's half angle is outside the 0° to {WIDEST_HALF_ANGLE:g}° in which this method holds"
        )
    if feeds.wavenumber(frequency) * aperture_radius < math.pi * SMALLEST_MOUTH * (1 - 1e-9):
        return f"the mouth is under {SMALLEST_MOUTH:g} wavelengths across, so its rim and reflection matter"
    if half_angle and (mode != "TE11" or frequency > feeds.cutoff(radius, "TM11")):
        return "the throat converts modes strongly: this method holds for TE11, in a feed too narrow for TM11"
    return feeds.cutoff_caveat(min(radius, aperture_radius), mode, frequency)


@solver(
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
    valid=feeds.forward,
    check=_check_mouth,
    caveat=_caveat,
    max_size=250,
    cost=2e-3,
)
def aperture(
    radius: float,
    aperture_radius: float,
    flare_length: float,
    mode: str,
    frequency: float,
    theta: NDArray,
    phi: NDArray,
) -> dict[str, Any]:
    """The classic aperture method: the feed's mode fills the mouth, with a spherical phase front."""
    from patterndb.physics.revolution.apertures import cone_aperture

    incident, k = feeds.mode_named(mode), feeds.wavenumber(frequency)
    cuts = cone_aperture(incident, k * radius, k * aperture_radius, k * flare_length, theta.ravel())
    return feeds.pattern(incident, cuts, phi)


add_mode_matching(MODEL, profile_of)
add_mom(MODEL, profile_of)
add_fem(MODEL, profile_of)
