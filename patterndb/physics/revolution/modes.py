"""The TE and TM modes of a circular guide: names, cut-offs and transverse fields.

Lengths are multiplied by k and the impedance of free space is 1. For m >= 1, E_rho carries sin(m phi)
and E_phi carries cos(m phi); these factors are left out. SciPy is imported late, so names parse quickly.
"""

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterndb.core.errors import InputError

_NAME = re.compile(r"(TE|TM|H|E)_?(?:([0-9])([0-9])|([0-9]{1,2})[_,]([0-9]{1,2}))")
_FAMILIES = {"TE": "TE", "H": "TE", "TM": "TM", "E": "TM"}


class CircularMode(NamedTuple):
    """A mode: its family ("TE" or "TM"), azimuthal order m >= 0 and radial order n >= 1."""

    family: str
    m: int
    n: int

    @property
    def name(self) -> str:
        """`TE11`; an underscore parts the indices when one has two digits, as in `TE1_12`."""
        return f"{self.family}{self.m}{'_' if max(self.m, self.n) > 9 else ''}{self.n}"

    @property
    def is_te(self) -> bool:
        return self.family == "TE"

    @property
    def root(self) -> float:
        """Radius times k at cut-off: the n-th positive zero of J_m' (TE) or J_m (TM)."""
        return _root(self)


def canonical_name(text: str) -> str | None:
    """The usual name of a mode (`h11` gives `TE11`), or None. `TE112` is ambiguous, so it is None."""
    mode = _parse(text)
    return mode.name if mode else None


def parse_mode(text: str) -> CircularMode:
    """The mode of this name; raises InputError if there is none."""
    mode = _parse(text)
    if mode is None:
        raise InputError(
            f"'{text}' is not a mode of a circular guide. Write TEmn or TMmn with n >= 1, "
            "as in TE11 or TM01, or TE1_12 where an index has two digits."
        )
    return mode


def _parse(text: str) -> CircularMode | None:
    match = _NAME.fullmatch(str(text).strip().upper())
    if match is None:
        return None
    m, n = (int(index) for index in match.groups()[1:] if index is not None)
    return CircularMode(_FAMILIES[match[1]], m, n) if n >= 1 else None


def roots(family: str, m: int, count: int) -> NDArray[np.float64]:
    """The first `count` cut-off values of radius times k in one family, shape (count,), read-only."""
    return _root_table(family, m, 1 << max(3, (count - 1).bit_length()))[:count]


@cache
def _root(mode: CircularMode) -> float:
    return float(roots(mode.family, mode.m, mode.n)[-1])


@cache
def _root_table(family: str, m: int, count: int) -> NDArray[np.float64]:
    from scipy import special

    # TE0n takes the zeros of J_1, so that it equals TM1n to the last bit.
    table = (
        special.jnp_zeros(m, count) if family == "TE" and m else special.jn_zeros(m + (family == "TE"), count)
    )
    table.flags.writeable = False
    return table


def coupled_modes(mode: CircularMode, largest_root: float) -> tuple[CircularMode, ...]:
    """The modes into which a body of revolution scatters `mode`, up to a root, in order of cut-off.

    They share its azimuthal order; for order 0, its family too.
    """
    found = []
    for family in ("TE", "TM") if mode.m else (mode.family,):
        table = roots(family, mode.m, int(largest_root / math.pi) + 2)
        found += [
            (root, CircularMode(family, mode.m, n)) for n, root in enumerate(table, 1) if root <= largest_root
        ]
    return tuple(other for _, other in sorted(found))


def propagation_constants(mode_roots: ArrayLike, radius: ArrayLike) -> NDArray[np.complex128]:
    """beta / k for a radius times k: positive above cut-off, -j|beta| below. The arguments broadcast."""
    ratio = np.asarray(mode_roots) / np.asarray(radius)
    square = (1 - ratio) * (1 + ratio)
    return np.sqrt(np.abs(square)) * np.where(square >= 0, 1, -1j)


def admittance(mode: CircularMode, radius: float) -> complex:
    """Wave admittance Y over that of free space, for a radius times k. For TM it is infinite at cut-off."""
    beta = complex(propagation_constants(mode.root, radius))
    if mode.is_te:
        return beta
    return 1 / beta if beta else complex(math.inf)


def azimuthal_weight(m: int) -> float:
    """The integral of sin^2 or cos^2 of m phi over a turn; 2 pi for order 0, which has no such factor."""
    return math.pi if m else 2 * math.pi


def unit_power_amplitude(mode: CircularMode, radius: float) -> float:
    """The factor on `transverse_fields` that makes a propagating mode carry 1 W, for a radius times k."""
    return math.sqrt(2 / (azimuthal_weight(mode.m) * admittance(mode, radius).real))


def transverse_fields(
    modes: Sequence[CircularMode], radius: float, rho: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """(e_rho, e_phi), each of shape (len(modes), *rho.shape), with the integral of |e|^2 rho d(rho) = 1.

    `radius` and `rho` share any unit. Beside the axis e_rho is positive (e_phi for TE0n).
    """
    from patterndb.physics.revolution.rings import bessel_triple

    rho = np.asarray(rho, dtype=float)
    fields = np.zeros((2, len(modes), *rho.shape))
    for order in {mode.m for mode in modes}:
        rows = [i for i, mode in enumerate(modes) if mode.m == order]
        columns = np.array([(modes[i].root, field_scale(modes[i]), modes[i].is_te) for i in rows]).T
        root, scale, is_te = columns.reshape(3, -1, *[1] * rho.ndim)
        lower, _, upper = bessel_triple(order, root * rho / radius)
        slope, quotient = (lower - upper) / 2, (lower + upper) / 2  # J_m' and m J_m / u
        fields[:, rows] = np.where(is_te, [quotient, slope], [slope, quotient]) * scale / radius
    return fields[0], fields[1]


@cache
def field_scale(mode: CircularMode) -> float:
    """A in e = (A / radius) (m J_m / u, J_m') for TE, and (A / radius) (J_m', m J_m / u) for TM."""
    from scipy import special

    m, root = mode.m, mode.root
    rim = special.jv(m, root) * math.sqrt(1 - (m / root) ** 2) if mode.is_te else special.jv(m + 1, root)
    return float((1 if m else -1) * math.sqrt(2) / abs(rim))  # J_0' is negative beside the axis
