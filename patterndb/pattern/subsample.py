"""Power patterns between their samples, for n patterns at once.

Power is interpolated, not the field, since it does not turn with a phase centre far from the origin.
"""

import numpy as np

REACH = 3
_OFFSETS = np.arange(-REACH, REACH + 1)
FINE = np.linspace(0, 1, 17)


class Window:
    """The polynomial through up to seven samples round a centre. Arrays have shape (n, 7)."""

    def __init__(self, nodes: np.ndarray, usable: np.ndarray) -> None:
        steps = np.diff(nodes)
        is_even = steps.max(axis=1, keepdims=True) < 3 * steps.min(axis=1, keepdims=True)
        usable = usable & (is_even | (np.abs(_OFFSETS) <= 1))
        usable[:, REACH] = True
        below = np.logical_and.accumulate(usable[:, REACH::-1], axis=1)
        above = np.logical_and.accumulate(usable[:, REACH:], axis=1)
        self.nodes, self.used = nodes, np.concatenate([below[:, :0:-1], above], axis=1)

    def weights(self, x: np.ndarray) -> np.ndarray:
        """Lagrange weights (n, k, 7) at the places `x` (n, k).

        Unlike `stencils.lagrange_weights`, the barycentric form shares its products among a window's many
        places. The metrics would take half as long again without it.
        """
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
        centre = self.nodes[:, REACH, None]
        down, up = ((self.nodes[:, [k]] - centre) * self.used[:, [k]] for k in (REACH - 1, REACH + 1))
        return centre + np.concatenate([down * FINE[1:], up * FINE], axis=1)[:, np.r_[16, :16, 17:33]]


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


def patch_on_sphere(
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
