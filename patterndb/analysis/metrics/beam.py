"""Beamwidths and sidelobes, about the true peak."""

import numpy as np

from patterndb.analysis.metrics.patterns import Patterns
from patterndb.pattern import lobes
from patterndb.pattern.interpolation.folding import angles_of, unit_vectors
from patterndb.pattern.interpolation.stencils import LocalAxis

_NEAR_HORIZON = 15  # degrees


def width(patterns: Patterns, plane: str) -> np.ndarray:
    """The half-power width (n,), in degrees, in the "e" or "h" plane.

    Where the beam misses that plane, it is measured in the parallel great circle through the peak;
    for a beam near the horizon, that is the one in elevation or in azimuth.
    """
    theta, halves = patterns.sphere.theta, patterns.plane_power(plane)
    angles = np.r_[-theta[-2:0:-1], theta]
    circle = np.concatenate([halves[:, -2:0:-1, 1], halves[:, :, 0]], axis=1)
    for pole, row in ((len(theta) - 2, 0), (-1, -1)):
        circle[:, pole] = np.fmax(halves[:, row, 0], halves[:, row, 1])
    by_distance = np.argsort(np.abs(angles), kind="stable")
    top = by_distance[lobes.first_maximum(circle[:, by_distance])]
    below, above = _edges_on_circle(angles, circle, top)
    width = above - below
    # Files often hold one half of each cut of a symmetric beam.
    one_sided = np.isnan(halves[:, 1:-1]).all(axis=1).any(axis=1) & (angles[top] == 0)
    width = np.where(one_sided, 2 * np.fmax(above, -below), width)
    missed = ~(np.fmax.reduce(circle, axis=1) >= patterns.peak.level / 2)
    missed |= np.isfinite(halves[:, 1:-1]).any(axis=2).sum(axis=1) < 2  # it only crosses other cuts
    width[missed | np.isnan(patterns.peak.level)] = np.nan
    steered = np.flatnonzero(missed & (patterns.peak.theta > 0))
    if len(steered):
        width[steered] = _width_through_peak(patterns, steered, patterns.plane_phi(plane))
    return width


def _edges_on_circle(
    angles: np.ndarray, circle: np.ndarray, top: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    turns = np.r_[angles - 360, angles, angles + 360]
    return lobes.half_power_edges(turns, np.tile(circle, 3), top + len(angles))


def _width_through_peak(patterns: Patterns, chosen: np.ndarray, plane_phi: float) -> np.ndarray:
    sphere, theta, phi = patterns.sphere, patterns.peak.theta[chosen], patterns.peak.phi[chosen]
    radial, theta_hat, phi_hat = unit_vectors(theta, phi)
    upright = np.abs(theta - 90) < _NEAR_HORIZON
    turn = np.radians(plane_phi - np.where(upright, np.round(phi / 90) * 90, phi))[:, None]
    tangent = theta_hat * np.cos(turn) + phi_hat * np.sin(turn)  # the plane's direction, carried to the peak
    count = int(np.clip(180 / np.median(np.diff(sphere.theta)), 180, 3600))
    angles = np.arange(-count, count) * 180 / count
    directions = angles_of(lobes.great_circle(radial, tangent, np.radians(angles)))
    rows, row_weights = LocalAxis.open(sphere.theta).stencil(directions[0].ravel(), 4)
    columns, column_weights = LocalAxis.periodic(sphere.phi).stencil(directions[1].ravel(), 4)
    samples = patterns.power[
        np.repeat(chosen, len(angles))[:, None, None], rows[:, :, None], columns[:, None]
    ]
    circle = np.einsum("ki,kij,kj->k", row_weights, samples, column_weights).reshape(len(chosen), -1)
    below, above = _edges_on_circle(angles, circle, np.full(len(chosen), count))
    # Data in two cuts holds the horizon, but not the great circle through a tilted peak.
    other = sphere.half_planes("power", patterns.power[chosen], plane_phi + 90)
    is_across = np.isfinite(other).mean(axis=(1, 2)) > 0.25  # the other plane is the vertical cut
    in_azimuth = np.isnan(above - below) & upright & (is_across | (np.abs(np.sin(turn[:, 0])) > 0.5))
    return np.where(in_azimuth, _width_round_horizon(patterns, chosen), above - below)


def _width_round_horizon(patterns: Patterns, chosen: np.ndarray) -> np.ndarray:
    sphere = patterns.sphere
    row = np.argmin(np.abs(sphere.theta - 90))
    ring = patterns.power[chosen, row].astype(float)
    below, above = _edges_on_circle(sphere.phi, ring, lobes.first_maximum(ring))
    holds_beam = (sphere.theta[row] == 90) & (np.fmax.reduce(ring, axis=1) >= patterns.peak.level[chosen] / 2)
    return np.where(holds_beam, above - below, np.nan)


def sidelobe(patterns: Patterns) -> lobes.Peak:
    """The highest value outside the main lobe, over the peak; NaN where there is none.

    A beam round the axis ends at the first minimum in each half plane. One that is steered off the axis
    ends there in its own half plane, and elsewhere takes in all that slopes down from it.
    """
    power, peak = patterns.power, patterns.peak.level
    each = np.arange(len(power))
    outside = np.where(lobes.beyond_first_minimum(power, peak), power, 0)
    if not patterns.sphere.is_revolved:
        for index in np.flatnonzero(~(patterns.axis_power >= peak / 2) & (peak > 0)):
            row, column = (part[index] for part in patterns.top_sample)
            outside[index, :, np.arange(power.shape[2]) != column] = 0
            if (found := lobes.second_maximum(np.nan_to_num(power[index]), row, column)) is not None:
                outside[index][found] = power[index][found]
    row, column = np.divmod(lobes.first_maximum(outside.reshape(len(power), -1)), power.shape[2])
    level, theta, phi = lobes.peak_near(patterns.sphere.theta, patterns.sphere.phi, power, row, column)
    exists = (outside[each, row, column] > 0) & (peak > 0)
    return lobes.Peak(*(np.where(exists, part, np.nan) for part in (level / peak, theta, phi)))
