"""Quadrature rules for the integral round a ring, tabulated by how near and how large the rings are.

With R^2 = d^2 + 4 rho rho' sin^2(psi / 2), the integrand is singular at psi = j alpha, where
alpha = 2 asinh(d / (2 sqrt(rho rho'))), and its phase turns by at most min(rho, rho') a radian.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.numerics import gauss_panels

NEARNESS_COUNT = 24  # row i serves alpha >= FARTHEST / 2^i; the last serves all that is nearer too
FARTHEST = 4.0
RATE_STEP = 1.3  # column i serves phase rates up to RATE_STEP^i


class RingRules(NamedTuple):
    """Rule (i, j) is `terms[spans[i, j, 0] : spans[i, j, 1]]`.

    A term is 4 sin^2(psi / 2), then the weights of cos(m psi), cos(psi) cos(m psi) and sin(psi) sin(m psi)
    over the whole ring, divided by 4 pi.
    """

    spans: NDArray[np.int64]
    terms: NDArray[np.float64]


def ring_rules(order: int, largest_rho: float, decay: float) -> RingRules:
    """Rules for one azimuthal order, with an error of about exp(-decay)."""
    columns = math.ceil(math.log(max(largest_rho, 1.0)) / math.log(RATE_STEP)) + 1
    return _table(order, -(-columns // 8) * 8, decay)


@lru_cache(maxsize=32)
def _table(order: int, columns: int, decay: float) -> RingRules:
    rules = [
        _rule(FARTHEST / 2**row, RATE_STEP**column, order, decay)
        for row in range(NEARNESS_COUNT)
        for column in range(columns)
    ]
    ends = np.cumsum([0] + [psi.size for psi, _ in rules])
    psi, weight = np.concatenate(rules, axis=1)
    even, odd = np.cos(order * psi) * weight / math.tau, np.sin(order * psi) * weight / math.tau
    terms = np.column_stack([4 * np.sin(psi / 2) ** 2, even, even * np.cos(psi), odd * np.sin(psi)])
    return RingRules(np.column_stack([ends[:-1], ends[1:]]).reshape(NEARNESS_COUNT, columns, 2), terms)


def _rule(alpha: float, rate: float, order: int, decay: float) -> tuple[NDArray, NDArray]:
    """Nodes and weights over 0..pi: even steps, or a rule that crowds towards 0 if that is shorter."""
    harmonics = rate + order + 1
    even_count = math.ceil((harmonics + max(decay / alpha, 0.4 * decay * rate ** (1 / 3)) + 1) / 2)
    knee = min(1.0, 3 / harmonics)
    reach = math.asinh(knee / alpha)
    inner_count = math.ceil(decay * (0.3 + 0.14 * reach))
    outer_count = math.ceil(0.75 * harmonics + decay * (0.25 + 0.15 * math.sqrt(math.pi / knee)))
    if even_count <= inner_count + outer_count:
        step = math.pi / even_count
        return step * (np.arange(even_count) + 0.5), np.full(even_count, step)
    t, inner = gauss_panels([0, reach], inner_count)
    psi, outer = gauss_panels([knee, math.pi], outer_count)
    return np.concatenate([alpha * np.sinh(t), psi]), np.concatenate([alpha * np.cosh(t) * inner, outer])
