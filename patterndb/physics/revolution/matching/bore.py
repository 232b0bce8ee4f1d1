"""Prepare a bore for a band of frequencies: choose the mode counts, and compute every coupling integral."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.matching.couplings import ModeTable, mode_table, overlaps
from patterndb.physics.revolution.matching.interior import Interior, Section, staircase
from patterndb.physics.revolution.matching.openings import NO_EDGE, RIGHT_ANGLE, Opening
from patterndb.physics.revolution.modes import propagation_constants

BAND = 1.25  # the ratio of a band's highest wavenumber to its lowest
MOST_NUMBERS = 150_000_000  # of coupling integrals kept: 1.2 GB
_SAMPLES = np.array([0.694, 0.946])  # of (k / the band's top)^2: Chebyshev points of the band
_FAR_BELOW_CUTOFF = 5.0  # modes whose cut-off is this many times the band's top vary slowly with k
_FINEST_DETAIL = 5e-4  # over the radius
_LARGEST_ROOT = 25_000.0
_TAIL = 1 / (2 ** (4 / 3) - 1)  # what follows a sum of n^(-7/3), over the sum of its second half
# A section's susceptances have poles at a TM cut-off and at half waves. Keeping this far from them costs
# an error of the same size, and leaves enough digits where they cancel.
_CLEAR_OF_POLES = 1e-8


class Fineness(NamedTuple):
    """What an `accuracy` means to mode matching."""

    spare_fields: float  # of each family over an opening, beyond what the wavelength needs
    edge_fields: float  # more of them, times the root of the radius over the nearest detail
    reach: float  # of the sums over modes, relative to where their terms become asymptotic
    slope_modes: float  # the largest cut-off kept on a slope of up to 30 degrees, over k
    slope_step: float  # the longest step on a slope, times k


FINENESS = {
    "draft": Fineness(1.5, 0.6, 0.7, 6.0, 0.4),
    "normal": Fineness(2.5, 1.0, 1.2, 10.0, 0.25),
    "fine": Fineness(3.5, 1.4, 1.7, 16.0, 0.16),
    "finest": Fineness(4.5, 1.8, 2.4, 24.0, 0.1),
}


class Span(NamedTuple):
    """A section, with the overlaps (modes, fields) of its lower modes with the fields at its two ends."""

    section: Section
    entry: NDArray[np.float64]
    exit: NDArray[np.float64]
    rest: NDArray[np.float64] | None  # k times the higher modes' susceptance matrix, at the two samples

    @property
    def mode_count(self) -> int:
        return max(len(self.entry), len(self.exit))


class Bore(NamedTuple):
    """All of a cascade that does not change within a band."""

    top: float  # the band's highest wavenumber
    modes: ModeTable
    spans: Sequence[Span]
    port: Opening

    def sample_weights(self, wavenumber: float) -> NDArray[np.float64]:
        """The weights of `Span.rest` that give the susceptance matrix at a wavenumber of the band."""
        share = ((wavenumber / self.top) ** 2 - _SAMPLES[0]) / (_SAMPLES[1] - _SAMPLES[0])
        return np.array([1 - share, share]) / wavenumber


def band_top(wavenumber: float) -> float:
    """The highest wavenumber of the band that holds this one. Bands are fixed, whatever is being swept."""
    return BAND ** math.ceil(math.log(wavenumber, BAND))


@lru_cache(maxsize=3)
def prepare(interior: Interior, top: float, order: int, families: frozenset[str], fineness: Fineness) -> Bore:
    """The bore for the band below the wavenumber `top`. Raises NotApplicable if it would be too large."""
    fineness = fineness._replace(slope_modes=fineness.slope_modes * max(1, 2 * interior.steepness))
    sections = staircase(interior, fineness.slope_modes * top, fineness.slope_step / top)

    def opening(radius: float, detail: float, exponent: float) -> Opening:
        edge = fineness.edge_fields / math.sqrt(max(detail / radius, _FINEST_DETAIL))
        count = max(0, radius * top - order) / 2 + fineness.spare_fields + edge
        return Opening(order, families, radius, math.ceil(count), exponent)

    openings: list[Opening | None] = [None]
    for a, b in pairwise(sections):
        detail = min(a.length, b.length, abs(a.radius - b.radius))
        openings.append(None if b.on_slope else opening(min(a.radius, b.radius), detail, RIGHT_ANGLE))
    port = opening(sections[-1].radius, sections[-1].length, NO_EDGE)
    ends = list(pairwise([*openings, port]))
    _check_size(sections, ends, fineness.slope_modes * top * len(families) / math.pi)
    reaches = [_reach(section, pair, top, fineness) for section, pair in zip(sections, ends, strict=True)]
    modes = mode_table(order, families, max(reaches))
    steps = _slope_steps(sections, modes, fineness.slope_modes * top)
    spans = [
        _span(section, modes.first(modes.count_below(reach)), top, pair, (before[1], after[0]))
        for section, reach, pair, (before, after) in zip(
            sections, reaches, ends, pairwise(steps), strict=True
        )
    ]
    return Bore(top, modes, spans, port)


def susceptances(
    roots: NDArray, is_te: NDArray, radius: NDArray | float, length: NDArray | float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The own and the mutual susceptance of modes between a section's ends, for lengths times k."""
    beta = propagation_constants(roots, radius)
    beta[np.abs(beta) ** 2 < _CLEAR_OF_POLES] = math.sqrt(_CLEAR_OF_POLES)
    admittance, phase = np.where(is_te, beta, 1 / beta), beta * length
    phase[(phase.real > 1) & (np.abs(np.sin(phase.real)) < _CLEAR_OF_POLES)] += 2 * _CLEAR_OF_POLES
    phase.imag = np.maximum(phase.imag, -50)  # subnormal numbers are slow
    lag = np.expm1(-2j * phase)
    return (-admittance * (2 + lag) / lag).imag, (2 * admittance * np.exp(-1j * phase) / lag).imag


