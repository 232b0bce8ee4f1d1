"""Physical constants, in SI."""

import math
from typing import Any

SPEED_OF_LIGHT = 299_792_458.0
FREE_SPACE_IMPEDANCE = 376.730313668


def wavenumber(frequency: Any) -> Any:
    """The wavenumber of light in rad/m, for a frequency or an array of them in Hz."""
    # Keep this rounding: at a round electrical size, the last bit decides how many nodes a rule gets.
    return frequency * (2 * math.pi / SPEED_OF_LIGHT)
