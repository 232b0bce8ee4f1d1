"""Compiled geometry of elements, and quadrature rules over a pair of them.

An element is a row (z, rho, heading, length, turn, sharp) of `Mesh.shapes`, taken here as a tuple that
also holds the cosine and sine of the heading.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.compiling import compiled
from patterndb.physics.numerics import gauss_panels

MAX_NODES = 64
Shape = Any


@cache
def gauss_table() -> NDArray[np.float64]:
    """[n, 0, :n] are the n Gauss nodes over 0..1, and [n, 1, :n] their weights."""
    table = np.zeros((MAX_NODES + 1, 2, MAX_NODES))
    for count in range(1, MAX_NODES + 1):
        table[count, :, :count] = gauss_panels([0, 1], count)
    return table


@compiled
def shape_of(shapes: NDArray, e: int) -> Shape:
    heading = shapes[e, 2]
    z, rho, length, turn, sharp = shapes[e, 0], shapes[e, 1], shapes[e, 3], shapes[e, 4], shapes[e, 5]
    return z, rho, math.cos(heading), math.sin(heading), length, turn, sharp


@compiled
def place(shape: Shape, u: float) -> tuple[float, float, float, float]:
    """z, rho and their derivatives by u."""
    z, rho, along_z, along_rho, length, turn, sharp = shape
    if sharp == 0:
        fraction, speed = u, length
    elif sharp == 1:
        fraction, speed = u * u, 2 * u * length
    elif sharp == 2:
        fraction, speed = u * (2 - u), 2 * (1 - u) * length
    else:
        fraction, speed = u * u * (3 - 2 * u), 6 * u * (1 - u) * length
    ahead, aside, cosine, sine = fraction * length, 0.0, 1.0, 0.0
    if turn != 0:
        cosine, sine = math.cos(fraction * turn), math.sin(fraction * turn)
        ahead, aside = sine * length / turn, (1 - cosine) * length / turn
    return (
        z + ahead * along_z - aside * along_rho,
        rho + ahead * along_rho + aside * along_z,
        speed * (cosine * along_z - sine * along_rho),
        speed * (cosine * along_rho + sine * along_z),
    )


@compiled
def _parameter(shape: Shape, fraction: float) -> float:
    """u at a fraction of the length, which is first brought into 0..1."""
    fraction, sharp = min(max(fraction, 0.0), 1.0), shape[6]
    if sharp == 0 or fraction == 0 or fraction == 1:
        return fraction
    if sharp == 1:
        return math.sqrt(fraction)
    if sharp == 2:
        return 1 - math.sqrt(1 - fraction)
    return 0.5 - math.sin(math.asin(1 - 2 * fraction) / 3)


@compiled
def _nearest(shape: Shape, z: float, rho: float) -> tuple[float, float]:
    """The fraction of the length at which an element is nearest to a point, and the distance."""
    start_z, start_rho, along_z, along_rho, length, turn, _ = shape
    ahead = (z - start_z) * along_z + (rho - start_rho) * along_rho
    aside = (rho - start_rho) * along_z - (z - start_z) * along_rho
    if turn == 0:
        fraction = min(max(ahead / length, 0.0), 1.0)
        ahead -= fraction * length
    else:
        radius = length / turn
        fraction = min(max(math.atan2(ahead / radius, 1 - aside / radius) / turn, 0.0), 1.0)
        ahead -= radius * math.sin(fraction * turn)
        aside -= radius * (1 - math.cos(fraction * turn))
    return fraction, math.sqrt(ahead * ahead + aside * aside)


@compiled
def _gap(shape: Shape, other: Shape) -> float:
    """The distance from an element to the nearest of the other's ends and middle."""
    gap = 1e300
    for i in range(3):
        z, rho, _, _ = place(other, 0.5 * i)
        gap = min(gap, _nearest(shape, z, rho)[1])
    return gap


