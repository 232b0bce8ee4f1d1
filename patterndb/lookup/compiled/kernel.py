"""The compiled loop of `points`: for each point, the weighted sum over its stencil.

The points of one cell go through each step together, in loops that Numba can vectorise. Indices in the
inner loops are unsigned for the same reason: a signed one would be tested for wrapping round.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from patterndb.pattern.interpolation.folding import ANGLE_TOLERANCE
from patterndb.physics.compiling import compiled
from patterndb.physics.fast_sine import cosine_and_sine

COVERED, VALID, STORED, NOT_FINITE = 1, 2, 4, 8  # the bits of a point's flags
_RADIAN = math.pi / 180
_POINTS_AT_ONCE = 128

_compiled = functools.partial(compiled, fastmath={"contract", "arcp", "nsz"})  # these kernels must see NaN


class AngleAxis(NamedTuple):
    """The arrays of a `LocalAxis`."""

    nodes: np.ndarray
    samples: np.ndarray
    first: np.ndarray
    last: np.ndarray


class PackedPatterns(NamedTuple):
    """The patterns of the nodes that a batch of cells needs."""

    values: np.ndarray  # float32 (nodes, θ × terms × variables × 2)
    depths: np.ndarray  # (nodes,): the kz to remove along θ
    harmonics: np.ndarray  # the terms: 2m is cos mφ and 2m − 1 is sin mφ; none if they are the nodes of φ
    terms: int
    changes_sign: bool
    has_angles: bool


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


class _Stencils(NamedTuple):
    """For each of n points, the run of terms that it draws on along one angle."""

    start: np.ndarray
    width: np.ndarray
    weights: np.ndarray  # (n, terms)


@_compiled
def evaluate(
    packed: PackedPatterns,
    cells: CellTable,
    theta_axis: AngleAxis,
    phi_axis: AngleAxis,
    most: int,
    which: np.ndarray,
    x: np.ndarray,
    theta: np.ndarray,
    phi: np.ndarray,
    results: np.ndarray,
    flags: np.ndarray,
) -> None:
    """Fill `results` (n, variables) and `flags` for points at `x` (n, axes), in the ascending cells `which`.

    A stencil has at `most` so many nodes along each axis: 4 is cubic, and 2 is linear.
    """
    cosines, series, stop = np.cos(theta_axis.nodes * _RADIAN), len(packed.harmonics) > 0, 0
    while stop < len(which):
        start, cell = stop, which[stop]
        while stop < min(start + _POINTS_AT_ONCE, len(which)) and which[stop] == cell:
            stop += 1
        t, p, flipped = _fold(theta[start:stop], phi[start:stop])
        cos_t, sin_t, cos_p, sin_p = _cos_sin(t) + _cos_sin(p)
        rows, weights = _design_weights(cells, cell, x[start:stop], (cos_t, sin_t, cos_p, sin_p), most)
        if not packed.has_angles:
            _sum_numbers(packed.values, rows, weights, results[start:stop], flags[start:stop])
            continue
        row, on_row, in_theta = _locate(theta_axis, t)
        cut, on_cut, in_phi = _locate(phi_axis, p)
        along_theta = _stencils(theta_axis, t, row, on_row, most)
        if series:
            along_phi = _series(packed.harmonics, cos_p, sin_p)
        else:
            along_phi = _stencils(phi_axis, p, cut, on_cut, most)
        turns = _turns(packed.depths[rows[len(rows) // 2]], cos_t, cosines, along_theta)
        _sum(packed, rows, weights, along_theta, turns, along_phi, results[start:stop])
        mask, samples = cells.valid[cells.masks[cell]], phi_axis.samples
        for i in range(stop - start):
            point, flag = start + i, 0
            if in_theta[i] and (series or in_phi[i]):
                up, down = row[i], row[i] + 1 - on_row[i]
                left, right = samples[cut[i]], samples[cut[i] + 1 - on_cut[i]]
                valid = mask[up, left] & mask[up, right] & mask[down, left] & mask[down, right]
                both = results[point, 0] + results[point, -1]
                flag = COVERED + VALID * valid + STORED * (on_row[i] & on_cut[i] & (len(rows) == 1))
                flag += 0 if math.isfinite(both.real + both.imag) else NOT_FINITE
            flags[point] = flag
            if not flag or flag & NOT_FINITE:
                results[point, 0] = results[point, -1] = complex(np.nan, np.nan)
            elif flipped[i] and packed.changes_sign:
                results[point, 0], results[point, -1] = -results[point, 0], -results[point, -1]


@_compiled
def _fold(theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `folding.fold`, with whether each direction went over a pole."""
    t, p, flipped = np.empty(len(theta)), np.empty(len(theta)), np.empty(len(theta), np.bool_)
    for i in range(len(theta)):
        centred = theta[i] - 360.0 * np.rint(theta[i] / 360.0)
        over = (centred < -ANGLE_TOLERANCE) & (abs(theta[i] - 180.0) > ANGLE_TOLERANCE)
        turned = phi[i] + 180.0 * over
        t[i], p[i], flipped[i] = abs(centred), turned - 360 * np.floor((turned + ANGLE_TOLERANCE) / 360), over
    return t, p, flipped


