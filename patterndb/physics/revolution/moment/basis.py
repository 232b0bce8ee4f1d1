"""The functions in which currents are expanded, and their numbering.

On an element of degree p, T = rho J_t is a polynomial of degree p in u, continuous from one element to the
next, and Q = J_phi ds/du one of degree p - 1. Its functions, in order, are the falling and the rising half
of a hat, then Q_0, T_1, Q_1, ..., where Q_a is a Legendre polynomial over 0..1 and T_a its integral.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.numerics import gauss_panels
from patterndb.physics.revolution.moment.mesh import HIGHEST_DEGREE, Mesh

FUNCTION_COUNT = 2 * HIGHEST_DEGREE + 1
IS_AZIMUTHAL = (np.arange(FUNCTION_COUNT) % 2 == 0) & (np.arange(FUNCTION_COUNT) > 0)


class Numbering(NamedTuple):
    """Entries `starts[e] : starts[e + 1]` say which unknown multiplies which function of element e."""

    starts: NDArray[np.int64]
    functions: NDArray[np.int64]
    unknowns: NDArray[np.int64]

    @property
    def size(self) -> int:
        return int(self.unknowns.max()) + 1

    @property
    def elements(self) -> NDArray[np.int64]:
        """The element of each entry."""
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))

    def of(self, entries: NDArray) -> NDArray:
        """A value for each unknown, from one for each entry."""
        values = np.zeros(self.size, entries.dtype)
        values[self.unknowns] = entries
        return values


def number(mesh: Mesh) -> Numbering:
    """Number the unknowns along the wall, the disc's first. T is 0 on the axis and at a free edge."""
    entries: list[list[tuple[int, int]]] = []
    count = 0
    for e, degree in enumerate(mesh.degrees.tolist()):
        own = [] if e in (0, mesh.wall_count) else [(0, count - 1)]
        functions = [*range(2, 2 * degree + 1), *([] if e == mesh.wall_count - 1 else [1])]
        entries.append(own + [(function, count + i) for i, function in enumerate(functions)])
        count += len(functions)
    if len(entries) > mesh.wall_count:
        entries[mesh.disc_count].append((0, count - 1))  # current from behind flows on past the disc's rim
    functions_and_unknowns = np.array([entry for own in entries for entry in own]).T.copy()
    return Numbering(np.cumsum([0, *map(len, entries)]), *functions_and_unknowns)


@cache
def legendre_terms(order: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Each function in Legendre polynomials: degrees, shape (functions, 4), and factors, (functions, 3).

    Two terms give its value and a third dT/du - m Q, its charge. The fourth column is 1 for Q and 0 for T.
    """
    degrees, factors = [(0, 1, 0, 0), (0, 1, 0, 0)], [(0.5, -0.5, -1.0), (0.5, 0.5, 1.0)]
    for a in range(HIGHEST_DEGREE):
        if a:
            degrees.append((a - 1, a + 1, a, 0))
            factors.append((-0.5 / (2 * a + 1), 0.5 / (2 * a + 1), 1.0))
        degrees.append((a, a, a, 1))
        factors.append((1.0, 0.0, -order))
    return np.array(degrees), np.array(factors)


@cache
def sampled(count: int) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Gauss nodes and weights over 0..1, and every function there, shape (functions, count)."""
    nodes, weights = gauss_panels([0, 1], count)
    legendre = np.polynomial.legendre.legvander(2 * nodes - 1, HIGHEST_DEGREE).T
    degrees, factors = legendre_terms(0)
    return (
        nodes,
        weights,
        factors[:, :1] * legendre[degrees[:, 0]] + factors[:, 1:2] * legendre[degrees[:, 1]],
    )
