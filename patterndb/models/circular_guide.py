"""An open circular waveguide whose lip flares in a quarter circle."""

from functools import lru_cache
from typing import Any

import numpy as np

from patterndb.core.constants import wavenumber
from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.profile import Profile, flared_guide
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.registry import add_method
from patterndb.solvers.spec import NamedHook, parameter, parameters_of

# Radii times k. The first three bound the range in which the errors were measured.
SMALLEST_LIP, LARGEST_LIP, WIDEST_GUIDE = 0.02, 1.5, 12.0
_UNRESOLVED_LIP = 1e-3
_HYBRID_LIMITS = {"flare_radius": 20.0, "radius": 40.0}
_HYBRID_MODES = ("TE11", "TM01", "TE01")


class Guide(feeds.Feed):
    flare_radius: float = parameter("m", "Radius of the lip's quarter circle", 0.0, sign="non-negative")
    length: float = feeds.LENGTH
    wall_thickness: float = parameter("m", "Thickness of the wall", 0.0, sign="non-negative")


@lru_cache(maxsize=64)
def profile_of(radius: float, flare_radius: float, length: float, wall_thickness: float) -> Profile:
    """The wall in m; the lip starts at z = 0."""
    return flared_guide(radius, flare_radius, length, wall_thickness)


def _size(guide: Guide) -> float:
    diameter = 2 * (guide.radius + max(guide.flare_radius, guide.wall_thickness))
    return max(guide.length + guide.flare_radius, diameter)


_wall = NamedHook(profile_of)

MODEL = feeds.round_model(
    name="circular_guide",
    summary="An open circular waveguide, with or without a rounded lip.",
    parameters=parameters_of(feeds.Feed, Guide),
    size=_size,
    aperture_size=lambda guide: 2 * (guide.radius + guide.flare_radius),
    aperture_z=NamedHook(lambda flare_radius: flare_radius),
    outline=lambda guide: feeds.section(_wall(guide)),
)


def _hfk_caveat(guide: Guide) -> str | None:
    if wavenumber(guide.frequency) * guide.flare_radius > LARGEST_LIP * (1 + 1e-9):
        return f"the lip is too large for this method: k × flare_radius is over {LARGEST_LIP:g}"
    return feeds.cutoff_caveat(guide.radius, guide.mode, guide.frequency)


@add_method(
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
    valid=feeds.FORWARD,
    caveat=_hfk_caveat,
    max_size=250,
    cost=lambda _: 5e-5,
)
def hfk(guide: Guide) -> dict[str, Any]:
    """Huygens-Fresnel-Kirchhoff: the incident mode radiates from the open end, in closed form."""
    from patterndb.physics.revolution.apertures import open_end

    incident = feeds.mode_named(guide.mode)
    cuts = open_end(incident, wavenumber(np.ravel(guide.frequency)) * guide.radius, guide.theta.ravel())
    return feeds.pattern(incident, cuts, guide.phi)


def _check_hybrid(guide: Guide) -> None:
    for name, value in (("radius", guide.radius), ("flare_radius", guide.flare_radius)):
        if guide.flare_radius and (size := wavenumber(guide.frequency) * value) > _HYBRID_LIMITS[name]:
            raise NotApplicable(
                f"k × {name} is over the {_HYBRID_LIMITS[name]:g} that the hybrid methods are limited to",
                f"it is {size:.4g}. Use mom, or check the units: a bare number is in m or Hz.",
            )


def _hybrid_caveat(guide: Guide) -> str | None:
    k = wavenumber(guide.frequency)
    if guide.flare_radius and guide.mode not in _HYBRID_MODES:
        return f"the hybrid methods are established only for {', '.join(_HYBRID_MODES)}"
    if guide.flare_radius and k * guide.radius > WIDEST_GUIDE * (1 + 1e-9):
        return f"the guide is too wide for this method: k × radius is over {WIDEST_GUIDE:g}"
    if 0 < k * guide.flare_radius < SMALLEST_LIP * (1 - 1e-9):
        return f"the lip is too small for this method: k × flare_radius is under {SMALLEST_LIP:g}"
    return _hfk_caveat(guide)


def _add_hybrid(name: str, summary: str, measured_error: str) -> None:
    @add_method(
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
        valid=feeds.FORWARD,
        check=_check_hybrid,
        caveat=_hybrid_caveat,
        max_size=250,
        cost=lambda _: 0.1,
    )
    def method(guide: Guide) -> dict[str, Any]:
        from patterndb.physics.revolution.apertures import open_end
        from patterndb.physics.revolution.hybrid import lip_field

        incident, k = feeds.mode_named(guide.mode), wavenumber(guide.frequency)
        radius, lip, theta = k * guide.radius, k * guide.flare_radius, guide.theta.ravel()
        cuts = np.array(open_end(incident, radius, theta), dtype=complex)
        if lip >= _UNRESOLVED_LIP:
            cuts += lip_field(incident, radius, lip, theta, name == "hybrid_flat")
        return feeds.pattern(incident, tuple(cuts), guide.phi)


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
add_mom(MODEL, _wall)
add_fem(MODEL, _wall)
