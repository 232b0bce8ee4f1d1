"""The argument `designs`: a table with a row for each design point."""

import difflib
import string
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import UNITS
from patterndb.pattern.variables import ANGLE_DIMS

_UNIT_NAMES = {name.lower() for names in UNITS.values() for name in names} | {"lambda"}


class DesignTable(NamedTuple):
    """The `columns` that name parameters, as they were written, and a label for each row."""

    columns: dict[str, Sequence[Any]]
    labels: np.ndarray

    @classmethod
    def parse(cls, given: Any, parameters: Collection[str], results: Collection[str]) -> "DesignTable":
        """From a DataFrame, a list of dicts or a dict of lists. Only a DataFrame may have other columns."""
        labels = None
        if isinstance(given, pd.DataFrame):
            columns, labels = _from_frame(given, parameters)
        else:
            columns = _from_rows(given) if _is_rows(given) else _from_lists(given)
        if "design" in columns and "design" not in parameters:
            labels = np.asarray(pd.Index(columns.pop("design")))
        for name in [name for name in columns if name not in parameters]:
            if name in ANGLE_DIMS:
                raise InputError(
                    f"designs: give {name} as a keyword, or pair it with the designs in `points`."
                )
            meant = None if name in results else _misspelt(str(name), parameters, columns)
            if meant or not isinstance(given, pd.DataFrame):
                raise InputError(
                    f"designs: {short_repr(name)} is no parameter; rename it or leave it out. "
                    + suggest(meant or name, parameters)
                )
            del columns[name]
        count = len(next(iter(columns.values()), ()))
        if not count:
            raise InputError(f"designs: give one or more rows, with some of: {', '.join(parameters)}.")
        return cls(columns, np.arange(count) if labels is None else labels)


def is_table(given: Any) -> bool:
    """Whether this has the form of a table, and so is no selection of an axis that is called `designs`."""
    return isinstance(given, pd.DataFrame | Mapping) or (_is_rows(given) and len(given) > 0)


def _is_rows(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given)


def _from_frame(frame: pd.DataFrame, parameters: Collection[str]) -> tuple[dict[str, Any], np.ndarray | None]:
    if not frame.columns.is_unique:
        raise InputError(
            f"designs: the column {frame.columns[frame.columns.duplicated()][0]} is there twice."
        )
    columns = {name: frame[name].to_numpy() for name in frame.columns}
    for name in frame.index.names:
        if name in parameters and name not in columns:
            columns[name] = frame.index.get_level_values(name).to_numpy()
    index = frame.index
    has_labels = index.nlevels == 1 and index.is_unique and index.name not in parameters
    return columns, index.to_numpy() if has_labels else None


def _from_rows(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    for number, row in enumerate(rows):
        if differing := row.keys() ^ rows[0].keys():
            names = ", ".join(sorted(map(str, differing)))
            raise InputError(
                f"designs: rows 0 and {number} do not both have {names}. Give all the same keys."
            )
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}


def _from_lists(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(
        isinstance(values, list | tuple | range) or np.ndim(values) == 1 for values in given.values()
    ):
        raise InputError(
            f"designs: expected a DataFrame, a list of dicts or a dict of lists, got {short_repr(given)}."
        )
    if len({len(values) for values in given.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in given.items())
        raise InputError(f"designs: the lists are paired, so they need one length; {lengths}.")
    return {name: v if isinstance(v, Sequence) else np.asarray(v) for name, v in given.items()}


def _misspelt(column: str, parameters: Collection[str], columns: Collection[str]) -> str | None:
    """The parameter that a column seems to mean: mistyped, with a unit, or under another number."""
    word = column.lower().strip()
    stem, _, unit = word.rstrip(")]").translate(str.maketrans("([/ ", "____")).rpartition("_")
    for name in parameters:
        known = name.lower()
        renumbered = word != word.rstrip(string.digits) == known.rstrip(string.digits)
        if renumbered or sorted(word) == sorted(known) or (stem.strip("_") == known and unit in _UNIT_NAMES):
            return name
        least = 0.9 if name in columns else 0.8
        if difflib.SequenceMatcher(None, word, known).ratio() >= least:
            return name
    return None
