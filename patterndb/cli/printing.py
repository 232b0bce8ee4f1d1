"""Results on standard output: tables for people, and JSON or CSV for programs."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

from patterndb.cli.common import printable
from patterndb.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MAX_ROWS = 1_000_000
_ROWS_AT_ONCE = 10_000


class Printer:
    """Prints as `--json` and `--csv` ask. A command makes one first, so that it refuses before any work."""

    def __init__(self, as_json: bool, as_csv: bool) -> None:
        if as_json and as_csv:
            raise InputError("Give either --json or --csv, not both.")
        self.as_json, self.for_people = as_json, not (as_json or as_csv)

    def data(self, value: Any, rows: Any = None) -> None:
        """Print `value` as JSON, or as CSV its flat form, `rows`, if it is not a table itself."""
        from patterndb.pattern.json_form import plain

        if self.as_json:
            typer.echo(json.dumps(plain(_records(value)), indent=2, allow_nan=False))
        else:
            _print_csv(value if rows is None else rows)


def _records(table: Any) -> Any:
    return table.to_dict("records") if hasattr(table, "iloc") else table


def rows_of(ds: "xr.Dataset", coords: Iterable[str]) -> "pd.DataFrame":
    """A row for each place on a dataset's dimensions; the columns are `coords` and its variables."""
    import pandas as pd

    names = list(dict.fromkeys([*coords, *map(str, ds.data_vars)]))
    variables = {name: ds.variables[name].to_base_variable() for name in names}
    sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
    if math.prod(sizes.values()) > MAX_ROWS:
        raise InputError(f"That is more than {MAX_ROWS:,} rows. Select some values, or use Python.")
    return pd.DataFrame({name: v.set_dims(sizes).values.ravel() for name, v in variables.items()})


def key_value_rows(value: Mapping[Any, Any], prefix: str = "") -> list[dict[str, Any]]:
    """Nested dicts as rows of `key` and `value`, with keys such as `counts.done`."""
    rows = []
    for key, item in value.items():
        if isinstance(item, Mapping) and item:
            rows += key_value_rows(item, f"{prefix}{key}.")
        else:
            rows.append({"key": f"{prefix}{key}", "value": item})
    return rows


def _print_csv(rows: Any) -> None:
    """A DataFrame or a list of dicts. A complex column becomes two, `name_re` and `name_im`."""
    import pandas as pd

    from patterndb.pattern.json_form import plain

    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows), dtype=object)
    columns: list[tuple[Any, Any]] = []
    for name in table:
        values = table[name].to_numpy()
        is_complex = values.dtype.kind == "c"
        columns += (
            [(f"{name}_re", values.real), (f"{name}_im", values.imag)] if is_complex else [(name, values)]
        )
    if columns:
        typer.echo(",".join(_csv_cell(str(name)) for name, _ in columns))
    for start in range(0, len(table), _ROWS_AT_ONCE):
        cells = (map(_csv_cell, plain(values[start : start + _ROWS_AT_ONCE])) for _, values in columns)
        typer.echo("\n".join(map(",".join, zip(*cells, strict=True))))


def _csv_cell(value: Any) -> str:
    """What JSON calls null is empty, and a list or a dict is its JSON."""
    if isinstance(value, int | float | None):
        return "" if value is None else repr(value)
    from patterndb.tables.cells import csv_safe, quoted

    return quoted(csv_safe(printable(value if isinstance(value, str) else json.dumps(value))))


def print_table(table: Any, title: str | None = None) -> None:
    """Print a DataFrame or a list of dicts. No cell is cut or wrapped, so that names can be copied."""
    rows: Sequence[Mapping[str, Any]] = _records(table)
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
