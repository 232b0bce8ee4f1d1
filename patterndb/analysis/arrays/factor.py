"""The array factor Σ w exp(+j k·r), by a non-uniform FFT wherever that is quicker than the sum."""

import numpy as np

from patterndb.core.errors import InputError

_TOLERANCE, _OVERSAMPLING, _KERNEL_WIDTH = 1e-8, 1.25, 15
_MAX_CELLS = 6e6  # of one transform's grid: about 300 MB
_TERMS_AT_ONCE = 200_000
_LONGEST = 3600.0  # seconds

# Rough costs in seconds, which only choose between the two ways.
_TERM, _PLAN, _CELL = 5e-8, 1.5e-3, 1e-7
_POINT = {1: 1e-7, 2: 3e-7, 3: 2e-6}


def array_factor(positions: np.ndarray, weights: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
    """For positions (N, 3) in m, weights (N,) and wavevectors (..., 3) in rad/m; good to 1e-8 of the peak."""
    flat = wavevectors.reshape(-1, 3)
    if len(positions) * len(flat) * _TERM < _PLAN:
        return _summed(positions, weights, flat).reshape(wavevectors.shape[:-1])
    centre = positions.mean(axis=0)
    centred = positions - centre
    axes = _tightest_axes(centred, np.abs(flat).max())
    factor = _cheapest(centred @ axes, weights, flat @ axes) if axes.size else weights.sum()
    return (factor * np.exp(1j * (flat @ centre))).reshape(wavevectors.shape[:-1])


def _tightest_axes(centred: np.ndarray, wavenumber: float) -> np.ndarray:
    """Columns: the axes that box the array best, less those along which it has no extent."""
    choices = np.eye(3), np.linalg.eigh(centred.T @ centred)[1]
    swings = [wavenumber * np.ptp(centred @ axes, axis=0) for axes in choices]
    best = int(np.argmin([np.prod(np.where(swing > 1e-9, swing + _KERNEL_WIDTH, 1)) for swing in swings]))
    return choices[best][:, swings[best] > 1e-9]


def _cheapest(positions: np.ndarray, weights: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
    count, dimensions = positions.shape
    swings = np.ptp(positions, axis=0) * np.ptp(wavevectors, axis=0)
    cells = np.prod(_OVERSAMPLING * swings / (2 * np.pi) + _KERNEL_WIDTH)
    by_sum = count * len(wavevectors) * _TERM
    by_transform = _PLAN + (count + len(wavevectors)) * _POINT[dimensions] + cells * _CELL
    if min(by_sum, by_transform) > _LONGEST:
        raise InputError(
            f"{count:,} elements over {swings.max() / 4 / np.pi:.3g} wavelengths in {len(wavevectors):,} "
            "directions would take hours. Ask for fewer directions, and check that positions are in m."
        )
    if by_sum <= by_transform:
        return _summed(positions, weights, wavevectors)
    if cells <= _MAX_CELLS:
        return _transformed(positions, weights, wavevectors)
    along = wavevectors[:, np.argmax(swings)]
    is_low = along < (along.min() + along.max()) / 2
    factor = np.empty(len(wavevectors), complex)
    for half in (is_low, ~is_low):
        factor[half] = _cheapest(positions, weights, wavevectors[half])
    return factor


def _summed(positions: np.ndarray, weights: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
    factor = np.empty(len(wavevectors), complex)
    step = max(1, _TERMS_AT_ONCE // len(positions))
    for start in range(0, len(wavevectors), step):
        factor[start : start + step] = (
            np.exp(1j * (wavevectors[start : start + step] @ positions.T)) @ weights
        )
    return factor


def _transformed(positions: np.ndarray, weights: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
    import finufft

    transform = getattr(finufft, f"nufft{positions.shape[1]}d3")
    sources, targets = np.ascontiguousarray(positions.T), np.ascontiguousarray(wavevectors.T)
    strengths = np.ascontiguousarray(weights, complex)
    # One thread, since Dask runs design points side by side.
    return transform(
        *sources, strengths, *targets, isign=1, eps=_TOLERANCE, upsampfac=_OVERSAMPLING, nthreads=1
    )
