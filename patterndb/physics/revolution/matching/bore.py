"""Prepare a bore for a band of frequencies: choose the mode counts, and compute every coupling integral."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patterndb.core.errors import NotApplicable
from patterndb.physics.revolution.matching.couplings import ModeTable, mode_table, overlaps
from patterndb.physics.revolution.matching.interior import Interior
from patterndb.physics.revolution.matching.openings import NO_EDGE, RIGHT_ANGLE, Opening
from patterndb.physics.revolution.matching.spans import FAR_BELOW_CUTOFF, CoupledSection, End, span
from patterndb.physics.revolution.matching.staircase import Section, staircase

MAX_BYTES = 1e9  # of coupling integrals, for one bore and band
_FINEST_DETAIL = 5e-4  # over the radius
_LARGEST_ROOT = 25_000.0


class Fineness(NamedTuple):
    """What an `accuracy` means to mode matching."""

    spare_fields: float  # of each family over an opening, beyond what the wavelength needs
    edge_fields: float  # more of them, times the root of the radius over the nearest detail
    reach: float  # of the sums over modes, relative to where their terms become asymptotic
    slope_modes: float  # the largest cut-off kept on a slope of up to 30 degrees, over k
    slope_step: float  # the longest step on a slope, times k


FINENESS = {
    "draft": Fineness(1.5, 0.6, 0.7, 6.0, 0.4),
    "normal": Fineness(3.0, 1.2, 1.5, 10.0, 0.25),
    "fine": Fineness(4.0, 1.6, 2.1, 16.0, 0.16),
    "finest": Fineness(5.0, 2.0, 2.8, 24.0, 0.1),
}


class Bore(NamedTuple):
    """All of a cascade that does not change within a band."""

    top: float  # the band's highest wavenumber
    modes: ModeTable
    spans: Sequence[CoupledSection]
    port: Opening


@lru_cache(maxsize=4)
def prepare(interior: Interior, top: float, order: int, families: frozenset[str], fineness: Fineness) -> Bore:
    """The bore for the band below the wavenumber `top`. Raises NotApplicable if it would be too large.

    The fields over a true step are an Opening. Those at the feed's end, and over a step that only stands
    for a slope and so has no true edge, are the modes of the narrower guide up to one cut-off.
    """
    cutoff = fineness.slope_modes * top * max(1, 2 * interior.steepness)
    sections = staircase(interior, cutoff, fineness.slope_step / top)

    def opening(radius: float, detail: float, exponent: float) -> Opening:
        edge = fineness.edge_fields / math.sqrt(max(detail / radius, _FINEST_DETAIL))
        count = max(0, radius * top - order) / 2 + fineness.spare_fields + edge
        return Opening(order, families, radius, math.ceil(count), exponent)

    openings: list[Opening | None] = [None]
    for a, b in pairwise(sections):
        detail = min(a.length, b.length, abs(a.radius - b.radius))
        openings.append(None if b.cutoff else opening(min(a.radius, b.radius), detail, RIGHT_ANGLE))
    port = opening(sections[-1].radius, sections[-1].length, NO_EDGE)
    _check_size(sections, openings, len(families))
    cutoffs = pairwise([*(section.cutoff for section in sections), 0.0])
    reaches = [
        _reach(section, pair, 2 * max(FAR_BELOW_CUTOFF * top, *modal), fineness.reach)
        for section, pair, modal in zip(sections, pairwise([*openings, port]), cutoffs, strict=True)
    ]
    modes = mode_table(order, families, max(reaches))
    ends = [*_ends(sections, openings, modes, FAR_BELOW_CUTOFF * top), port]
    spans = [
        span(section, (ends[2 * i], ends[2 * i + 1]), modes.first(modes.count_below(reach)), top)
        for i, (section, reach) in enumerate(zip(sections, reaches, strict=True))
    ]
    return Bore(top, modes, spans, port)


def _check_size(sections: Sequence[Section], openings: Sequence[Opening | None], families: int) -> None:
    size = sum(
        112 * (len(opening.families) * opening.size) ** 2
        if opening
        else 4 * (families * section.cutoff * section.radius / math.pi) ** 2
        for section, opening in zip(sections, openings, strict=True)
    )
    if size > MAX_BYTES:
        raise NotApplicable(
            "the bore needs too many steps and modes for mode matching; use mom",
            f"its coupling integrals would take {size / 1e9:.2g} GB; the limit is {MAX_BYTES / 1e9:g} GB",
        )


def _reach(section: Section, ends: Sequence[Opening | None], wavenumber: float, reach: float) -> float:
    """The largest root among a section's modes that are summed; their cut-offs pass `wavenumber`."""
    for end in filter(None, ends):
        height = section.radius - end.radius or math.inf
        detail = max(min(section.length, height), _FINEST_DETAIL * end.radius)
        asymptotic = (0.4 * end.degree + 10) * end.degree / end.radius
        wavenumber = max(wavenumber, reach * asymptotic, reach * 8 / detail)
    return min(wavenumber * section.radius, _LARGEST_ROOT)


def _ends(
    sections: Sequence[Section], openings: Sequence[Opening | None], modes: ModeTable, feed_cutoff: float
) -> list[End]:
    """The entry and the exit of each section in turn, but for the last exit."""
    in_feed = modes.count_below(feed_cutoff * sections[0].radius)
    most = modes.count_below(max(section.cutoff * section.radius for section in sections))
    identity = np.eye(max(in_feed, most, 2))
    ends: list[End] = [identity[:in_feed, :in_feed]]
    for (a, b), opening in zip(pairwise(sections), openings[1:], strict=True):
        if opening:
            ends += [opening, opening]
            continue
        few, many = sorted(max(2, modes.count_below(b.cutoff * side.radius)) for side in (a, b))
        wide = overlaps(modes.first(many), modes.first(few), min(a.radius / b.radius, b.radius / a.radius))
        wide = wide.astype(np.float32)  # the bulk of the memory; rounding it adds no loss
        ends += [identity[:few, :few], wide] if a.radius < b.radius else [wide, identity[:few, :few]]
    return ends
