"""An open circular waveguide whose lip flares in a quarter circle."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.profile import Profile, flared_guide
from patterndb.solvers.decorator import solver
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.spec import Outline, Parameter

# Radii times k. The first three bound the range in which the errors were measured.
SMALLEST_LIP, LARGEST_LIP, WIDEST_GUIDE = 0.02, 1.5, 12.0
_UNRESOLVED_LIP = 1e-3
_HYBRID_LIMITS = {"flare_radius": 20.0, "radius": 40.0}
_HYBRID_MODES = ("TE11", "TM01", "TE01")


@lru_cache(maxsize=64)
def profile_of(radius: float, flare_radius: float, length: float, wall_thickness: float) -> Profile:
    """The wall in m; the lip starts at z = 0."""
    return flared_guide(radius, flare_radius, length, wall_thickness)


def _mouth(radius: float, flare_radius: float) -> float:
    return 2 * (radius + flare_radius)


def _size(radius: float, flare_radius: float, length: float, wall_thickness: float) -> float:
    return max(length + flare_radius, 2 * (radius + max(flare_radius, wall_thickness)))


def _outline(radius: float, flare_radius: float, length: float, wall_thickness: float) -> list[Outline]:
    return feeds.section(profile_of(radius, flare_radius, length, wall_thickness))


MODEL = feeds.round_model(
    name="circular_guide",
    summary="An open circular waveguide, with or without a rounded lip.",
    parameters=(
        feeds.RADIUS,
        Parameter("flare_radius", "m", "Radius of the lip's quarter circle", 0.0, sign="non-negative"),
        feeds.LENGTH,
        Parameter("wall_thickness", "m", "Thickness of the wall", 0.0, sign="non-negative"),
    ),
    size=_size,
    aperture_size=_mouth,
    aperture_z=lambda flare_radius: flare_radius,
    outline=_outline,
)


def _hfk_caveat(radius: float, flare_radius: float, mode: str, frequency: float) -> str | None:
    if feeds.wavenumber(frequency) * flare_radius > LARGEST_LIP * (1 + 1e-9):
        return f"the lip is too large for this method: k × flare_radius is over {LARGEST_LIP:g}"
    return feeds.cutoff_caveat(radius, mode, frequency)


@solver(
    MODEL,
    "hfk",
    quantity="realized gain",
    validity=(
        f"For θ ≤ 90°, k × flare_radius ≤ {LARGEST_LIP:g}, and 4 % or more above cut-off. It sees neither "
        "lip nor wall and does not conserve power. Against full wave on the paper's thin guides, with each "
        "cut normalised: up to 4.9 dB (TE01), 5.8 dB (TM01) and 9.3 dB (TE11; 5.0 dB to 67.5°); peak gain "
        "up to 2.5 dB low. Over its whole range the main beam of these modes is about 5.5 dB off at worst. "
        "The rim converts higher modes into lower ones, which it leaves out: its nulls, such as TM11's on "
        "the axis, can lie where the true pattern is strong."
    ),
    outputs=feeds.FIELDS,
    batch="frequency",
    valid=feeds.forward,
    caveat=_hfk_caveat,
    max_size=250,
    cost=5e-5,
)
def hfk(radius: float, mode: str, frequency: NDArray, theta: NDArray, phi: NDArray) -> dict[str, Any]:
    """Huygens-Fresnel-Kirchhoff: the incident mode radiates from the open end, in closed form."""
    from patterndb.physics.revolution.apertures import open_end

    incident = feeds.mode_named(mode)
    cuts = open_end(incident, feeds.wavenumber(np.ravel(frequency)) * radius, theta.ravel())
    return feeds.pattern(incident, cuts, phi)


def _check_hybrid(radius: float, flare_radius: float, frequency: float) -> None:
    for name, value in (("radius", radius), ("flare_radius", flare_radius)):
        if flare_radius and (size := feeds.wavenumber(frequency) * value) > _HYBRID_LIMITS[name]:
            raise NotApplicable(
                f"k × {name} is over the {_HYBRID_LIMITS[name]:g} that the hybrid methods are limited to",
                f"it is {size:.4g}. Use mom, or check the units: a bare number is in m or Hz.",
            )


def _hybrid_caveat(radius: float, flare_radius: float, mode: str, frequency: float) -> str | None:
    k = feeds.wavenumber(frequency)
    if flare_radius and mode not in _HYBRID_MODES:
        return f"the hybrid methods are established only for {', '.join(_HYBRID_MODES)}"
    if flare_radius and k * radius > WIDEST_GUIDE * (1 + 1e-9):
        return f"the guide is too wide for this method: k × radius is over {WIDEST_GUIDE:g}"
    if 0 < k * flare_radius < SMALLEST_LIP * (1 - 1e-9):
        return f"the lip is too small for this method: k × flare_radius is under {SMALLEST_LIP:g}"
    return _hfk_caveat(radius, flare_radius, mode, frequency)


def _add_hybrid(name: str, summary: str, measured_error: str) -> None:
    @solver(
        MODEL,
        name,
        quantity="realized gain",
        summary=summary,
        validity=(
            f"For {', '.join(_HYBRID_MODES)}; θ ≤ 90°; k × radius ≤ {WIDEST_GUIDE:g}; "
            f"{SMALLEST_LIP:g} ≤ k × flare_radius ≤ {LARGEST_LIP:g}; and 4 % or more above cut-off. "
            "With no lip it is hfk. The paper's claim of 2 dB holds only in part. Against full wave on its "
            f"thin guides, with each cut normalised: up to {measured_error}. Over its whole range the "
            "main beam is up to 5.6 dB off."
        ),
        outputs=feeds.FIELDS,
        valid=feeds.forward,
        check=_check_hybrid,
        caveat=_hybrid_caveat,
        max_size=250,
        cost=0.1,
    )
    def method(
        radius: float, flare_radius: float, mode: str, frequency: float, theta: NDArray, phi: NDArray
    ) -> dict[str, Any]:
        from patterndb.physics.revolution.apertures import open_end
        from patterndb.physics.revolution.hybrid import lip_field

        incident, k = feeds.mode_named(mode), feeds.wavenumber(frequency)
        cuts = np.array(open_end(incident, k * radius, theta.ravel()), dtype=complex)
        if k * flare_radius >= _UNRESOLVED_LIP:
            cuts += lip_field(incident, k * radius, k * flare_radius, theta.ravel(), name == "hybrid_flat")
        return feeds.pattern(incident, tuple(cuts), phi)


_add_hybrid(
    "hybrid",
    "hfk plus the current that it induces on the lip, taken as locally a straight cylinder.",
    "3.0 dB (TE01), 3.0 dB (TM01) and 5.8 dB (TE11; 2.7 dB to 67.5°)",
)
_add_hybrid(
    "hybrid_flat",
    "The hybrid method with the lip's current radiating from the plane z = 0.",
    "2.0 dB (TE01), 3.6 dB (TM01) and 5.3 dB (TE11; 1.5 dB to 67.5°)",
)
add_mom(MODEL, profile_of)
add_fem(MODEL, profile_of)
