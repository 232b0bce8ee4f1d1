"""Lines of numbers, as simulators write them and as editors and spreadsheets leave them.

Every text format reads its numbers here: blanks, tabs, commas or semicolons between them, decimal commas,
Fortran's exponents, empty rows and comments.
"""

import re
import warnings
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from patterndb.core.errors import InputError
from patterndb.core.units import UNITS
from patterndb.formats.shared.source import InputFile
from patterndb.tables.cells import SPREADSHEET_ERROR
from patterndb.tables.text import one_line

COMMENT_MARKS = ("//", "#", "**", "!", "%", "```")
LARGEST_VALUE = 1e18  # its square still fits the stored precision
MAX_SAMPLES = 100_000_000
NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"

_COMMENT = re.compile(r"\s(?://|#|\*\*|!|%).*")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_BARE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})(?![\d.])")
_TOUCHING = re.compile(r"(?<=\d)-(?=\d*\.\d)")
_PUNCTUATION = str.maketrans(';"', "  ", "")


def numbers_in(line: str, width: int | None = None) -> list[float] | None:
    """The numbers of a line that holds nothing else, and `width` of them if that is given; else None."""
    if len(line) > 10_000 or "_" in line:
        return None
    text = _COMMENT.sub("", line).translate(_PUNCTUATION)
    commas = (".", " ") if "," in text and (width or len(text.split()) > 1) else (" ",)
    for comma in commas:
        found = _floats(text.replace(",", comma)) or _floats(_unfortraned(text.replace(",", comma)))
        if found and len(found) == (width or len(found)):
            return found
    return None


def number_of(text: str) -> float:
    """The one number in a text; NaN if there is none."""
    return (numbers_in(text, 1) or [np.nan])[0]


def hertz_of(text: str, unit: str, source: InputFile, line: int | None = None) -> float:
    """A frequency from its number and its unit, in any letter case."""
    factor = next((factor for name, factor in UNITS["Hz"].items() if name.lower() == unit.lower()), None)
    if factor is None:
        raise source.error(f"the unit of frequency '{one_line(unit, 20)}' is unknown.", line)
    return number_of(text) * factor


def _unfortraned(text: str) -> str:
    """1.0D+00, 1.0-100 and columns so full that they touch, as Python spells them."""
    return _TOUCHING.sub(" -", _BARE_EXPONENT.sub(r"\1e\2", _FORTRAN_EXPONENT.sub("e", text)))


def _floats(text: str) -> list[float] | None:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return None


def is_filler(line: str) -> bool:
    """Whether a line is empty or a comment."""
    text = line.strip(' \t\f,;"')
    return not text or (text.startswith(COMMENT_MARKS) and not SPREADSHEET_ERROR.match(text))


def is_cut_number(words: list[str]) -> bool:
    """Whether the last of a column's words lacks digits that all the others, in a fixed layout, have."""
    *others, last = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*", "", word)).replace("-", "+") for word in words)
    if len(others) < 3 or len(set(others)) > 1:
        return False
    return len(others[0]) > 4 and last != others[0] and others[0].startswith(last)


