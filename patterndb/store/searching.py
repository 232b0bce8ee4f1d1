"""Choosing datasets by what their summaries say."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, suggest
from patterndb.core.units import parse_quantity
from patterndb.store.catalog import Summary, summaries
from patterndb.store.root import DatabaseRoot

COLUMNS = [
    "name", "title", "model", "method", "quantity", "grid", "modes", "frequency_min", "frequency_max",
    "points", "solved", "not_applicable", "failed", "pending", "bytes", "updated", "problem",
]  # fmt: skip

_EQUAL = ("name", "study", "label", "model", "method", "quantity", "polarization")
_UNITS = {"frequency": "Hz", "theta": "deg", "phi": "deg"}


def search(
    root: DatabaseRoot, text: str | None, conditions: Mapping[str, Any], mode_name: Callable[[str, Any], str]
) -> list[dict[str, Any]]:
    """A row for each dataset that meets all conditions. `mode_name(model, mode)` is its stored name."""
    found = summaries(root)
    known = dict.fromkeys(
        [*_EQUAL, "mode", *_UNITS, *(key for s in found for key in s.get("coordinates", ()))]
    )
    wanted = {
        key: np.ravel(np.array(value, object)).tolist()
        for key, value in conditions.items()
        if value is not None
    }
    for key, values in wanted.items():
        if key not in known and found:
            raise InputError(f"{key}: no dataset has this to search by. {suggest(key, known)}")
        if key in _UNITS:
            wanted[key] = [parse_quantity(value, _UNITS[key], key) for value in values]
        else:
            _check_units(found, key, values)
    words = str(text or "").lower().split()
    return [
        _row(summary)
        for summary in found
        if all(_meets(summary, key, values, mode_name) for key, values in wanted.items())
        and all(
            any(word in summary.get(key, "").lower() for key in ("name", "title", "model")) for word in words
        )
    ]


def _meets(summary: Summary, key: str, values: list[Any], mode_name: Callable[[str, Any], str]) -> bool:
    if key in _EQUAL:
        study, _, label = summary["name"].partition("/")
        return {**summary, "study": study, "label": label}.get(key) in values
    extent = summary.get("coordinates", {}).get(key)
    if extent is None:
        return False
    if "values" in extent:
        names = [mode_name(summary["model"], value) if key == "mode" else value for value in values]
        return {str(name).lower() for name in names} <= {str(name).lower() for name in extent["values"]}
    try:
        numbers = [parse_quantity(value, extent["units"], key) for value in values]
    except InputError:  # another dataset has this name in another unit
        return False
    return all(extent["min"] <= number <= extent["max"] for number in numbers)


def _check_units(found: list[Summary], key: str, values: list[Any]) -> None:
    """Refuse values that fit no dataset's coordinate of this name."""
    extents = [summary["coordinates"][key] for summary in found if key in summary.get("coordinates", ())]
    errors = []
    for extent in extents:
        try:
            for value in () if "values" in extent else values:
                parse_quantity(value, extent["units"], key)
            return
        except InputError as error:
            errors.append(error)
    if errors and key not in _EQUAL:
        raise errors[0]


def _row(summary: Summary) -> dict[str, Any]:
    counts, coordinates = summary.get("counts", {}), summary.get("coordinates", {})
    frequency = coordinates.get("frequency", {})
    row = {
        **summary,
        **counts,
        "grid": " × ".join(f"{size} {dim}" for dim, size in summary.get("dimensions", {}).items()),
        "modes": " ".join(map(str, coordinates.get("mode", {}).get("values", ()))),
        "frequency_min": frequency.get("min", np.nan),
        "frequency_max": frequency.get("max", np.nan),
        "solved": counts.get("done", 0) + counts.get("out_of_range", 0),
    }
    numbers = ("points", "not_applicable", "failed", "pending", "bytes")
    return {column: row.get(column, 0 if column in numbers else "") for column in COLUMNS}
