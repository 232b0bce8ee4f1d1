"""The overlap of the modes of two coaxial guides, in closed form. It does not depend on frequency."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.revolution.modes import roots
from patterndb.physics.revolution.rings import bessel_triple

_SAME_WAVENUMBER = 1e-8


class ModeTable(NamedTuple):
    """Modes of one azimuthal order as arrays, each of shape (modes,)."""

    order: int
    roots: NDArray[np.float64]
    is_te: NDArray[np.bool_]
    scales: NDArray[np.float64]  # see `field_scale`
    rims: NDArray[np.float64]  # J_m (TE) or -J_m' (TM) at the wall

    def first(self, count: int) -> "ModeTable":
        return ModeTable(
            self.order, self.roots[:count], self.is_te[:count], self.scales[:count], self.rims[:count]
        )

    def count_below(self, root: float) -> int:
        return int(np.searchsorted(self.roots, root, side="right"))


def mode_table(order: int, families: frozenset[str], largest_root: float) -> ModeTable:
    """The modes of some families in order of cut-off, up to a root or further."""
    return _mode_table(order, families, 1 << int(largest_root / math.pi + 8).bit_length())


@lru_cache(maxsize=32)
def _mode_table(order: int, families: frozenset[str], count: int) -> ModeTable:
    root = np.concatenate([roots(family, order, count) for family in sorted(families)])
    ranks = np.argsort(root, kind="stable")
    root, is_te = root[ranks], np.repeat([family == "TE" for family in sorted(families)], count)[ranks]
    lower, same, upper = bessel_triple(order, root)
    rims = np.where(is_te, same, (upper - lower) / 2)
    scales = (1 if order else -1) * np.sqrt(2 / (1 - is_te * (order / root) ** 2)) / np.abs(rims)
    return ModeTable(order, root, is_te, scales, rims)


def overlaps(wide: ModeTable, narrow: ModeTable, ratio: float) -> NDArray[np.float64]:
    """The integral of e_wide . e_narrow over the narrow guide, shape (wide modes, narrow modes).

    `ratio` is the narrow radius over the wide one. By Lommel's integral, only values at the wall remain.
    """
    x, root = ratio * wide.roots[:, None], narrow.roots
    lower, same, upper = bessel_triple(wide.order, x)
    wide_te, alike = wide.is_te[:, None], wide.is_te[:, None] == narrow.is_te
    resonant = alike & (np.abs(root - x) < _SAME_WAVENUMBER * root)
    within = np.where(wide_te, root * (lower - upper) / 2, x * same) / np.where(
        resonant | ~alike, 1, root**2 - x**2
    )
    across = np.where(wide_te, 0, wide.order * same / x) / root
    integrals = np.where(resonant, 1 / narrow.scales**2, np.where(alike, within, across) * narrow.rims)
    return ratio * wide.scales[:, None] * narrow.scales * integrals
