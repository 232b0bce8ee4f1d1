"""Tables as people and spreadsheets save them: CSV in any dialect, columns of text, and xlsx."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from patterndb.core.errors import InputError, require
from patterndb.tables import cells
from patterndb.tables.cells import Column, csv_safe
from patterndb.tables.text import DEFAULT_LIMIT, decode, one_line, plain, read_bytes

__all__ = ["Column", "Row", "Table", "csv_safe", "read_table", "table_of_text", "table_of_workbook"]

MAX_COLUMNS = 4096
MAX_WORKBOOK_CELLS = 5_000_000
_COMMENT_MARKS = ("#", "//", "%", "!", "```")
_HEADER_ROWS = 200  # how far down a header is looked for


class Row(NamedTuple):
    """The cells of one row, trimmed and with decimal points, and its line in the file (from 1)."""

    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Rows of equal length. `columns` is empty if there is no header; `notes` is the text above the rows."""

    source: str
    columns: tuple[Column, ...]
    rows: list[Row]
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def find(self, *names: str) -> int | None:
        """The index of the column with the first of these names or titles that occurs, in any letter case."""
        for name in map(cells.key, names):
            titled = [i for i, column in enumerate(self.columns) if cells.key(column.title) == name]
            found = titled or [i for i, column in enumerate(self.columns) if column.name == name]
            if len(found) > 1:
                raise InputError(f"{self.source} has {len(found)} columns named '{name}'. Keep one of them.")
            if found:
                return found[0]
        return None

    def unit(self, index: int) -> str | None:
        """The unit in a column's title."""
        return self.columns[index].unit if self.columns else None

    def value(self, row: Row, index: int) -> str:
        """A cell's text; a bare number gets the unit of its column's title, as in "12.5 mm"."""
        text, unit = row.cells[index], self.unit(index)
        found = cells.NUMBER.fullmatch(text)
        return f"{text} {unit}" if unit and found and not found["unit"] else text

    def where(self, row: Row, index: int | None = None) -> str:
        """The file, line and column, to begin a message with."""
        place = f"{self.source}, line {row.line}"
        if index is None:
            return place
        title = one_line(self.columns[index].title, 60) if self.columns else ""
        return f"{place}, column '{title}'" if title else f"{place}, column {index + 1}"

    def numbers(self, index: int) -> np.ndarray:
        """A column of bare numbers, as floats. "nan" and "inf" pass; any other cell is an error."""
        values = np.empty(len(self.rows))
        for i, row in enumerate(self.rows):
            try:
                values[i] = float(row.cells[index].replace("_", "?"))
            except ValueError:
                text = one_line(row.cells[index], 40)
                fault = f"'{text}' is not a number" if text else "the cell is empty; is the file cut short?"
                raise InputError(f"{self.where(row, index)}: {fault}") from None
        return values


