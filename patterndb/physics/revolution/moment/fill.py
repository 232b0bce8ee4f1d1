"""The compiled fill of the reaction matrices.

For a pair of elements it takes the Legendre moments of five complex kernels: four between the T and Q
currents, and one between charges. Every pair of basis functions is a short sum of those moments.
"""

import math

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.compiling import compiled
from patterndb.physics.fast_sine import cosine_and_sine
from patterndb.physics.revolution.moment.basis import Numbering, legendre_terms
from patterndb.physics.revolution.moment.mesh import HIGHEST_DEGREE, Mesh
from patterndb.physics.revolution.moment.pair_rules import MAX_NODES, gauss_table, pair_rule, place, shape_of
from patterndb.physics.revolution.moment.ring_rules import FARTHEST, RATE_STEP, ring_rules

_MAX_OUTER = 3 * MAX_NODES // 2
_MAX_POINTS = _MAX_OUTER * MAX_NODES + 8
_SIMD_WIDTH = 8  # points are taken in multiples of this, so that no loop has a scalar remainder


def add_reactions(
    matrix: NDArray[np.complex128], mesh: Mesh, numbering: Numbering, order: int, decay: float, magnetic: bool
) -> None:
    """Add minus the electric field of each basis function, tested by each: the symmetric impedance matrix.

    If `magnetic`, add instead the field of the disc's functions taken as magnetic currents, tested off the
    disc; `matrix` then has a column for each unknown of the disc.
    """
    largest_rho = float((mesh.shapes[:, 1] + mesh.shapes[:, 3]).max())
    sizes = [(2, _MAX_OUTER), (2, _MAX_POINTS), (4, _MAX_OUTER), (6, _MAX_POINTS), (6, _MAX_POINTS)]
    sizes += [(HIGHEST_DEGREE + 2, 10), (HIGHEST_DEGREE + 1, 10 * (HIGHEST_DEGREE + 1))]
    work = (np.zeros(_MAX_OUTER + 1, np.int64), *(np.empty(size) for size in sizes))
    tables = (gauss_table(), *ring_rules(order, largest_rho, decay), *legendre_terms(order))
    disc_count = mesh.disc_count if magnetic else 0
    _fill(matrix, mesh.shapes, mesh.degrees, tuple(numbering), disc_count, decay, tables, work)


@compiled
def _fill(
    matrix: NDArray,
    shapes: NDArray,
    degrees: NDArray,
    numbering: tuple,
    disc_count: int,
    decay: float,
    tables: tuple,
    work: tuple,
) -> None:
    gauss, spans, terms, term_degrees, term_factors = tables
    ends, outer, inner, tests, sources, rings, _, moments = work
    magnetic = disc_count > 0
    for e in range(disc_count, shapes.shape[0]):
        test = shape_of(shapes, e)
        for f in range(disc_count if magnetic else e + 1):
            source, pair = shape_of(shapes, f), (degrees[e], degrees[f])
            count = pair_rule(
                test, source, pair, 1.5 * decay if magnetic else decay, gauss, outer, inner, ends
            )
            row, column = _locate(test, source, count, outer, inner, ends, tests, sources)
            row, column = min(row, spans.shape[0] - 1), min(column, spans.shape[1] - 1)
            _ring_integrals(
                terms, spans[row, column, 0], spans[row, column, 1], ends[count], magnetic, sources, rings
            )
            _moments(pair, count, magnetic, work)
            _scatter(matrix, e, f, magnetic, numbering, term_degrees, term_factors, moments)


@compiled
def _locate(
    test: tuple,
    source: tuple,
    count: int,
    outer: NDArray,
    inner: NDArray,
    ends: NDArray,
    tests: NDArray,
    sources: NDArray,
) -> tuple[int, int]:
    """Write the places of a rule's nodes, and return the row and column of the ring rule that serves all.

    Rows are z, rho, dz/du, drho/du and, in `sources`, the squared distance in the section and rho rho'.
    """
    nearest, fastest = 1e300, 1.0
    for i in range(count):
        z, rho, tests[2, i], tests[3, i] = place(test, outer[0, i])
        tests[0, i], tests[1, i] = z, rho
        for n in range(ends[i], ends[i + 1]):
            other_z, other_rho, sources[2, n], sources[3, n] = place(source, inner[0, n])
            square, product = (z - other_z) ** 2 + (rho - other_rho) ** 2, rho * other_rho
            sources[0, n], sources[1, n], sources[4, n], sources[5, n] = other_z, other_rho, square, product
            nearest = min(nearest, square / product)
            fastest = max(fastest, product * product / (square + product))
    for n in range(ends[count], ends[count] + _SIMD_WIDTH):
        sources[4, n], sources[5, n] = 1.0, 1.0
    alpha = 2 * math.asinh(0.5 * math.sqrt(nearest)) + 1e-30
    row = max(0, math.ceil(math.log(FARTHEST / alpha) / math.log(2.0)))
    return row, math.ceil(0.5 * math.log(fastest) / math.log(RATE_STEP))


