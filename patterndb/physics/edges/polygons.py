"""The plane geometry of a polygon, given as (n, 2) corners."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def counter_clockwise(vertices: ArrayLike) -> NDArray:
    """The corners in counter-clockwise order, without repeats of the one before."""
    corners = np.asarray(vertices, float).reshape(-1, 2)
    corners = corners[np.hypot(*sides(corners).T) > 1e-12 * np.ptp(corners, axis=0).max()]
    return corners if len(corners) < 3 or signed_area(corners) >= 0 else corners[::-1]


def sides(corners: NDArray) -> NDArray:
    """The vector from each corner to the next."""
    return np.roll(corners, -1, axis=0) - corners


def signed_area(corners: NDArray) -> float:
    """The area, positive for counter-clockwise corners."""
    return float(_cross(corners - corners[0], sides(corners)).sum() / 2)


def centroid(corners: NDArray) -> NDArray:
    """The centre of area."""
    local, side = corners - corners[0], sides(corners)
    return corners[0] + _cross(local, side) @ (2 * local + side) / (6 * signed_area(corners))


def crossing_sides(corners: NDArray) -> tuple[int, int] | None:
    """The first two sides that cross, touch or double back on each other; None for a simple polygon."""
    count, side = len(corners), sides(corners)
    rounding = 1e-12 * np.ptp(corners, axis=0).max()
    for first in range(count):
        following = (first + 1) % count
        in_line = abs(_cross(side[first], side[following])) <= rounding * np.hypot(*side[first])
        if in_line and side[first] @ side[following] < 0:
            return first, following
        others = np.arange(first + 2, count - (first == 0))
        meets = _meet(corners[first], side[first], corners[others], side[others], rounding)
        if meets.any():
            return first, int(others[meets][0])
    return None


def _cross(a: NDArray, b: NDArray) -> NDArray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _meet(start: NDArray, side: NDArray, starts: NDArray, others: NDArray, rounding: float) -> NDArray:
    """Whether one segment shares a point with each of the others."""
    low = np.maximum(np.minimum(start, start + side), np.minimum(starts, starts + others))
    high = np.minimum(np.maximum(start, start + side), np.maximum(starts, starts + others))
    return (
        (low <= high + rounding).all(axis=-1)
        & _straddles(side, starts - start, others, rounding)
        & _straddles(others, start - starts, side, rounding)
    )


def _straddles(line: NDArray, start: NDArray, side: NDArray, rounding: float) -> NDArray:
    """Whether a segment reaches the line through the origin."""
    ends = np.array([_cross(line, start), _cross(line, start + side)]) / np.linalg.norm(line, axis=-1)
    return (ends.min(axis=0) <= rounding) & (ends.max(axis=0) >= -rounding)
