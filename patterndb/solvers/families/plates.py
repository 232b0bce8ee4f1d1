"""What the flat acoustic plates share: their illumination, their checks and the wording of their methods."""

import math
from typing import TYPE_CHECKING, Any

from patterndb.core.errors import NotApplicable
from patterndb.solvers.spec import Modes, Parameter

if TYPE_CHECKING:
    from patterndb.physics.edges.plates import Wave

BOUNDARIES = Modes(("soft", "hard"))
ILLUMINATION = (
    Parameter("incidence_theta", "deg", "Angle from +z to where the wave comes from", 0.0, sign="any"),
    Parameter("incidence_phi", "deg", "Azimuth that the wave comes from", 0.0, sign="any"),
    Parameter("sound_speed", "m/s", "Speed of sound", 343.0),
)
_GRAZING = 0.01  # degrees from the plate
_SHALLOW = 15.0

_SUMMARIES = {
    "po": "Physical optics: the currents of an infinite plane on the lit side.",
    "ptd": "Physical optics and the fringe waves of the rim (physical theory of diffraction).",
}


def check_incidence(incidence_theta: float) -> None:
    """Refuse a wave that runs along the plate."""
    if not 0 <= incidence_theta <= 180:
        raise NotApplicable(
            "incidence angle out of range",
            f"incidence_theta is {incidence_theta:g}; keep it within 0 to 180.",
        )
    if abs(incidence_theta - 90) < _GRAZING:
        raise NotApplicable(
            "grazing incidence", "the wave runs along the plate; move incidence_theta away from 90."
        )


def asymptotic_caveat(width: float, incidence_theta: float, wavelength: float) -> str | None:
    """Why a high-frequency method does not hold for a plate of this mean width, if it does not."""
    elevation = abs(90 - incidence_theta)
    if elevation < _SHALLOW:
        return f"the wave arrives within {_SHALLOW:g}° of the plate, where its edges shadow each other"
    if width * math.sin(math.radians(elevation)) < wavelength:
        return "seen from the source, the plate is narrower than a wavelength"
    return None


def declaration(method: str, measured_error: str) -> dict[str, Any]:
    """The keywords of `solver` that do not depend on the plate's shape."""
    return {
        "method": method,
        "quantity": "scattering amplitude",
        "summary": _SUMMARIES[method],
        "validity": (
            "A high-frequency method for plates more than a wavelength wide as the source sees them. "
            "The amplitude is in metres, and the cross-section is 4π times its square. RMS error of the "
            f"complex amplitude over tabulated directions of a Galerkin solution: {measured_error}."
        ),
        "outputs": ("amplitude",),
        "units": {"amplitude": "m"},
        "max_size": 1000,
    }


def incident_wave(frequency: float, sound_speed: float, theta: float, phi: float, mode: str) -> "Wave":
    """The kernel's description of the wave."""
    from patterndb.physics.edges.plates import Wave

    return Wave(2 * math.pi * frequency / sound_speed, theta, phi, hard=mode == "hard")
