"""Plain tables, CSV or xlsx, with one direction in each row: measurements, and our own CSV export."""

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
from patterndb.pattern.schema import angle_dims, design_dims, field_names, result_names
from patterndb.pattern.variables import ANGLE_DIMS, VARIABLES
from patterndb.tables.cells import csv_safe, quoted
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
    """A row for each design point, each value of the results' own dimensions, and each direction."""
    fields = field_names(ds)
    names = fields or result_names(ds)
    if not names:
        raise InputError(f"This dataset holds no result, such as {', '.join(VARIABLES)}.")
    ds = ds[list(names)]
    dims = tuple(dict.fromkeys([*design_dims(ds), *(str(dim) for dim in ds.dims if dim not in ANGLE_DIMS)]))
    sizes, angles = ({dim: ds.sizes[dim] for dim in group} for group in (dims, angle_dims(ds)[::-1]))
    check_size(*sizes.values(), *angles.values())
    ds = ds.compute()
    labels = [*dims, *(name for name in ("frequency",) if name in ds.coords and name not in dims)]
    places = [name for name in ("theta", "phi") if name in ds.coords and (fields or angles)]
    # The parameters of scattered designs come last, so that the other columns lie as they do for a grid.
    parameters = [str(name) for name, c in ds.coords.items() if c.dims == ("design",) and name not in labels]
    titles = [_title(ds, name) for name in labels + places]
    titles += [part for name in names if name != "power" for part in _parts(ds, name)]
    if fields:
        titles.append(f"{quantity_of(ds).replace(' ', '_')}_db")
    stream.write(",".join(_cells(titles + [_title(ds, name) for name in parameters])).encode() + b"\n")
    along = [ds[name].variable.set_dims(angles).values for name in places]
    tags = [ds[name].variable.to_base_variable().set_dims(sizes).values for name in labels + parameters]
    arrays = {name: ds[name].variable.set_dims(sizes | angles).values for name in names}
    for point in np.ndindex(*sizes.values()):
        values = {name: array[point] for name, array in arrays.items()}
        columns = [*along, *(value for name, value in values.items() if name != "power")]
        if fields:
            columns.append(to_decibels(power_of(values)))
        cells = [cell.replace("%", "%%") for cell in _cells([tag[point] for tag in tags])]
        cells[len(labels) : len(labels)] = ["%.11g"] * sum(1 + np.iscomplexobj(column) for column in columns)
        put_rows(stream, ",".join(cells), *columns)


def _title(ds: xr.Dataset, name: str) -> str:
    unit = {"theta": "deg", "phi": "deg", "frequency": "Hz"}.get(name) or ds[name].attrs.get("units", "1")
    return (
        name if unit in ("1", "") else f"{name}_{unit.lower()}" if name in COORDINATES else f"{name} ({unit})"
    )


def _parts(ds: xr.Dataset, name: str) -> list[str]:
    return [f"{name}_re", f"{name}_im"] if ds[name].dtype.kind == "c" else [name]


def _cells(values: Sequence[Any]) -> list[str]:
    texts = [f"{v:.12g}" if isinstance(v, float | np.number) else csv_safe(one_line(v)) for v in values]
    # Unquoted, these marks could be taken for a comment or for another separator.
    quote_all = any(re.search(r"[;#%!]|//", text) for text in texts)
    return [quoted(text, quote_all) for text in texts]


FORMAT = Format("csv", "CSV", (".csv",), recognises, read, write, (), "text/csv", rank=4)
