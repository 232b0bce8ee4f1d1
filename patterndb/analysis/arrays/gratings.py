"""Grating lobes: the other directions in which all the elements add in phase."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from patterndb.analysis.arrays.factor import array_factor
from patterndb.analysis.arrays.geometry import Geometry, lift
from patterndb.analysis.arrays.patterns import check_work
from patterndb.core import constants
from patterndb.core.errors import InputError
from patterndb.core.units import parse_quantity
from patterndb.pattern.interpolation.folding import angles_of, unit_vectors
from patterndb.pattern.lobes import climb

# Equally fed elements reach this share of their full field in a grating lobe. It is 1 on an exact lattice,
# thinned or not; the margin allows for rounded or jittered positions.
_IN_PHASE = 0.9
_ON_HORIZON = 1e-6


def grating_lobes(
    positions: ArrayLike, frequency: float | str, theta: float | str = 0, phi: float | str = 0
) -> np.ndarray:
    """θ and φ (M, 2), in degrees, of the visible grating lobes of a beam toward `theta`, `phi`.

    The array is a line or lies in a plane; its lattice is found from the positions. Lobes are given on
    the beam's side, nearest broadside first. Those of a line are cones, given in the plane of the line.
    `positions` are (N, 3), in m.

    >>> line = patterndb.lattice("line", 8, "1 lambda", frequency="10 GHz")
    >>> patterndb.grating_lobes(line, "10 GHz", theta=30).round(1)
    array([[ 30., 180.]])
    """
    geometry = Geometry(positions)
    wavenumber = constants.wavenumber(parse_quantity(frequency, "Hz", "frequency"))
    if geometry.rank == 3 or wavenumber <= 0:
        raise InputError(
            "Grating lobes are found for a line or a plane of elements, at a positive frequency."
        )
    beam = unit_vectors(parse_quantity(theta, "deg", "theta"), parse_quantity(phi, "deg", "phi"))[0]
    frame = geometry.frame(geometry.normal(beam))
    return np.column_stack(
        angles_of(lift(frame, visible_repeats(geometry, wavenumber, frame, frame[:2] @ beam)))
    )


def visible_repeats(geometry: Geometry, wavenumber: float, frame: np.ndarray, beam: np.ndarray) -> np.ndarray:
    """The direction cosines (M, 2) at which the array factor repeats its value at `beam` (2,)."""
    if geometry.rank == 0:
        return np.empty((0, 2))
    is_line = geometry.rank == 1
    positions = geometry.positions @ frame.T * [1, not is_line, 0]
    beam, shares = beam * [1, not is_line], np.full(len(positions), 1 / len(positions))

    def level(places: np.ndarray) -> np.ndarray:
        shift = np.concatenate([places - beam, np.zeros_like(places[..., :1])], axis=-1)
        return np.abs(array_factor(positions, shares, wavenumber * shift))

    # With these steps the sample nearest a lobe is above half its height, however the elements are spread.
    steps = 1 / np.maximum(wavenumber * positions[:, :2].std(axis=0), 4)
    check_work(np.prod(2 / steps[: geometry.rank]), 1, "Use array_pattern on cuts")
    u, v = (step * np.arange(-math.ceil(1 / step) - 1, math.ceil(1 / step) + 2) for step in steps)
    grid = np.stack(np.meshgrid(u, [0.0] if is_line else v, indexing="ij"), axis=-1)
    found = level(grid)
    starts = grid[(found > 0.5) & (found >= ndimage.maximum_filter(found, 3))]
    scale = steps / steps.min()
    places, levels = climb(lambda scaled: level(scaled * scale), starts / scale, steps.min())
    places = places[levels > _IN_PHASE] * scale
    places = places[np.linalg.norm(places, axis=1) <= 1 + _ON_HORIZON]
    cells, first = np.unique(np.round((places - beam) / steps + 0.123), axis=0, return_index=True)
    repeats = places[first[cells.any(axis=1)]]
    return repeats[np.argsort(np.linalg.norm(repeats, axis=1).round(5), kind="stable")]
