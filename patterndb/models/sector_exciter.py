"""A flat sector or triangle that launches TE10 in a rectangular guide."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT
from patterndb.core.errors import NotApplicable, OutOfBand
from patterndb.core.units import format_quantity
from patterndb.physics.exciter.basis import Fan
from patterndb.solvers.decorator import solver
from patterndb.solvers.families.waveguide_sizes import WAVEGUIDE_SIZES
from patterndb.solvers.spec import Model, Outline, Parameter

ELEMENT_ANGLE = 10.0  # degrees
MAX_MODES = 2e7
MAX_UNKNOWNS = 2000
_ROUNDING = 1e-9


def _rim(offset: float, radius: float, angle: float, tilt: float, shape: str, post_height: float) -> NDArray:
    """The plate's edge opposite the vertex, (n, 2), through its farthest points in x and y."""
    first, last = tilt - angle / 2, tilt + angle / 2
    if shape == "triangle":
        bearings, radius = np.array([first, last]), radius / math.cos(math.radians(angle / 2))
    else:
        bearings = np.array([first, *range(5 * math.floor(first / 5) + 5, math.ceil(last), 5), last])
    turn = np.radians(bearings)
    return np.column_stack([offset + radius * np.sin(turn), post_height + radius * np.cos(turn)])


def _check(
    width: float,
    height: float,
    offset: float,
    radius: float,
    thickness: float,
    angle: float,
    tilt: float,
    shape: str,
    post_height: float,
    gap: float,
    short_distance: float | None,
    frequency: float,
) -> None:
    if shape == "triangle" and angle >= 180:
        raise NotApplicable("a triangle needs an angle below 180°", f"angle is {angle:g}.")
    if abs(tilt) + angle / 2 >= 180:
        raise NotApplicable(
            "the plate folds back onto its feed", "keep the tilt plus half the angle below 180°."
        )
    _check_walls(width, height, offset, thickness, _rim(offset, radius, angle, tilt, shape, post_height))
    if post_height >= height:
        raise NotApplicable("the post touches the upper wall", "make post_height less than height.")
    if short_distance is not None and short_distance <= thickness:
        raise NotApplicable("the plate touches the back-short", "make short_distance exceed thickness.")
    if gap >= post_height + radius:
        raise NotApplicable("the feed gap covers the whole plate", "make gap less than post_height + radius.")
    _check_band(width, height, frequency)
    if (modes := _mode_count(width, height, thickness)) > MAX_MODES:
        least = format_quantity(thickness * math.sqrt(modes / MAX_MODES), "m", 2)
        raise NotApplicable(
            "the plate is too thin for the sum over the guide's modes", f"make thickness more than {least}."
        )


def _check_walls(width: float, height: float, offset: float, thickness: float, rim: NDArray) -> None:
    (left, low), (right, high) = rim.min(axis=0), rim.max(axis=0)
    left, right = min(left, offset - thickness / 2), max(right, offset + thickness / 2)
    if min(left, low, width - right, height - high) <= _ROUNDING * width:
        x0, x1, y0, y1, a, b = (format_quantity(v, "m", 4) for v in (left, right, low, high, width, height))
        raise NotApplicable(
            "the plate touches a wall",
            f"it spans x = {x0} to {x1} and its rim y = {y0} to {y1}, in a guide of {a} by {b}. "
            "Change radius, angle, tilt or offset.",
        )


def _cutoffs(width: float, height: float) -> tuple[float, float]:
    """Of TE10, and of TE20 or TE01."""
    return SPEED_OF_LIGHT / (2 * width), SPEED_OF_LIGHT / max(width, 2 * height)


