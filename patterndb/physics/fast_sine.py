"""A sine and cosine for compiled loops. It lies apart from `numerics`, whose users need not load Numba."""

import math

import numpy as np

from patterndb.physics.compiling import compiled

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8))


@compiled
def cosine_and_sine(x: float) -> tuple[float, float]:
    """To 2e-9, by series in the half angle: unlike the library's functions, these vectorise."""
    y = 0.5 * x - math.pi * np.rint(x * (0.5 / math.pi))
    t, s, c = y * y, _SINE, _COSINE
    sine = y * (s[0] + t * (s[1] + t * (s[2] + t * (s[3] + t * (s[4] + t * (s[5] + t * s[6]))))))
    cosine = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * (c[5] + t * (c[6] + t * c[7]))))))
    return 1 - 2 * sine * sine, 2 * sine * cosine