@compiled
def _ring_integrals(
    terms: NDArray, first: int, last: int, count: int, gradient: bool, sources: NDArray, rings: NDArray
) -> None:
    """Integrate G = exp(-jR) / (4 pi R), or G' / R, round the ring with each of the three weights."""
    count = (count + _SIMD_WIDTH - 1) // _SIMD_WIDTH * _SIMD_WIDTH
    for k in range(6):
        for n in range(count):
            rings[k, n] = 0.0
    for term in range(first, last):
        chord, same, plus, minus = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
        for n in range(count):
            distance = math.sqrt(sources[4, n] + chord * sources[5, n])
            inverse = 1 / distance
            cosine, sine = cosine_and_sine(distance)
            real, imag = cosine * inverse, -sine * inverse
            if gradient:
                real, imag = (imag - real * inverse) * inverse, -(real + imag * inverse) * inverse
            rings[0, n] += same * real
            rings[1, n] += same * imag
            rings[2, n] += plus * real
            rings[3, n] += plus * imag
            rings[4, n] += minus * real
            rings[5, n] += minus * imag


@compiled
def _kernels(test: tuple, source: tuple, same: float, plus: float, minus: float, magnetic: bool) -> tuple:
    """The kernels of TT, TQ, QT, QQ and the charges, from the real or imaginary part of ring integrals."""
    z, rho, dz, drho = test
    other_z, other_rho, other_dz, other_drho = source
    if magnetic:
        height = z - other_z
        lever = dz * rho - drho * height
        tq = other_rho * (lever * plus - dz * other_rho * same)
        return (
            other_drho * lever * minus,
            tq,
            -rho * height * other_drho * plus,
            -rho * other_rho * height * minus,
            0.0,
        )
    tt = drho * other_drho * plus + dz * other_dz * same
    return tt, drho * other_rho * minus, rho * other_drho * minus, rho * other_rho * plus, same


@compiled
def _moments(degrees: tuple[int, int], count: int, magnetic: bool, work: tuple) -> None:
    """moments[a, 10 b + 5 part + kernel], for Legendre degrees a of the test and b of the source."""
    ends, outer, inner, tests, sources, rings, partial, moments = work
    width = 10 * (degrees[1] + 1)
    flat = partial.reshape(-1)
    for a in range(degrees[0] + 1):
        for k in range(width):
            moments[a, k] = 0.0
    for i in range(count):
        test = (tests[0, i], tests[1, i], tests[2, i], tests[3, i])
        for k in range(width):
            flat[k] = 0.0
        for n in range(ends[i], ends[i + 1]):
            source = (sources[0, n], sources[1, n], sources[2, n], sources[3, n])
            real = _kernels(test, source, rings[0, n], rings[2, n], rings[4, n], magnetic)
            imag = _kernels(test, source, rings[1, n], rings[3, n], rings[5, n], magnetic)
            x, before, legendre = 2 * inner[0, n] - 1, 0.0, inner[1, n]
            for b in range(degrees[1] + 1):
                for k in range(5):
                    partial[b, k] += legendre * real[k]
                    partial[b, 5 + k] += legendre * imag[k]
                before, legendre = legendre, x * legendre + b / (b + 1) * (x * legendre - before)
        x, before, legendre = 2 * outer[0, i] - 1, 0.0, outer[1, i]
        for a in range(degrees[0] + 1):
            for k in range(width):
                moments[a, k] += legendre * flat[k]
            before, legendre = legendre, x * legendre + a / (a + 1) * (x * legendre - before)


@compiled
def _scatter(
    matrix: NDArray,
    e: int,
    f: int,
    magnetic: bool,
    numbering: tuple,
    degrees: NDArray,
    factors: NDArray,
    moments: NDArray,
) -> None:
    """Add the reactions of the functions of two elements to the matrix."""
    starts, functions, unknowns = numbering
    for test in range(starts[e], starts[e + 1]):
        i, row = functions[test], unknowns[test]
        for source in range(starts[f], starts[f + 1]):
            j, column = functions[source], unknowns[source]
            factor, a, k = -factors[i, 2] * factors[j, 2], degrees[i, 2], 10 * degrees[j, 2] + 4
            real, imag = factor * moments[a, k], factor * moments[a, k + 5]
            for s in range(2):
                for t in range(2):
                    factor, a = factors[i, s] * factors[j, t], degrees[i, s]
                    k = 10 * degrees[j, t] + 2 * degrees[i, 3] + degrees[j, 3]
                    real += factor * moments[a, k]
                    imag += factor * moments[a, k + 5]
            if magnetic:
                matrix[row, column] += complex(real, imag)
            else:
                share = 0.5 if e == f else 1.0
                matrix[row, column] += complex(-share * imag, share * real)
                matrix[column, row] += complex(-share * imag, share * real)
