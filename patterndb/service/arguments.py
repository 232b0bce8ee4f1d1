"""The arguments of a lookup, from an address or from a JSON body."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import ValidationError

from patterndb.core.errors import InputError, short_repr
from patterndb.service import limits
from patterndb.service.answers import JSON

_LONGEST_TEXT = 200
_MAX_DIMENSIONS = 8
_MAX_KEYS = 100


def from_query(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Each key's text, which the library reads; a repeated key gives a list of them."""
    texts: dict[str, list[str]] = {}
    for key, text in pairs:
        texts.setdefault(key, []).append(text)
    return {key: given[0] if len(given) == 1 else given for key, given in texts.items()}


def from_body(body: bytes) -> dict[str, Any]:
    """The values and arrays of a JSON object, none of them past the limit."""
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
    return {key: _array(value, key[:80]) for key, value in given.items()}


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
