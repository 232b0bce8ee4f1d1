"""The rows of a table, one direction each and in any order, as patterns."""

import functools
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from patterndb.core.errors import InputError
from patterndb.core.units import identify_unit, round_significant, split_quantity
from patterndb.formats.shared.assembling import parameter_name
from patterndb.formats.shared.columns import EXPECTED_TITLES, Meaning, quantity_of
from patterndb.formats.shared.lines import is_cut_number
from patterndb.formats.shared.samples import (
    Fields,
    Samples,
    from_ludwig3,
    from_spherical,
    on_grid,
    power_of,
    scaled,
)
from patterndb.formats.shared.source import InputFile
from patterndb.pattern.interpolation.folding import FoldedGrid
from patterndb.pattern.interpolation.ragged import is_ragged
from patterndb.tables import cells
from patterndb.tables.reading import Table, is_workbook, table_of_text, table_of_workbook
from patterndb.tables.text import one_line

LARGEST_TABLE = 256 * 2**20
_PAIRS = (("e_theta", "e_phi"), ("x", "y"), ("rhcp", "lhcp"), ("co", "cross"))


@dataclass
class Rows:
    """A table's numbers by role (see `Meaning`), the columns that tell patterns apart, each row's line."""

    source: InputFile
    lines: np.ndarray
    values: dict[str, np.ndarray] = field(default_factory=dict)
    meanings: dict[str, Meaning] = field(default_factory=dict)
    parameters: dict[str, np.ndarray] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


