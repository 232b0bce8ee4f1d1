"""What `lookup` and `solve` print of a dataset: its results and levels, design point by design point.

It loads xarray, so the commands import it only when they run.
"""

import cmath
import itertools
import math
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer
import xarray as xr

from patterndb.cli.common import printable, say
from patterndb.cli.printing import Printer, print_table, rows_of
from patterndb.core.units import format_quantity
from patterndb.formats.writing import write
from patterndb.pattern.polarization import level_db
from patterndb.pattern.schema import angle_dims, design_dims, field_names, reasons, result_dims, result_names
from patterndb.pattern.status import Status, is_solved

MAIN_METRICS = (
    "peak_gain_db", "beamwidth_e", "beamwidth_h", "sidelobe_level_db", "cross_polar_db", "return_loss_db",
    "edge_taper_e_db", "edge_taper_h_db", "aperture_efficiency",
)  # fmt: skip
_MAX_ROWS, _MAX_CUTS, _MAX_COLUMNS = 37, 4, 8


def present(
    ds: xr.Dataset,
    printer: Printer,
    output: Path | None,
    overwrite: bool,
    named: Container[str],
    metrics: xr.Dataset | None = None,
) -> None:
    """Write a dataset to `output`, if that is given, and print it. Angles that were `named` are all shown."""
    if output:
        say(f"Wrote {write(ds, output, overwrite=overwrite)}.")
    for note in _notes(ds):
        say(note)
    if metrics is not None:
        ds = ds.assign({name: values.variable for name, values in metrics.items() if name not in ds})
    if printer.for_people:
        _print_points(ds, cuts=not output, named=named)
    else:
        printer.data(ds if printer.as_json else _rows(ds))


def _notes(ds: xr.Dataset) -> list[str]:
    doubtful = reasons(ds).values[ds["status"].values == Status.OUT_OF_RANGE]
    notes = [f"Status 4, use with care: {text}." for text in sorted(set(doubtful)) if text]
    if "valid" in ds and not ds["valid"].all():
        notes.append("The method does not hold at all of these angles; a printed level there is in brackets.")
    return notes


def _rows(ds: xr.Dataset) -> pd.DataFrame:
    """Every coordinate and variable as a column, with the level in dB, and each reason in words."""
    ds = ds.assign(reason=reasons(ds).variable)
    if field_names(ds) and "level_db" not in ds:
        ds = ds.assign(level_db=level_db(ds).variable)
    order = [*design_dims(ds), *result_dims(ds), *angle_dims(ds), *map(str, ds.coords)]
    return rows_of(ds, [name for name in order if name in ds.coords])


def _print_points(ds: xr.Dataset, cuts: bool, named: Container[str]) -> None:
    fields, quantity = field_names(ds), ds.attrs.get("quantity", "level")
    for point in _each(ds, design_dims(ds)):
        typer.echo(
            _labels(point, (k for k, c in point.coords.items() if not c.ndim and k not in ("theta", "phi")))
        )
        if not is_solved(point["status"]):
            typer.echo(printable(f"  no result: {reasons(point).item()}"))
            continue
        if fields and "peak_gain_db" not in point:
            levels = level_db(point)
            _print_result(f"peak {quantity}", levels.max(angle_dims(levels)).assign_attrs(units="dB"))
        for name in result_names(point):
            if name not in fields and not angle_dims(point[name]):
                _print_result(name, point[name])
        if "interpolation_error" in point:
            error = float(point["interpolation_error"].max())
            estimate = (
                f"{error:.2g} ({20 * math.log10(error):.1f} dB), estimated" if error else "0, a stored point"
            )
            typer.echo(f"  interpolation error: {estimate}")
        if cuts and fields:
            own = result_dims(point[fields[0]])
            for pattern in _each(point, own):
                title = f"{quantity}, dB, at {_labels(pattern, own)}" if own else f"{quantity}, dB"
                print_table(_level_rows(pattern, named), title=title)


def _each(ds: Any, dims: tuple[str, ...]) -> Iterator[Any]:
    """A dataset or an array at each place on some of its dimensions."""
    for index in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        yield ds.isel(dict(zip(dims, index, strict=True)))


def _labels(point: Any, names: Iterable[Any]) -> str:
    values = {
        name: format_quantity(point[name].item(), point[name].attrs.get("units", "1")) for name in names
    }
    return printable(", ".join(f"{name} = {text}" for name, text in values.items()))


def _print_result(name: str, result: xr.DataArray) -> None:
    """A number on one line; a result with dimensions of its own as a table, with the last one across."""
    unit = str(result.attrs.get("units", "1"))
    suffix = "" if unit == "1" else f" {unit}"
    if not result.ndim:
        value = result.item()
        text = f"{_number(value, unit)}{suffix}" if value == value else "-"
        if isinstance(value, complex) and unit == "1" and abs(value) > 0:
            text += f" ({20 * math.log10(abs(value)):.2f} dB, {math.degrees(cmath.phase(value)):.1f} deg)"
        typer.echo(printable(f"  {name}: {text}"))
        return
    dims = tuple(map(str, result.dims))
    down = dims[:-1] or dims
    rows = []
    for row in itertools.islice(_each(result, down), _MAX_ROWS):
        cells = itertools.islice(_each(row, dims[len(down) :]), _MAX_COLUMNS)
        values = {_labels(cell, dims[len(down) :]) or name: _number(cell.item(), unit) for cell in cells}
        rows.append({"": "  "} | {dim: str(row[dim].item()) for dim in down} | values)
    print_table(rows, title=f"  {name}{',' if suffix else ''}{suffix}:")
    if len(rows) * len(values) < result.size:
        say(f"This is a part of {name}; --json or --csv prints it all.")


def _number(value: Any, unit: str) -> str:
    if not isinstance(value, float | complex):
        return str(value)
    return f"{value:.2f}" if unit in ("dB", "deg") else f"{value:.5g}"


def _level_rows(pattern: xr.Dataset, named: Container[str]) -> list[dict[str, str]]:
    """Levels by θ and φ; angles that were not asked for by name are thinned to fit a screen."""
    theta, phi = (np.atleast_1d(pattern[key].values) for key in ("theta", "phi"))
    levels, valid = (array.values.reshape(len(theta), -1) for array in (level_db(pattern), pattern["valid"]))
    rows = range(0, len(theta), 1 if "theta" in named else -(-len(theta) // _MAX_ROWS))

    def cell(row: int, column: int) -> str:
        return f"{levels[row, column]:.2f}" if valid[row, column] else f"({levels[row, column]:.2f})"

    if "direction" in pattern.dims:
        return [{"theta": f"{theta[i]:g}", "phi": f"{phi[i]:g}", "level": cell(i, 0)} for i in rows]
    columns = np.arange(len(phi))
    if "phi" not in named and len(phi) > _MAX_CUTS:
        principal = np.flatnonzero(np.isin(phi, (0, 45, 90)))
        columns = principal if len(principal) > 1 else columns[:: -(-len(phi) // _MAX_CUTS)]
    return [
        {"theta": f"{theta[i]:g}", **{f"phi = {phi[j]:g}": cell(i, j) for j in columns.tolist()}}
        for i in rows
    ]
