"""The compiled loop of `points`: for each point, the weighted sum over its stencil."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from patterndb.lookup.compiled.simd import LANES, weighted_sums
from patterndb.pattern.interpolation.folding import ANGLE_TOLERANCE

COVERED, VALID, STORED = 1, 2, 4  # the bits of a point's flags
_RADIAN = math.pi / 180


class AngleAxis(NamedTuple):
    """The arrays of a `LocalAxis`."""

    nodes: np.ndarray
    samples: np.ndarray
    first: np.ndarray
    last: np.ndarray


class PackedPatterns(NamedTuple):
    """The patterns of the nodes that a batch of cells needs."""

    values: np.ndarray  # float32 (nodes, θ × terms × variables × 2), with LANES spare numbers behind it
    depths: np.ndarray  # (nodes,): the kz to remove along θ
    harmonics: np.ndarray  # the terms: 2m is cos mφ and 2m − 1 is sin mφ; none if they are the nodes of φ
    terms: int
    changes_sign: bool


class CellTable(NamedTuple):
    """A batch of cells, over the axes that can be interpolated."""

    widths: np.ndarray  # (cells, axes); 1 on a node
    below: np.ndarray  # (cells, axes): the place in the stencil of the cell's lower node
    nodes: np.ndarray  # (cells, axes, 4): the stencil's values on each axis
    delays: np.ndarray  # (cells, axes, 2, 4)
    starts: np.ndarray  # (cells,): where each stencil begins in `rows`
    rows: np.ndarray  # of the packed patterns, in C order
    masks: np.ndarray  # (cells,): which of `valid`
    valid: np.ndarray  # (masks, θ, cuts)


class Scratch(NamedTuple):
    """One thread's working arrays."""

    design: np.ndarray
    own: np.ndarray
    along_theta: np.ndarray
    along_phi: np.ndarray
    real: np.ndarray
    imaginary: np.ndarray
    cosines: np.ndarray
    rows: np.ndarray

    @classmethod
    def sized(cls, axes: int, terms: int, theta: np.ndarray) -> "Scratch":
        weights = np.empty(4**axes, np.complex64), np.empty(4), np.empty(4), np.empty(max(terms, 4))
        sums = np.empty((2, 16 * max(terms, 4) + LANES), np.float32)
        return cls(*weights, sums[0], sums[1], np.cos(np.radians(theta)), np.empty(4**axes, np.intp))


def _compiled(function: Callable) -> Any:
    """These kernels must see NaN. They allocate nothing, so they count no references."""
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "arcp", "nsz"},
        "_nrt": False,
        "forceinline": True,
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache is writable
        return numba.njit(**options)(function)


@_compiled
def _lagrange(nodes: np.ndarray, start: int, width: int, x: float, weights: np.ndarray) -> None:
    if width == 4:
        a, b, c, d = nodes[start] - x, nodes[start + 1] - x, nodes[start + 2] - x, nodes[start + 3] - x
        weights[0] = b * c * d / ((b - a) * (c - a) * (d - a))
        weights[1] = a * c * d / ((a - b) * (c - b) * (d - b))
        weights[2] = a * b * d / ((a - c) * (b - c) * (d - c))
        weights[3] = a * b * c / ((a - d) * (b - d) * (c - d))
        return
    for i in range(width):
        above = below = 1.0
        for j in range(width):
            if j != i:
                above *= x - nodes[start + j]
                below *= nodes[start + i] - nodes[start + j]
        weights[i] = above / below


@_compiled
def _locate(nodes: np.ndarray, x: float) -> tuple[int, bool]:
    """The node at or below x, and whether x is that node."""
    low, count = 0, len(nodes)
    while count > 1:
        half = count >> 1
        low += half if nodes[low + half] <= x + ANGLE_TOLERANCE else 0
        count -= half
    return low, abs(x - nodes[low]) <= 2 * ANGLE_TOLERANCE


