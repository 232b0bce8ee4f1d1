"""Which metrics are asked for or possible, and the arguments that they share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from patterndb.analysis.metrics.definitions import METRICS
from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import parse_quantity
from patterndb.pattern.polarization import JONES_VECTORS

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
