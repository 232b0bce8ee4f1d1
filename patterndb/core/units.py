"""One number with one unit from a fixed table. A bare number is SI; an angle is in degrees."""

import math
import numbers
import re
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from patterndb.core.errors import InputError, short_repr

#: For each base unit, the accepted spellings and their factors.
UNITS: dict[str, dict[str, float]] = {
    "m": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5},
    "Hz": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "deg": {"deg": 1.0, "rad": 180.0 / math.pi},
    "ohm": {"ohm": 1.0},
}
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
#: The name of a model, a method, a parameter or a result.
IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
SIGNIFICANT_DIGITS = 12

_QUANTITY = re.compile(rf"([+-]?{NUMBER})\s*([^\s0-9.,+-].*)?")
_DISPLAY = {"m": ("m", "mm", "um"), "Hz": ("THz", "GHz", "MHz", "kHz", "Hz")}


def identify_unit(spelling: str, wavelength: float | None = None, key: str = "") -> tuple[str, float] | None:
    """The base unit and factor of a spelling such as `mm`, or None if it is not in the table."""
    if spelling == "lambda":
        if wavelength is None:
            raise InputError(f"{key}: a length in lambda needs `reference_frequency`; add it, or use mm.")
        return "m", wavelength
    for base, factors in UNITS.items():
        for name, factor in factors.items():
            if spelling == name or (base == "Hz" and spelling.lower() == name.lower()):
                return base, factor
    return None


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit's spelling ("" if bare) of `12 mm`; None if the text is not of that form."""
    match = _QUANTITY.fullmatch(text.strip()) if len(text) < 200 else None
    return (float(match[1]), match[2] or "") if match else None


def parse_quantity(value: Any, unit: str, key: str, wavelength: float | None = None) -> float:
    """Read a number, or a text such as `12 mm`, as a finite value in `unit`, to 12 digits.

    `unit` is "m", "Hz", "deg", "ohm", "1" or a label. `key` names the value in errors.
    `wavelength`, in m, allows lengths in `lambda`.
    """
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, str):
        number = _parse_text(value, unit, key, wavelength)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if -1e300 < cast(float, value) < 1e300 else math.inf
    else:
        raise InputError(f"{key}: expected one number, got {short_repr(value)}. {_how_to_write(unit)}")
    if not math.isfinite(number):
        raise InputError(f"{key}: {short_repr(value)} is not a finite number. {_how_to_write(unit)}")
    return float(f"{number:.{SIGNIFICANT_DIGITS}g}") + 0.0


def _parse_text(text: str, unit: str, key: str, wavelength: float | None) -> float:
    parts = split_quantity(text)
    if parts is None:
        hint = "Use a decimal point, not a comma." if re.search(r"\d,\d", text) else _how_to_write(unit)
        raise InputError(f"{key}: {short_repr(text)} is not one number with one unit. {hint}")
    number, spelling = parts
    if spelling in ("", unit):
        return number
    found = identify_unit(spelling, wavelength, key)
    if found is not None and found[0] == unit:
        return number * found[1]
    # A user's solver may work in a unit of the table that is not the base, such as mm.
    target = identify_unit(unit) if unit != "lambda" else None
    if found is not None and target is not None and found[0] == target[0]:
        return number * found[1] / target[1]
    raise InputError(
        f"{key}: {short_repr(text)} has the wrong unit, {short_repr(spelling)}. {_how_to_write(unit)}"
    )


def _how_to_write(unit: str) -> str:
    if unit in UNITS:
        spellings = [*UNITS[unit], *(["lambda"] if unit == "m" else [])]
        return f"Write a number with one of: {', '.join(spellings)} (a bare number is in {unit})."
    return "Write a plain number." if unit == "1" else f"Write a number, in {unit}."


def round_significant(values: ArrayLike) -> Any:
    """Round to 12 significant digits, so that 0.1 + 0.2 is 0.3. Keeps the shape; a scalar gives a float."""
    x = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        shift = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.abs(x)))
        shift = np.where(np.abs(shift) < 290, shift, 0)
        # Powers of ten above one are exact, so divide by them rather than multiply by their inverse.
        scale = 10.0 ** np.abs(shift)
        rounded = np.where(shift >= 0, np.rint(x * scale) / scale, np.rint(x / scale) * scale) + 0.0
    return float(rounded) if rounded.ndim == 0 else rounded


def natural_unit(values: ArrayLike, unit: str) -> tuple[str, float]:
    """The unit in which an engineer would read these values, and its size in `unit`: ("mm", 1e-3)."""
    if unit not in _DISPLAY:
        return ("" if unit == "1" else unit), 1.0
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = float(np.max(sizes[np.isfinite(sizes)], initial=0.0))
    if largest == 0 and unit == "m":
        return "mm", 1e-3
    fitting = [name for name in _DISPLAY[unit] if largest >= UNITS[unit][name] * (0.1 if name == "mm" else 1)]
    name = fitting[0] if fitting else _DISPLAY[unit][-1]
    return name, UNITS[unit][name]


def format_quantity(value: Any, unit: str, digits: int = 6) -> str:
    """A value in its natural unit, `12.3 mm`. Text, such as a mode's name, is returned as it is."""
    if not isinstance(value, numbers.Real):
        return str(value)
    name, factor = natural_unit(float(value), unit)
    return f"{float(value) / factor:.{digits}g} {name}".rstrip()


def format_bytes(count: float) -> str:
    """A size on disk, `1.2 GB`."""
    power = min(5, int(math.log10(max(count, 1)) // 3))
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def format_duration(seconds: float) -> str:
    """A time, in the largest unit of which it holds at least two."""
    for name, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {name}"
    return f"{seconds:.3g} s"
