"""A rectangular guide that flares in the E plane between flat, straight walls."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.core.units import format_quantity
from patterndb.physics.rectangular.walls import Walls, sectoral_horn
from patterndb.solvers.decorator import solver
from patterndb.solvers.families import rectangular_feeds as feeds
from patterndb.solvers.families import rectangular_fem
from patterndb.solvers.spec import Model, Outline, Parameter

#: k times the depth of the mouth's arc, beyond which arc and chord give different horns.
DEEPEST_SHALLOW_ARC = 2.0
_PHASE = "The methods share their origin but not the incident wave's phase: compare with remove_phase."
REFLECTION = Parameter(
    "reflection", "1", "The wave that the aperture sends back", "matched", choices=("matched", "none")
)


def _rim(slant_length: float, half_angle: float) -> tuple[float, float]:
    """The rim's distance from the apex line along the axis, and across it."""
    alpha = math.radians(half_angle)
    return slant_length * math.cos(alpha), slant_length * math.sin(alpha)


def _throat_z(height: float, slant_length: float, half_angle: float) -> float:
    axial, half_mouth = _rim(slant_length, half_angle)
    return -axial * (1 - height / 2 / half_mouth)


def _arc_depth(slant_length: float, half_angle: float) -> float:
    return slant_length - _rim(slant_length, half_angle)[0]


def _mouth(width: float, slant_length: float, half_angle: float) -> tuple[float, float]:
    return width, 2 * _rim(slant_length, half_angle)[1]


def _aperture_size(width: float, slant_length: float, half_angle: float) -> float:
    return math.hypot(*_mouth(width, slant_length, half_angle))


def _size(width: float, height: float, slant_length: float, half_angle: float, length: float) -> float:
    along = length - _throat_z(height, slant_length, half_angle) + _arc_depth(slant_length, half_angle)
    return max(along, _aperture_size(width, slant_length, half_angle))


def _check(
    width: float,
    height: float,
    slant_length: float,
    half_angle: float,
    distance: float | None,
    mode: str,
    frequency: float,
) -> None:
    if half_angle >= 90:
        raise NotApplicable(
            "half_angle is 90° or more", f"it is {half_angle:g}°, and is taken from the axis."
        )
    if (mouth := 2 * _rim(slant_length, half_angle)[1]) < height * (1 - 1e-9):
        raise NotApplicable(
            "the mouth is lower than the feed",
            f"2 × slant_length × sin(half_angle) is {format_quantity(mouth, 'm')} and height is "
            f"{format_quantity(height, 'm')}. The slant length runs from the apex, not from the throat.",
        )
    if distance is not None and distance <= (reach := _aperture_size(width, slant_length, half_angle) / 2):
        raise NotApplicable(
            "the distance does not clear the aperture",
            f"make it well over {format_quantity(reach, 'm')}, or leave it out for the far field.",
        )
    feeds.check_propagation(width, height, mode, frequency)


def _outline(
    width: float, height: float, slant_length: float, half_angle: float, length: float, mouth: str
) -> list[Outline]:
    axial, half_mouth = _rim(slant_length, half_angle)
    throat = _throat_z(height, slant_length, half_angle)
    turn = np.radians(np.linspace(-half_angle, half_angle, 41 if mouth == "arc" else 2))
    edge = np.column_stack([slant_length * np.cos(turn) - axial, slant_length * np.sin(turn)])
    return [
        feeds.section("E", [(throat - length, height / 2), (throat, height / 2), (0, half_mouth)], edge),
        feeds.section("H", [(throat - length, width / 2), (edge[:, 0].max(), width / 2)]),
    ]


MODEL = Model(
    name="sectoral_horn",
    summary="An E-plane sectoral horn. The origin lies midway between its two straight rims.",
    parameters=(
        feeds.WIDTH,
        Parameter("height", "m", feeds.HEIGHT.description, "min(width / 2, slant_length * sin(half_angle))"),
        Parameter("slant_length", "m", "From the line where the flared walls would meet to a rim"),
        Parameter("half_angle", "deg", "Angle between a flared wall and the axis"),
        feeds.LENGTH,
        Parameter("mouth", "1", "Where the parallel walls end", "arc", choices=("arc", "flat")),
        Parameter("distance", "m", "Range from the origin; the far field if left out", None),
    ),
    modes=feeds.HORN_MODES,
    polarization=feeds.polarization,
    check=_check,
    size=_size,
    aperture_size=_aperture_size,
    aperture_sides=_mouth,
    aperture_z=lambda: 0.0,
    cutoffs=feeds.cutoffs,
    outline=_outline,
    presets=feeds.PRESETS,
)


def _range_caveat(distance: float | None, diagonal: float, frequency: float) -> str | None:
    wavelengths = feeds.wavenumber(frequency) * diagonal / (2 * math.pi)
    if distance is not None and distance < diagonal * max(3, 0.62 * math.sqrt(wavelengths)):
        return (
            "nearer than the Fresnel zone, which starts at 3 D or 0.62 √(D³/λ) for an aperture's diagonal D"
        )
    return None


