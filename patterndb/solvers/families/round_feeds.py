"""What the bodies of revolution share: a circular feed, its modes, and the way from cuts to a pattern."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.constants import wavenumber
from patterndb.core.errors import OutOfBand
from patterndb.physics.revolution.modes import CircularMode, canonical_name, coupled_modes, parse_mode
from patterndb.physics.revolution.profile import Profile
from patterndb.solvers.spec import DesignPoint, Model, Modes, NamedHook, Outline, Parameter, parameter

MODES = Modes(("TE11", "TM01", "TE21", "TE01", "TM11"), canonical_name)
LENGTH = parameter("m", "Length of the straight feed, behind z = 0", "4 * radius")
APERTURE_RADIUS = parameter("m", "Inner radius of the mouth")
#: The half space in front of the mouth.
FORWARD = NamedHook(lambda theta: theta <= 90)
FIELDS = ("e_theta", "e_phi")
PORT_RESULTS = ("s11", "reflected_power", "power_balance")
LARGEST_IMBALANCE = 0.005

#: Methods that ignore reflection hold above this multiple of the cut-off frequency.
CLEAR_OF_CUTOFF = 1.04
_LARGEST_LISTED_ROOT = 100.0  # a feed 32 wavelengths across


class Feed(DesignPoint):
    radius: float = parameter("m", "Inner radius of the feed")


@lru_cache(maxsize=256)
def mode_named(name: str) -> CircularMode:
    return parse_mode(name)


@lru_cache(maxsize=256)
def _cutoff_roots(mode: str) -> tuple[float, ...]:
    own = mode_named(mode)
    return (own.root, *(other.root for other in coupled_modes(own, _LARGEST_LISTED_ROOT) if other != own))


def cutoff(radius: float, mode: str) -> float:
    """The mode's cut-off in Hz, for a radius in m."""
    return _cutoff_roots(mode)[0] / wavenumber(radius)


def cutoffs(radius: float, mode: str) -> list[float]:
    """In Hz: the mode's own cut-off, then those of the modes into which it scatters."""
    return [root / wavenumber(radius) for root in _cutoff_roots(mode)]


def check_propagation(radius: float, mode: str, frequency: float) -> None:
    """Refuse a mode that the feed does not carry."""
    if frequency <= (lowest := cutoff(radius, mode)):
        raise OutOfBand(
            "below cut-off",
            f"in a radius of {radius * 1e3:.6g} mm, {mode} propagates above {lowest / 1e9:.6g} GHz, and the "
            f"frequency is {frequency / 1e9:.6g} GHz.",
            hint="A bare number is in m or Hz.",
        )


def cutoff_caveat(radius: float, mode: str, frequency: float) -> str | None:
    """Why a method that ignores reflection does not hold, if the feed is barely above cut-off."""
    if frequency < CLEAR_OF_CUTOFF * cutoff(radius, mode):
        return "within 4 % of cut-off, where the reflection that this method ignores is strong"
    return None


def round_model(name: str, summary: str, parameters: tuple[Parameter, ...], **hooks: Any) -> Model:
    """A model on a circular feed. Unless `check` and `cutoffs` are given, it must be a `Feed`."""
    shared: dict[str, Any] = {
        "azimuthal_order": NamedHook(lambda mode: mode_named(mode).m),
        "polarization": lambda feed: "y" if mode_named(feed.mode).m == 1 else "none",  # others have a null
        "check": lambda feed: check_propagation(feed.radius, feed.mode, feed.frequency),
        "cutoffs": lambda feed: cutoffs(feed.radius, feed.mode),
    }
    return Model(name, summary, parameters, MODES, **shared | hooks)


def section(profile: Profile) -> list[Outline]:
    """The wall in a plane through the axis."""
    return [Outline("Section through the axis", "z", "ρ", profile.section(), solid=profile.solid)]


def pattern(mode: CircularMode, cuts: Sequence[NDArray], phi: NDArray) -> dict[str, Any]:
    """`e_theta` and `e_phi`, each (..., n, m), from cuts of shape (..., n) and `phi` (1, m) in degrees."""
    from scipy import special

    turned = mode.m * np.ravel(phi)
    factors = (special.sindg(turned), special.cosdg(turned)) if mode.m else (np.ones(turned.size),) * 2
    return {name: _outer(cut, factor) for name, cut, factor in zip(FIELDS, cuts, factors, strict=True)}


def _outer(cut: NDArray, factor: NDArray) -> NDArray[np.complex128]:
    """cut[..., None] * factor, as a real matrix product: broadcasting over a few azimuths is far slower."""
    parts = np.ascontiguousarray(cut, dtype=complex).view(float).reshape(-1, 2)
    spread = np.zeros((2, factor.size, 2))
    spread[0, :, 0] = spread[1, :, 1] = factor
    return (parts @ spread.reshape(2, -1)).view(complex).reshape(*cut.shape, factor.size)


def port_results(solution: Any) -> dict[str, Any]:
    """A full-wave solution's results at the port, with a caveat if its power does not balance."""
    results = {name: getattr(solution, name) for name in PORT_RESULTS}
    if not abs(solution.power_balance) < LARGEST_IMBALANCE:
        results["caveat"] = f"the power balance is off by more than {LARGEST_IMBALANCE}; raise the accuracy"
    return results
