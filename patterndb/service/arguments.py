"""The arguments of a lookup, from an address or from a JSON body."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from patterndb.core.errors import InputError, short_repr
from patterndb.core.selection import Selection, split_list
from patterndb.service import limits
from patterndb.service.answers import JSON

_LONGEST_TEXT = 200
_MAX_DIMENSIONS = 8
_MAX_KEYS = 100


def from_query(pairs: Iterable[tuple[str, str]], labels: Mapping[str, Any]) -> dict[str, Any]:
    """Each key's value, or its list: commas and repeated keys make one. A stored label stays whole."""
    lists: dict[str, list[Any]] = {}
    count = 0
    for key, text in pairs:
        if key in ("theta", "phi"):
            values: list[Any] = Selection.parse(text, key).numbers("deg")
        else:
            values = [text] if text in labels.get(key, ()) else split_list(text, key)
        limits.check(count := count + len(values), limits.SAMPLES, "values")
        lists.setdefault(key, []).extend(values)
    return {key: values[0] if len(values) == 1 else values for key, values in lists.items()}


def from_body(body: bytes) -> dict[str, Any]:
    """The values and arrays of a JSON object, which must broadcast within the limit."""
    # Counted before they fill the memory.
    limits.check(body.count(b",") + body.count(b"["), 16 * limits.POINTS, "values")
    try:
        given = JSON.validate_json(body)
    except ValidationError as error:
        raise InputError(f"The body is not JSON: {error.errors()[0]['ctx']['error']}.") from None
    if not isinstance(given, dict) or len(given) > _MAX_KEYS:
        raise InputError(
            'The body must be a JSON object of axes, such as {"frequency": "10 GHz", "theta": [0, 5]}.'
        )
    arguments = {key: _array(value, key[:80]) for key, value in given.items()}
    limits.check(point_count(arguments), limits.POINTS, "points")
    return arguments


def point_count(arguments: Mapping[str, Any]) -> int:
    """How many points the arrays among the arguments broadcast to."""
    shapes = {key: value.shape for key, value in arguments.items() if isinstance(value, np.ndarray)}
    try:
        return math.prod(np.broadcast_shapes(*shapes.values()))
    except ValueError:
        raise InputError(f"These shapes do not broadcast: {shapes}.") from None


def _array(value: Any, key: str) -> Any:
    """A single value as it is; nested lists as an array of numbers, or of objects if they hold text."""
    shape, items = [], [value]
    while items and isinstance(items[0], list):
        shape.append(len(items[0]))
        if len(shape) > _MAX_DIMENSIONS or any(
            type(row) is not list or len(row) != shape[-1] for row in items
        ):
            raise InputError(f"{key}: the rows of this list differ in length, or it is nested too deeply.")
        limits.check(math.prod(shape), limits.POINTS, "points")
        items = [item for row in items for item in row]
    kinds = set(map(type, items))
    if not kinds <= {float}:
        for item in items:
            if not _is_value(item):
                raise InputError(
                    f"{key}: {short_repr(item)} is neither a number nor a short text such as '12 mm'."
                )
    return np.array(items, object if str in kinds else None).reshape(shape) if shape else value


def _is_value(item: Any) -> bool:
    return (
        len(item) <= _LONGEST_TEXT if type(item) is str else type(item) in (int, float) and abs(item) < 1e300
    )
