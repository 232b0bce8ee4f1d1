"""Options and printing that the commands share. Results go to standard output, messages to standard error."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from patterndb.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from patterndb.database import Database

DEFAULT_DATABASE = "./patterns"

DatabaseOption = Annotated[
    str,
    typer.Option("--db", envvar="PATTERNDB", metavar="PLACE", help="The database: a folder or an s3:// URL."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units, in place of a table.")]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def open_database(place: str) -> "Database":
    from patterndb.database import Database

    return Database(place)


def parse_assignments(words: Iterable[str] | None) -> dict[str, str]:
    """`radius=12mm frequency=10GHz` as a dict of text."""
    values: dict[str, str] = {}
    for word in words or ():
        name, sign, value = (part.strip() for part in word.partition("="))
        if not (name and sign and value):
            raise InputError(f"{word!r} is not name=value. Write it with no spaces, as radius=12mm.")
        if name in values:
            raise InputError(f"{name}: it is given twice. Keep one.")
        values[name] = value
    return values


def printable(text: object) -> str:
    """Text without the characters that would steer a terminal."""
    return _CONTROL.sub(" ", str(text))


def say(text: object) -> None:
    """Print a message."""
    typer.echo(printable(text), file=sys.stderr)


def say_if_interpolated(name: str, ds: "xr.Dataset") -> None:
    """Give the estimated error of a dataset that was looked up between stored values."""
    if "interpolation_error" in ds and (error := float(ds["interpolation_error"].fillna(0).max())):
        say(f"{name} was interpolated; the estimated error is {20 * math.log10(error):.0f} dB of the peak.")


def print_json(value: Any) -> None:
    """Print JSON. NaN and infinity become null, and a complex value {"re": ..., "im": ...}."""
    from patterndb.pattern.json_form import plain

    typer.echo(json.dumps(plain(value), indent=2, allow_nan=False))


def print_table(table: Any, as_json: bool = False, title: str | None = None) -> None:
    """Print a DataFrame or a list of dicts. No cell is cut or wrapped, so that names can be copied."""
    rows: Sequence[Mapping[str, Any]] = table.to_dict("records") if hasattr(table, "to_dict") else table
    if as_json:
        print_json(rows)
        return
    if title:
        typer.echo(printable(title))
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [printable(name), *(_cell(row.get(name)) for row in rows)]
        is_text = any(
            isinstance(row.get(name), str) and not re.match(r"[-+]?\d|$", row[name]) for row in rows
        )
        columns.append([(cell.ljust if is_text else cell.rjust)(max(map(len, cells))) for cell in cells])
    for line in zip(*columns, strict=True):
        typer.echo("  ".join(line).rstrip())


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.5g}" if isinstance(value, float | complex) else printable(value).replace("\n", " ")
