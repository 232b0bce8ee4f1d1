"""An HFSS far-field report as CSV: long, with a column for each variable, or wide, for each trace."""

import re
from dataclasses import replace

import numpy as np

from patterndb.core.errors import InputError
from patterndb.formats.registry import Format
from patterndb.formats.shared.columns import Meaning, values_of
from patterndb.formats.shared.samples import Contents
from patterndb.formats.shared.source import InputFile
from patterndb.formats.shared.tabular import Rows, add_parameter, fields_of, patterns_of, table_of
from patterndb.tables import cells
from patterndb.tables.reading import Row, Table
from patterndb.tables.text import one_line

_COMPONENTS = {
    "total": "total",
    "theta": "e_theta",
    "phi": "e_phi",
    "l3x": "x",
    "l3y": "y",
    "rhcp": "rhcp",
    "lhcp": "lhcp",
}
_QUANTITIES = {"realizedgain": "realized gain", "gain": "gain", "dir": "directivity", "re": "raw field"}
_NAME = rf"({'|'.join(_QUANTITIES)})({'|'.join(_COMPONENTS)})"
_EXPRESSION = re.compile(
    rf"(?:(\w+)\()?{_NAME}\)?(?:_\d+)?\s*(?:\[([^\]]*)\])?(?:\s+-\s+(.*))?", re.IGNORECASE
)
_VARIABLES = {"theta": "theta", "phi": "phi", "freq": "frequency"}
_OTHER_DATA = {r"rcs": "RCS data", r"near_?[eh]": "a near field"}


def recognises(source: InputFile) -> bool:
    return source.starts_with_line(
        rf"(?=.*(?:theta|phi|az|el)\w*\s*\[).*(?:\w\(|[,;\t\"])(?:{_NAME}|\w*RCS\w+|Near[EH]\w*)\)?\s*(?:[\[,;\t\"]|$)"
    )


def read(source: InputFile) -> Contents:
    table = table_of(source)
    line = max(table.rows[0].line - 1, 1)
    traces: dict[tuple, dict[int, Meaning]] = {}
    variables = {}
    for index, column in enumerate(table.columns):
        if kind := next(
            (kind for pattern, kind in _OTHER_DATA.items() if re.search(pattern, column.title.lower())), None
        ):
            raise source.error(f"this is {kind}, not an antenna's far-field pattern.", line)
        if found := _EXPRESSION.fullmatch(column.title):
            fixed = tuple(re.findall(r"([$\w]+)='([^']*)'", found[5] or ""))
            traces.setdefault(fixed, {}).update({index: meaning} if (meaning := _meaning(found)) else {})
        elif (
            "(" not in column.title.partition("[")[0]
            and "=" not in column.title
            and not re.search("ratio|peak|efficiency", column.name)
        ):
            variables[index] = column
    parts = [_trace(source, table, variables, fixed, columns) for fixed, columns in traces.items() if columns]
    rows = _joined(parts, line) if parts else Rows(source, np.empty(0))
    fields, quantity = fields_of(rows)
    if not fields:
        raise source.error(
            "the report holds no magnitude. Add a gain, or the re and im of rETheta and rEPhi.", line
        )
    patterns = list(patterns_of(rows, fields, whole_grids=True))
    return Contents(
        patterns, quantity or "raw field", "the coordinate system of HFSS's far-field setup", units=rows.units
    )


def _meaning(found: re.Match[str]) -> Meaning | None:
    function, unit = (found[1] or "mag").lower(), cells.unit_name(found[4] or "").lower() or None
    quantity, name = _QUANTITIES[found[2].lower()], _COMPONENTS[found[3].lower()]
    is_field = quantity == "raw field"
    if function in ("re", "im") and is_field:
        return Meaning(f"{name}_{function}", unit, quantity=quantity)
    if angle := re.fullmatch(r"c?ang_(deg|rad)(?:_val)?", function):
        return Meaning(f"{name}_phase", unit or angle[1]) if is_field else None
    if "normalize" in function:
        quantity = "relative"
    if function in ("db", "dbnormalize") or function.startswith("db20" if is_field else "db10"):
        return Meaning(f"{name}_level", unit or "db", quantity=quantity)
    if function in ("mag", "abs", "normalize"):
        return Meaning(f"{name}_level", unit or "linear", "field" if is_field else "power", quantity)
    return None


def _trace(
    source: InputFile,
    table: Table,
    variables: dict[int, cells.Column],
    fixed: tuple,
    columns: dict[int, Meaning],
) -> Rows:
    """The rows of one trace, whose title may fix some of the variables."""
    table = replace(
        table, rows=[row for row in table.rows if any(row.cells[i] for i in columns)] if fixed else table.rows
    )
    rows = Rows(source, np.array([row.line for row in table.rows]))
    if not table.rows:
        return rows
    order = list(_QUANTITIES.values())
    ranked = sorted(
        columns.items(), key=lambda item: order.index(item[1].quantity) if item[1].quantity in order else 9
    )
    for index, meaning in ranked:
        if meaning.role not in rows.values:
            rows.values[meaning.role], rows.meanings[meaning.role] = values_of(table, index, meaning), meaning
    given = [(c.name, [row.cells[i] for row in table.rows], c.unit) for i, c in variables.items()]
    given += [(name.lower(), [text] * len(table.rows), None) for name, text in fixed]
    spelled = {c.name: c.title.partition("[")[0].strip() for c in variables.values()} | {
        n.lower(): n for n, _ in fixed
    }
    for name, texts, unit in given:
        if name in _VARIABLES:
            rows.values[_VARIABLES[name]] = _coordinate(rows, _VARIABLES[name], texts, unit)
        else:
            add_parameter(rows, spelled[name], texts, unit)
    return rows


def _coordinate(rows: Rows, name: str, texts: list[str], unit: str | None) -> np.ndarray:
    cells_of_rows = [Row(line, (text,)) for line, text in zip(rows.lines, texts, strict=True)]
    table = Table(rows.source.name, (cells.Column(name, name),), cells_of_rows)
    return values_of(table, 0, Meaning(name, unit and unit.lower()))


def _joined(parts: list[Rows], line: int) -> Rows:
    parts = [part for part in parts if len(part.lines)] or parts
    first = parts[0]
    if missing := [name for name in ("theta", "phi") if name not in first.values]:
        others = one_line(", ".join(first.parameters) or "none", 80)
        raise first.source.error(
            f"the report has no {missing[0]}, so its angle system is unknown (other variables: {others}). "
            "Export it over Theta and Phi, with all its variables.",
            line,
        )
    if any(
        (p.values.keys(), p.parameters.keys()) != (first.values.keys(), first.parameters.keys())
        for p in parts
    ):
        raise InputError(
            f"{first.source.name}, line {line}: the traces differ in their quantities or variables."
        )
    return replace(
        first,
        lines=np.concatenate([part.lines for part in parts]),
        values={name: np.concatenate([part.values[name] for part in parts]) for name in first.values},
        parameters={
            name: np.concatenate([part.parameters[name] for part in parts]) for name in first.parameters
        },
    )


FORMAT = Format("hfss", "HFSS CSV report", (), recognises, read, rank=3)
