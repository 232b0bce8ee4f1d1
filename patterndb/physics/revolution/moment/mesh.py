"""Cut a body into straight or circular elements, and choose a polynomial degree for each.

An element has a parameter 0 <= u <= 1. Towards an edge or a corner the arc length goes as u squared,
which turns the singular current there into a nearly polynomial one, so no fine grading is needed.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.moment.body import SHARP_TURN, Body, simplified
from patterndb.physics.revolution.moment.levels import Level
from patterndb.physics.revolution.profile import Piece

HIGHEST_DEGREE = 16
MAX_UNKNOWNS = 12_000  # a matrix of 2.3 GB
SHARP_START, SHARP_END = 1, 2  # the bits of `Element.sharp`
_LONGEST = 8.0  # radians of phase along one element
_STRETCH = (1.0, 1.5, 1.5, 1.5)  # how much of its resolution an element loses, by `sharp`
_PAIRS_AT_ONCE = 1_000_000


class Element(NamedTuple):
    """A part of a piece. The first six fields are what the compiled code reads."""

    z: float
    rho: float
    heading: float
    length: float
    turn: float
    sharp: int
    wavenumber: float  # of the fastest current on it
    piece: int

    def point(self, fraction: float) -> complex:
        """z + j rho at a fraction of the length."""
        half = fraction * self.turn / 2
        chord = self.length * (2 * math.sin(half) / self.turn if self.turn else fraction)
        return complex(self.z, self.rho) + cmath.rect(chord, self.heading + half)

    def part(self, start: float, stop: float) -> "Element":
        at, share = self.point(start), stop - start
        sharp = self.sharp & ((SHARP_START if start == 0 else 0) | (SHARP_END if stop == 1 else 0))
        heading = self.heading + start * self.turn
        return Element(at.real, at.imag, heading, share * self.length, share * self.turn, sharp, *self[6:])


class Mesh(NamedTuple):
    """Elements in the order of `body.wall`, then of `body.behind`."""

    shapes: NDArray[np.float64]  # (elements, 6): the first fields of Element
    degrees: NDArray[np.int64]
    disc_count: int
    wall_count: int  # the disc's included
    solid: bool


def mesh_body(body: Body, level: Level, order: int, bands: Sequence[tuple[float, float]]) -> Mesh:
    """Elements for currents of an azimuthal order.

    `bands` divide the disc: each has the fraction of the radius at which it ends, and the phase through
    which the port's fields turn across it. Raises NotApplicable if there would be too many unknowns.
    """
    wall, behind = (
        (body.wall[0], *simplified(body.wall[1:], level.flatness)),
        simplified(body.behind, level.flatness),
    )
    pieces = (*wall, *behind)
    sharp = _sharp_ends(wall, body.solid, free_end=not body.solid) + _sharp_ends(behind)
    elements = []
    for i, piece in enumerate(pieces):
        wavenumber = max(1.0, order / max(piece.rho0, piece.rho1))
        whole = Element(
            piece.z0, piece.rho0, piece.heading, piece.length, piece.turn, sharp[i], wavenumber, i
        )
        for element in (whole,) if i else _banded(whole, bands):
            count = math.ceil(element.length * element.wavenumber / _LONGEST * (1 - 1e-9))
            elements += [element.part(j / count, (j + 1) / count) for j in range(count)]
    elements, degrees = _refined(elements, _features(pieces, sharp), level)
    table = np.array(elements)
    disc_count, wall_count = np.searchsorted(table[:, 7], [1, len(wall)]).tolist()
    return Mesh(np.ascontiguousarray(table[:, :6]), degrees, disc_count, wall_count, body.solid)


def _banded(disc: Element, bands: Sequence[tuple[float, float]]) -> list[Element]:
    starts = [0.0, *(stop for stop, _ in bands)]
    parts = [(disc.part(start, stop), phase) for start, (stop, phase) in zip(starts, bands, strict=False)]
    return [part._replace(wavenumber=max(1.0, phase / part.length)) for part, phase in parts]


def _sharp_ends(chain: Sequence[Piece], solid: bool = False, free_end: bool = False) -> list[int]:
    """For each piece, the ends at which the current is singular. Solid metal lies on the left."""
    sharp = [0] * len(chain)
    for i, (before, after) in enumerate(pairwise(chain)):
        turn = math.remainder(after.heading - before.heading - before.turn, math.tau)
        if (turn if solid else abs(turn)) > SHARP_TURN:
            sharp[i] |= SHARP_END
            sharp[i + 1] |= SHARP_START
    if free_end:
        sharp[-1] |= SHARP_END
    return sharp


def _features(pieces: Sequence[Piece], sharp: Sequence[int]) -> NDArray[np.complex128]:
    """The places, as z + j rho, near which the field changes quickly: corners and the centres of arcs."""
    places = [complex(p.z1, p.rho1) for p, ends in zip(pieces, sharp, strict=True) if ends & SHARP_END]
    arcs = (p for p in pieces if p.turn)
    places += [complex(p.z0, p.rho0) + 1j * cmath.rect(p.length / p.turn, p.heading) for p in arcs]
    return np.array(places, dtype=complex)


def _refined(
    elements: list[Element], features: NDArray[np.complex128], level: Level
) -> tuple[list[Element], NDArray[np.int64]]:
    """Split elements that pass too close to a feature for any fair degree; give the degrees too."""
    while True:
        degrees = np.array([_wave_degree(element, level) for element in elements])
        _check_size(degrees)
        needed, places = _feature_degrees(elements, features, level)
        crowded = needed > level.corner_degree + 4
        if not crowded.any():
            degrees = np.maximum(degrees, np.ceil(needed).astype(int))
            _check_size(degrees)
            return elements, degrees
        elements = [
            part
            for element, split, at in zip(elements, crowded, places.clip(0.15, 0.85).tolist(), strict=True)
            for part in ((element.part(0, at), element.part(at, 1)) if split else (element,))
        ]


def _check_size(degrees: NDArray[np.int64]) -> None:
    if (count := 2 * degrees.sum()) > MAX_UNKNOWNS:
        raise NotApplicable(
            f"the wall needs more than the {MAX_UNKNOWNS} unknowns that the moment method is limited to",
            f"this one needs {count} or more. Lower `accuracy`, or for a corrugated horn use mode_matching.",
        )


def _wave_degree(element: Element, level: Level) -> int:
    phase = (element.length * element.wavenumber + abs(element.turn)) * _STRETCH[element.sharp] / 2
    degree = math.ceil(phase + level.wave_margin * (1.5 * phase) ** (1 / 3) + 0.3)
    least = level.corner_degree + (element.sharp == SHARP_START | SHARP_END) if element.sharp else 1
    return min(max(degree, least), HIGHEST_DEGREE)


def _feature_degrees(
    elements: Sequence[Element], features: NDArray[np.complex128], level: Level
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The degree that the worst feature asks of each element, and the fraction at which it is passed.

    A polynomial series converges at the rate of the largest Bernstein ellipse that holds no singularity.
    """
    start = np.array([complex(e.z, e.rho) for e in elements])
    chord = np.array([e.point(1) for e in elements]) - start
    sharp = np.array([e.sharp for e in elements])
    needed, places = np.zeros((2, len(elements)))
    step = _PAIRS_AT_ONCE // len(elements) + 1
    for first in range(0, features.size, step):
        local = (features[first : first + step] - start[:, None]) / chord[:, None]
        own = np.abs(local * (1 - local) * chord[:, None]) < 1e-9
        row, column = np.nonzero((np.abs(local - 0.5) < 1.5) & ~own)
        near = local[row, column]
        # Detail finer than the tolerance of the wall itself holds too little energy to resolve.
        near = near.real + 1j * (np.abs(near.imag) + level.flatness / np.abs(chord[row]))
        degree = level.feature_decay / np.arccosh(2 * _parameter(near, sharp[row]) - 1).real
        np.maximum.at(needed, row, degree)
        worst = degree == needed[row]
        places[row[worst]] = near.real[worst]
    return needed, places


def _parameter(fraction: NDArray[np.complex128], sharp: NDArray[np.int64]) -> NDArray[np.complex128]:
    """u at complex fractions of the length."""
    both = 0.5 - np.sin(np.arcsin(1 - 2 * fraction) / 3)
    return np.choose(sharp, [fraction, np.sqrt(fraction), 1 - np.sqrt(1 - fraction), both])
