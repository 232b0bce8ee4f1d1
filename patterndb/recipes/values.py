"""The values of one axis or one setting, as a recipe or a call of `solve` gives them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.selection import Selection
from patterndb.core.units import format_quantity, parse_quantity, round_significant
from patterndb.solvers.spec import Parameter

MAX_AXIS_LENGTH = 1_000_000

_RANGE_KEYS = ("start", "stop", "step", "num")
_SELECTION_MARK = re.compile(r"[,:]|\.\.")
# One comma between whole numbers, as in 22,5 or 0:90:2,5; or one before an item such as 012.
_DECIMAL_COMMA = re.compile(r"(?<![\w.,+-])[+-]?\d+,\d+(?![\d.]|,\S)|\d,0\d")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def is_many(value: Any) -> bool:
    """Whether a value is a list, an array or a range, and so makes a dimension."""
    return isinstance(value, Mapping | list | tuple | range) or getattr(value, "ndim", 0) > 0


def is_selection(value: Any) -> bool:
    """Whether a text for numbers is a comma list or a range. Arithmetic has commas only within brackets."""
    return isinstance(value, str) and "(" not in value and bool(_SELECTION_MARK.search(value))


def selection_parts(text: str) -> list[str]:
    """The single values in a text that may be a comma list or a range."""
    return _SELECTION_MARK.split(text)


def refuse_unknown(given: Iterable[Any], known: Sequence[str], where: str = "") -> None:
    """Refuse the first key that is not known, suggesting the nearest."""
    for key in given:
        if key not in known:
            raise InputError(f"{where}{str(key)[:80]}: unknown key. {suggest(key, known)}")


def number_axis(value: Any, unit: str, key: str, wavelength: float | None = None) -> NDArray:
    """Ascending values, to 12 digits, from a range with `step` or `num`, or from a `Selection`."""
    if isinstance(value, Mapping):
        values = _range(value, unit, key, wavelength)
    else:
        items = _items(value, key)
        for item in items:
            if isinstance(item, str) and _DECIMAL_COMMA.search(item):
                raise InputError(
                    f"{key}: a comma in {short_repr(item)} may be a decimal mark. For one number, use a "
                    "decimal point (1.5); for two, put a space after the comma (1, 5) or give a list."
                )
        values = np.array(Selection.parse(items, key).numbers(unit, wavelength=wavelength))
        _check_length(len(values), key)
    values = np.sort(values)
    if len(twice := values[1:][np.diff(values) == 0]):
        raise InputError(f"{key}: {format_quantity(twice[0], unit, 12)} is repeated. Give each value once.")
    return values


def text_axis(texts: Sequence[Any], key: str) -> NDArray:
    """Names, in the order given."""
    for text, count in Counter(texts).items():
        if count > 1:
            raise InputError(f"{key}: {short_repr(text)} is repeated. Give each value once.")
    return np.array(texts, dtype=object if any(isinstance(text, str) for text in texts) else None)


def listed(value: Any, key: str) -> list[Any]:
    """The items of a list of names, or the one name given."""
    if isinstance(value, Mapping):
        raise InputError(f"{key}: a range needs numbers. List the values: [first, second].")
    return _items(value, key)


def _items(value: Any, key: str) -> list[Any]:
    if not is_many(value):
        return [value]
    if not len(value):
        raise InputError(f"{key}: the list is empty. Give at least one value.")
    _check_length(len(value), key)
    if hasattr(value, "ndim"):  # a column or a row, as solvers get their angles, is a list too
        return np.atleast_1d(np.squeeze(np.asarray(value))).tolist()
    return list(value)


def _check_length(count: float, key: str) -> None:
    if count > MAX_AXIS_LENGTH:
        raise InputError(
            f"{key}: {count:,.0f} values are past the limit of {MAX_AXIS_LENGTH:,} on one axis. "
            "Check the step and its unit: a bare number is in m, Hz or degrees."
        )


def _range(spec: Mapping[str, Any], unit: str, key: str, wavelength: float | None) -> NDArray:
    refuse_unknown(spec, _RANGE_KEYS, f"{key}.")
    if not {"start", "stop"} <= set(spec) or ("step" in spec) == ("num" in spec):
        raise InputError(f"{key}: a range takes `start`, `stop`, and either `step` or `num`.")
    start, stop = (parse_quantity(spec[end], unit, f"{key}.{end}", wavelength) for end in ("start", "stop"))
    if "num" in spec:
        count = parse_quantity(spec["num"], "1", f"{key}.num")
        if count != int(count) or count < (1 if start == stop else 2):
            raise InputError(
                f"{key}.num: {count:g} values cannot span the range. Give a whole number from 2."
            )
        step = (stop - start) / max(count - 1, 1)
    else:
        step = parse_quantity(spec["step"], unit, f"{key}.step", wavelength)
        if step == 0 or (stop - start) / step < 0:
            raise InputError(f"{key}: the range is empty, as `step` does not lead from `start` to `stop`.")
        steps = min((stop - start) / step, 1e30)
        # The ends are rounded to 12 digits, so a stop that is this near to a step lies on it.
        on_step = abs(steps - round(steps)) < 1e-10 * max(abs(start), abs(stop)) / abs(step)
        count = (round(steps) if on_step else math.floor(steps)) + 1
        step = (stop - start) / (count - 1) if on_step and count > 1 else step
    _check_length(count, key)
    values = start + step * np.arange(int(count))
    return round_significant(np.where(np.abs(values) < 1e-9 * abs(step), 0.0, values))


def check_allowed(parameter: Parameter, values: Any, key: str) -> None:
    """Refuse numbers of the wrong sign, or fractions where a count belongs."""
    if isinstance(values, float) and parameter.allows(values):  # quickly, as designs come by the thousand
        return
    values = np.atleast_1d(values)
    if len(bad := values[~parameter.allows(values)]):
        raise InputError(f"{key}: {format_quantity(bad[0], parameter.unit)} is not {parameter.requirement}.")


def setting(parameter: Parameter, value: Any, key: str, wavelength: float | None = None) -> Any:
    """One value of a parameter or an option, of its declared kind."""
    if value is None and parameter.default is None:
        return None
    if is_many(value):
        raise InputError(f"{key}: takes one value. To compare several, give each a label under `methods`.")
    value = value.item() if hasattr(value, "item") else value
    typed = str(value).strip().lower()
    if parameter.kind == "choice":
        matches = [choice for choice in parameter.choices if choice == value or str(choice).lower() == typed]
        if not matches:
            raise InputError(
                f"{key}: {short_repr(value)} is no choice. {suggest(value, map(str, parameter.choices))}"
            )
        return matches[0]
    if parameter.kind == "flag":
        if typed not in _FLAGS:
            raise InputError(f"{key}: {short_repr(value)} is neither true nor false.")
        return _FLAGS[typed]
    if parameter.kind == "text":
        return str(value)
    number = parse_quantity(value, parameter.unit, key, wavelength)
    check_allowed(parameter, number, key)
    return int(number) if parameter.counts and number == int(number) else number
