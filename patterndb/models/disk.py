"""Scattering of sound by a thin soft or hard disk."""

import numpy as np
from numpy.typing import NDArray

from patterndb.solvers.families import plates
from patterndb.solvers.registry import add_method
from patterndb.solvers.spec import Model, Outline, parameter, parameters_of


class Disk(plates.Plate):
    radius: float = parameter("m", "Radius of the disk")


def _outline(disk: Disk) -> list[Outline]:
    turn = np.linspace(0, 2 * np.pi, 121)
    rim = disk.radius * np.column_stack([np.cos(turn), np.sin(turn)])
    return [Outline("The plate, from +z", "x", "y", [rim], solid=True)]


MODEL = Model(
    name="disk",
    summary="A plane sound wave scattered by a thin disk in z = 0.",
    parameters=parameters_of(Disk, plates.Plate),
    modes=plates.BOUNDARIES,
    check=plates.check_incidence,
    size=lambda disk: 2 * disk.radius,
    wave_speed=plates.SOUND_SPEED,
    outline=_outline,
)


def _caveat(disk: Disk) -> str | None:
    return plates.asymptotic_caveat(2 * disk.radius, disk)


def _register(name: str, measured_error: str) -> None:
    fringe = name == "ptd"

    def cost(disk: Disk) -> float:
        wavelengths = 2 * disk.radius * disk.frequency / disk.sound_speed
        return 0.005 + 1e-3 * (4 + wavelengths) ** 2.5 if fringe else 0.005

    @add_method(MODEL, **plates.declaration(name, measured_error), caveat=_caveat, cost=cost)
    def method(disk: Disk) -> dict[str, NDArray]:
        from patterndb.physics.edges.plates import disk_amplitude

        wave = plates.incident_wave(disk)
        return {"amplitude": disk_amplitude(disk.radius, wave, disk.theta, disk.phi, fringe)}


_INCIDENCE = ", for incidence at 0° and 45°"
_register("po", f"20 to 37 % soft and 30 to 45 % hard at ka = 5; 7 to 13 % and 8 to 15 % at 15{_INCIDENCE}")
_register(
    "ptd", f"1.3 to 4.1 % soft and 12 to 22 % hard at ka = 5; at most 0.45 % and 3.7 % at 15{_INCIDENCE}"
)
