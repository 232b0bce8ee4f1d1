"""A section of guide as a susceptance matrix between the fields at its two ends, over a band."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.physics.revolution.matching.couplings import ModeTable
from patterndb.physics.revolution.matching.openings import Opening
from patterndb.physics.revolution.matching.staircase import Section
from patterndb.physics.revolution.modes import propagation_constants

#: The fields at one end: an opening's, or given by their overlaps with the section's first modes.
End = Opening | NDArray[np.float64]

FAR_BELOW_CUTOFF = 5.0  # modes whose cut-off is this many times the band's top vary slowly over it
_BAND = 1.25  # the ratio of a band's highest wavenumber to its lowest
_SAMPLES = np.array([0.694, 0.946])  # of (k / top)^2: the Chebyshev points of a band
_TAIL = 1 / (2 ** (4 / 3) - 1)  # what follows a sum of n^(-7/3), over the sum of its second half
# The susceptances have poles at a TM cut-off and at half waves. Keeping this far from them costs an error
# of the same size, and leaves enough digits where they cancel.
_CLEAR_OF_POLES = 1e-8


class CoupledSection(NamedTuple):
    """A section, with the overlaps (modes, fields) of its lower modes with the fields at its two ends."""

    section: Section
    entry: NDArray[np.float64]
    exit: NDArray[np.float64]
    rest: (
        NDArray[np.float64] | None
    )  # k times the higher modes' susceptance matrix at the two samples; upper blocks

    @property
    def mode_count(self) -> int:
        return max(len(self.entry), len(self.exit))


def band_top(wavenumber: float, radius: float) -> float:
    """The highest wavenumber of the band that holds this one, for a feed of this radius.

    Bands are fixed in k times the radius, so a result depends neither on scale nor on what is swept.
    """
    unit = math.sqrt(2) / radius  # no round size then lies on a border
    return unit * _BAND ** math.ceil(math.log(wavenumber / unit, _BAND))


def sample_weights(wavenumber: float, top: float) -> NDArray[np.float64]:
    """The weights of `Span.rest` that give the susceptance matrix at a wavenumber of the band."""
    share = ((wavenumber / top) ** 2 - _SAMPLES[0]) / (_SAMPLES[1] - _SAMPLES[0])
    return np.array([1 - share, share]) / wavenumber


def susceptances(
    roots: NDArray, is_te: NDArray, radius: NDArray, length: NDArray
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The own and the mutual susceptance of modes between a section's ends, for lengths times k."""
    beta = propagation_constants(roots, radius)
    beta[np.abs(beta) ** 2 < _CLEAR_OF_POLES] = math.sqrt(_CLEAR_OF_POLES)
    admittance, phase = np.where(is_te, beta, 1 / beta), beta * length
    phase[(phase.real > 1) & (np.abs(np.sin(phase.real)) < _CLEAR_OF_POLES)] += 2 * _CLEAR_OF_POLES
    phase.imag = np.maximum(phase.imag, -50)  # subnormal numbers are slow
    lag = np.expm1(-2j * phase)
    return (-admittance * (2 + lag) / lag).imag, (2 * admittance * np.exp(-1j * phase) / lag).imag


def span(section: Section, ends: tuple[End, End], modes: ModeTable, top: float) -> CoupledSection:
    """Keep the lower of these modes apart, and sum the others once for the whole band."""
    entry, exit = (end.overlaps(modes, section.radius) if isinstance(end, Opening) else end for end in ends)
    modal = [len(end) for end in ends if not isinstance(end, Opening)]
    if len(modal) == 2:
        return CoupledSection(section, entry, exit, None)
    low = max([modes.count_below(FAR_BELOW_CUTOFF * top * section.radius), *modal])
    rest = _higher_modes(section, modes.roots[low:], modes.is_te[low:], entry[low:], exit[low:], top)
    return CoupledSection(section, entry[:low].copy(), exit[:low].copy(), rest)


def _higher_modes(
    section: Section, roots: NDArray, is_te: NDArray, entry: NDArray, exit: NDArray, top: float
) -> NDArray[np.float64]:
    """`Span.rest`. These modes are evanescent; the sum over those left out is extrapolated."""
    split, k = entry.shape[1], top * np.sqrt(_SAMPLES)[:, None, None]
    rest = np.zeros((2, split + exit.shape[1], split + exit.shape[1]))
    if not roots.size:
        return rest
    decay = np.sqrt((roots / section.radius) ** 2 - k**2)
    endless, nepers = np.where(is_te, -decay, k**2 / decay), np.minimum(decay * section.length, 50)
    own = endless * (1 / np.tanh(nepers) + _TAIL * (roots > roots[-1] / 2))
    if len(entry):
        rest[:, :split, :split] = (entry.T * own) @ entry
    if len(exit):
        rest[:, split:, split:] = (exit.T * own) @ exit
    if len(entry) and len(exit):
        rest[:, :split, split:] = (entry.T * (-endless / np.sinh(nepers))) @ exit
    return rest
