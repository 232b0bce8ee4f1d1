"""The metrics of a pattern. To add one, add its entry to METRICS, and its definition to docs/analysis.md."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from patterndb.analysis.metrics import beam, feed, phase
from patterndb.analysis.metrics.patterns import Patterns
from patterndb.pattern.polarization import decibels


class Metric(NamedTuple):
    """A figure of merit, which way it is `better`, and the least `data` that define it.

    `measure` takes n patterns as `Measures`, or the values of one `result`, and gives n values. It is None
    for those that depend on a focus, which a band may share; `blocks` finds them in a second pass.
    Kept values are keyed on the `arguments` that they depend on.
    """

    unit: str
    title: str
    better: Literal["high", "low"] | None
    data: Literal["result", "power", "phase", "vector"]
    measure: Callable[[Any], np.ndarray] | None
    arguments: tuple[str, ...] = ()
    needs_half_angle: bool = False
    result: str | None = None


class Measures(Patterns):
    """A batch of patterns, with the work that several metrics share done once."""

    sidelobe = cached_property(beam.sidelobe)
    centre_phase = cached_property(phase.centre_phase)
    gaussian_beam = cached_property(phase.gaussian_beam)
    factors = cached_property(feed.amplitude_factors)

    def from_aperture(self, kz: np.ndarray) -> np.ndarray:
        """A phase slope as a distance outward from the aperture."""
        return kz / self.wavenumber - self.aperture_z


_PLANES = ("polarization",)
_CONE = ("polarization", "half_angle")
_FOCUS = ("polarization", "half_angle", "focus")

METRICS = {
    "peak_gain_db": Metric("dB", "Peak gain", "high", "power", lambda p: decibels(p.peak.level)),
    "peak_theta": Metric("deg", "θ of the peak", None, "power", lambda p: p.peak.theta),
    "peak_phi": Metric("deg", "φ of the peak", None, "power",
        lambda p: np.where(p.peak.theta % 180 == 0, 0, p.peak.phi)),
    "directivity_db": Metric("dB", "Directivity", "high", "power",
        lambda p: decibels(p.peak.level / p.mean_power)),
    "beamwidth_e": Metric("deg", "E-plane beamwidth", None, "power", lambda p: beam.width(p, "e"), _PLANES),
    "beamwidth_h": Metric("deg", "H-plane beamwidth", None, "power", lambda p: beam.width(p, "h"), _PLANES),
    "sidelobe_level_db": Metric("dB", "Sidelobe level", "low", "power", lambda p: decibels(p.sidelobe.level)),
    "sidelobe_theta": Metric("deg", "θ of the highest sidelobe", None, "power", lambda p: p.sidelobe.theta),
    "sidelobe_phi": Metric("deg", "φ of the highest sidelobe", None, "power", lambda p: p.sidelobe.phi),
    "cross_polar_db": Metric("dB", "Cross-polar level", "low", "vector",
        lambda p: decibels(feed.cross_polar(p)), _CONE),
    "axial_ratio_db": Metric("dB", "Axial ratio on the axis", "low", "vector",
        lambda p: 2 * decibels(feed.axial_ratio(p))),
    "front_to_back_db": Metric("dB", "Front-to-back ratio", "high", "power",
        lambda p: decibels(p.axis_power / np.fmax.reduce(p.power[:, -1], axis=1))),
    "phase_center": Metric("m", "Phase centre, from the aperture", None, "phase",
        lambda p: p.from_aperture(p.centre_phase), _CONE),
    "phase_center_e": Metric("m", "E-plane phase centre", None, "phase",
        lambda p: p.from_aperture(phase.plane_centre_phase(p, "e")), _CONE),
    "phase_center_h": Metric("m", "H-plane phase centre", None, "phase",
        lambda p: p.from_aperture(phase.plane_centre_phase(p, "h")), _CONE),
    "return_loss_db": Metric("dB", "Return loss", "high", "result",
        lambda s11: -2 * decibels(abs(s11)), result="s11"),
    "gaussicity": Metric("1", "Gaussicity", "high", "phase", lambda p: p.gaussian_beam[0], _PLANES),
    "beam_waist": Metric("m", "Waist of the best Gaussian beam", None, "phase",
        lambda p: p.gaussian_beam[1] / p.wavenumber, _PLANES),
    "edge_taper_e_db": Metric("dB", "E-plane edge taper", None, "power",
        lambda p: decibels(feed.edge_taper(p, "e")), _CONE, True),
    "edge_taper_h_db": Metric("dB", "H-plane edge taper", None, "power",
        lambda p: decibels(feed.edge_taper(p, "h")), _CONE, True),
    "bor1_efficiency": Metric("1", "BOR1 efficiency", "high", "vector",
        lambda p: p.factors["bor1"], _CONE, True),
    "spillover_efficiency": Metric("1", "Spillover efficiency", "high", "vector",
        lambda p: p.factors["spillover"], _CONE, True),
    "polarization_efficiency": Metric("1", "Polarisation efficiency", "high", "vector",
        lambda p: p.factors["polarization"], _CONE, True),
    "illumination_efficiency": Metric("1", "Illumination efficiency", "high", "vector",
        lambda p: p.factors["illumination"], _CONE, True),
    "phase_efficiency": Metric("1", "Phase efficiency", "high", "vector", None, _FOCUS, True),
    "aperture_efficiency": Metric("1", "Aperture efficiency", "high", "vector", None, _FOCUS, True),
    "focus_z": Metric("m", "z of the focus", None, "vector", None, _FOCUS, True),
}  # fmt: skip
#: Names that stand for both principal planes.
BOTH_PLANES = {
    "edge_taper_db": ("edge_taper_e_db", "edge_taper_h_db"),
    "beamwidth": ("beamwidth_e", "beamwidth_h"),
}
