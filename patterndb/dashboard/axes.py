"""The axes of a design space as a page shows them, and as its address holds their values."""

from typing import Any

import numpy as np

from patterndb.lookup.axes import Axis
from patterndb.plots.labels import Unit, is_numeric, quantity_text, values_text


def shown_unit(axis: Axis) -> Unit:
    """The unit of an axis's slider and ticks."""
    return Unit.of(axis.values, axis.unit)


def nearest(values: np.ndarray, value: Any) -> int:
    """The index of the value that is nearest to this one, or of the same name."""
    return int(np.argmin(np.abs(values - value)) if is_numeric(values) else np.argmax(values == value))


def covers(axis: Axis, value: Any) -> bool:
    """Whether a value lies within an axis's range, or is one of its names."""
    if not axis.numeric or isinstance(value, str):
        return value in axis.nodes
    slack = 1e-9 * np.abs(axis.values).max()
    return bool(axis.nodes[0] - slack <= value <= axis.nodes[-1] + slack)


def span(values: np.ndarray, unit: str) -> str:
    """The values of an axis in words."""
    if len(values) > 1 and is_numeric(values):
        return " to ".join(quantity_text(value, unit) for value in values[[0, -1]].tolist())
    return values_text(values, unit, 8)


def address_text(axis: Axis, value: Any) -> str:
    """A value as the address holds it: `12.3mm`."""
    if not axis.numeric:
        return str(value)
    unit = shown_unit(axis)
    return f"{value / unit.size:.12g}{unit.name if unit.size != 1 or axis.unit in ('m', 'Hz') else ''}"
