"""Profiles and designs as lists in a recipe, or as tables beside it."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import split_quantity
from patterndb.recipes.grid import Label
from patterndb.recipes.values import is_many
from patterndb.tables import cells
from patterndb.tables.reading import Row, Table, read_table

MAX_TABLE_BYTES = 8 * 2**20
MAX_DESIGNS = 100_000
MAX_POINTS = 100_000

_OTHER_TITLES = {"rho": ("ρ", "r", "radius")}
_NAME_KEYS = ("name", "design")


def _table(path: Path, expected: Iterable[str], key: str) -> Table:
    try:
        return read_table(path, list(expected), limit=MAX_TABLE_BYTES)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _value(table: Table, row: Row, index: int, key: str) -> str:
    """A cell with its column's unit. Arithmetic would not get that unit, so it must bring its own."""
    text = table.value(row, index)
    if not text or (table.unit(index) and not any(map(str.isalpha, text))):
        fault = f"{short_repr(text)} is not a plain number" if text else "the cell is empty"
        raise InputError(f"{key}: {table.where(row, index)}: {fault}. Write a number, such as -12.5.")
    return text


def read_points(value: Any, folder: Path, columns: Sequence[str], key: str) -> list[tuple[str, Any]]:
    """The points of a list or a file: each one's name in errors, and its two coordinates as written."""
    pair = f"[{', '.join(columns)}]"
    if isinstance(value, str | os.PathLike):
        rows = _points_of_file(folder / Path(value).expanduser(), columns, key)
    elif is_many(value) and not isinstance(value, Mapping) and len(value):
        rows = [(f"{key}, point {number}", point) for number, point in enumerate(value, 1)]
    else:
        raise InputError(f"{key}: give a list of {pair} points, or the name of a CSV file of them.")
    if len(rows) > MAX_POINTS:
        raise InputError(f"{key}: {len(rows):,} points are past the limit of {MAX_POINTS:,}. Thin them out.")
    for where, point in rows:
        if not is_many(point) or isinstance(point, Mapping) or len(point) != 2:
            raise InputError(f"{where}: a point is two values, {pair}. Use a decimal point, not a comma.")
    return rows


def _points_of_file(path: Path, columns: Sequence[str], key: str) -> list[tuple[str, Any]]:
    titles = [(name, *_OTHER_TITLES.get(name, ())) for name in columns]
    table = _table(path, (title for names in titles for title in names), key)
    found = [table.find(*names) for names in titles] if table.columns else list(range(table.width))
    indices = [index for index in found if index is not None]
    if len(indices) != 2:
        raise InputError(
            f"{key}: {path} needs two columns, titled {' and '.join(columns)}, or with no titles."
        )
    return [
        (f"{key}: {table.where(row)}", [_value(table, row, i, key) for i in indices]) for row in table.rows
    ]


def read_designs(
    value: Any, folder: Path, known: Sequence[str], used: Iterable[str]
) -> dict[Label, dict[str, Any]]:
    """Each design's geometry by its name, or by its number from 0 if none has a name.

    `known` names the parameters, and `used` the further names that arithmetic may take from a table.
    """
    if value is None:
        return {}
    entries = _entries(value, folder, known, used)
    if len(entries) > MAX_DESIGNS:
        raise InputError(f"designs: {len(entries):,} are past the limit of {MAX_DESIGNS:,}. Split the study.")
    names = [
        str(next((entry[key] for key in _NAME_KEYS if entry.get(key) is not None), "")).strip()
        for entry in entries
    ]
    named = any(names)
    designs: dict[Label, dict[str, Any]] = {}
    for number, (name, entry) in enumerate(zip(names, entries, strict=True)):
        if named and not name:
            raise InputError(f"designs: design {number + 1} has no `name`. Name all the designs, or none.")
        if name in designs:
            raise InputError(f"designs: the name {short_repr(name)} is repeated. Give each design its own.")
        nested = entry["geometry"] if isinstance(entry.get("geometry"), Mapping) else {}
        designs[name or number] = {
            k: v for k, v in {**entry, **nested}.items() if k not in _NAME_KEYS and v is not nested
        }
    if not (named or any(designs.values())):
        raise InputError("designs: they set no parameter. Give each some, as in [{radius: 12 mm}].")
    return designs


def _entries(value: Any, folder: Path, known: Sequence[str], used: Iterable[str]) -> Sequence[Mapping]:
    """One map a design, from a list of them, a map by name, a map of columns, a DataFrame or a file."""
    if isinstance(value, str | os.PathLike):
        value = _designs_of_file(folder / Path(value).expanduser(), known, used)
    elif hasattr(value, "columns") and hasattr(value, "notna"):
        value = _designs_of_columns(_columns_of_dataframe(value))
    elif isinstance(value, Mapping) and all(isinstance(own, Mapping) for own in value.values()):
        value = [{**own, "name": name} for name, own in value.items()]
    elif isinstance(value, Mapping) and all(
        is_many(c) and not isinstance(c, Mapping) for c in value.values()
    ):
        value = _designs_of_columns(value)
    if not (isinstance(value, list | tuple) and value and all(isinstance(own, Mapping) for own in value)):
        raise InputError("designs: give a list such as [{radius: 12 mm}], a CSV file's name, or a DataFrame.")
    return value


def _columns_of_dataframe(table: Any) -> dict[str, list[Any]]:
    """An empty cell is None. An index of texts gives the names."""
    if not table.columns.is_unique:
        raise InputError("designs: the DataFrame has two columns of one name. Keep one of them.")
    columns = table.astype(object).where(table.notna(), None).to_dict("list")
    if all(isinstance(label, str) for label in table.index) and not set(columns) & set(_NAME_KEYS):
        columns["name"] = list(table.index)
    return columns


def _designs_of_columns(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"designs: the columns differ in length ({lengths}). Give each design one value.")
    lists = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
    return [
        {name: value for name, value in zip(columns, row, strict=True) if value is not None}
        for row in zip(*lists, strict=True)
    ]


def _designs_of_file(path: Path, known: Sequence[str], used: Iterable[str]) -> list[dict[str, Any]]:
    table = _table(path, (*_NAME_KEYS, *known), "designs")
    if not table.columns:
        raise InputError(f"designs: {path} needs a header row that names the parameter of each column.")
    label = table.find(*_NAME_KEYS)
    spelling = {cells.key(name): name for name in (*used, *known)}
    names = [spelling.get(cells.key(c.title)) or spelling.get(c.name, c.name) for c in table.columns]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"designs: {path} has two columns named {short_repr(twice[0])}. Keep one of them.")
    columns = [(i, name) for i, name in enumerate(names) if not _is_remark(table, i, name, known)]
    if label is None and not names[0] and all(row.cells[0].isdecimal() for row in table.rows):
        del columns[0]  # the rows' numbers, as pandas writes them
    if table.rows[-1].cells[label or 0].lower() in ("total", "sum"):
        raise InputError(f"designs: {table.where(table.rows[-1])} is a row of totals. Delete or rename it.")
    designs = []
    for row in table.rows:
        design: dict[str, Any] = {
            name: _value(table, row, i, "designs") for i, name in columns if row.cells[i]
        }
        designs.append(
            design | {key: path.parent / design[key] for key in ("profile", "vertices") if key in design}
        )
    return designs


def _is_remark(table: Table, index: int, name: str, known: Sequence[str]) -> bool:
    """Whether a column holds only words, under a title that is not like any parameter's."""
    numbers = any(split_quantity(row.cells[index]) for row in table.rows)
    return not (numbers or name in _NAME_KEYS or difflib.get_close_matches(name, known, cutoff=0.7))
