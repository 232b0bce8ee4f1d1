"""A file being read: its bytes, and its lines if it is text."""

import os
import re
from functools import cached_property

from patterndb.core.errors import InputError
from patterndb.tables.reading import is_workbook
from patterndb.tables.text import decode, one_line, plain, read_bytes

LARGEST_FILE = 2 * 2**30
_HEAD_LINES = 400


class InputFile:
    """The bytes of one file, and the name by which messages call it."""

    def __init__(self, data: bytes, name: str) -> None:
        self.data = data
        self.name = one_line(name, 500)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "InputFile":
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected the path of one file, got a {type(path).__name__}.")
        source = cls(read_bytes(os.path.expanduser(path), LARGEST_FILE), os.fspath(path))
        if not source.data or source.data.isspace():
            raise source.error("the file is empty. Export it again.")
        if source.data.startswith((b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf")):
            raise source.error("the file is compressed. Unpack it first.")
        return source

    @cached_property
    def lines(self) -> list[str]:
        """The text's lines. The last is empty if the file ends with a line break."""
        return plain(decode(self.data, self.name)).split("\n")

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank, trimmed: enough to tell the format by."""
        if is_workbook(self.data):
            return []
        filled = (line[:2000].strip(" \t,;") for line in self.lines[: 5 * _HEAD_LINES])
        return [line for line in filled if line][:_HEAD_LINES]

    def starts_with_line(self, pattern: str) -> bool:
        """Whether one of the first lines begins with this pattern, in any letter case."""
        return any(map(re.compile(pattern, re.IGNORECASE).match, self.head))

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error that names the file and, if known, the line (from 1)."""
        return InputError(f"{self.name}, line {line}: {cause}" if line else f"{self.name}: {cause}")