def read_table(
    path: str | os.PathLike[str], expected: Collection[str] = (), *, limit: int = DEFAULT_LIMIT
) -> Table:
    """Read a CSV, text or xlsx table of at most `limit` bytes, with at least one row.

    The separator and the decimal mark are found from the content. Titles, comments and empty rows are
    skipped. The header is the row with most of the `expected` column names, else the last row of words
    above the numbers; there may be none.
    """
    data = read_bytes(path, limit)
    if is_workbook(data):
        return table_of_workbook(data, str(path), expected)
    return table_of_text(decode(data, str(path)), str(path), expected)


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as xlsx or the older xls does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def table_of_text(
    text: str,
    source: str,
    expected: Collection[str] = (),
    separator: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The table in a text; see `read_table`. A `separator` of " " stands for any run of blanks."""
    if decimal not in (None, ".", ",") or (separator is not None and len(separator) != 1):
        raise InputError("The decimal mark must be '.' or ',', and the separator one character.")
    lines = plain(text).split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"? *', lines[0], re.IGNORECASE):  # Excel's hint
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _separator(lines)
    comments = [(n, line.strip()) for n, line in enumerate(lines, 1) if _is_comment(line)]
    rows = _split(["" if _is_comment(line) else line for line in lines], separator, source)
    table = _arranged(list(rows), comments, separator, source, expected)
    return _with_points(table, decimal, separator)


def table_of_workbook(
    data: bytes, source: str, expected: Collection[str] = (), sheet: str | None = None
) -> Table:
    """The table in an xlsx file: that of `sheet`, or of the one sheet that holds a table."""
    sheets = _sheets(data, source)
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{source} has no sheet '{sheet}'. It has: {', '.join(sheets)}.")
        sheets = {sheet: sheets[sheet]}
    tabular = {name: rows for name, rows in sheets.items() if any(_filled(row) > 1 for row in rows)}
    names = set(map(cells.key, expected))
    headed = {
        name: rows for name, rows in tabular.items() if any(_score(r, names) for r in rows[:_HEADER_ROWS])
    }
    chosen = headed or tabular or dict(list(sheets.items())[:1])
    if len(chosen) > 1:
        raise InputError(f"{source} has tables on several sheets ({', '.join(chosen)}). Keep or name one.")
    rows = next(iter(chosen.values()), [])
    comments = [(row.line, "\t".join(row.cells)) for row in rows if _is_comment(row.cells[0])]
    rows = [row for row in rows if not _is_comment(row.cells[0])]
    return _with_points(_arranged(rows, comments, "\t", source, expected), None, "\t")


def _sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    if not data.startswith(b"PK"):
        raise InputError(f"{source} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    openpyxl = require("openpyxl", "xlsx")
    too_large = f"{source} is too large for a workbook ({MAX_WORKBOOK_CELLS:,} cells). Save it as CSV."
    sheets: dict[str, list[Row]] = {}
    count = 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 80 * MAX_WORKBOOK_CELLS:
                raise InputError(too_large)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                rows = sheets[sheet.title] = []
                for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    count += len(values) or 1
                    if count > MAX_WORKBOOK_CELLS:
                        raise InputError(too_large)
                    if found := _trimmed([_workbook_cell(value) for value in values]):
                        rows.append(Row(line, found))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{source} is not a readable xlsx workbook: {one_line(error)}") from None
    return sheets


def _workbook_cell(value: object) -> str:
    if isinstance(value, float) and cells.decimal_mark(repr(value)) is None and "." in repr(value):
        return f"{value!r}0"  # a true 1.234 must not look like a thousand
    return "" if value is None else plain(str(value))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not cells.SPREADSHEET_ERROR.match(line)


def _separator(lines: list[str]) -> str:
    """The first separator that most lines have, judged away from any title at the top."""
    filled = [line for line in lines if line.strip(" \t,;") and not _is_comment(line)]
    body = filled[len(filled) // 2 :][:50]
    sample = [re.sub(r'"[^"]*"', "x", line[:10_000]).partition(" #")[0].strip() for line in body]

    def most(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in sample) > len(sample)

    if most(";"):
        return ";"
    if most(r"\t") and not most(r",\s*\t|\t\s*,(?!\d)"):
        return " " if most(r"\t\t|\d +[-\d]") and not most(r'[^\W\d]{2}|"') else "\t"
    if most(r"\|"):
        return "|"
    spaced = most(r"\d +[-+]?\d") and not most(r", |,$|[^\d],|,[^\d]") and not most(r",\d+,")
    return "," if most(",") and not spaced else " "


def _split(lines: list[str], separator: str, source: str) -> Iterator[Row]:
    if separator == " ":
        yield from (Row(n, found) for n, line in enumerate(lines, 1) if (found := _trimmed(_words(line))))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for values in reader:
            if reader.line_num == len(lines) > start and values and values[-1].endswith("\n"):
                raise csv.Error("a quotation mark is not closed")
            if found := _trimmed(values):
                yield Row(start, found)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {start}: {error}. Check the quotation marks.") from None


def _words(line: str) -> list[str]:
    """Cells between blanks; a unit stays with the number or title before it."""
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        if words and cells.is_unit(word) and not cells.is_unit(words[-1]):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
    return words


def _trimmed(values: list[str]) -> tuple[str, ...]:
    """Cells without blanks around them, a comment at the end of the line, or empty cells at the end."""
    values = [value.strip() for value in values]
    whole = "".join(values)
    if not whole.isascii():
        values = [cells.narrow(value) if cells.is_number(cells.narrow(value)) else value for value in values]
    if "#" in whole:
        for i, value in enumerate(values):
            before, mark, after = value.partition("#")
            if mark and (cells.is_number(before.rstrip()) or (i and not before and after[:1] in ("", " "))):
                values[i:] = [before.rstrip()]
                break
    while values and not values[-1]:
        values.pop()
    return tuple(values)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _numbers_in(row: Row) -> int:
    return sum(map(cells.is_number, row.cells))


def _score(row: Row, names: set[str]) -> int:
    return sum(cells.key(cell) in names or cells.column_of(cell).name in names for cell in row.cells[:64])


def _header_and_start(rows: list[Row], names: set[str]) -> tuple[Row | None, int]:
    """The header, if there is one, and the index of the first row of data."""
    usual = Counter(map(_filled, rows[len(rows) // 2 :][:200])).most_common(1)[0][0]
    least = min(2, usual)
    top = rows[:_HEADER_ROWS]
    numeric = next((i for i, row in enumerate(top) if least <= _numbers_in(row) == _filled(row)), len(top))
    scores = [_score(row, names) if _filled(row) >= least else 0 for row in top[:numeric]]
    if any(scores):
        best = max(range(numeric), key=lambda i: (scores[i], not _numbers_in(top[i]), -i))
        if scores[best] > 1 or not _numbers_in(top[best]):
            return top[best], best + 1
    wide = [i for i, row in enumerate(top) if _filled(row) >= least]
    with_numbers = [i for i in wide if _numbers_in(top[i])]
    start = next((i for i in with_numbers if _filled(top[i]) >= usual or i == numeric), None)
    worded = [i for i in wide if i not in with_numbers and (start is None or i < start)]
    worded = [i for i in worded if not all(map(cells.is_unit, filter(None, top[i].cells)))] or worded
    if worded:
        index = worded[0 if start is None else -1]
        return top[index], index + 1
    return None, next((i for i, row in enumerate(top) if _numbers_in(row) or i in wide), 0)


def _commented_header(comment: tuple[int, str], separator: str, width: int, names: set[str]) -> Row | None:
    """A header behind a comment mark, as numpy.savetxt writes it."""
    line, text = comment
    for candidate in (text.lstrip("#/%! "), text):
        for values in (candidate.replace('"', "").split(separator), _words(candidate)):
            row = Row(line, tuple(value.strip() for value in values))
            known = _score(row, names) or any(cells.column_of(cell).unit for cell in row.cells)
            if len(row.cells) == width and known and not _numbers_in(row):
                return row
    return None


def _arranged(
    rows: list[Row], comments: list[tuple[int, str]], separator: str, source: str, expected: Collection[str]
) -> Table:
    if not rows:
        raise InputError(f"{source} is empty: it has no rows.")
    if wide := next((row for row in rows if len(row.cells) > MAX_COLUMNS), None):
        raise InputError(f"{source}, line {wide.line}: more than {MAX_COLUMNS} columns.")
    names = set(map(cells.key, expected))
    header, start = _header_and_start(rows, names)
    above, body = rows[:start], rows[start:]
    comments = [comment for comment in comments if body and comment[0] < body[0].line]
    if header is None and comments:
        header = _commented_header(comments[-1], separator, len(body[0].cells), names)
    columns = [cells.column_of(title) for title in header.cells] if header else []
    if header and body and all(cells.is_unit(cell) or cell in ("", "-") for cell in body[0].cells):
        for i, unit in enumerate(body.pop(0).cells[: len(columns)]):  # a row of units under the header
            columns[i] = replace(columns[i], unit=cells.unit_name(unit.strip("-")) or columns[i].unit)
    body = [row for row in body if header is None or row.cells != header.cells]  # files joined end to end
    if not body:
        raise InputError(f"{source} has a header but no rows under it.")
    notes = [*comments, *((row.line, " ".join(filter(None, row.cells))) for row in above if row != header)]
    body, margin = _squared(body, header, source)
    return Table(source, tuple(columns[margin:]), body, tuple(text for _, text in sorted(notes)))


def _squared(body: list[Row], header: Row | None, source: str) -> tuple[list[Row], int]:
    """Rows of one length, without the empty columns on their left; and the number of those."""
    width = len((header or body[0]).cells)
    if long := next((row for row in body if len(row.cells) > width), None):
        raise InputError(
            f"{source}, line {long.line}: {len(long.cells)} cells, but line {(header or body[0]).line} has "
            f"{width}. If commas are decimal marks here, separate the columns with semicolons."
        )
    if width * len(body) > 20 * sum(len(row.cells) for row in body) + 10**6:
        raise InputError(f"{source} is not a table: most of its rows are far shorter than the first.")
    everything = [header, *body] if header else body
    margin = next(
        i for i in range(width) if any(row.cells[i : i + 1] not in ((), ("",)) for row in everything)
    )
    return [Row(line, (found + ("",) * (width - len(found)))[margin:]) for line, found in body], margin


def _with_points(table: Table, decimal: str | None, separator: str) -> Table:
    """The table with every number in Python's spelling. One decimal mark must hold throughout."""
    unusual = re.compile(r"\d,|,\d|\d[ '’]\d|\.\d{3}\." + (r"|\." if decimal == "," else ""))
    if not any(unusual.search("\n".join(row.cells)) for row in table.rows):
        return table
    numbers = {
        cell: (row, index, found)
        for row in reversed(table.rows)
        for index, cell in enumerate(row.cells)
        if not cell.isdigit() and (found := cells.NUMBER.fullmatch(cell))
    }
    mark = decimal or _decimal_mark(table, numbers, separator)
    mended = {}
    for cell, (row, index, found) in numbers.items():
        digits = cells.with_point(found["digits"], mark)
        if digits is None and cells.decimal_mark(found["digits"]) not in (None, mark):
            raise InputError(
                f"{table.where(row, index)}: '{cell}' does not have the decimal mark '{mark}' of the other "
                "numbers. Use one mark throughout."
            )
        mended[cell] = cell if digits is None else digits + found["rest"]
    return replace(table, rows=[Row(n, tuple(mended.get(c, c) for c in found)) for n, found in table.rows])


def _decimal_mark(table: Table, numbers: dict[str, tuple[Row, int, re.Match[str]]], separator: str) -> str:
    digits = {cell: found["digits"] for cell, (_, _, found) in numbers.items()}
    marks = {cell: cells.decimal_mark(text) for cell, text in digits.items()}
    proven = Counter(filter(None, marks.values())).most_common(1)
    unproven = [cell for cell, mark in marks.items() if mark is None]
    mark = proven[0][0] if proven else "," if separator == ";" else "."
    other = "," if mark == "." else "."
    doubtful = [cell for cell in unproven if digits[cell].count(other) == 1]
    grouped = any(marks[cell] == mark and other in text for cell, text in digits.items())
    if doubtful and not grouped:
        row, index, _ = numbers[doubtful[-1]]
        raise InputError(
            f"{table.where(row, index)}: the '{other}' in '{doubtful[-1]}' may mark thousands or decimals. "
            "Write the numbers with a decimal point and no thousands marks."
        )
    return mark