@_compiled
def _extent(cell: int, on_node: bool, first: int, last: int, most: int) -> tuple[int, int]:
    """The start and width of a stencil within a run of nodes."""
    if on_node:
        return cell, 1
    start = max(min(cell - (most - 1) // 2, last - most + 1), first)
    return start, min(most, last - start + 1)


@_compiled
def _wave(phase: float) -> complex:
    """exp(j phase) to 1e-9, by the series for half the angle; the library's sine is far slower."""
    half = phase / 2 - math.pi * np.rint(phase / (2 * math.pi))
    square, cos, sin = half * half, 1.0, 1.0
    for n in range(14, 0, -2):
        cos = 1 - cos * (square * (1 / (n * (n - 1))))
        sin = 1 - sin * (square * (1 / (n * (n + 1))))
    root = complex(cos, sin * half)
    return root * root


@_compiled
def _harmonic_weights(harmonics: np.ndarray, cos: float, sin: float, weights: np.ndarray) -> None:
    order, wave = 0, 1 + 0j
    for place, harmonic in enumerate(harmonics):
        while 2 * order < harmonic:
            order, wave = order + 1, wave * complex(cos, sin)
        weights[place] = wave.imag if harmonic & 1 else wave.real


@_compiled
def _design_weights(
    cells: CellTable,
    cell: int,
    x: np.ndarray,
    radial: tuple,
    linear: bool,
    own: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Fill in the weight of each node of the stencil, with the delay taken out; give their number."""
    weights[0], count = 1, 1
    delays = cells.delays
    for axis in range(len(x) - 1, -1, -1):
        width, below, nodes = cells.widths[cell, axis], cells.below[cell, axis], cells.nodes[cell, axis]
        if width == 1:
            continue
        middle, step = (nodes[below] + nodes[below + 1]) / 2, nodes[below + 1] - nodes[below]
        u = (x[axis] - middle) / step
        if linear:
            own[0] = own[1] = own[2] = own[3] = 0
            own[below], own[below + 1] = 0.5 - u, 0.5 + u
        else:
            _lagrange(nodes, 0, width, x[axis], own)
        slope = curvature = 0.0
        for term in range(4):
            slope += delays[cell, axis, 0, term] * radial[term]
            curvature += delays[cell, axis, 1, term] * radial[term]
        for i in range(width - 1, -1, -1):
            v = (nodes[i] - middle) / step
            phase = (v - u) * (slope + curvature * (v + u))
            factor = np.complex64(own[i] * _wave(-phase) if phase else complex(own[i]))
            for j in range(count):
                weights[i * count + j] = weights[j] * factor
        count *= width
    return count


@_compiled
def _gather(values: np.ndarray, rows: np.ndarray, runs: tuple, scratch: Scratch) -> None:
    """Sum runs of the nodes' samples, by the real parts of their weights and by the imaginary parts."""
    first, stride, count, length = runs
    for run in range(count):
        for k in range(0, length, LANES):
            source, target = first + run * stride + k, run * length + k
            weighted_sums(values, source, rows, scratch.design, scratch.real, scratch.imaginary, target)


@_compiled
def _without_unweighted(rows: np.ndarray, scratch: Scratch) -> int:
    """Keep the nodes that have weight, since zero times a pole is NaN; give their number."""
    count = 0
    for node in range(len(rows)):
        if scratch.design[node] != 0:
            scratch.rows[count], scratch.design[count] = rows[node], scratch.design[node]
            count += 1
    return count


@_compiled
def _along_phi(scratch: Scratch, first: int, stride: int, terms: int) -> complex:
    """One variable in one row of θ, from the gathered sums."""
    real, imaginary, x, y = scratch.real, scratch.imaginary, 0.0, 0.0
    for term in range(terms):
        k = first + term * stride
        x += scratch.along_phi[term] * (real[k] - imaginary[k + 1])
        y += scratch.along_phi[term] * (real[k + 1] + imaginary[k])
    return complex(x, y)


@_compiled
def evaluate(
    packed: PackedPatterns,
    cells: CellTable,
    theta_axis: AngleAxis,
    phi_axis: AngleAxis,
    scratch: Scratch,
    which: np.ndarray,
    x: np.ndarray,
    theta: np.ndarray,
    phi: np.ndarray,
    results: np.ndarray,
    flags: np.ndarray,
) -> None:
    """Fill `results` (n, variables) and `flags` for points in the cells `which`, at `x` (n, axes)."""
    size, series = 2 * results.shape[1], len(packed.harmonics) > 0
    design, own, along_theta, along_phi = scratch[:4]
    for point in range(len(which)):
        cell = which[point]
        t = theta[point] - 360.0 * np.rint(theta[point] / 360.0)
        flipped = t < -ANGLE_TOLERANCE and abs(theta[point] - 180.0) > ANGLE_TOLERANCE
        t, p = abs(t), phi[point] + 180.0 * flipped
        p -= 360.0 * math.floor((p + ANGLE_TOLERANCE) / 360.0)
        row, on_row = _locate(theta_axis.nodes, t)
        cut, on_cut = _locate(phi_axis.nodes, p)
        in_theta = on_row or (t > theta_axis.nodes[row] and row < theta_axis.last[row])
        if not (in_theta and (series or on_cut or cut < phi_axis.last[cut])):
            results[point, 0] = results[point, -1] = complex(np.nan, np.nan)
            flags[point] = 0
            continue
        valid = True
        for i in range(row, row + 2 - on_row):
            for j in range(cut, cut + 2 - on_cut):
                valid &= cells.valid[cells.masks[cell], i, phi_axis.samples[j]]
        polar, azimuth = _wave(t * _RADIAN), _wave(p * _RADIAN)
        cos_t, sin_t, cos_p, sin_p = polar.real, polar.imag, azimuth.real, azimuth.imag
        radial = (1.0, sin_t * cos_p, sin_t * sin_p, cos_t)
        sign = -1.0 if flipped and packed.changes_sign else 1.0
        start = cells.starts[cell]
        for most in (4, 2):  # linear where the cubic meets a true pole
            count = _design_weights(cells, cell, x[point], radial, most == 2, own, design)
            t0, rows = _extent(row, on_row, theta_axis.first[row], theta_axis.last[row], most)
            _lagrange(theta_axis.nodes, t0, rows, t, along_theta)
            if series:
                p0, terms = 0, packed.terms
                _harmonic_weights(packed.harmonics, cos_p, sin_p, along_phi)
                runs = (t0 * terms * size, 0, 1, rows * terms * size)
            else:
                p0, terms = _extent(cut, on_cut, phi_axis.first[cut], phi_axis.last[cut], most)
                _lagrange(phi_axis.nodes, p0, terms, p, along_phi)
                runs = ((t0 * packed.terms + p0) * size, packed.terms * size, rows, terms * size)
            nodes = cells.rows[start : start + count]
            if most == 2:
                nodes = scratch.rows[: _without_unweighted(nodes, scratch)]
            _gather(packed.values, nodes, runs, scratch)
            depth = packed.depths[cells.rows[start + count // 2]]
            first = second = 0j
            for i in range(rows):
                weight = complex(sign * along_theta[i])
                if depth:
                    weight *= _wave(depth * (cos_t - scratch.cosines[t0 + i]))
                first += weight * _along_phi(scratch, i * terms * size, size, terms)
                second += weight * _along_phi(scratch, (i * terms + 1) * size - 2, size, terms)
            if math.isfinite((first + second).real + (first + second).imag):
                break
            first = second = complex(np.nan, np.nan)
        results[point, 0], results[point, -1] = first, second
        flags[point] = COVERED + VALID * valid + STORED * (on_row and on_cut and count == 1)
