"""The one grammar that selects values of an axis, in Python, on the command line and in an address.

| Written | Selects |
|---|---|
| `12 mm` | that value |
| `[1, 2]` or `1,2` | each item, which may itself be one of the next two |
| `a..b`, `a..`, `..b` or a slice | the stored values from a to b |
| `a:b:step` | a, a + step and so on, with b if it lies on a step |
"""

import math
import re
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import parse_quantity, round_significant, split_quantity

MAX_STEPS = 100_000
#: Two coordinates are one if they differ by this share or less; they are stored to 12 digits.
SAME_VALUE = 2e-11

#: Reads one value as a user wrote it, and gives a number in the axis's unit.
Parse = Callable[[Any], float]


class Interval(NamedTuple):
    """`low..high`, as written. An open end is None."""

    low: Any
    high: Any

    def ends(self, parse: Parse) -> tuple[float, float]:
        """The ends as numbers, infinite where they are open."""
        return (
            -math.inf if self.low is None else parse(self.low),
            math.inf if self.high is None else parse(self.high),
        )

    def within(self, stored: Sequence[float] | np.ndarray, parse: Parse) -> list[float]:
        """Those of the stored values that lie between the ends, or on one."""
        values, (low, high) = np.asarray(stored), self.ends(parse)
        slack = SAME_VALUE * np.abs(values)
        return values[(values + slack >= low) & (values - slack <= high)].tolist()


class Steps(NamedTuple):
    """`start:stop:step`, as written."""

    start: str
    stop: str
    step: str

    def values(self, key: str, parse: Parse) -> list[float]:
        """The values, to 12 digits."""
        start, stop, step = map(parse, self)
        self._refuse_forgotten_unit(key, parse)
        if step <= 0 or not 0 <= (stop - start) / step < MAX_STEPS:
            raise InputError(f"{key}: write start:stop:step, ascending, for at most {MAX_STEPS:,} values.")
        # The three are rounded to 12 digits, so a stop that is this near to a step lies on it.
        slack = 1e-9 + SAME_VALUE * max(abs(start), abs(stop)) / step
        values = start + step * np.arange(int((stop - start) / step + min(slack, 0.25)) + 1)
        values[np.abs(values) < 1e-9 * step] = 0
        return round_significant(np.minimum(values, stop)).tolist()

    def _refuse_forgotten_unit(self, key: str, parse: Parse) -> None:
        """`9:11:0.5GHz` would mean 9 Hz alone. Angles, whose bare unit is the usual one, are spared."""
        parts = [part for part in map(split_quantity, self) if part and part[0]]
        scaled = any(unit not in ("", "rad") and parse(f"1 {unit}") != 1 for _, unit in parts)
        if scaled and not all(unit for _, unit in parts):
            raise InputError(f"{key}: in {short_repr(':'.join(self))}, give each of the three its unit.")


class Selection(NamedTuple):
    """What a user asked of the axis `key`. Each item is one value as written, an Interval or Steps.

    A `single` value leaves the axis out of the result. Anything else keeps it, even with one value.

    >>> Selection.parse("10:14:2,20..", "slots").numbers("1", stored=[10, 20, 30])
    [10.0, 12.0, 14.0, 20, 30]
    """

    key: str
    items: tuple[Any, ...]
    single: bool

    @classmethod
    def parse(cls, given: Any, key: str, labels: Container[str] | None = None) -> "Selection":
        """Read a value, a text or a list. `labels` are those of an axis of names, which has no ranges."""
        if isinstance(given, Selection):
            return given
        many = isinstance(given, list | tuple | range) or np.ndim(given) > 0
        items: list[Any] = []
        for entry in _entries(given) if many else [given]:
            if isinstance(entry, str) and entry not in (labels or ()):
                items += split_list(entry, key)
            else:
                items.append(entry)
        if labels is None:
            items = [_item(item, key) for item in items]
        return cls(key, tuple(items), not many and len(items) == 1 and not _is_range(items[0]))

    def values(self, parse: Callable[[Any], Any], stored: Sequence[Any] | np.ndarray | None) -> list[Any]:
        """The values, in the order written. Where nothing is `stored`, an interval is refused."""
        values: list[Any] = []
        for item in self.items:
            if isinstance(item, Steps):
                values += item.values(self.key, parse)
            elif not isinstance(item, Interval):
                values.append(parse(item))
            elif stored is None:
                raise InputError(
                    f"{self.key}: from..to selects among stored values, and there are none here. "
                    "List the values, or write start:stop:step."
                )
            else:
                values += item.within(stored, parse)
            if len(values) > max(MAX_STEPS, len(self.items), 0 if stored is None else len(stored)):
                raise InputError(f"{self.key}: this selects more than {MAX_STEPS:,} values. Select fewer.")
        return values

    def numbers(
        self, unit: str, stored: Sequence[float] | np.ndarray | None = None, wavelength: float | None = None
    ) -> list[float]:
        """The values in `unit`. A `wavelength`, in m, allows lengths in `lambda`."""
        return self.values(lambda item: parse_quantity(item, unit, self.key, wavelength), stored)


def interval(given: Any) -> Interval | None:
    """The ends of "9 GHz..11 GHz" or of a slice; None for anything else."""
    if isinstance(given, slice):
        return Interval(given.start, given.stop)
    if isinstance(given, str) and ".." in given:
        low, _, high = given.partition("..")
        return Interval(low.strip() or None, high.strip() or None)
    return None


def split_list(text: str, key: str) -> list[str]:
    """The items between commas. "9,5GHz" is refused, since its comma is probably a decimal mark."""
    parts = [part.strip() for part in text.split(",")]
    numbers = all(re.match(r"(\.\.\s*)?[+-]?\.?\d", part) for part in parts)
    if numbers and len({part[-1] in "0123456789" for part in (p.rstrip(". ") for p in parts)}) > 1:
        raise InputError(f"{key}: in {short_repr(text)}, give every value its unit, and use a decimal point.")
    return parts


def _entries(given: Any) -> list[Any]:
    if isinstance(given, list | tuple | range):
        return list(given)
    return list(np.asarray(given))  # NumPy's scalars, so that single precision can be told


def _item(item: Any, key: str) -> Any:
    if ends := interval(item):
        return ends
    if isinstance(item, str) and ":" in item:
        parts = [part.strip() for part in item.split(":")]
        if len(parts) != 3:
            raise InputError(f"{key}: write start:stop:step, or from..to for the stored values between.")
        return Steps(*parts)
    return item


def _is_range(item: Any) -> bool:
    return isinstance(item, Interval | Steps)
