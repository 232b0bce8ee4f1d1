"""Profiles and designs as lists in a recipe, or as tables beside it."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import split_quantity
from patterndb.tables import cells
from patterndb.tables.reading import Row, Table, read_table

MAX_TABLE_BYTES = 8 * 2**20
MAX_DESIGNS = 100_000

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


def points_of_file(path: Path, columns: Sequence[str], key: str) -> list[tuple[str, Any]]:
    """Each row's place in the file, and the texts of its two coordinates."""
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


def read_designs(value: Any, folder: Path, known: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each design's geometry by its name, from a list, a map or a table. `known` names the parameters."""
    if value is None:
        return {}
    if isinstance(value, str | os.PathLike):
        value = _designs_of_file(folder / Path(value).expanduser(), known)
    elif isinstance(value, Mapping) and all(isinstance(own, Mapping) for own in value.values()):
        value = [{**own, "name": name} for name, own in value.items()]
    if not (isinstance(value, list | tuple) and value and all(isinstance(own, Mapping) for own in value)):
        raise InputError("designs: give a list such as [{name: small, radius: 12 mm}], or a CSV file's name.")
    if len(value) > MAX_DESIGNS:
        raise InputError(f"designs: {len(value):,} are past the limit of {MAX_DESIGNS:,}. Split the study.")
    designs: dict[str, dict[str, Any]] = {}
    for number, entry in enumerate(value, 1):
        name = str(next((entry[key] for key in _NAME_KEYS if entry.get(key) is not None), "")).strip()
        if not name:
            raise InputError(f"designs: design {number} has no `name`. Give it one.")
        if name in designs:
            raise InputError(f"designs: the name {short_repr(name)} is repeated. Give each design its own.")
        nested = entry["geometry"] if isinstance(entry.get("geometry"), Mapping) else {}
        designs[name] = {
            k: v for k, v in {**entry, **nested}.items() if k not in _NAME_KEYS and v is not nested
        }
    return designs


def _designs_of_file(path: Path, known: Sequence[str]) -> list[dict[str, Any]]:
    table = _table(path, (*_NAME_KEYS, *known), "designs")
    if (label := table.find(*_NAME_KEYS)) is None:
        raise InputError(
            f"designs: {path} needs a header row with a column `name`, and one for each parameter."
        )
    spelling = {cells.key(name): name for name in known}
    names = [spelling.get(cells.key(c.title)) or spelling.get(c.name, c.name) for c in table.columns]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"designs: {path} has two columns named {short_repr(twice[0])}. Keep one of them.")
    columns = [(i, name) for i, name in enumerate(names) if not _is_remark(table, i, name, known)]
    if table.rows[-1].cells[label].lower() in ("total", "sum"):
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
