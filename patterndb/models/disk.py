"""Scattering of sound by a thin soft or hard disk."""

import numpy as np
from numpy.typing import NDArray

from patterndb.solvers.decorator import solver
from patterndb.solvers.families import plates
from patterndb.solvers.spec import Model, Outline, Parameter


def _outline(radius: float) -> list[Outline]:
    turn = np.linspace(0, 2 * np.pi, 121)
    rim = radius * np.column_stack([np.cos(turn), np.sin(turn)])
    return [Outline("The plate, from +z", "x", "y", [rim], solid=True)]


MODEL = Model(
    name="disk",
    summary="A plane sound wave scattered by a thin disk in z = 0.",
    parameters=(Parameter("radius", "m", "Radius of the disk"), *plates.ILLUMINATION),
    modes=plates.BOUNDARIES,
    check=plates.check_incidence,
    size=lambda radius: 2 * radius,
    wave_speed=lambda sound_speed: sound_speed,
    outline=_outline,
)


def _caveat(radius: float, incidence_theta: float, sound_speed: float, frequency: float) -> str | None:
    return plates.asymptotic_caveat(2 * radius, incidence_theta, sound_speed / frequency)


def _register(name: str, measured_error: str) -> None:
    fringe = name == "ptd"

    def cost(radius: float, sound_speed: float, frequency: float) -> float:
        return 0.005 + fringe * 1e-3 * (4 + 2 * radius * frequency / sound_speed) ** 2.5

    @solver(MODEL, **plates.declaration(name, measured_error), caveat=_caveat, cost=cost)
    def method(
        radius: float,
        incidence_theta: float,
        incidence_phi: float,
        sound_speed: float,
        mode: str,
        frequency: float,
        theta: NDArray,
        phi: NDArray,
    ) -> dict[str, NDArray]:
        from patterndb.physics.edges.plates import disk_amplitude

        wave = plates.incident_wave(frequency, sound_speed, incidence_theta, incidence_phi, mode)
        return {"amplitude": disk_amplitude(radius, wave, theta, phi, fringe)}


_INCIDENCE = ", for incidence at 0° and 45°"
_register("po", f"20 to 37 % soft and 30 to 45 % hard at ka = 5; 7 to 13 % and 8 to 15 % at 15{_INCIDENCE}")
_register(
    "ptd", f"1.3 to 4.1 % soft and 12 to 22 % hard at ka = 5; at most 0.45 % and 3.7 % at 15{_INCIDENCE}"
)
