"""Several values in one text, as a command line or an address gives them."""

import re

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import parse_quantity

MAX_ANGLES = 100_000


def value_list(text: str, key: str) -> list[str]:
    """The values between commas. "9,5GHz" is refused, since its comma is probably a decimal mark."""
    parts = [part.strip() for part in text.split(",")]
    numbers = all(re.match(r"[+-]?\.?\d", part) for part in parts)
    if numbers and len({part[-1].isdigit() for part in parts}) > 1:
        raise InputError(f"{key}: in {short_repr(text)}, give every value its unit, and use a decimal point.")
    return parts


def angle_list(text: str, key: str) -> list[float]:
    """Angles in degrees, from a list or from start:stop:step. A stop that lies on a step is included."""
    if ":" not in text:
        return [parse_quantity(part, "deg", key) for part in value_list(text, key)]
    parts = [parse_quantity(part, "deg", key) for part in text.split(":")]
    if len(parts) != 3 or parts[2] <= 0 or not 0 <= (parts[1] - parts[0]) / parts[2] < MAX_ANGLES:
        raise InputError(f"{key}: write start:stop:step, ascending, for at most {MAX_ANGLES:,} angles.")
    start, stop, step = parts
    return [start + step * n for n in range(int((stop - start) / step + 1e-9) + 1)]