def _check_band(width: float, height: float, frequency: float) -> None:
    lowest, highest = _cutoffs(width, height)
    if lowest * (1 + _ROUNDING) < frequency < highest * (1 - _ROUNDING):
        return
    given, start, stop = (format_quantity(value, "Hz") for value in (frequency, lowest, highest))
    band = f"only TE10 propagates from {start} to {stop}" if lowest < highest else "make width exceed height"
    if frequency <= lowest * (1 + _ROUNDING):
        raise OutOfBand("below the cut-off of TE10", f"the frequency is {given}; {band}.")
    raise OutOfBand("the guide is over-moded", f"the frequency is {given}; {band}.")


def _mode_count(width: float, height: float, thickness: float) -> float:
    return 100 / math.pi * (width / thickness) * (height / thickness)


def _outline(
    width: float,
    height: float,
    offset: float,
    radius: float,
    angle: float,
    tilt: float,
    shape: str,
    post_height: float,
    short_distance: float | None,
) -> list[Outline]:
    rim = _rim(offset, radius, angle, tilt, shape, post_height)
    plate = np.array([(offset, 0), (offset, post_height), *rim, (offset, post_height)])
    walls = np.array([(0, 0), (width, 0), (width, height), (0, height), (0, 0)])
    back = -(short_distance or width)
    along = np.array([(width, 0), (back, 0), (back, height), (width, height)])
    side = [along] if short_distance else [along[:2], along[2:]]
    return [
        Outline("Across the guide", "x", "y", [walls, plate]),
        Outline("Along the guide", "z", "y", [*side, np.array([(0, 0), (0, plate[:, 1].max())])]),
    ]


MODEL = Model(
    name="sector_exciter",
    summary="A flat sector or triangle that launches TE10 in a rectangular guide.",
    parameters=(
        Parameter("width", "m", "Inner width of the guide"),
        Parameter("height", "m", "Inner height of the guide"),
        Parameter("offset", "m", "Distance of the feed from the side wall x = 0"),
        Parameter("radius", "m", "Radius of the sector, or height of the triangle"),
        Parameter("thickness", "m", "Thickness of the plate, and diameter of the post"),
        Parameter("angle", "deg", "Full angle at the vertex"),
        Parameter("tilt", "deg", "Turn of the plate's axis from +y toward +x", 0.0, sign="any"),
        Parameter("shape", "1", "Shape of the plate", "sector", choices=("sector", "triangle")),
        Parameter("post_height", "m", "Height of the post under the vertex", 0.0, sign="non-negative"),
        Parameter("gap", "m", "Length of the feed gap; 0 is a delta gap", "thickness", sign="non-negative"),
        Parameter("short_distance", "m", "Distance back to a short; a matched guide if left out", None),
        Parameter("source_impedance", "ohm", "Real impedance to which s11 refers", 50.0),
    ),
    check=_check,
    cutoffs=_cutoffs,
    outline=_outline,
    presets={"size": WAVEGUIDE_SIZES},
)
_OUTPUTS = ("impedance", "s11", "launched_wave", "power_balance")


def _elements(angle: float) -> int:
    return max(1, math.floor(angle / ELEMENT_ANGLE + 0.5))


def _segments(length: float, thickness: float) -> int:
    """Eight, halved until each is as long as the plate is thick: below that the kernel has no limit."""
    return next((count for count in (8, 4, 2) if length / count >= thickness), 1)


def _ports(fan: Fan, frequency: float, source_impedance: float, *guide_lengths: Any) -> dict[str, complex]:
    from patterndb.physics.exciter.galerkin import Guide, fan_exciter

    guide = Guide(*guide_lengths)
    z, wave = fan_exciter(guide, fan).solve(2 * math.pi * frequency / SPEED_OF_LIGHT)
    source = source_impedance / FREE_SPACE_IMPEDANCE
    s11 = (z - source) / (z + source)
    ways = 2 if guide.short_distance is None else 1
    return {
        "impedance": z * FREE_SPACE_IMPEDANCE,
        "s11": s11,
        "launched_wave": wave,
        "power_balance": ways * 4 * source * abs(wave / (z + source)) ** 2 + abs(s11) ** 2 - 1,
    }


