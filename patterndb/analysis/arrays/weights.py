"""How the elements are fed: tapers, steering, phase steps and failures."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from patterndb.analysis.arrays.layouts import Quantities, is_whole, parse_frequencies, parse_positions
from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import parse_quantity, round_significant
from patterndb.pattern.interpolation.folding import unit_vectors
from patterndb.pattern.interpolation.resampling import parse_axis

TAPERS = ("uniform", "cosine", "hamming", "taylor", "chebyshev", "binomial")
MAX_WEIGHTS = 100_000_000
_FOR_EVEN_ROWS = ("chebyshev", "binomial")
_SMOOTH_SAMPLES = 1025


def taper(
    positions: ArrayLike, kind: str = "uniform", *, sidelobe_db: float = 30, nbar: int = 4
) -> np.ndarray:
    """Field amplitudes (N,), at most 1: the product of one taper along each of x, y and z.

    `kind` is uniform, cosine, hamming, taylor, chebyshev or binomial. The last two need evenly spaced rows.
    `sidelobe_db` is how far below the peak the sidelobes of taylor and chebyshev lie, with either sign;
    taylor holds `nbar` − 1 of them there. Continuous tapers are sampled at the centres of the cells.

    >>> patterndb.taper(patterndb.lattice("line", 4, "15 mm"), "binomial").round(3)
    array([0.333, 1.   , 1.   , 0.333])
    """
    places = parse_positions(positions)
    if kind not in TAPERS:
        raise InputError(f"taper: there is no kind {short_repr(kind)}. {suggest(kind, TAPERS)}")
    depth = abs(parse_quantity(sidelobe_db, "dB", "sidelobe_db"))
    if not 1 <= depth <= 200:
        raise InputError(f"sidelobe_db: {depth:g} dB is not within 1 to 200 dB below the peak.")
    if not (is_whole(nbar) and 1 <= nbar <= 100):
        raise InputError(f"nbar: {short_repr(nbar)} is not a whole number from 1 to 100.")
    amplitudes = np.ones(len(places))
    size = np.ptp(places, axis=0).max()
    for coordinate in places.T:
        if kind != "uniform" and np.ptp(coordinate) > size / len(places) ** 0.5 / 4:
            amplitudes *= _along(coordinate, kind, depth, int(nbar))
    return amplitudes / np.abs(amplitudes).max()


def _along(coordinate: np.ndarray, kind: str, depth: float, nbar: int) -> np.ndarray:
    place = (coordinate - coordinate.min()) / np.ptp(coordinate)
    gaps = np.diff(np.sort(place))
    count = round(1 / gaps[gaps > 0.05 * gaps.max()].min()) + 1
    row = place * (count - 1)
    if np.abs(row - np.round(row)).max() < 0.02:
        return _window(kind, count, depth, nbar)[np.round(row).astype(int)]
    if kind in _FOR_EVEN_ROWS:
        raise InputError(f"taper: {kind} needs evenly spaced rows of elements. Use taylor for this layout.")
    margin = gaps.max() / 2
    cells = np.linspace(-margin, 1 + margin, 2 * _SMOOTH_SAMPLES + 1)[1::2]
    return np.interp(place, cells, _window(kind, _SMOOTH_SAMPLES, depth, nbar))


def _window(kind: str, count: int, depth: float, nbar: int) -> np.ndarray:
    from scipy.signal import windows
    from scipy.special import gammaln

    if kind == "taylor":
        return windows.taylor(count, nbar, depth, norm=False)
    if kind == "chebyshev":
        with warnings.catch_warnings(action="ignore"):  # its advice is about spectral analysis
            return windows.chebwin(count, depth)
    index = np.arange(count)
    if kind == "binomial":
        logarithm = -gammaln(index + 1) - gammaln(count - index)
        return np.exp(logarithm - logarithm.max())
    cosine = np.sin(np.pi * (index + 0.5) / count)
    return cosine if kind == "cosine" else 0.08 + 0.92 * cosine**2


def steer(
    positions: ArrayLike,
    frequency: Quantities,
    theta: Quantities = 0,
    phi: Quantities = 0,
    *,
    amplitudes: ArrayLike | None = None,
    bits: int | None = None,
    true_time_delay: bool = False,
    failed: ArrayLike = (),
    wave_speed: float = SPEED_OF_LIGHT,
) -> xr.DataArray:
    """Complex weights along `element` that point the beam toward `theta`, `phi` (degrees) at `frequency`.

    `positions` are (N, 3), in m. Lists of angles add the dimensions `scan_theta` and `scan_phi`; a list of
    frequencies sets the phases anew at each. Phase shifters keep their phases at other frequencies, so the
    beam squints; with `true_time_delay` it does not. `bits` rounds each phase to the nearest of 2**bits
    steps. `amplitudes` (N,) is a taper, and may be complex. `failed` lists the indices of elements that are
    off. `wave_speed`, in m/s, is for sound.

    The coordinates (`scan_theta`, `scan_phi`, `steering_frequency`, `phase`, `delay`) tell `array_pattern`
    and `array_metrics` what was commanded. Arithmetic keeps them; `.values` drops them.

    >>> line = patterndb.lattice("line", 2, "0.5 lambda", frequency="10 GHz")
    >>> patterndb.steer(line, "10 GHz", theta=30).phase.values.round(3)
    array([ 45., -45.])
    """
    places = parse_positions(positions)
    axes = {
        "frequency": np.asarray(round_significant(parse_frequencies(frequency))),
        "scan_theta": parse_axis(theta, "theta"),
        "scan_phi": parse_axis(phi, "phi"),
    }
    if (count := len(places) * np.prod([float(axis.size) for axis in axes.values()])) > MAX_WEIGHTS:
        raise InputError(f"steer: {count:,.0f} weights are more than the limit, {MAX_WEIGHTS:,}.")
    if (speed := parse_quantity(wave_speed, "m/s", "wave_speed")) <= 0:
        raise InputError("wave_speed: give a positive speed, in m/s.")
    hertz, thetas, phis = (np.atleast_1d(axis) for axis in axes.values())
    path = unit_vectors(thetas[:, None], phis)[0] @ places.T
    turns = _quantised(-hertz[:, None, None, None] * path / speed, bits)
    dims = (*axes, "element")
    coords: dict[str, tuple] = {
        "frequency": ("frequency", hertz, {"units": "Hz"}),
        "steering_frequency": ("frequency", hertz, {"units": "Hz"}),
        "scan_theta": ("scan_theta", thetas, {"units": "deg"}),
        "scan_phi": ("scan_phi", phis, {"units": "deg"}),
        "phase": (dims, 360 * ((turns + 0.5) % 1 - 0.5), {"units": "deg"}),
    }
    if true_time_delay:
        coords["delay"] = (dims, -turns / hertz[:, None, None, None], {"units": "s"})
    feeds = _working(parse_amplitudes(amplitudes, len(places), "amplitudes"), failed)
    weights = xr.DataArray(feeds * np.exp(2j * np.pi * turns), coords, dims, "weights", {"wave_speed": speed})
    weights = weights.squeeze([name for name, axis in axes.items() if axis.ndim == 0])
    return weights if "frequency" in weights.dims else weights.drop_vars("frequency")


def _quantised(turns: np.ndarray, bits: int | None) -> np.ndarray:
    if bits is None:
        return turns
    if not (is_whole(bits) and 1 <= bits <= 32):
        raise InputError(f"bits: {short_repr(bits)} is not a whole number from 1 to 32.")
    # Ties all go one way, whatever the rounding of the positions.
    return np.floor(turns * 2**bits + 0.5 + 1e-9) / 2**bits


def _working(amplitudes: np.ndarray, failed: Any) -> np.ndarray:
    count = len(amplitudes)
    off = np.atleast_1d(np.asarray(() if failed is None else failed))
    is_mask = off.dtype == bool and off.shape == (count,)
    if not is_mask and not all(is_whole(index) and 0 <= index < count for index in off.tolist()):
        raise InputError(
            f"failed: give the indices of elements, from 0 to {count - 1}, or a mask of {count}."
        )
    working = amplitudes.copy()
    working[off if is_mask else off.astype(int)] = 0
    if not working.any():
        raise InputError("Every element is off: at least one must have an amplitude and not have failed.")
    return working


def parse_amplitudes(values: Any, count: int, key: str, one_set: bool = True) -> np.ndarray:
    """Finite complex numbers, one for each element along the last axis; None stands for ones."""
    try:
        numbers = np.ones(count, complex) if values is None else np.asarray(values, complex)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected {count} complex numbers, got {short_repr(values)}.") from None
    if numbers.shape[-1:] != (count,) or (one_set and numbers.ndim > 1):
        raise InputError(
            f"{key}: there are {count} positions, so the shape must be ({count},), not {numbers.shape}. "
            "For several sets of weights, give a DataArray with the dimension 'element'."
        )
    if not np.isfinite(numbers).all():
        raise InputError(f"{key}: not all are finite numbers. An element that is off has the weight 0.")
    return numbers


def parse_weights(weights: Any, count: int) -> xr.DataArray:
    """Weights as a DataArray whose last dimension is `element`, each set scaled to Σ|w|² = 1."""
    if isinstance(weights, xr.DataArray) and "element" in weights.dims:
        labelled = weights.compute().transpose(..., "element")
        labelled = labelled.copy(data=parse_amplitudes(labelled.values, count, "weights", one_set=False))
    else:
        labelled = xr.DataArray(parse_amplitudes(weights, count, "weights"), dims="element")
    largest = np.abs(labelled.values).max(axis=-1, keepdims=True)
    if not largest.all():
        raise InputError("weights: they are all zero; feed at least one element.")
    scaled = labelled.values / largest
    return labelled.copy(data=scaled / np.linalg.norm(scaled, axis=-1, keepdims=True))