class Lines:
    """A place in a text file. `at` is the index of the next line, and so the number of the last one read."""

    def __init__(self, source: InputFile, at: int = 0) -> None:
        self.source, self.lines, self.at = source, source.lines, at
        self._rows_from = at

    def error(self, cause: str) -> InputError:
        """An error about the line that was read last."""
        return self.source.error(cause, max(1, min(self.at, len(self.lines) - (not self.lines[-1]))))

    def peek(self) -> str | None:
        """The next line that is not empty or a comment, which stays unread; None at the end."""
        while self.at < len(self.lines) and is_filler(self.lines[self.at]):
            self.at += 1
        return self.lines[self.at] if self.at < len(self.lines) else None

    def take(self, what: str) -> str:
        """The next line that is not empty or a comment."""
        line = self.peek()
        if line is None:
            raise self.error(f"the file ends where {what} should follow. It is cut short; export it again.")
        self.at += 1
        return line

    def skip_titles(self) -> None:
        """Go on to the next line that holds only numbers."""
        while (line := self.peek()) is not None and numbers_in(line) is None:
            self.at += 1

    def numbers(self, width: int, what: str) -> list[float]:
        """The next line as `width` finite numbers; `what` names them."""
        line = self.take(what)
        found = numbers_in(line, width)
        if found is None or not all(abs(value) < LARGEST_VALUE for value in found):
            hint = "Check the counts above it, or export the file again."
            raise self.error(f"expected {what}, found '{one_line(line, 70)}'. {hint}")
        return found

    def count(self, value: float, what: str, least: int = 1) -> int:
        """A number of the last line that must be a count."""
        if not (least <= value < LARGEST_VALUE and value == int(value)):
            raise self.error(f"{what} is {value:g}; it must be a whole number, at least {least}.")
        return int(value)

    def require(self, count: int, what: str) -> None:
        """Refuse a count of lines that the rest of the file cannot hold, before anything is allocated."""
        left = max(len(self.lines) - self.at - (not self.lines[-1]), 0)
        if count > left:
            raise self.error(
                f"the header promises {count:,} rows of {what}, but only {left:,} lines follow. "
                "The file is cut short, or the count is wrong."
            )

    def rows(self, count: int, width: int, what: str) -> np.ndarray:
        """The next `count` rows, in shape (count, width). NaN passes, as a value that is not known."""
        self.require(count, what)
        self.peek()
        self._rows_from = self.at
        values = _parsed(self.lines[self.at : self.at + count], width)
        if values is not None and len(values) == count:
            self.at += count
        else:
            values = self._untidy_rows(count, width, what)
        self._check_values(values)
        return values

    def remaining_rows(self, width: int, what: str, end: int | None = None) -> np.ndarray:
        """All the rows above the line with the index `end`, or up to the end of the file."""
        count = sum(not is_filler(line) for line in self.lines[self.at : end])
        if not count:
            raise self.error(f"no rows of {what} follow. The file is cut short; export it again.")
        return self.rows(count, width, what)

    def row_error(self, cause: str, row: int) -> InputError:
        """An error about one of the rows that were read last."""
        filled = [i for i in range(self._rows_from, self.at) if not is_filler(self.lines[i])]
        return self.source.error(cause, filled[row] + 1)

    def finish(self) -> None:
        """Refuse numbers beyond those that the header promised."""
        while (line := self.peek()) is not None:
            self.at += 1
            if numbers_in(line) is not None:
                raise self.error("there are more rows than the header promises. Check its counts.")

    def _untidy_rows(self, count: int, width: int, what: str) -> np.ndarray:
        places: list[int] = []
        while len(places) < count and self.peek() is not None:
            places.append(self.at)
            self.at += 1
        values = _parsed((self.lines[i].translate(_PUNCTUATION) for i in places), width)
        if values is None or len(values) != len(places):
            values = np.empty((len(places), width))
            for row, i in enumerate(places):
                if (found := numbers_in(self.lines[i], width)) is None:
                    raise self.source.error(
                        f"row {row + 1:,} of {count:,} should hold {width} numbers of {what}, but is "
                        f"'{one_line(self.lines[i], 70)}'. The file is damaged, or a count is wrong.",
                        i + 1,
                    )
                values[row] = found
        if len(places) < count:
            raise self.error(f"the file is cut short after {len(places):,} of {count:,} rows of {what}.")
        return values

    def _check_values(self, values: np.ndarray) -> None:
        if not max(values.max(), -values.min()) < LARGEST_VALUE:
            huge = np.flatnonzero((np.abs(values) >= LARGEST_VALUE).any(axis=1))
            if len(huge):
                raise self.row_error(f"a number is beyond {LARGEST_VALUE:g}.", huge[0])
        if self.at == len(self.lines) and self.lines[-1] == self.lines[-1].rstrip():
            last = [
                line.split()[-1]
                for line in self.lines[max(self._rows_from, self.at - 9) :]
                if not is_filler(line)
            ]
            if is_cut_number(last):
                raise self.error(f"the file is cut short within its last number, '{one_line(last[-1], 30)}'.")


def _parsed(lines: Iterable[str], width: int) -> np.ndarray | None:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about having no rows
            values = np.loadtxt(lines, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape[1] == width else None


def put(stream: BinaryIO, *lines: str) -> None:
    """Write lines of text. Each stays one line, in ASCII, which is all that other tools are sure to read."""
    for line in lines:
        printable = "".join(c if c.isprintable() else " " for c in line)
        stream.write(printable.encode("ascii", "replace") + b"\n")


def put_rows(stream: BinaryIO, layout: str, *columns: np.ndarray) -> None:
    """Write columns, which broadcast, in C order by a %-layout. A complex column fills two places."""
    parts = [part for c in columns for part in ((c.real, c.imag) if np.iscomplexobj(c) else (c,))]
    values = np.stack(np.broadcast_arrays(*parts), axis=-1, dtype=float).reshape(-1, len(parts))
    values[np.abs(values) < 1e-99] = 0  # Fortran's layouts have room for two digits of exponent
    for start in range(0, len(values), 20_000):
        block = values[start : start + 20_000]
        stream.write((((layout + "\n") * len(block)) % tuple(block.ravel().tolist())).encode())