def table_of(
    source: InputFile, separator: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> Table:
    if len(source.data) > LARGEST_TABLE:
        raise source.error(f"a table may have at most {LARGEST_TABLE // 2**20} MB. Split it by frequency.")
    if is_workbook(source.data):
        return table_of_workbook(source.data, source.name, EXPECTED_TITLES, sheet)
    table = table_of_text("\n".join(source.lines), source.name, EXPECTED_TITLES, separator, decimal)
    if table.rows[-1].line == len(source.lines) and is_cut_number([row.cells[-1] for row in table.rows[-9:]]):
        raise source.error("the file is cut short within its last number.", table.rows[-1].line)
    return table


def parameter_values(texts: list[str], unit: str | None) -> tuple[np.ndarray, str | None]:
    """Texts such as "12" or "12mm" as numbers in their base unit, with that unit; other texts as labels."""
    parts = {text: split_quantity(text) for text in set(texts)}
    sizes = {}
    for text, part in parts.items():
        if part is None or not np.isfinite(part[0]) or (part[1] and not cells.is_unit(part[1])):
            return np.array([one_line(text.removeprefix("'")) for text in texts], object), None
        spelling = cells.unit_name(part[1] or unit or "1")
        base, factor = (spelling != "lambda" and identify_unit(spelling)) or (spelling, 1.0)
        sizes[text] = round_significant(part[0] * factor), base
    if len(bases := {base for _, base in sizes.values()}) > 1:
        return np.array([one_line(text) for text in texts], object), None
    return np.array([sizes[text][0] for text in texts]), bases.pop()


def add_parameter(rows: Rows, name: str, texts: list[str], unit: str | None) -> None:
    name = parameter_name(name)
    rows.parameters[name], base = parameter_values(texts, unit)
    if base:
        rows.units[name] = base


def fields_of(rows: Rows) -> tuple[Fields, str | None]:
    """The most that the columns tell: both complex components, else the power; and its stated quantity."""

    def stated(*names: str) -> str | None:
        return quantity_of([m for role, m in rows.meanings.items() if role.rpartition("_")[0] in names])

    found = {name: _component(rows.values, name) for name in ("amplitude", *(n for p in _PAIRS for n in p))}
    phased = {name: value for name, value in found.items() if value is not None and np.iscomplexobj(value)}
    total = rows.values.get("total_level")
    for names in (*_PAIRS[:2], ("amplitude",)):
        if set(names) <= set(phased):
            fields = _complex_fields(phased, names, rows.values["phi"])
            ratio = None if total is None else _constant_ratio(total, power_of(fields))
            if ratio is not None and stated("total"):
                return scaled(fields, ratio), stated("total")
            return fields, stated(*names)
    if total is not None:
        return {"power": total}, stated("total")
    powers = {name: np.abs(value) ** 2 for name, value in found.items() if value is not None}
    if pair := next((pair for pair in _PAIRS if set(pair) <= set(powers)), None):
        return {"power": powers[pair[0]] + powers[pair[1]]}, stated(*pair)
    halves = any(role.endswith(("_re", "_im")) and role[:-3] not in phased for role in rows.values)
    if halves or not powers:
        return {}, None
    name = next(iter(powers))
    warnings.warn(f"{rows.source.name} holds only the {name} component, not the total power.", stacklevel=2)
    return {"power": powers[name]}, stated(name)


def _component(values: Mapping[str, np.ndarray], name: str) -> np.ndarray | None:
    """Complex if the columns give a phase; else the magnitude, if they give that."""
    if f"{name}_re" in values and f"{name}_im" in values:
        return values[f"{name}_re"] + 1j * values[f"{name}_im"]
    if f"{name}_level" not in values:
        return None
    size = np.sqrt(values[f"{name}_level"])
    return size * np.exp(1j * np.radians(values[f"{name}_phase"])) if f"{name}_phase" in values else size


def _complex_fields(phased: Fields, names: tuple[str, ...], phi: np.ndarray) -> Fields:
    if names == ("x", "y"):
        return from_ludwig3(phased["x"], phased["y"], phi)
    return (
        {"amplitude": phased["amplitude"]}
        if len(names) == 1
        else from_spherical(phased["e_theta"], phased["e_phi"])
    )


def _constant_ratio(level: np.ndarray, power: np.ndarray) -> Any:
    """For each row, the factor that brings the fields to the level column; None if the two do not agree."""
    strong = power > 1e-2 * np.nanmax(power, initial=0)
    ratios = level[strong] / power[strong]
    if not len(ratios) or not ratios.min() > 0 or ratios.max() > 1.05 * ratios.min():
        return None
    middle = float(np.median(ratios))
    return 1.0 if abs(middle - 1) < 2e-3 else middle  # a rounded level must not disturb exact fields


def groups_of(columns: list[np.ndarray], count: int) -> list[np.ndarray]:
    """The indices of the rows that share their values in these columns, in the order of those values."""
    codes = np.zeros(count, np.int64)
    for column in columns:
        distinct, code = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(distinct) + code, return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def patterns_of(rows: Rows, fields: Fields, whole_grids: bool) -> Iterator[Samples]:
    """A pattern for each value of the parameters. Unless they must be `whole_grids`, repeats are averaged."""
    theta, phi = rows.values["theta"], rows.values["phi"]
    parameters = rows.parameters | {name: rows.values[name] for name in ("frequency",) if name in rows.values}
    for name, column in (("theta", theta), ("phi", phi), *parameters.items()):
        if column.dtype != object and not (finite := np.isfinite(column)).all():
            raise rows.source.error(f"{name} is not a finite number.", rows.lines[np.argmin(finite)])
    groups = groups_of(list(parameters.values()), len(theta))
    _check_last_group(rows, groups)
    for group in groups:
        own = {name: values[group] for name, values in fields.items()}
        lines = rows.lines[group]
        if whole_grids:
            samples = on_grid(theta[group], phi[group], own, functools.partial(_error, rows.source, lines))
        else:
            samples = _averaged(theta[group], phi[group], own, rows.source, lines)
        samples.point = {name: column[group[:1]].tolist()[0] for name, column in parameters.items()}
        samples.origin = f"{rows.source.name}, line {lines[0]}"
        yield samples


def _error(source: InputFile, lines: np.ndarray, cause: str, row: int) -> InputError:
    return source.error(cause, lines[row])


def _check_last_group(rows: Rows, groups: list[np.ndarray]) -> None:
    last = max(groups, key=lambda group: rows.lines[group[-1]])
    others = {len(group) for group in groups if group is not last}
    if len(groups) > 2 and len(others) == 1 and len(last) < min(others):
        cause = f"the last pattern has {len(last):,} rows, the others {min(others):,}. The file is cut short."
        raise rows.source.error(cause, rows.lines[last[-1]])


def _averaged(
    theta: np.ndarray, phi: np.ndarray, fields: Fields, source: InputFile, lines: np.ndarray
) -> Samples:
    keys, which, counts = np.unique(theta + 1j * phi, return_inverse=True, return_counts=True)
    if len(keys) == len(theta):
        _check_holes(theta, phi, source, lines)
        return Samples(theta, phi, fields)
    means = {name: np.zeros(len(keys), values.dtype) for name, values in fields.items()}
    for name, values in fields.items():
        np.add.at(means[name], which, values / counts[which])
    scatter = np.nan_to_num(sum(np.abs(_size(n, v) - _size(n, means[n])[which]) for n, v in fields.items()))
    row = int(np.argmax(scatter))
    if scatter[row] > 0.25 * np.sqrt(np.nanmax(power_of(fields), initial=0)):
        raise source.error(
            f"theta {theta[row]:g}, phi {phi[row]:g} comes {counts[which[row]]} times, with values "
            "too different to be repeats. If a column tells the rows apart, "
            "name it as frequency or mode (columns=, --column).",
            lines[row],
        )
    return Samples(keys.real, keys.imag, means)


def _size(name: str, values: np.ndarray) -> np.ndarray:
    return np.sqrt(values) if name == "power" else values


def _check_holes(theta: np.ndarray, phi: np.ndarray, source: InputFile, lines: np.ndarray) -> None:
    """Rows in a grid's order that stop within its last cut were cut short; other holes are only reported."""
    off_pole = theta % 180 != 0  # a pole is one direction, which may be given once
    missing = len(set(theta[off_pole])) * len(set(phi)) - off_pole.sum()
    if not 0 < missing < off_pole.sum():
        return
    for slow, fast in ((phi, theta), (theta, phi)):
        run = int(np.argmax(slow != slow[0]))
        if run > 1 and (fast == np.resize(fast[:run], len(fast))).all() and len(fast) % run:
            cause = (
                f"the last cut has {len(fast) % run} of the {run} rows of the others. The file is cut short."
            )
            raise source.error(cause, lines[-1])
    if not is_ragged(FoldedGrid.of(theta, phi)):
        warnings.warn(
            f"{source.name} has no row for {missing:,} directions of its grid; they are NaN.", stacklevel=2
        )
