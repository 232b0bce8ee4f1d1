"""Power patterns between their samples: values, maxima and half-power points, for n patterns at once.

Power is interpolated, not the field, since it does not turn with a phase centre far from the origin.
"""

from typing import NamedTuple

import numpy as np

_REACH = 3
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_FINE = np.linspace(0, 1, 17)
_WIDEST_PHI_STEP = 15.001  # cuts further apart need not resolve the lobes between them
#: Levels this close are equal: single precision rounds a ring-shaped lobe unevenly.
TIE = 2e-6


class Peak(NamedTuple):
    """A maximum of each pattern: its linear level, and its direction in degrees. Each has shape (n,)."""

    level: np.ndarray
    theta: np.ndarray
    phi: np.ndarray


class Window:
    """The polynomial through up to seven samples round a centre. Arrays have shape (n, 7)."""

    def __init__(self, nodes: np.ndarray, usable: np.ndarray) -> None:
        steps = np.diff(nodes)
        is_even = steps.max(axis=1, keepdims=True) < 3 * steps.min(axis=1, keepdims=True)
        usable = usable & (is_even | (np.abs(_OFFSETS) <= 1))
        usable[:, _REACH] = True
        below = np.logical_and.accumulate(usable[:, _REACH::-1], axis=1)
        above = np.logical_and.accumulate(usable[:, _REACH:], axis=1)
        self.nodes, self.used = nodes, np.concatenate([below[:, :0:-1], above], axis=1)

    def weights(self, x: np.ndarray) -> np.ndarray:
        """Lagrange weights (n, k, 7) at the places `x` (n, k), in barycentric form."""
        spans = self.nodes[:, :, None] - self.nodes[:, None, :]
        scales = self.used / np.where(self.used[:, None, :] & (spans != 0), spans, 1).prod(axis=2)
        distance = x[:, :, None] - self.nodes[:, None, :]
        terms = scales[:, None, :] / np.where(distance == 0, 1e-100, distance)
        return terms / terms.sum(axis=2, keepdims=True)

    def at(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The polynomial through `values` at the places `x` (n, k)."""
        return (self.weights(x) @ np.where(self.used, values, 0)[:, :, None])[:, :, 0]

    def near_centre(self) -> np.ndarray:
        """Fine places (n, 33) from one neighbour of the centre to the other, where they are used."""
        centre = self.nodes[:, _REACH, None]
        down, up = ((self.nodes[:, [k]] - centre) * self.used[:, [k]] for k in (_REACH - 1, _REACH + 1))
        return centre + np.concatenate([down * _FINE[1:], up * _FINE], axis=1)[:, np.r_[16, :16, 17:33]]


def first_maximum(values: np.ndarray) -> np.ndarray:
    """The index of the first sample of each row (n, m) that ties with its maximum. NaN is passed over."""
    top = np.fmax.reduce(values, axis=1, keepdims=True)
    return np.argmax(values >= top * (1 - TIE), axis=1)


def window_on_line(angles: np.ndarray, values: np.ndarray, centre: np.ndarray) -> tuple[Window, np.ndarray]:
    """The window round the sample `centre` (n,) of each row of `values` (n, m), and its samples."""
    places = centre[:, None] + _OFFSETS
    inside = np.clip(places, 0, len(angles) - 1)
    end_steps = np.where(places < 0, angles[1] - angles[0], angles[-1] - angles[-2])
    samples = np.take_along_axis(values, inside, axis=1)
    return Window(
        angles[inside] + (places - inside) * end_steps, (places == inside) & np.isfinite(samples)
    ), samples


def value_on_line(angles: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Each row of `values` (n, m) at its own place `x` (n,); NaN unless both samples round it are known."""
    rows = np.arange(len(values))
    above = np.clip(np.searchsorted(angles, x - 1e-9), 0, len(angles) - 1)
    below = np.where(angles[above] - x > 1e-9, np.maximum(above - 1, 0), above)
    window, samples = window_on_line(angles, values, below)
    known = np.isfinite(values[rows, above] + values[rows, below])
    return np.where(known, np.maximum(window.at(samples, x[:, None])[:, 0], 0), np.nan)


def half_power_edges(
    angles: np.ndarray, values: np.ndarray, top: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The angles (n,) below and above the sample `top` at which the lobe has halved; NaN if it does not."""
    window, samples = window_on_line(angles, values, top)
    half = window.at(samples, window.near_centre()).max(axis=1) / 2
    below = -falling_through(-angles[::-1], values[:, ::-1], len(angles) - 1 - top, half)
    return below, falling_through(angles, values, top, half)


def falling_through(
    angles: np.ndarray, values: np.ndarray, start: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """The first angle (n,) after the sample `start` at which `values` fall to `level`; NaN past a gap."""
    rows = np.arange(len(values))
    ended = ~(values > level[:, None] * (1 + 1e-9)) & (np.arange(len(angles)) > start[:, None])
    after = np.maximum(np.argmax(ended, axis=1), 1)
    window, samples = window_on_line(angles, values, after - 1)
    x = angles[after - 1, None] + (angles[after] - angles[after - 1])[:, None] * _FINE
    fine = window.at(samples, x)
    step = np.argmax((fine[:, 1:] <= level[:, None]) | (_FINE[1:] == 1), axis=1)
    share = (fine[rows, step] - level) / (fine[rows, step] - fine[rows, step + 1])
    crossing = x[rows, step] + np.clip(share, 0, 1) * (x[:, 1] - x[:, 0])
    found = ended[rows, after] & np.isfinite(values[rows, after]) & (values[rows, start] > level)
    return np.where(found, crossing, np.nan)


def summit_near(
    theta: np.ndarray,
    phi: np.ndarray,
    power: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    limit: np.ndarray | None = None,
) -> Peak:
    """The maximum of `power` (n, θ, φ) within one step of a sample of each pattern, at θ ≤ `limit` (n,)."""
    each, centre = np.arange(len(power)), slice(_REACH, _REACH + 1)
    at_pole = (row == 0) | (row == len(theta) - 1)
    beside_pole = power[each, np.abs(row - 1)]
    turned = first_maximum(beside_pole)  # from a pole, the way up is the highest of the next ring
    column = np.where(at_pole & np.isfinite(power[each, row, turned]), turned, column)
    thetas, phis, patch = _patch(theta, phi, power, row, column)
    known = patch > 0  # a pattern that is cut off to zero has a step there
    down = Window(thetas, known[:, :, _REACH])
    is_fine = np.diff(phis)[:, _REACH - 1 : _REACH + 1].max(axis=1, keepdims=True) < _WIDEST_PHI_STEP
    across = Window(phis, (known | ~down.used[:, :, None]).all(axis=1) & is_fine)
    x, y = down.near_centre(), across.near_centre()
    x = x if limit is None else np.minimum(x, limit[:, None])
    fine = down.weights(x) @ np.where(known, patch, 0) @ across.weights(y).transpose(0, 2, 1)
    i, j = np.divmod(first_maximum(fine.reshape(len(power), -1)), y.shape[1])
    level = np.where(np.isnan(patch[:, centre, centre].ravel()), np.nan, fine[each, i, j])
    over_pole = (x[each, i] < 0) | (x[each, i] > 180)
    direction = 180 - np.abs(180 - np.abs(x[each, i])), (y[each, j] + 180 * over_pole) % 360
    return Peak(level, *(np.where(level > 0, angle, np.nan) for angle in direction))


def _patch(
    theta: np.ndarray, phi: np.ndarray, power: np.ndarray, row: np.ndarray, column: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 7 × 7 samples round one of each pattern, and their angles, continued over the poles."""
    last = len(theta) - 1
    turns, rows = np.divmod(row[:, None] + _OFFSETS, 2 * last)
    beyond = rows > last
    rows = np.where(beyond, 2 * last - rows, rows)
    thetas = np.where(beyond, 360 - theta[rows], theta[rows]) + 360 * turns
    turns, columns = np.divmod(column[:, None] + _OFFSETS, len(phi))
    apart = np.abs((phi - phi[:, None]) % 360 - 180)
    opposite, has_opposite = apart.argmin(axis=1), apart.min(axis=1) < 1e-3
    taken = np.where(beyond[:, :, None], opposite[columns][:, None, :], columns[:, None, :])
    patch = power[np.arange(len(power))[:, None, None], rows[:, :, None], taken].astype(float)
    patch[beyond[:, :, None] & ~has_opposite[columns][:, None, :]] = np.nan
    return thetas, phi[columns] + 360 * turns, patch
