"""Fields over the opening of a step that have its edge's singularity built in.

They are made of f(x) = n! / (2^v Gamma(n + v + 1)) x^u (1 - x^2)^v P_n^(u, v)(1 - 2 x^2), with x = rho / a,
whose Hankel transform of order u is J_(u + v + 2n + 1)(y) / y^(v + 1) by Sonine's integral. The TM family
is the gradient of f with u = m; the TE family has e_rho = e_phi = f with u = m - 1 (for m = 0, e_phi = -f
with u = 1). A dozen of each do the work of hundreds of modes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from patterndb.physics.revolution.matching.bessel import bessel_ladder
from patterndb.physics.revolution.matching.couplings import ModeTable
from patterndb.physics.revolution.moment.port import Port

RIGHT_ANGLE, NO_EDGE = 2 / 3, 1.0  # v: e_phi vanishes as this power of the distance from the rim
_BAND_PHASE = 6.0


class Opening(NamedTuple):
    """`size` fields of each family over a disc."""

    order: int
    families: frozenset[str]
    radius: float
    size: int
    exponent: float

    @property
    def degree(self) -> int:
        """About the highest degree of the fields as polynomials, and the order of their transforms."""
        return self.order + 2 * self.size + 1

    def overlaps(self, modes: ModeTable, radius: float) -> NDArray[np.float64]:
        """With the modes of a guide that is at least as wide, shape (modes, fields)."""
        y = modes.roots * (self.radius / radius)
        ladder = bessel_ladder(self.exponent, self.degree, y)[self.order :]
        ladder *= modes.scales * (self.radius / radius) / y ** (self.exponent + 1)
        blocks = {
            "TE": ladder[:-1:2] if self.order else ladder[2::2] * modes.is_te,
            "TM": ladder[1::2] * (y * ~modes.is_te),
        }
        return np.concatenate([blocks[family] for family in sorted(self.families)]).T

    def fields(self, x: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """e_rho and e_phi times the radius, each (fields, *x.shape), at fractions x of the radius."""
        m, v, n = self.order, self.exponent, np.arange(self.size).reshape(-1, *[1] * x.ndim)
        swirl, difference = _jacobi(n, abs(m - 1), v, x), -_jacobi(n, m + 1, v - 1, x)
        total = _jacobi(n + 1, m - 1, v - 1, x) if m else difference
        blocks = {
            "TE": (swirl, swirl) if m else (0 * swirl, -swirl),
            "TM": ((total + difference) / 2, (total - difference) / 2),
        }
        e_rho, e_phi = np.concatenate([blocks[family] for family in sorted(self.families)], axis=1)
        return e_rho, e_phi

    def port(self, radius: float) -> Port:
        """These fields as the port of the moment method, for the radius times k."""
        phase = self.degree * math.pi / 2  # polynomials oscillate evenly in asin(x)
        count = math.ceil(phase / _BAND_PHASE)
        bands = [(math.sin(math.pi / 2 * (i + 1) / count), phase / count) for i in range(count)]

        def fields(rho: NDArray) -> tuple[NDArray, NDArray]:
            e_rho, e_phi = self.fields(np.minimum(rho / radius, 1))
            return e_rho / radius, e_phi / radius

        return Port(self.order, self.families, fields, bands)


def _jacobi(n: NDArray, u: int, v: float, x: NDArray) -> NDArray[np.float64]:
    scale = np.exp(special.gammaln(n + 1) - special.gammaln(n + v + 1)) / 2**v
    return scale * x**u * (1 - x * x) ** v * special.eval_jacobi(n, u, v, 1 - 2 * x * x)