@_compiled
def _cos_sin(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cos, sin = np.empty(len(degrees)), np.empty(len(degrees))
    for i in range(len(degrees)):
        cos[i], sin[i] = cosine_and_sine(degrees[i] * _RADIAN)
    return cos, sin


@_compiled
def _lagrange(a: float, b: float, c: float, d: float, width: int) -> tuple[float, float, float, float]:
    """The weights of the first `width` of four nodes, which lie at these distances from a place."""
    ab, ac, ad, bc, bd, cd = b - a, c - a, d - a, c - b, d - b, d - c
    if width == 4:
        return (
            b * c * d / (ab * ac * ad),
            -a * c * d / (ab * bc * bd),
            a * b * d / (ac * bc * cd),
            -a * b * c / (ad * bd * cd),
        )
    if width == 3:
        return b * c / (ab * ac), -a * c / (ab * bc), a * b / (ac * bc), 0.0
    return (b / ab, -a / ab, 0.0, 0.0) if width == 2 else (1.0, 0.0, 0.0, 0.0)


@_compiled
def _design_weights(
    cells: CellTable, cell: int, x: np.ndarray, direction: tuple, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a cell's stencil, and their weights (rows, n) with the delay taken out."""
    cos_t, sin_t, cos_p, sin_p = direction
    count, size, stride = len(x), 1, 1
    places = np.full(most ** x.shape[1], cells.starts[cell])
    weights, own = np.empty((len(places), count), np.complex64), np.empty((4, count), np.complex64)
    weights[0] = 1
    for axis in range(x.shape[1] - 1, -1, -1):
        width, below, nodes = cells.widths[cell, axis], cells.below[cell, axis], cells.nodes[cell, axis]
        if width == 1:
            continue
        first, used = (below, 2) if most == 2 else (0, width)
        a, b, c, d = nodes[first], nodes[first + 1], nodes[2], nodes[3]
        for i in range(count):
            at = x[i, axis]
            own[0, i], own[1, i], own[2, i], own[3, i] = _lagrange(a - at, b - at, c - at, d - at, used)
        delay = cells.delays[cell, axis]
        middle, step = (nodes[below] + nodes[below + 1]) / 2, nodes[below + 1] - nodes[below]
        for node in range(used - 1, -1, -1):
            if delay.any():
                v = (nodes[first + node] - middle) / step
                for i in range(count):
                    u, rx, ry = (x[i, axis] - middle) / step, sin_t[i] * cos_p[i], sin_t[i] * sin_p[i]
                    slope = delay[0, 0] + delay[0, 1] * rx + delay[0, 2] * ry + delay[0, 3] * cos_t[i]
                    curvature = delay[1, 0] + delay[1, 1] * rx + delay[1, 2] * ry + delay[1, 3] * cos_t[i]
                    own[node, i] *= complex(*cosine_and_sine((u - v) * (slope + curvature * (v + u))))
            for old in range(size):
                places[node * size + old] = places[old] + (first + node) * stride
                for i in range(count):
                    weights[node * size + old, i] = weights[old, i] * own[node, i]
        size, stride = size * used, stride * width
    return cells.rows[places[:size]], weights


@_compiled
def _locate(axis: AngleAxis, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `LocalAxis.locate`, by a bisection of all points at once."""
    nodes, last = axis.nodes, axis.last
    low, count = np.zeros(len(x), np.intp), len(nodes)
    while count > 1:
        half = count >> 1
        for i in range(len(x)):
            low[i] += half * (nodes[np.uintp(low[i] + half)] <= x[i] + ANGLE_TOLERANCE)
        count -= half
    on_node, within = np.empty(len(x), np.bool_), np.empty(len(x), np.bool_)
    for i in range(len(x)):
        node = np.uintp(low[i])
        on_node[i] = abs(x[i] - nodes[node]) <= 2 * ANGLE_TOLERANCE
        within[i] = on_node[i] | ((x[i] > nodes[node]) & (low[i] < last[node]))
    return low, on_node, within


@_compiled
def _stencils(axis: AngleAxis, x: np.ndarray, low: np.ndarray, on_node: np.ndarray, most: int) -> _Stencils:
    """As `LocalAxis.stencil`."""
    nodes, _, firsts, lasts = axis
    starts, widths, weights = np.empty_like(low), np.empty_like(low), np.empty((len(x), 4))
    for i in range(len(x)):
        first, last = (low[i], low[i]) if on_node[i] else (firsts[low[i]], lasts[low[i]])
        start = max(min(low[i] - (most - 1) // 2, last - most + 1), first)
        starts[i], widths[i] = start, min(most, last - start + 1)
        a, b = nodes[np.uintp(start)] - x[i], nodes[np.uintp(min(start + 1, last))] - x[i]
        c, d = nodes[np.uintp(min(start + 2, last))] - x[i], nodes[np.uintp(min(start + 3, last))] - x[i]
        weights[i, 0], weights[i, 1], weights[i, 2], weights[i, 3] = _lagrange(a, b, c, d, widths[i])
    return _Stencils(starts, widths, weights)


@_compiled
def _series(harmonics: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> _Stencils:
    """The value of every harmonic at each φ."""
    weights, waves, order = np.empty((len(cos), len(harmonics))), np.ones(len(cos), np.complex128), 0
    for term, harmonic in enumerate(harmonics):
        while 2 * order < harmonic:
            order += 1
            for i in range(len(cos)):
                waves[i] *= complex(cos[i], sin[i])
        for i in range(len(cos)):
            weights[i, term] = waves[i].imag if harmonic & 1 else waves[i].real
    return _Stencils(np.zeros(len(cos), np.intp), np.full(len(cos), len(harmonics)), weights)


@_compiled
def _turns(depth: float, cos_t: np.ndarray, cosines: np.ndarray, along_theta: _Stencils) -> np.ndarray:
    """Shape (4, n): the factors that take the delay of a source at kz = `depth` out of each row of θ."""
    turns, starts = np.ones((4, len(cos_t)), np.complex128), along_theta.start
    if depth:
        for row in range(4):
            for i in range(len(cos_t)):
                cosine = cosines[min(starts[i] + row, len(cosines) - 1)]
                turns[row, i] = complex(*cosine_and_sine(depth * (cos_t[i] - cosine)))
    return turns


@_compiled
def _sum_numbers(
    values: np.ndarray, rows: np.ndarray, weights: np.ndarray, results: np.ndarray, flags: np.ndarray
) -> None:
    """Reduce each point's stencil, for a result that is the same in every direction."""
    for i in range(len(results)):
        total = 0j
        for n in range(len(rows)):
            total += weights[n, i] * complex(values[np.uintp(rows[n]), 0], values[np.uintp(rows[n]), 1])
        is_finite = math.isfinite(total.real + total.imag)
        results[i, 0] = total if is_finite else complex(np.nan, np.nan)
        flags[i] = STORED * (len(rows) == 1) + (0 if is_finite else NOT_FINITE)


@_compiled
def _sum(
    packed: PackedPatterns,
    rows: np.ndarray,
    weights: np.ndarray,
    along_theta: _Stencils,
    turns: np.ndarray,
    along_phi: _Stencils,
    results: np.ndarray,
) -> None:
    """Reduce each point's stencil: first the nodes of the design axes, four at a time, then φ, then θ."""
    (t_starts, heights, t_weights), (p_starts, p_widths, p_weights) = along_theta, along_phi
    values, size, last, zero = packed.values, 2 * results.shape[1], len(rows) - 1, np.complex64(0)
    real, imaginary = np.empty((2, 4 * p_weights.shape[1] * size), np.float32)
    for i in range(len(results)):
        height, terms = heights[i], p_widths[i]
        runs, length = (1, height * terms * size) if terms == packed.terms else (height, terms * size)
        for k in range(runs * length):
            real[k] = imaginary[k] = 0
        for n in range(0, len(rows), 4):
            a, b = np.uintp(rows[n]), np.uintp(rows[min(n + 1, last)])
            c, d = np.uintp(rows[min(n + 2, last)]), np.uintp(rows[min(n + 3, last)])
            wa, wb = weights[n, i], weights[n + 1, i] if n + 1 <= last else zero
            wc, wd = (
                weights[n + 2, i] if n + 2 <= last else zero,
                weights[n + 3, i] if n + 3 <= last else zero,
            )
            for run in range(runs):
                source = np.uintp(((t_starts[i] + run) * packed.terms + p_starts[i]) * size)
                target = np.uintp(run * length)
                for k in range(np.uintp(length)):
                    va, vb = values[a, source + k], values[b, source + k]
                    vc, vd = values[c, source + k], values[d, source + k]
                    real[target + k] += wa.real * va + wb.real * vb + wc.real * vc + wd.real * vd
                    imaginary[target + k] += wa.imag * va + wb.imag * vb + wc.imag * vc + wd.imag * vd
        for variable in range(results.shape[1]):
            total = 0j
            for row in range(height):
                x = y = 0.0
                for term in range(terms):
                    re = np.uintp((row * terms + term) * size + 2 * variable)
                    im = re + np.uintp(1)
                    x += p_weights[i, term] * (real[re] - imaginary[im])
                    y += p_weights[i, term] * (real[im] + imaginary[re])
                total += turns[row, i] * complex(x * t_weights[i, row], y * t_weights[i, row])
            results[i, variable] = total
