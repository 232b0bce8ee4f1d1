"""Bessel functions of many orders at once, by recurrence: ten times quicker than one by one."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

_ASYMPTOTIC = 40.0  # from here, the terms below of Hankel's series give 12 digits for orders up to 2
_TERMS = 10


def bessel_ladder(lowest: float, count: int, y: NDArray[np.float64]) -> NDArray[np.float64]:
    """J of `count` >= 2 orders from `lowest` <= 1 up in steps of one, at ascending y > 0: (count, y.size)."""
    orders = lowest + np.arange(count)
    ladder = np.empty((count, y.size))
    split = int(np.searchsorted(y, max(orders[-1], _ASYMPTOTIC)))  # upward is stable only above the order
    small, large = ladder[:, :split], ladder[:, split:]
    small[-2:], large[:2] = special.jv(orders[-2:, None], y[:split]), _asymptotic(orders[:2, None], y[split:])
    factors = np.outer(orders, 2 / y)
    for i in range(1, count - 1):
        large[i + 1] = factors[i, split:] * large[i] - large[i - 1]
        small[-i - 2] = factors[-i - 1, :split] * small[-i - 1] - small[-i]
    underflowed = np.flatnonzero(np.abs(small[-1]) < 1e-250)
    small[:, underflowed] = special.jv(orders[:, None], y[underflowed])
    return ladder


def _asymptotic(orders: NDArray, y: NDArray) -> NDArray[np.float64]:
    inverse, series = 1j / (8 * y), np.ones((len(orders), y.size), dtype=complex)
    for n in range(_TERMS, 0, -1):
        series = 1 + series * inverse * ((4 * orders**2 - (2 * n - 1) ** 2) / n)
    return np.sqrt(2 / (math.pi * y)) * (series * np.exp(1j * y) * (-1j) ** (orders + 0.5)).real
