"""The metrics' names, what each one needs, and the arguments that they share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import parse_quantity
from patterndb.pattern.polarization import JONES_VECTORS


class Metric(NamedTuple):
    """A metric's unit and title, which way is better, the least data that define it, and its arguments."""

    unit: str
    title: str
    better: Literal["high", "low"] | None
    data: Literal["port", "power", "phase", "vector"]
    arguments: tuple[str, ...] = ()
    needs_half_angle: bool = False


_PLANES = ("polarization",)
_CONE = ("polarization", "half_angle")
_FOCUS = ("polarization", "half_angle", "focus")

METRICS = {
    "peak_gain_db": Metric("dB", "Peak gain", "high", "power"),
    "peak_theta": Metric("deg", "θ of the peak", None, "power"),
    "peak_phi": Metric("deg", "φ of the peak", None, "power"),
    "directivity_db": Metric("dB", "Directivity", "high", "power"),
    "beamwidth_e": Metric("deg", "E-plane beamwidth", None, "power", _PLANES),
    "beamwidth_h": Metric("deg", "H-plane beamwidth", None, "power", _PLANES),
    "sidelobe_level_db": Metric("dB", "Sidelobe level", "low", "power"),
    "sidelobe_theta": Metric("deg", "θ of the highest sidelobe", None, "power"),
    "sidelobe_phi": Metric("deg", "φ of the highest sidelobe", None, "power"),
    "cross_polar_db": Metric("dB", "Cross-polar level", "low", "vector", _CONE),
    "axial_ratio_db": Metric("dB", "Axial ratio on the axis", "low", "vector"),
    "front_to_back_db": Metric("dB", "Front-to-back ratio", "high", "power"),
    "phase_center": Metric("m", "Phase centre, from the aperture", None, "phase", _CONE),
    "phase_center_e": Metric("m", "E-plane phase centre", None, "phase", _CONE),
    "phase_center_h": Metric("m", "H-plane phase centre", None, "phase", _CONE),
    "return_loss_db": Metric("dB", "Return loss", "high", "port"),
    "gaussicity": Metric("1", "Gaussicity", "high", "phase", _PLANES),
    "beam_waist": Metric("m", "Waist of the best Gaussian beam", None, "phase", _PLANES),
    "edge_taper_e_db": Metric("dB", "E-plane edge taper", None, "power", _CONE, True),
    "edge_taper_h_db": Metric("dB", "H-plane edge taper", None, "power", _CONE, True),
    "bor1_efficiency": Metric("1", "BOR1 efficiency", "high", "vector", _CONE, True),
    "spillover_efficiency": Metric("1", "Spillover efficiency", "high", "vector", _CONE, True),
    "polarization_efficiency": Metric("1", "Polarisation efficiency", "high", "vector", _CONE, True),
    "illumination_efficiency": Metric("1", "Illumination efficiency", "high", "vector", _CONE, True),
    "phase_efficiency": Metric("1", "Phase efficiency", "high", "vector", _FOCUS, True),
    "aperture_efficiency": Metric("1", "Aperture efficiency", "high", "vector", _FOCUS, True),
    "focus_z": Metric("m", "z of the focus", None, "vector", _FOCUS, True),
}
_DEFINED_BY = {
    "s11": ("port",),
    "power": ("power",),
    "amplitude": ("power", "phase"),
    "e_theta": ("power", "phase", "vector"),
}


def available(variables: Iterable[Any], half_angle: Any = None) -> list[str]:
    """The metrics that a dataset with these variables can have."""
    data = {kind for name in variables for kind in _DEFINED_BY.get(name, ())}
    return [name for name in choose(None, half_angle) if METRICS[name].data in data]


def choose(names: str | Iterable[str] | None, half_angle: Any) -> list[str]:
    """The metrics asked for, checked; all that the arguments allow if none are named."""
    if names is None:
        return [name for name, m in METRICS.items() if half_angle is not None or not m.needs_half_angle]
    if not isinstance(names, Iterable):
        raise InputError(f"names: expected the names of metrics, got {short_repr(names)}.")
    chosen = list(dict.fromkeys([names] if isinstance(names, str) else map(str, names)))
    for name in chosen:
        if name not in METRICS:
            raise InputError(f"There is no metric {short_repr(name)}. {suggest(name, METRICS)}")
        if METRICS[name].needs_half_angle and half_angle is None:
            raise InputError(f"{name} needs half_angle, the angle from the axis to the reflector's rim.")
    return chosen


@dataclass(frozen=True)
class Arguments:
    """Checked arguments: degrees or None; a z in m, "band" or "each"; a polarisation or None."""

    half_angle: float | None
    focus: float | str
    polarization: str | None

    @classmethod
    def parse(cls, half_angle: Any = None, focus: Any = "band", polarization: Any = None) -> "Arguments":
        if half_angle is not None:
            half_angle = parse_quantity(half_angle, "deg", "half_angle")
            if not 0 < half_angle < 180:
                raise InputError(f"half_angle: {half_angle:g}° is not between 0° and 180°.")
        if polarization is not None:
            polarization = str(polarization).strip().lower()
            if polarization not in JONES_VECTORS:
                hint = suggest(polarization, JONES_VECTORS)
                raise InputError(f"Unknown polarization {short_repr(polarization)}. {hint}")
        return cls(half_angle, _parse_focus(focus), polarization)

    def given(self) -> dict[str, bool]:
        """Whether each argument differs from its default."""
        return {name: value not in (None, "band") for name, value in vars(self).items()}


def _parse_focus(focus: Any) -> float | str:
    word = "band" if focus is None else str(focus).strip().lower()
    if word in ("band", "each"):
        return word
    if word.isalpha():
        raise InputError(f'focus: {short_repr(focus)} is not "band", "each" or a z such as "12 mm".')
    return parse_quantity(focus, "m", "focus")