def _add_closed_form(name: str, described_mouth: str, **declared: Any) -> Any:
    """The decorator for a method that radiates from one kind of mouth, whichever the horn has."""

    def caveat(
        width: float,
        height: float,
        slant_length: float,
        half_angle: float,
        mouth: str,
        distance: float | None,
        frequency: float,
    ) -> str | None:
        depth = feeds.wavenumber(frequency) * _arc_depth(slant_length, half_angle)
        if mouth != described_mouth and depth > DEEPEST_SHALLOW_ARC:
            return f"this method is for the {described_mouth} mouth, and the arc is too deep to pass for flat"
        axial, half_mouth = _rim(slant_length, half_angle)
        planes = (width / 2, 0.0), (half_mouth, half_mouth / axial if described_mouth == "flat" else 0.0)
        return (
            feeds.cutoff_caveat(width, height, "TE10", frequency)
            or feeds.aperture_caveat(frequency, *planes)
            or _range_caveat(distance, _aperture_size(width, slant_length, half_angle), frequency)
        )

    return solver(
        MODEL,
        name,
        quantity="realized gain",
        valid=feeds.forward,
        caveat=caveat,
        max_size=500,
        cost=lambda distance: 0.005 if distance is None else 0.5,
        **declared,
    )


@_add_closed_form(
    "cylindrical",
    "arc",
    validity=(
        "For θ ≤ 90° and an arc mouth, or a flat one with k × slant_length × (1 − cos half_angle) ≤ "
        f"{DEEPEST_SHALLOW_ARC:g}. Against full wave on three arc horns, with each cut normalised: up to "
        "1.4 dB to 30°, 2.8 dB to 60° and 5.6 dB to 90°; on two shallow flat ones 2.6, 3.9 and 5.9 dB. A "
        "guide near 0.75 wavelengths wide gets 0.5 to 1.4 dB too little gain. The matched reflection is a "
        "reconstruction, is no more accurate than none, and is not the horn's S11. " + _PHASE
    ),
    outputs=(*feeds.FIELDS, "aperture_reflection"),
    options=[REFLECTION],
)
def cylindrical(
    width: float,
    slant_length: float,
    half_angle: float,
    distance: float | None,
    reflection: str,
    frequency: float,
    theta: NDArray,
    phi: NDArray,
) -> dict[str, Any]:
    """Hankel waves on the cylinder through the rims, radiating by a Fourier-Bessel series."""
    from patterndb.physics.rectangular import cylindrical

    k = feeds.wavenumber(frequency)
    b, slant = k * width / 2, k * slant_length
    gamma = cylindrical.matched_reflection(b, slant) if reflection == "matched" else 0j
    if distance is None:
        field = cylindrical.series_field(b, slant, half_angle, gamma, theta, phi)
    else:
        field = cylindrical.field_at_distance(b, slant, half_angle, gamma, k * distance, theta, phi)
    return {**feeds.results(field), "aperture_reflection": gamma}


@_add_closed_form(
    "aperture",
    "flat",
    validity=(
        "For θ ≤ 90°, a flare whose aperture phase is quadratic to 22.5°, and a flat mouth or a shallow arc. "
        "It ignores all reflection. Against full wave on a flat horn 2 wavelengths long, with each cut "
        "normalised: up to 2.6 dB to 30°, 4.3 dB to 60° and 5.6 dB to 90°; the gain is 1.4 dB low in its "
        "narrow guide. " + _PHASE
    ),
    outputs=feeds.FIELDS,
)
def aperture(
    width: float,
    slant_length: float,
    half_angle: float,
    distance: float | None,
    frequency: float,
    theta: NDArray,
    phi: NDArray,
) -> dict[str, Any]:
    """The classic flat aperture: the TE10 cosine with a quadratic phase, matched to free space."""
    from patterndb.physics.rectangular import flat_aperture

    k = feeds.wavenumber(frequency)
    axial, half_mouth = _rim(k * slant_length, half_angle)
    if distance is None:
        return feeds.results(
            flat_aperture.aperture_field(k * width / 2, half_mouth, 0, 1 / axial, theta, phi)
        )
    field = flat_aperture.field_at_distance(k * width / 2, half_mouth, 1 / axial, k * distance, theta, phi)
    return feeds.results(field)


def _walls(
    width: float,
    height: float,
    slant_length: float,
    half_angle: float,
    length: float,
    mouth: str,
    frequency: float,
) -> Walls:
    k = feeds.wavenumber(frequency)
    return sectoral_horn(k * width / 2, k * height / 2, k * length, k * slant_length, half_angle, mouth)


rectangular_fem.add_fem(MODEL, _walls)
