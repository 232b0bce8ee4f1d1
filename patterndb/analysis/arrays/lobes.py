"""Finding and measuring the lobes of a function of direction, between the points of any grid."""

from collections.abc import Callable

import numpy as np

Level = Callable[[np.ndarray], np.ndarray]

_OFFSETS = np.array(sorted(np.ndindex(5, 5), key=lambda at: np.hypot(at[0] - 2, at[1] - 2))) / 2 - 1
_PRECISION = 1e-4  # of the first step
_MAX_MOVES = 200
_TIE = 1e-12
_RIPPLE = 2e-3  # a shallower dip is taken for interpolation error
_ON_THE_WAY = np.concatenate([np.linspace(0, 1, 18)[1:-1] ** 0.9, 1 - 0.6 ** np.arange(2, 14)])


def climb(
    level: Level, starts: np.ndarray, step: float, prune: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The local maxima (n, 2) of `level` uphill from `starts` (n, 2), and their levels.

    On a level ridge it stays where it is. With `prune`, starts that cannot end highest are dropped early.
    """
    places, steps = starts.astype(float), np.full(len(starts), step)
    levels = np.full(len(starts), np.nan)
    for _ in range(_MAX_MOVES):
        active = np.flatnonzero(steps > _PRECISION * step)
        if not len(active):
            break
        trials = places[active, None] + steps[active, None, None] * _OFFSETS
        found = np.nan_to_num(level(trials), nan=-1.0)
        highest = found.max(axis=1, keepdims=True)
        best = np.argmax(found >= highest - _TIE * np.abs(highest), axis=1)
        places[active], levels[active] = trials[np.arange(len(best)), best], highest[:, 0]
        steps[active] /= np.where(np.abs(_OFFSETS[best]).max(axis=1) == 1, 1, 3)
        if prune:
            kept = levels * (1 + 4 * (steps / step) ** 2 + 1e-6) >= levels.max()
            kept[np.argmax(levels)] = True
            places, steps, levels = places[kept], steps[kept], levels[kept]
    return places, np.where(levels < 0, np.nan, levels)


def lift(frame: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Unit vectors (..., 3) from direction cosines (..., 2) in a frame; invisible ones go to the horizon."""
    length = np.linalg.norm(places, axis=-1, keepdims=True)
    height = np.sqrt(np.maximum(1 - length**2, 0))
    return np.concatenate([places / np.maximum(length, 1), height], axis=-1) @ frame


def are_apart(level: Level, peak: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether a minimum lies between the peak (2,) and each place (n, 2), which is then in another lobe.

    Two paths are tried: a straight line in direction cosines follows the fan beam of a line array, and an
    arc round the origin follows a conical beam.
    """
    start, ends = complex(*peak), (places @ [1, 1j])[:, None]
    radii = abs(start) + _ON_THE_WAY * (abs(ends) - abs(start))
    arcs = radii * np.exp(1j * (np.angle(start) + _ON_THE_WAY * np.angle(ends * start.conjugate())))
    paths = np.array([start + _ON_THE_WAY * (ends - start), arcs])
    lowest = np.nan_to_num(level(np.stack([paths.real, paths.imag], axis=-1)), nan=np.inf).min(axis=-1)
    return lowest.max(axis=0) < (1 - _RIPPLE) * np.minimum(level(places), level(peak))


def half_power_width(power: Level, peak: np.ndarray, tangent: np.ndarray, step: float) -> float:
    """The angle in radians between the nearest half-power points on a great circle through the peak."""
    half = power(peak) / 2

    def excess(angles: np.ndarray) -> np.ndarray:
        return power(np.cos(angles)[:, None] * peak + np.sin(angles)[:, None] * tangent) - half

    return _first_crossing(excess, step) + _first_crossing(lambda angles: excess(-angles), step)


def _first_crossing(excess: Level, step: float) -> float:
    """The least angle in (0, π] at which `excess` turns negative; NaN if it does not, or is NaN first."""
    for angles in (step * np.arange(33), np.arange(0, np.pi + step, step)):
        values = excess(angles)
        if not (values >= 0).all():
            break
    else:
        return np.nan
    for _ in range(2):
        end = max(1, int(np.argmin(values >= 0)))
        angles = np.linspace(angles[end - 1], angles[end], 33)
        values = np.concatenate([values[end - 1 : end], excess(angles[1:-1]), values[end : end + 1]])
    end = max(1, int(np.argmin(values >= 0)))
    return angles[end - 1] + (angles[1] - angles[0]) * values[end - 1] / (values[end - 1] - values[end])
