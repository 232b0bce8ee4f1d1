"""How large a result is, and how large its error is beside that."""

import numpy as np

from patterndb.pattern.variables import VARIABLES


def largest(values: np.ndarray) -> float:
    """The largest finite magnitude; 0 if there is none."""
    sizes = np.abs(values)
    most = float(sizes.max())
    return most if most < np.inf else float(sizes.max(initial=0, where=np.isfinite(sizes)))


def peak_of(values: np.ndarray) -> float:
    """The largest finite magnitude of a result of shape (components, samples)."""
    return largest(values[0] if len(values) == 1 else np.hypot(np.abs(values[0]), np.abs(values[1])))


def scale_of(name: str, values: np.ndarray) -> float:
    """What a result's error is measured against: its own peak, or for a wave at least the incident one."""
    known = VARIABLES.get(name)
    return max(peak_of(values), 1.0 if known and known.units == "1" and not known.angular else 0.0)


def relative(error: float, peak: float) -> float:
    """An error over a peak; 1 where the result vanishes but its neighbours do not."""
    return error / peak if peak > 0 else float(error > 0)