def _check_size(sections: Sequence[Section], ends: Sequence[tuple], modes_per_radius: float) -> None:
    numbers = sum(
        sum(
            20 * (len(end.families) * end.count) ** 2 if end else (modes_per_radius * section.radius) ** 2
            for end in pair
        )
        for section, pair in zip(sections, ends, strict=True)
    )
    if numbers / 2 > MOST_NUMBERS:
        raise NotApplicable(
            "the bore needs too many steps and modes for mode matching; use mom",
            f"its coupling integrals would take {4e-9 * numbers:.2g} GB, and the limit is {8e-9 * MOST_NUMBERS:.2g} GB",
        )


def _reach(section: Section, ends: Sequence[Opening | None], top: float, fineness: Fineness) -> float:
    """The largest root among the modes of a section that are summed."""
    wavenumber = max(fineness.slope_modes, 2 * _FAR_BELOW_CUTOFF) * top
    for end in filter(None, ends):
        detail = max(
            min(section.length, section.radius - end.radius or math.inf), _FINEST_DETAIL * end.radius
        )
        asymptotic = max((0.4 * end.degree + 10) * end.degree / end.radius, 8 / detail)
        wavenumber = max(wavenumber, fineness.reach * asymptotic)
    return min(wavenumber * section.radius, _LARGEST_ROOT)


def _slope_steps(sections: Sequence[Section], modes: ModeTable, wavenumber: float) -> list[tuple]:
    """For each plane, its fields' overlaps with the modes on each side, where those fields are modes too.

    They are at the feed's end of the cascade, and on a slope, where there is no true edge.
    """
    counts = [max(2, modes.count_below(wavenumber * section.radius)) for section in sections]
    identity = np.eye(
        max(count for count, s in zip(counts, sections, strict=True) if s.on_slope or s is sections[0]) + 64
    )
    steps: list[tuple] = [(None, identity[: counts[0], : counts[0]])]
    for (a, b), sizes in zip(pairwise(sections), pairwise(counts), strict=True):
        if not b.on_slope:
            steps.append((None, None))
            continue
        few, many = sorted(sizes)
        wide = overlaps(modes.first(many), modes.first(few), min(a.radius / b.radius, b.radius / a.radius))
        steps.append((identity[:few, :few], wide) if a.radius < b.radius else (wide, identity[:few, :few]))
    return [*steps, (None, None)]


def _span(
    section: Section, modes: ModeTable, top: float, openings: Sequence[Opening | None], modal: Sequence
) -> Span:
    """Keep the lower modes apart, and sum the others once for the whole band."""
    entry, exit = (
        opening.overlaps(modes, section.radius) if opening else given
        for opening, given in zip(openings, modal, strict=True)
    )
    if not any(openings):
        return Span(section, entry, exit, None)
    low = max(
        [
            modes.count_below(_FAR_BELOW_CUTOFF * top * section.radius),
            *(len(x) for x in modal if x is not None),
        ]
    )
    left, right = (
        x[low:] if opening else np.zeros((modes.roots.size - low, x.shape[1]))
        for x, opening in zip((entry, exit), openings, strict=True)
    )
    roots, is_te = modes.roots[low:], modes.is_te[low:]
    k = top * np.sqrt(_SAMPLES)[:, None]
    own, mutual = np.multiply(susceptances(roots, is_te, k * section.radius, k * section.length), k)[
        ..., None
    ]
    decay = np.sqrt((roots / section.radius) ** 2 - k**2)
    own += (_TAIL * np.where(is_te, -decay, k**2 / decay) * (roots > modes.roots[-1] / 2))[..., None]
    across = left.T @ (mutual * right)
    rest = np.block([[left.T @ (own * left), across], [across.swapaxes(1, 2), right.T @ (own * right)]])
    return Span(section, entry[:low].copy(), exit[:low].copy(), rest)
