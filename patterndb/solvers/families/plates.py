"""What the flat acoustic plates share: their illumination, their checks and the wording of their methods."""

import math
from typing import TYPE_CHECKING, Any

from patterndb.core.errors import NotApplicable
from patterndb.solvers.spec import DesignPoint, Modes, NamedHook, parameter

if TYPE_CHECKING:
    from patterndb.physics.edges.plates import Wave

BOUNDARIES = Modes(("soft", "hard"))
SOUND_SPEED = NamedHook(lambda sound_speed: sound_speed)
_GRAZING = 0.01  # degrees from the plate
_SHALLOW = 15.0

_SUMMARIES = {
    "po": "Physical optics: the currents of an infinite plane on the lit side.",
    "ptd": "Physical optics and the fringe waves of the rim (physical theory of diffraction).",
}


class Plate(DesignPoint):
    incidence_theta: float = parameter("deg", "Angle from +z to where the wave comes from", 0.0, sign="any")
    incidence_phi: float = parameter("deg", "Azimuth that the wave comes from", 0.0, sign="any")
    sound_speed: float = parameter("m/s", "Speed of sound", 343.0)


def check_incidence(plate: Plate) -> None:
    """Refuse a wave that runs along the plate."""
    if not 0 <= plate.incidence_theta <= 180:
        raise NotApplicable(
            "incidence angle out of range",
            f"incidence_theta is {plate.incidence_theta:g}; keep it within 0 to 180.",
        )
    if abs(plate.incidence_theta - 90) < _GRAZING:
        raise NotApplicable(
            "grazing incidence", "the wave runs along the plate; move incidence_theta away from 90."
        )


def asymptotic_caveat(width: float, plate: Plate) -> str | None:
    """Why a high-frequency method does not hold for a plate of this mean width, if it does not."""
    elevation = abs(90 - plate.incidence_theta)
    if elevation < _SHALLOW:
        return f"the wave arrives within {_SHALLOW:g}° of the plate, where its edges shadow each other"
    if width * math.sin(math.radians(elevation)) < plate.sound_speed / plate.frequency:
        return "seen from the source, the plate is narrower than a wavelength"
    return None


def declaration(method: str, measured_error: str) -> dict[str, Any]:
    """The keywords of `add_method` that do not depend on the plate's shape."""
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


def incident_wave(plate: Plate) -> "Wave":
    """The kernel's description of the wave."""
    from patterndb.physics.edges.plates import Wave

    k = 2 * math.pi * plate.frequency / plate.sound_speed
    return Wave(k, plate.incidence_theta, plate.incidence_phi, hard=plate.mode == "hard")
