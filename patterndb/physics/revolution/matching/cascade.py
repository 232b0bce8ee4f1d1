"""Cascade the sections and steps of a bore into one network between its feed and its port.

The unknowns are the amplitudes of the electric field over each step's opening. Walls without loss make
every generalised admittance a pure susceptance, so the cascade runs in real arithmetic.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from patterndb.physics.revolution.matching.bore import Bore
from patterndb.physics.revolution.matching.spans import sample_weights, susceptances


class Network(NamedTuple):
    """For currents i into the feed's propagating modes and voltages V at the port:

    the feed's voltages are -j reactance i + transfer^T V, and the port gives transfer i - j susceptance V.
    """

    reactance: NDArray[np.float64]
    transfer: NDArray[np.float64]
    susceptance: NDArray[np.float64]


def cascade(bore: Bore, wavenumber: float, feed_admittance: NDArray[np.complex128]) -> Network:
    """Eliminate one opening after another. `feed_admittance` is that of each mode where the bore starts."""
    carried = np.diag(feed_admittance.imag)
    transfer = np.eye(feed_admittance.size)[:, feed_admittance.real > 0]
    reactance = np.zeros((transfer.shape[1],) * 2)
    weights = sample_weights(wavenumber, bore.top)
    for span, (own, mutual) in zip(bore.spans, _susceptances(bore, wavenumber), strict=True):
        near, across = _between(span.entry, own, span.entry), _between(span.entry, mutual, span.exit)
        far, split = _between(span.exit, own, span.exit), len(near)
        if span.rest is not None:
            rest = weights[0] * span.rest[0] + weights[1] * span.rest[1]
            near += rest[:split, :split]
            across += rest[:split, split:]
            far += rest[split:, split:]
        solved = _solve(carried + near, np.hstack([across, transfer]))
        passed, driven = solved[:, : len(far)], solved[:, len(far) :]
        reactance += transfer.T @ driven
        carried, transfer = far - across.T @ passed, -across.T @ driven
    return Network(reactance, transfer, carried)


def _susceptances(bore: Bore, wavenumber: float) -> list[tuple[NDArray, NDArray]]:
    """For each span, the own and the mutual susceptances of its lower modes."""
    counts = [span.mode_count for span in bore.spans]
    index = np.concatenate([np.arange(count) for count in counts])
    radius, length = wavenumber * np.repeat([span.section[:2] for span in bore.spans], counts, axis=0).T
    own, mutual = susceptances(bore.modes.roots[index], bore.modes.is_te[index], radius, length)
    ends = np.cumsum(counts).tolist()
    return [
        (own[end - count : end], mutual[end - count : end]) for end, count in zip(ends, counts, strict=True)
    ]


def _between(left: NDArray, diagonal: NDArray, right: NDArray) -> NDArray[np.float64]:
    """left^T diag(diagonal) right, over the modes that both have."""
    count = min(len(left), len(right))
    return left[:count].T @ (diagonal[:count, None] * right[:count])


def _solve(matrix: NDArray, right: NDArray) -> NDArray[np.float64]:
    *_, solution, failed = lapack.dgesv(matrix.T, right, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a part of the bore resonates exactly at this frequency")
    return solution
