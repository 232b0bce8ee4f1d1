"""Scattering of a plane sound wave by a flat plate in z = 0: physical optics, and the rim's edge waves.

The wave exp(jk i·r) arrives from the unit vector i. The scattered field is f exp(−jkR)/R, with f in metres.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import j1

from patterndb.physics.edges import polygons
from patterndb.physics.numerics import DirectionCosines

_TERMS_AT_ONCE = 100_000
_MAX_RIM_POINTS_FOR_GRAZING = 16384


@dataclass(frozen=True)
class Wave:
    """The incident wave: its wavenumber in rad/m, where it comes from in degrees, and the boundary."""

    wavenumber: float
    theta: float
    phi: float
    hard: bool


@dataclass(frozen=True)
class _Rim:
    """Pieces of a counter-clockwise rim: their middles and vectors, each (n, 2)."""

    middles: NDArray
    vectors: NDArray


def disk_amplitude(radius: float, wave: Wave, theta: ArrayLike, phi: ArrayLike, fringe: bool) -> NDArray:
    """f of a disk about the origin toward `theta`, `phi` (degrees, broadcast); `fringe` adds the rim."""
    shape, source, toward, w = _directions(wave, theta, phi)
    x = np.maximum(np.hypot(*w.T) * radius, 1e-30)
    amplitude = _optics_factor(wave, source, toward) * 2 * np.pi * radius**2 * j1(x) / x
    if fringe:
        counts = _rim_points(x, np.minimum(np.abs(toward[:, 2]), source[2]))
        for count in np.unique(counts):
            rim = _circle(radius, count, wave.phi)
            for rows in _batches(np.flatnonzero(counts == count), count):
                phases = np.exp(1j * (w[rows] @ rim.middles.T))
                patterns = _fringe_patterns(rim, wave.hard, source, toward[rows])
                amplitude[rows] += (patterns * phases).sum(axis=1) * radius / count
    return amplitude.reshape(shape)


def polygon_amplitude(
    vertices: ArrayLike, wave: Wave, theta: ArrayLike, phi: ArrayLike, fringe: bool
) -> NDArray:
    """f of a simple polygon with (n, 2) `vertices` in metres, in either order; otherwise as for the disk."""
    shape, source, toward, w = _directions(wave, theta, phi)
    corners = polygons.counter_clockwise(vertices)
    centre, vectors = polygons.centroid(corners), polygons.sides(corners)
    rim = _Rim(corners - centre + vectors / 2, vectors)
    amplitude = _optics_factor(wave, source, toward)
    for rows in _batches(np.arange(len(w)), len(corners)):
        side_means = np.exp(1j * (w[rows] @ rim.middles.T)) * np.sinc(w[rows] @ vectors.T / (2 * np.pi))
        amplitude[rows] *= _area_integral(corners, w[rows], side_means)
        if fringe:
            patterns = _fringe_patterns(rim, wave.hard, source, toward[rows])
            amplitude[rows] += (patterns * side_means) @ np.hypot(*vectors.T) / (2 * np.pi)
    return (amplitude * np.exp(1j * (w @ centre))).reshape(shape)


def _directions(
    wave: Wave, theta: ArrayLike, phi: ArrayLike
) -> tuple[tuple[int, ...], NDArray, NDArray, NDArray]:
    """The result's shape, i, the (m, 3) directions s, and k(i + s) in the plate's plane."""
    source = DirectionCosines.at(wave.theta, wave.phi).radial()
    toward = DirectionCosines.at(theta, phi).radial()
    if source[2] < 0:  # both sides of the plate are alike
        source, toward = source * [1, 1, -1], toward * [1, 1, -1]
    flat = toward.reshape(-1, 3)
    return toward.shape[:-1], source, flat, wave.wavenumber * (source + flat)[:, :2]


def _batches(rows: NDArray, terms_per_row: int) -> Iterator[NDArray]:
    step = max(1, _TERMS_AT_ONCE // terms_per_row)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def _optics_factor(wave: Wave, source: NDArray, toward: NDArray) -> NDArray:
    obliquity = toward[:, 2] if wave.hard else np.full(len(toward), -source[2])
    return 1j * wave.wavenumber * obliquity / (2 * np.pi)


def _area_integral(corners: NDArray, w: NDArray, side_means: NDArray) -> NDArray:
    """∫ exp(j w·r) dA about the centroid, as a sum over the sides."""
    w_squared = (w**2).sum(axis=1)
    specular = w_squared * np.ptp(corners, axis=0).max() ** 2 < 1e-10
    flux = (w @ _turned_inward(polygons.sides(corners)).T * side_means).sum(axis=1)
    return np.where(specular, polygons.signed_area(corners), 1j * flux / np.where(specular, 1, w_squared))


def _turned_inward(vectors: NDArray) -> NDArray:
    return np.column_stack([-vectors[:, 1], vectors[:, 0]])


def _rim_points(phase_swing: NDArray, elevation: NDArray) -> NDArray:
    """Points for the periodic midpoint rule. The integrand has a peak as narrow as the lower ray is flat."""
    for_peak = np.minimum(32 / np.maximum(elevation, 1e-9), _MAX_RIM_POINTS_FOR_GRAZING)
    return 32 * np.ceil((phase_swing + 6 * np.cbrt(phase_swing) + for_peak) / 32).astype(int)


def _circle(radius: float, count: int, start: float) -> _Rim:
    angles = np.radians(start) + 2 * np.pi * (np.arange(count) + 0.5) / count
    middles = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return _Rim(middles, _turned_inward(middles) * 2 * np.pi / count)


def _fringe_patterns(rim: _Rim, hard: bool, source: NDArray, toward: NDArray) -> NDArray:
    """The half-plane's fringe pattern, (directions, pieces), with strips along the grazing diffracted ray."""
    tangents = rim.vectors / np.hypot(*rim.vectors.T)[:, None]
    inward = _turned_inward(tangents)
    cos_gamma, from_inside = tangents @ source[:2], inward @ source[:2]
    sin_gamma = np.hypot(from_inside, source[2])
    half_phi = np.arctan2(source[2], from_inside) / 2
    strips = sin_gamma[:, None] * inward - cos_gamma[:, None] * tangents

    height = toward[:, 2:]
    # β is at least the elevation; the bound keeps rounding from making the hard pattern 0/0.
    sin_half_beta = np.sqrt(np.maximum((1 - toward[:, :2] @ strips.T) / 2, height**2 / 4 + 1e-300))
    both_halves = sin_half_beta / sin_gamma + np.cos(half_phi)
    return -(height / (2 * sin_half_beta) if hard else np.sin(half_phi)) / both_halves
