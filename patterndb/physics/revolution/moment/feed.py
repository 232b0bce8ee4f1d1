"""The modes of a matched feed, and what a solution says of them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterndb.physics.revolution.modes import (
    CircularMode,
    azimuthal_weight,
    coupled_modes,
    propagation_constants,
)
from patterndb.physics.revolution.moment.far_field import FarField
from patterndb.physics.revolution.moment.levels import Level

_SLOWEST = 1e-7  # |beta| / k; the error of rounding up to it is of the same size
_TOO_FAINT = "so little power gets out that the pattern may be numerical noise; raise the accuracy"


class Solution(NamedTuple):
    """What 1 W incident in one mode gives. Phases refer to z = 0."""

    field: FarField
    s11: complex
    reflected_power: float
    caveat: str | None = None

    @property
    def power_balance(self) -> float:
        return self.field.power + self.reflected_power - 1


def by_order(
    modes: Sequence[CircularMode], solve: Callable[[list[CircularMode]], list[Solution]]
) -> list[Solution]:
    """A solution for each mode, from one call for each azimuthal order."""
    solutions: dict[CircularMode, Solution] = {}
    for order in {mode.m for mode in modes}:
        group = sorted({mode for mode in modes if mode.m == order})
        solutions.update(zip(group, solve(group), strict=True))
    return [solutions[mode] for mode in modes]


def modes_below(incident: Sequence[CircularMode], largest_root: float) -> list[CircularMode]:
    """All modes that the incident ones couple to, up to a root, in order of cut-off."""
    found = {other for mode in incident for other in coupled_modes(mode, max(largest_root, mode.root))}
    return sorted(found, key=lambda mode: (mode.root, mode))


class Feed:
    """The modes of a matched guide at a plane z, with 1 W arriving in each incident mode in turn.

    `admittance` has shape (modes,) and is kept finite at a cut-off; the voltages `arriving` have shape
    (modes, incident modes).
    """

    def __init__(
        self, roots: ArrayLike, is_te: ArrayLike, radius: float, z: float, incident: Sequence[CircularMode]
    ) -> None:
        beta = propagation_constants(roots, radius)
        beta[np.abs(beta) < _SLOWEST] = -1j * _SLOWEST
        rows = np.searchsorted(np.asarray(roots), [mode.root - 1e-9 for mode in incident])
        beta[rows] = np.abs(beta[rows])
        self.admittance = np.where(is_te, beta, 1 / beta)
        self._fed, self._delay = (rows, np.arange(len(rows))), np.exp(-1j * beta[rows] * z)
        self._unit_wave = math.sqrt(2 / azimuthal_weight(incident[0].m))
        self.arriving = np.zeros((beta.size, len(rows)), dtype=complex)
        self.arriving[self._fed] = self._unit_wave * self._delay / np.sqrt(self.admittance[rows])

    def solutions(self, leaving: NDArray, fields: Sequence[FarField], level: Level) -> list[Solution]:
        """From the voltages of the reflected waves; those of evanescent modes may be left off the end."""
        waves = leaving * np.sqrt(self.admittance.real[: len(leaving), None]) / self._unit_wave
        s11, reflected = (waves[self._fed] * self._delay).tolist(), (np.abs(waves) ** 2).sum(axis=0).tolist()
        caveats = [_TOO_FAINT if field.power < level.faintest else None for field in fields]
        return [Solution(*parts) for parts in zip(fields, s11, reflected, caveats, strict=True)]
