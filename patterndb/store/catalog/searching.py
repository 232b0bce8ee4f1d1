"""Choosing datasets by what their summaries say."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, suggest
from patterndb.core.selection import Interval, Selection, Steps
from patterndb.core.units import parse_quantity
from patterndb.store.catalog.summaries import Summary, summaries
from patterndb.store.root import DatabaseRoot

COLUMNS = [
    "name", "title", "model", "method", "quantity", "grid", "modes", "frequency_min", "frequency_max",
    "points", "solved", "not_applicable", "failed", "pending", "bytes", "updated", "problem",
]  # fmt: skip

_NAME_KEYS = ("name", "study", "label")
_EQUAL = (*_NAME_KEYS, "model", "method", "quantity", "polarization")
_UNITS = {"frequency": "Hz", "theta": "deg", "phi": "deg"}
_Given = Selection | list[Any]


def search(
    root: DatabaseRoot, text: str | None, conditions: Mapping[str, Any], mode_name: Callable[[str, Any], str]
) -> list[dict[str, Any]]:
    """A row for each dataset that meets all conditions. `mode_name(model, mode)` is its stored name.

    A condition is a selection. Every value in it must lie within a dataset's range, and every `a..b` must
    overlap that range. Of the values for `model` and its like, one must be equal. A dataset that cannot
    be read might meet any condition but those on its name, so it is listed, with its `problem`.
    """
    found = summaries(root)
    known = dict.fromkeys(
        [*_EQUAL, "mode", *_UNITS, *(key for s in found for key in s.get("coordinates", ()))]
    )
    wanted = {
        key: given if isinstance(given, Selection) else np.ravel(np.array(given, object)).tolist()
        for key, given in conditions.items()
        if given is not None
    }
    for key, given in wanted.items():
        if key not in known and found and not any("problem" in summary for summary in found):
            raise InputError(f"{key}: no dataset has this to search by. {suggest(key, known)}")
        if key in _UNITS:
            _spans(given, key, _UNITS[key])
        elif key not in _EQUAL:
            _check_units(found, key, given)
    words = str(text or "").lower().split()
    return [
        _row(summary)
        for summary in found
        if all(_meets(summary, key, given, mode_name) for key, given in wanted.items())
        and ("problem" in summary or all(_mentions(summary, word) for word in words))
    ]


def _mentions(summary: Summary, word: str) -> bool:
    return any(word in summary[key].lower() for key in ("name", "title", "model"))


def _meets(summary: Summary, key: str, given: _Given, mode_name: Callable[[str, Any], str]) -> bool:
    if "problem" in summary and key not in _NAME_KEYS:
        return True
    if key in _EQUAL:
        study, _, label = summary["name"].partition("/")
        own = {**summary, "study": study, "label": label}.get(key)
        return own in _names(given, key, [own])
    extent = summary.get("coordinates", {}).get(key)
    if extent is None:
        return False
    if "values" in extent:
        names = _names(given, key, extent["values"])
        if key == "mode":
            names = [mode_name(summary["model"], name) for name in names]
        return {str(name).lower() for name in names} <= {str(name).lower() for name in extent["values"]}
    try:
        spans = _spans(given, key, _UNITS.get(key, extent["units"]))
    except InputError:  # another dataset has this name in another unit
        return False
    return all(low <= extent["max"] and extent["min"] <= high for low, high in spans)


def _names(given: _Given, key: str, stored: list[Any]) -> list[Any]:
    """The items of a selection of names. A stored name is one item, even with a comma in it."""
    if isinstance(given, Selection):
        return list(given.items)
    whole = {str(name).lower() for name in stored}
    names: list[Any] = []
    for item in given:
        is_list = isinstance(item, str) and item.lower() not in whole
        names += [part.strip() for part in item.split(",")] if is_list else [item]
    return names


def _spans(given: _Given, key: str, unit: str) -> list[tuple[float, float]]:
    """The lowest and highest number of each item of a selection; they are equal for a value."""

    def parse(value: Any) -> float:
        return parse_quantity(value, unit, key)

    spans = []
    for item in Selection.parse(given, key).items:
        if isinstance(item, Interval):
            low, high = item.ends(parse)
            if low > high:
                raise InputError(f"{key}: write from..to with the lower end first.")
            spans.append((low, high))
        elif isinstance(item, Steps):
            values = item.values(key, parse)
            spans += [(values[0], values[0]), (values[-1], values[-1])]
        else:
            spans.append((parse(item), parse(item)))
    return spans


def _check_units(found: list[Summary], key: str, given: _Given) -> None:
    """Refuse values that fit no dataset's coordinate of this name."""
    extents = [summary["coordinates"][key] for summary in found if key in summary.get("coordinates", ())]
    errors = []
    for extent in extents:
        try:
            if "values" not in extent:
                _spans(given, key, extent["units"])
            return
        except InputError as error:
            errors.append(error)
    if errors:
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
