"""From the name of a metric to its values for a batch of patterns."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from patterndb.analysis.metrics import beam, feed, phase
from patterndb.analysis.metrics.patterns import Patterns
from patterndb.pattern import lobes
from patterndb.pattern.polarization import decibels


class Measures:
    """The metrics of a batch of patterns. Work that several of them share is done once."""

    def __init__(self, patterns: Patterns) -> None:
        self.patterns = patterns

    def __getitem__(self, name: str) -> np.ndarray:
        return _FORMULAS[name](self, self.patterns) if name in _FORMULAS else self.factors[name]

    @cached_property
    def sidelobe(self) -> lobes.Peak:
        return beam.sidelobe(self.patterns)

    @cached_property
    def centre_phase(self) -> np.ndarray:
        return phase.centre_phase(self.patterns)

    @cached_property
    def gaussian_beam(self) -> tuple[np.ndarray, np.ndarray]:
        return phase.gaussian_beam(self.patterns)

    @cached_property
    def factors(self) -> dict[str, np.ndarray]:
        return feed.amplitude_factors(self.patterns)

    def from_aperture(self, kz: np.ndarray) -> np.ndarray:
        """A phase slope as a distance outward from the aperture."""
        return kz / self.patterns.wavenumber - self.patterns.aperture_z


_FORMULAS: dict[str, Callable[[Measures, Patterns], np.ndarray]] = {
    "peak_gain_db": lambda m, p: decibels(p.peak.level),
    "peak_theta": lambda m, p: p.peak.theta,
    "peak_phi": lambda m, p: np.where(p.peak.theta % 180 == 0, 0, p.peak.phi),
    "directivity_db": lambda m, p: decibels(p.peak.level / p.mean_power),
    "beamwidth_e": lambda m, p: beam.beamwidth(p, "e"),
    "beamwidth_h": lambda m, p: beam.beamwidth(p, "h"),
    "sidelobe_level_db": lambda m, p: decibels(m.sidelobe.level),
    "sidelobe_theta": lambda m, p: m.sidelobe.theta,
    "sidelobe_phi": lambda m, p: m.sidelobe.phi,
    "cross_polar_db": lambda m, p: decibels(feed.cross_polar(p)),
    "axial_ratio_db": lambda m, p: 2 * decibels(feed.axial_ratio(p)),
    "front_to_back_db": lambda m, p: decibels(p.axis_power / np.fmax.reduce(p.power[:, -1], axis=1)),
    "phase_center": lambda m, p: m.from_aperture(m.centre_phase),
    "phase_center_e": lambda m, p: m.from_aperture(phase.plane_centre_phase(p, "e")),
    "phase_center_h": lambda m, p: m.from_aperture(phase.plane_centre_phase(p, "h")),
    "gaussicity": lambda m, p: m.gaussian_beam[0],
    "beam_waist": lambda m, p: m.gaussian_beam[1] / p.wavenumber,
    "edge_taper_e_db": lambda m, p: decibels(feed.edge_taper(p, "e")),
    "edge_taper_h_db": lambda m, p: decibels(feed.edge_taper(p, "h")),
    # The focus may depend on other frequencies, so these two are handed on to a second pass.
    "centre_phase": lambda m, p: m.centre_phase,
    "unfocused_efficiency": lambda m, p: np.prod(list(m.factors.values()), axis=0),
}