@solver(
    MODEL,
    method="ramp",
    summary="One falling ramp of current on each 10° sector, as first published.",
    validity=(
        "Kept for comparison: its impedance is 41 to 94 % off a 3-D finite-element solution, and it has a "
        "false resonance of the open slots between its sectors, near k·radius = 2. Use `grid` for design."
    ),
    outputs=_OUTPUTS,
    defaults={"gap": 0.0},
    cost=lambda width, height, thickness: 2e-7 * _mode_count(width, height, thickness),
)
def ramp(
    width: float,
    height: float,
    offset: float,
    radius: float,
    thickness: float,
    angle: float,
    tilt: float,
    shape: str,
    post_height: float,
    gap: float,
    short_distance: float | None,
    source_impedance: float,
    frequency: float,
) -> dict[str, complex]:
    fan = Fan(offset, radius, angle, tilt, shape == "triangle", post_height, gap, _elements(angle))
    return _ports(fan, frequency, source_impedance, width, height, thickness, short_distance)


def _check_grid(
    angle: float, post_height: float, elements: int | None, segments: int | None, post_segments: int | None
) -> None:
    if post_height and post_segments == 0:
        raise NotApplicable("the post has no segments", "give post_segments as 1 or more, or leave it out.")
    unknowns = (2 * (elements or _elements(angle)) - 1) * (segments or 8) + (post_segments or 8)
    if unknowns > MAX_UNKNOWNS:
        raise NotApplicable(
            f"the grid has more than {MAX_UNKNOWNS} unknowns",
            "use fewer elements or segments; a grid finer than the plate is thick gains nothing.",
        )


def _grid_caveat(
    radius: float,
    thickness: float,
    angle: float,
    post_height: float,
    gap: float,
    elements: int | None,
    segments: int | None,
    post_segments: int | None,
) -> str | None:
    if gap == 0:
        return "with a delta gap the reactance diverges as the grid is refined"
    if min(radius / (segments or 1), post_height / (post_segments or 1) or math.inf) < thickness / 2:
        return "segments are shorter than half the plate's thickness, where the kernel has no limit"
    if elements and elements > 1 and angle / elements < ELEMENT_ANGLE / 2:
        return "elements are narrower than 5°, where the system is ill-conditioned"
    return None


@solver(
    MODEL,
    method="grid",
    summary="Rooftop currents along the sectors and loops between them, with a finite feed gap.",
    validity=(
        "For guides in which only TE10 propagates. Over 18 cases against a 3-D finite-element solution the "
        "impedance is within 16 ohm (5 to 25 %), with the reactance typically 7 ohm low, and the launched "
        "power within 0.3 dB. It serves for gain, but not for designing a match better than about −15 dB."
    ),
    outputs=_OUTPUTS,
    options=(
        Parameter("elements", "1", "Sectors across the plate; one for each 10°", None, kind="integer"),
        Parameter("segments", "1", "Segments along a sector; 8, or fewer if short", None, kind="integer"),
        Parameter("post_segments", "1", "Segments along the post; likewise", None, "non-negative", "integer"),
    ),
    check=_check_grid,
    caveat=_grid_caveat,
    cost=lambda width, height, thickness: 2e-6 * _mode_count(width, height, thickness),
)
def grid(
    width: float,
    height: float,
    offset: float,
    radius: float,
    thickness: float,
    angle: float,
    tilt: float,
    shape: str,
    post_height: float,
    gap: float,
    short_distance: float | None,
    source_impedance: float,
    frequency: float,
    elements: int | None,
    segments: int | None,
    post_segments: int | None,
) -> dict[str, complex]:
    counts = (
        int(elements or _elements(angle)),
        int(segments or _segments(radius, thickness)),
        int(post_segments or _segments(post_height, thickness)),
    )
    fan = Fan(offset, radius, angle, tilt, shape == "triangle", post_height, gap, *counts, has_loops=True)
    return _ports(fan, frequency, source_impedance, width, height, thickness, short_distance)
