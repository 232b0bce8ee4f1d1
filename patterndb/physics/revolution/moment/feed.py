"""The modes of a matched feed, and what a solution says of them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterndb.physics.revolution.modes import Mode, coupled_modes, propagation_constants
from patterndb.physics.revolution.moment.far_field import FarField

_SLOWEST = 1e-7  # |beta| / k; the error of rounding up to it is of the same size


class Solution(NamedTuple):
    """What 1 W incident in one mode gives. Phases refer to z = 0."""

    field: FarField
    s11: complex
    reflected_power: float
    caveat: str | None = None

    @property
    def power_balance(self) -> float:
        return self.field.power + self.reflected_power - 1


def by_order(modes: Sequence[Mode], solve: Callable[[list[Mode]], list[Solution]]) -> list[Solution]:
    """A solution for each mode, from one call for each azimuthal order."""
    solutions = {}
    for order in {mode.m for mode in modes}:
        group = sorted({mode for mode in modes if mode.m == order})
        solutions.update(zip(group, solve(group), strict=True))
    return [solutions[mode] for mode in modes]


def modes_below(incident: Sequence[Mode], largest_root: float) -> list[Mode]:
    """All modes that the incident ones couple to, up to a root, in order of cut-off."""
    found = {other for mode in incident for other in coupled_modes(mode, max(largest_root, mode.root))}
    return sorted(found, key=lambda mode: (mode.root, mode))


def waves(roots: ArrayLike, is_te: ArrayLike, radius: ArrayLike) -> tuple[NDArray, NDArray]:
    """beta and the wave admittance of modes, kept finite at cut-off. The arguments broadcast."""
    beta = propagation_constants(roots, radius)
    beta[np.abs(beta) < _SLOWEST] = -1j * _SLOWEST
    return beta, np.where(is_te, beta, 1 / beta)


def unit_wave(order: int) -> float:
    """The power wave, voltage times the root of the admittance, that carries 1 W."""
    return math.sqrt((2 if order else 1) / math.pi)
