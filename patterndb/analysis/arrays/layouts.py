"""Where the elements are: regular lattices, and layouts from a table."""

import numbers
import os
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import parse_quantity, split_quantity
from patterndb.pattern.interpolation.resampling import parse_numbers, select_numbers
from patterndb.tables.reading import Table, read_table

#: One or more values: numbers in SI or degrees, or texts with their units, such as "15 mm".
Quantities: TypeAlias = ArrayLike | Sequence[float | str]

LATTICES = ("line", "rectangular", "triangular")
MAX_ELEMENTS = 4_000_000

_COLUMNS = {
    "x": ("x", "pos_x", "x_pos", "position_x", "x_position"),
    "y": ("y", "pos_y", "y_pos", "position_y", "y_position"),
    "z": ("z", "pos_z", "z_pos", "position_z", "z_position"),
    "amplitude": ("amplitude", "amp", "magnitude", "mag", "weight"),
    "phase": ("phase",),
    "rotation": ("rotation", "rot"),
}
_LABELS = {"", "#", "n", "i", "no", "no.", "nr", "id", "index", "number", "element", "name", "label", "port"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


class Layout(NamedTuple):
    """`positions` (N, 3) in m, complex `weights` (N,), and `rotations` (N,) about z in degrees."""

    positions: np.ndarray
    weights: np.ndarray
    rotations: np.ndarray


def lattice(
    kind: str, shape: int | Sequence[int], pitch: Quantities, *, frequency: float | str | None = None
) -> np.ndarray:
    """Positions (N, 3) in m, in the plane z = 0 and centred on the origin; x runs fastest.

    `kind` is "line" (along x), "rectangular" or "triangular" (every other row shifted by half a pitch).
    `shape` is a count, or the counts along x and y. `pitch` is a length, or those along x and y; one
    length makes a square or an equilateral lattice. `frequency` allows a pitch in `lambda`.

    >>> 1e3 * patterndb.lattice("line", 3, "20 mm")[:, 0]
    array([-20.,   0.,  20.])
    """
    if kind not in LATTICES:
        raise InputError(f"lattice: there is no kind {short_repr(kind)}. {suggest(kind, LATTICES)}")
    columns, rows = _counts(kind, shape)
    steps = parse_numbers(pitch, "m", "pitch", _wavelength(frequency)).ravel()
    if len(steps) not in (1, 2) or steps.min() <= 0:
        raise InputError("pitch: give one positive length, or two: along x and along y.")
    is_triangular = kind == "triangular"
    row_step = steps[1] if len(steps) == 2 else steps[0] * (3**0.5 / 2 if is_triangular else 1)
    row, column = np.divmod(np.arange(columns * rows), columns)
    x, y = (column + is_triangular * (row % 2) / 2) * steps[0], row * row_step
    return np.column_stack([x - x.max() / 2, y - y.max() / 2, np.zeros(len(x))])


def _counts(kind: str, shape: Any) -> tuple[int, int]:
    counts = list(shape) if isinstance(shape, list | tuple | np.ndarray) else [shape]
    if len(counts) not in (1, 2) or not all(is_whole(count) and count >= 1 for count in counts):
        raise InputError("shape: give a positive whole number of elements, or two: along x and along y.")
    if len(counts) == 1:
        counts.append(1 if kind == "line" else counts[0])
    columns, rows = map(int, counts)
    if kind == "line" and rows != 1:
        raise InputError("shape: a line has one row. Give one count, or choose a rectangular lattice.")
    if columns * rows > MAX_ELEMENTS:
        raise InputError(f"shape: {columns * rows:,} elements are more than the limit, {MAX_ELEMENTS:,}.")
    return columns, rows


def is_whole(value: Any) -> bool:
    """Whether a value is a whole number, and no flag."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value) % 1 == 0


def parse_frequencies(frequency: Any, stored: np.ndarray | None = None) -> np.ndarray:
    """One positive frequency in Hz, or an axis of them. `a..b` selects among those `stored`."""
    values = select_numbers(frequency, "Hz", "frequency", stored)
    if values.ndim > 1 or not values.size or values.min() <= 0:
        raise InputError("frequency: give a positive frequency, such as '10 GHz', or a list of them.")
    return values


def _wavelength(frequency: Any) -> float | None:
    if frequency is None:
        return None
    values = parse_frequencies(frequency)
    if values.size > 1:
        raise InputError("frequency: lengths in lambda refer to one frequency; give only one.")
    return SPEED_OF_LIGHT / values.item()


def parse_positions(positions: Any) -> np.ndarray:
    """Positions as an (N, 3) array in m; (N, 2) stands for z = 0."""
    if isinstance(positions, str | os.PathLike | Layout):
        raise InputError(
            "positions: give an (N, 3) array. For a file, use layout = patterndb.read_layout(path), "
            "and pass on layout.positions, layout.weights and layout.rotations."
        )
    places = parse_numbers(positions, "m", "positions")
    if places.ndim != 2 or places.shape[1] not in (2, 3) or not len(places):
        raise InputError(f"positions: expected the shape (N, 3), in m, but got {places.shape}.")
    if len(places) > MAX_ELEMENTS:
        raise InputError(f"positions: {len(places):,} elements are more than the limit, {MAX_ELEMENTS:,}.")
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))


def read_layout(path: str | os.PathLike[str], *, frequency: float | str | None = None) -> Layout:
    """Read a CSV or xlsx table with one element a row.

    Its columns are `x` and, optionally, `y`, `z`, `amplitude` (of the field; linear, or dB), `phase` and
    `rotation` (about z). A unit stands in the title, as in `x (mm)`, or in each cell; bare numbers are in m
    and degrees. Two or three columns without a header are x, y and z. `frequency` allows `lambda`.

    >>> import pathlib
    >>> _ = pathlib.Path("pair.csv").write_text("x (mm),y (mm),phase\\n0,0,0\\n15,0,90\\n")
    >>> layout = patterndb.read_layout("pair.csv")
    >>> layout.positions[:, 0].tolist(), np.angle(layout.weights, deg=True).round().tolist()
    ([0.0, 0.015], [0.0, 90.0])
    """
    table = read_table(path, [name for names in _COLUMNS.values() for name in names])
    found, wavelength = _find_columns(table), _wavelength(frequency)
    if _SUMMARIES & {cell.lower().rstrip(":") for cell in table.rows[-1].cells}:
        raise InputError(f"{table.where(table.rows[-1])}: this row sums up the others; remove it.")

    def column(name: str, unit: str) -> np.ndarray:
        return (
            _quantities(table, found[name], unit, wavelength) if name in found else np.zeros(len(table.rows))
        )

    amplitudes = _amplitudes(table, found["amplitude"]) if "amplitude" in found else 1.0
    return Layout(
        np.column_stack([column(axis, "m") for axis in "xyz"]),
        amplitudes * np.exp(1j * np.radians(column("phase", "deg"))),
        column("rotation", "deg"),
    )


def _find_columns(table: Table) -> dict[str, int]:
    if not table.columns:
        if table.width not in (2, 3):
            raise InputError(f"{table.source} has no header. Name its columns: {', '.join(_COLUMNS)}.")
        return dict(zip("xyz", range(table.width), strict=False))
    found = {name: index for name, names in _COLUMNS.items() if (index := table.find(*names)) is not None}
    if not {"x", "y", "z"} & set(found):
        titles = ", ".join(short_repr(column.title) for column in table.columns[:12])
        raise InputError(f"{table.source} has no column x, y or z; it has {titles}.")
    for index, column in enumerate(table.columns):
        # A misspelt title would silently drop a taper or a coordinate.
        is_numeric = all(split_quantity(row.cells[index]) for row in table.rows)
        if index not in found.values() and column.name not in _LABELS and is_numeric:
            raise InputError(
                f"{table.source}: the column {short_repr(column.title)} is unknown; rename or remove it. "
                + suggest(column.name, [*_COLUMNS, "id"])
            )
    units = {table.unit(found[axis]) for axis in "xyz" if axis in found}
    if None in units and units - {None, "m"}:
        raise InputError(
            f"{table.source}: only some of x, y and z have a unit in their title. Give each one."
        )
    return found


def _quantities(table: Table, index: int, unit: str, wavelength: float | None) -> np.ndarray:
    cells = ((table.value(row, index), table.where(row, index)) for row in table.rows)
    return np.array([parse_quantity(text, unit, place, wavelength) for text, place in cells])


def _amplitudes(table: Table, index: int) -> np.ndarray:
    amplitudes = []
    for row in table.rows:
        text = table.value(row, index)
        parts = split_quantity(text)
        if parts is None or parts[1].lower() not in ("", "db", "linear", "lin", "v") or abs(parts[0]) > 1e30:
            raise InputError(
                f"{table.where(row, index)}: {short_repr(text)} is no linear amplitude or level in dB."
            )
        amplitudes.append(10 ** (min(parts[0], 600) / 20) if parts[1].lower() == "db" else parts[0])
    return np.array(amplitudes)