@compiled
def _plain_count(shape: Shape, degree: int, gap: float, decay: float) -> float:
    """How many Gauss nodes an element needs for a source at this distance."""
    half = shape[4] * (0.5 if shape[6] == 0 else 0.8)
    waves = half + abs(shape[5]) + 0.25 * decay * math.sqrt(math.sqrt(half))
    closeness = 0.8 * decay / math.asinh(gap / half + 1e-9)
    return 0.5 * (degree + max(waves, closeness) + min(shape[6], 1.0)) + 1.5


@compiled
def _outer_rule(shape: Shape, other: Shape, count: int, gauss: NDArray, rule: NDArray) -> int:
    """Panels that end opposite the other element's ends, each crowded towards its own ends."""
    z, rho, _, _ = place(other, 0.0)
    first = _parameter(shape, _nearest(shape, z, rho)[0])
    z, rho, _, _ = place(other, 1.0)
    second = _parameter(shape, _nearest(shape, z, rho)[0])
    filled, start = 0, 0.0
    for stop in (min(first, second), max(first, second), 1.0):
        if stop - start < 1e-4 or 0 < 1 - stop < 1e-4:
            continue
        for i in range(count):
            t = gauss[count, 0, i]
            rule[0, filled] = start + (stop - start) * t * t * (3 - 2 * t)
            rule[1, filled] = (stop - start) * 6 * t * (1 - t) * gauss[count, 1, i]
            filled += 1
        start = stop
    return filled


@compiled
def _inner_rule(
    shape: Shape, z: float, rho: float, count: int, gauss: NDArray, rule: NDArray, at: int
) -> int:
    """Nodes on each side of the place nearest to a point, crowded there as far as its distance asks."""
    fraction, distance = _nearest(shape, z, rho)
    centre = _parameter(shape, fraction)
    for side in (-1.0, 1.0):
        span = centre if side < 0 else 1 - centre
        if span < 1e-12:
            continue
        width = abs(_parameter(shape, fraction + side * distance / shape[4]) - centre) / span
        low = (0.5 * width) ** (1 / 3)
        high = (1 + 0.5 * width) ** (1 / 3)
        for i in range(count):
            t = low + (high - low) * gauss[count, 0, i]
            rule[0, at] = centre + side * span * (t * t * t - 0.5 * width)
            rule[1, at] = span * 3 * t * t * (high - low) * gauss[count, 1, i]
            at += 1
    return at


@compiled
def pair_rule(
    test: Shape,
    source: Shape,
    degrees: tuple[int, int],
    decay: float,
    gauss: NDArray,
    outer: NDArray,
    inner: NDArray,
    ends: NDArray,
) -> int:
    """Write an iterated rule, as rows of nodes and of weights, and return the number of outer nodes.

    The inner nodes of outer node i are `inner[:, ends[i] : ends[i + 1]]`.
    """
    gap = min(_gap(test, source), _gap(source, test))
    crowded = min(int(0.7 * decay + 1.2 * max(degrees[0], degrees[1])), MAX_NODES // 2)
    count = int(min(_plain_count(test, degrees[0], gap, decay), 1e3))
    if count <= 2 * crowded:
        for i in range(count):
            outer[0, i], outer[1, i] = gauss[count, 0, i], gauss[count, 1, i]
    else:
        count = _outer_rule(test, source, crowded, gauss, outer)
    plain = int(min(_plain_count(source, degrees[1], gap, decay), 1e3))
    for i in range(count):
        at = ends[i]
        if plain <= 2 * crowded:
            for j in range(plain):
                inner[0, at + j], inner[1, at + j] = gauss[plain, 0, j], gauss[plain, 1, j]
            ends[i + 1] = at + plain
        else:
            z, rho, _, _ = place(test, outer[0, i])
            ends[i + 1] = _inner_rule(source, z, rho, crowded, gauss, inner, at)
    return count


@compiled
def write_places(shapes: NDArray, nodes: NDArray, places: NDArray) -> None:
    """Fill `places`, shape (4, elements, nodes), with z, rho and their derivatives by u."""
    for e in range(shapes.shape[0]):
        shape = shape_of(shapes, e)
        for i in range(nodes.size):
            places[0, e, i], places[1, e, i], places[2, e, i], places[3, e, i] = place(shape, nodes[i])
