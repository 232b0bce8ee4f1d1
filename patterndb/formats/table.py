"""Plain tables, CSV or xlsx, with one direction in each row: measurements, and our own CSV export."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.core.units import parse_quantity
from patterndb.formats.registry import Format
from patterndb.formats.shared.columns import (
    COORDINATES,
    Meaning,
    how_to_name,
    meanings_of,
    senses_of,
    values_of,
)
from patterndb.formats.shared.gridding import check_size
from patterndb.formats.shared.lines import NUMBER, hertz_of, put_rows
from patterndb.formats.shared.notes import quantity_of
from patterndb.formats.shared.samples import Contents, power_of, to_decibels
from patterndb.formats.shared.source import InputFile
from patterndb.formats.shared.tabular import Rows, add_parameter, fields_of, groups_of, patterns_of, table_of
from patterndb.pattern.interpolation.resampling import parse_angles
from patterndb.pattern.schema import angle_dims, design_dims, field_names
from patterndb.pattern.variables import VARIABLES
from patterndb.tables.cells import csv_safe
from patterndb.tables.reading import Table, is_workbook
from patterndb.tables.text import one_line

_NOTED_FREQUENCY = re.compile(rf"\bfreq\w*\W{{1,5}}?({NUMBER})\s*([kmgt]?hz)\b", re.IGNORECASE)
_REFUSED = {"rcs": "RCS data", "near": "a near field"}


def recognises(source: InputFile) -> bool:
    return is_workbook(source.data) or source.starts_with_line(r"(?=.*theta)(?=.*phi)(?!\W)")


def read(
    source: InputFile,
    *,
    columns: Mapping[str, Any] | Sequence[str] | None = None,
    phi: Any = None,
    snap: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Contents:
    """`columns` gives columns the titles that we know; `phi` places a single cut that has no such column.

    `snap`, a step in degrees or one each for θ and φ, moves the angles of a jittering stage to a grid.
    """
    table = table_of(source, separator, decimal, sheet)
    meanings = meanings_of(table, columns)
    _check_kind(table, meanings, has_phi=phi is not None, named=columns is not None)
    rows = Rows(source, np.array([row.line for row in table.rows]))
    for index, meaning in meanings.items():
        if meaning.role == "mode":
            rows.parameters["mode"] = np.array(
                [one_line(r.cells[index].removeprefix("'")) for r in table.rows], object
            )
        else:
            rows.values[meaning.role], rows.meanings[meaning.role] = values_of(table, index, meaning), meaning
    if phi is not None:
        rows.values["phi"] = np.full(len(table.rows), parse_quantity(phi, "deg", "phi"))
    if snap is not None:
        _snap(rows, snap)
    _add_swept_columns(rows, table, [i for i in range(len(table.columns)) if i not in meanings])
    fields, quantity = fields_of(rows)
    if not fields:
        raise source.error(
            f"no column holds a level or a whole complex field. {how_to_name('level (dB)')}",
            _header_line(table),
        )
    patterns = list(patterns_of(rows, fields, whole_grids=False))
    noted = None if "frequency" in rows.values else _noted_frequency(table, source)
    if noted:
        for samples in patterns:
            samples.point["frequency"] = noted
    titles = {
        m.role: table.columns[i].title if table.columns else f"column {i + 1}" for i, m in meanings.items()
    }
    frame = f"the table's own angles: theta is '{titles['theta']}', phi is '{titles.get('phi', phi)}'"
    return Contents(
        patterns,
        quantity or "relative",
        frame,
        units=rows.units,
        assumed_quantity=True,
        noted_frequency=bool(noted),
    )


def _snap(rows: Rows, snap: Any) -> None:
    steps = parse_angles(snap, "snap").ravel()
    if len(steps) not in (1, 2) or not 1e-4 <= steps.min() <= steps.max() <= 180:
        raise InputError("snap: give one step, or one each for theta and phi, from 0.0001 to 180 degrees.")
    for name, step in (("theta", steps[0]), ("phi", steps[-1])):
        rows.values[name] = np.round(rows.values[name] / step) * step + 0.0


def _header_line(table: Table) -> int:
    return max(table.rows[0].line - bool(table.columns), 1)


def _check_kind(table: Table, meanings: Mapping[int, Meaning], has_phi: bool, named: bool) -> None:
    where = f"{table.source}, line {_header_line(table)}"
    senses = {sense for column in table.columns for sense in senses_of(column.title)}
    if not named and (refused := sorted(senses & set(_REFUSED))):  # type: ignore[type-var]
        raise InputError(f"{where}: this is {_REFUSED[str(refused[0])]}, not an antenna's far-field pattern.")
    roles = {meaning.role for meaning in meanings.values()}
    if has_phi and "phi" in roles:
        raise InputError(f"{where}: the table has a column for phi; leave out the option phi.")
    missing = [name for name in ("theta", "phi") if name not in roles and not (name == "phi" and has_phi)]
    if not missing:
        return
    if "other angle" in senses:
        cause = "the angle system is not theta and phi, and its axes are unknown"
    elif roles - set(COORDINATES) or len(missing) == 1:
        cause = f"no column is titled {missing[0]}"
    else:
        cause = "this is no known pattern format, nor a table with the columns theta and phi"
    single = " For a single cut, give its phi (--phi)." if missing == ["phi"] else ""
    raise InputError(f"{where}: {cause}. If the table has {missing[0]}: {how_to_name(missing[0])}{single}")


def _add_swept_columns(rows: Rows, table: Table, unused: list[int]) -> None:
    """Other columns are parameters if the directions come once for each of their values."""
    count = len(table.rows)
    known = [*rows.parameters.values(), *(rows.values[name] for name in COORDINATES if name in rows.values)]
    texts = {index: [row.cells[index] for row in table.rows] for index in unused}
    texts = {index: column for index, column in texts.items() if 1 < len(set(column)) <= count // 2}
    if not texts or len(groups_of(known, count)) == count:
        return
    swept = [np.array(column, object) for column in texts.values()]
    if len(set(map(len, groups_of(swept, count)))) == 1 and len(groups_of(known + swept, count)) == count:
        for index, column in texts.items():
            add_parameter(rows, table.columns[index].name, column, table.unit(index))


def _noted_frequency(table: Table, source: InputFile) -> float | None:
    """The one frequency that the text above the table states, if there is just one."""
    found = {pair for note in table.notes for pair in _NOTED_FREQUENCY.findall(note[:500])}
    if len(found) != 1 or sum(note.lower().count("hz") for note in table.notes) != 1:
        return None
    text, unit = found.pop()
    return hertz_of(text, unit, source)


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    """A row for each design point and direction; without a pattern, for each design point."""
    names = field_names(ds) or tuple(name for name in VARIABLES if name in ds.data_vars)
    if not names:
        raise InputError(f"This dataset holds none of: {', '.join(VARIABLES)}.")
    dims, angles = design_dims(ds[list(names)]), angle_dims(ds) if field_names(ds) else ()
    check_size(*(ds.sizes[dim] for dim in dims + angles))
    ds = ds[list(names)].transpose(*dims, *angles[::-1], ...).compute()
    labels = [*dims, *(name for name in ("frequency",) if name in ds.coords and name not in dims)]
    places = [name for name in ("theta", "phi") if field_names(ds)]
    titles = [_title(ds, name) for name in labels + places]
    titles += [part for name in names if name != "power" for part in _parts(ds, name)]
    stream.write(_row(titles + [f"{quantity_of(ds).replace(' ', '_')}_db"] * bool(places)).encode() + b"\n")
    along = [
        ds[name].broadcast_like(ds[names[0]].isel(dict.fromkeys(dims, 0))).transpose(*angles[::-1]).values
        for name in places
    ]
    tags = [
        np.broadcast_to(ds[name].variable.set_dims(dims).values, [ds.sizes[d] for d in dims])
        for name in labels
    ]
    arrays = {name: ds[name].values for name in names}
    for point in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        values = {name: array[point] for name, array in arrays.items()}
        columns = [
            *along,
            *(value for name, value in values.items() if name != "power"),
            *([to_decibels(power_of(values))] if places else []),
        ]
        start = _row([tag[point] for tag in tags]) + "," * bool(tags)
        width = sum(1 + np.iscomplexobj(column) for column in columns)
        put_rows(stream, start.replace("%", "%%") + ",".join(["%.11g"] * width), *columns)


def _title(ds: xr.Dataset, name: str) -> str:
    unit = {"theta": "deg", "phi": "deg", "frequency": "Hz"}.get(name) or ds[name].attrs.get("units", "1")
    return (
        name if unit in ("1", "") else f"{name}_{unit.lower()}" if name in COORDINATES else f"{name} ({unit})"
    )


def _parts(ds: xr.Dataset, name: str) -> list[str]:
    return [f"{name}_re", f"{name}_im"] if ds[name].dtype.kind == "c" else [name]


def _row(values: Sequence[Any]) -> str:
    texts = [f"{v:.12g}" if isinstance(v, float | np.number) else csv_safe(one_line(v)) for v in values]
    line = io.StringIO()
    quoting = csv.QUOTE_ALL if any(re.search(r"[;#%!]|//", text) for text in texts) else csv.QUOTE_MINIMAL
    csv.writer(line, lineterminator="", quoting=quoting).writerow(texts)  # type: ignore[arg-type]
    return line.getvalue()


FORMAT = Format("csv", "CSV", (".csv",), recognises, read, write, (), "text/csv", rank=4)
