"""What the columns of a table of pattern values mean, from their titles; and their numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from patterndb.core.errors import InputError
from patterndb.core.units import UNITS, split_quantity
from patterndb.formats.shared.samples import from_decibels
from patterndb.tables import cells
from patterndb.tables.reading import Table
from patterndb.tables.text import one_line

COORDINATES = ("theta", "phi", "frequency", "mode")
_ANGLE_UNITS = {"deg": 1.0, "rad": 180 / np.pi}
_FREQUENCY_UNITS = {name.lower(): factor for name, factor in UNITS["Hz"].items()}
_VOLTS = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "v/m": 1.0, "mv/m": 1e-3}
_WATTS = {"w": 1.0, "mw": 1.0}  # a received power is relative, so it stays in its own unit, as dBm does
_DECIBELS = {
    "db": 0.0,
    "dbi": 0.0,
    "dbic": 0.0,
    "dbd": 2.15,
    "dbm": 0.0,
    "dbw": 0.0,
    "dbv": 0.0,
    "dbv/m": 0.0,
}
_UNITS = {*_ANGLE_UNITS, *_FREQUENCY_UNITS, *_VOLTS, *_WATTS, *_DECIBELS, "linear"}
# The words of titles, by what they stand for. Drehscheibe and Positionierer are a turntable's two stages.
_WORDS = {
    "theta": "theta th θ ϑ positionierer", "phi": "phi ph φ ϕ drehscheibe",
    "frequency": "frequency freq frequenz messfrequenz",
    "mode": "mode polarisation polarization pol port feed",
    "e_theta": "etheta eth et eθ ftheta", "e_phi": "ephi eph ep eφ fphi", "x": "ex", "y": "ey",
    "co": "co copol copolar eco", "cross": "cross cx xp xpol crosspol crosspolar ecx",
    "rhcp": "rhcp rhc", "lhcp": "lhcp lhc", "total": "total tot",
    "re": "re real", "im": "im imag imaginary", "phase": "phase pha arg",
    "field": "e f field amplitude amp ampl mag magnitude abs", "power": "power leistung",
    "level": "level pegel messwert value s21 pattern", "gain": "gain gewinn",
    "directivity": "directivity dir",
    "realized": "realized realised", "relative": "relative rel normalized normalised norm",
    "raw": "raw", "array": "array", "scattering": "scattering", "rcs": "rcs dbsm", "near": "near",
    "other angle": "az azimuth azimut el elev elevation alpha epsilon u", "": "angle position polar in of",
    "linear": "lin", "deg": "degree degrees grad °", "rad": "radian radians",
}  # fmt: skip
_VOCABULARY = {word: sense for sense, words in _WORDS.items() for word in words.split()} | {
    u: u for u in _UNITS
}
_PIECE = re.compile(
    "|".join(sorted((w for w in _VOCABULARY if len(w) > 2 or w == "db"), key=len, reverse=True))
)
_COMPONENTS = ("e_theta", "e_phi", "x", "y", "co", "cross", "rhcp", "lhcp", "theta", "phi")
_LEVELS = {"field", "power", "level", "gain", "directivity", "relative", "total", "scattering"}
EXPECTED_TITLES = (
    "theta",
    "phi",
    "frequency",
    "freq",
    "gain",
    "amplitude",
    "phase",
    "messwert",
    "polarisation",
)


@dataclass(frozen=True)
class Meaning:
    """A column's `role`: a coordinate, or a component with "_re", "_im", "_level" or "_phase".

    A level on a linear scale is of the `kind` "field" or "power". `doubt` counts the title's unknown words.
    """

    role: str
    unit: str | None = None
    kind: str | None = None
    quantity: str | None = None
    doubt: int = 0


def senses_of(title: str) -> list[str | None]:
    """What each word of a title stands for; None for an unknown word."""
    senses: list[str | None] = []
    text = re.sub(
        r"\bx[- ]pol", "xpol", title.lower().replace("µ", "u").replace("db(v", "dbv").replace("_", " ")
    )
    for word in re.findall(r"(?:db|m)?v/m|s21|[^\W\d]+|°|\d+", text):
        pieces = [word] if word in _VOCABULARY else _PIECE.findall(word)
        senses += [_VOCABULARY[piece] for piece in pieces] if "".join(pieces) == word else [None]
    return senses


def meaning_of(title: str) -> Meaning | None:
    """The meaning of a title such as `Theta [deg]`, `Gain (dBi)`, `Re(Etheta)` or `e_phi_phase_deg`."""
    senses = senses_of(title)
    words = set(senses)
    unit = next((sense for sense in reversed(senses) if sense in _UNITS), None)
    bracketed = cells.column_of(title).unit or ""
    if unit is None and None in senses_of(bracketed):
        unit = bracketed
    doubt = senses.count(None) - senses_of(bracketed).count(None)
    part = next((part for part in ("re", "im", "phase") if part in words), None)
    component = next((name for name in _COMPONENTS if name in words), None)
    if part is None and unit in _ANGLE_UNITS and component not in (None, "theta", "phi"):
        part = "phase"  # a component in degrees
    is_level = bool(words & _LEVELS) or unit in _DECIBELS or unit in _VOLTS
    if (
        "frequency" in words
        or title.lower() == "f"
        or (unit in _FREQUENCY_UNITS and words <= {unit, "field"})
    ):
        return None if is_level and "frequency" in words else Meaning("frequency", unit, doubt=doubt)
    if component in ("theta", "phi") and not (part or is_level):
        return Meaning(component, unit, doubt=doubt)
    if not (part or is_level or component):
        return Meaning("mode", doubt=doubt) if "mode" in words else None
    if component is None and not words & _LEVELS and (doubt or part == "phase"):
        return None
    name = {"theta": "e_theta", "phi": "e_phi"}.get(component or "", component) or "total"
    if name == "total" and part in ("re", "im"):
        name = "amplitude"
    kind = "power" if words & {"power", "gain", "directivity"} else "field" if "field" in words else None
    return Meaning(f"{name}_{part or 'level'}", unit, kind, _quantity(words), doubt)


def _quantity(words: set[str | None]) -> str | None:
    if "relative" in words:
        return "relative"
    if "gain" in words:
        return "realized gain" if "realized" in words else "array gain" if "array" in words else "gain"
    named = {"directivity": "directivity", "raw": "raw field", "scattering": "scattering amplitude"}
    return next((named[word] for word in named if word in words), None)


def meanings_of(table: Table, named: Mapping[str, Any] | Sequence[str] | None) -> dict[int, Meaning]:
    """The meaning of each column that has one. `named` gives columns new titles, which go first."""
    chosen = _renamed(table, named)
    taken = {meaning.role for meaning in chosen.values()}
    has_values = bool(taken - set(COORDINATES))
    units = _unit_columns(table)
    found: dict[str, list[tuple[int, Meaning]]] = {}
    for index, column in enumerate(table.columns):
        meaning = None if index in chosen or index in units.values() else meaning_of(column.title)
        if meaning and meaning.role not in taken and (meaning.role in COORDINATES or not has_values):
            found.setdefault(meaning.role, []).append((index, meaning))
    for role, candidates in found.items():
        least = min(meaning.doubt for _, meaning in candidates)
        best = [(index, meaning) for index, meaning in candidates if meaning.doubt == least]
        if len(best) > 1:
            titles = " and ".join(f"'{one_line(table.columns[index].title, 40)}'" for index, _ in best[:3])
            name = role.removeprefix("total_").removesuffix("_level")
            raise InputError(f"{table.source}: {titles} could each be the {name}. {how_to_name(name)}")
        chosen[best[0][0]] = best[0][1]
    return {i: replace(m, unit=m.unit or _own_unit(table, i, units.get(i))) for i, m in chosen.items()}


def how_to_name(title: str) -> str:
    return f"Name its column by title or number: columns={{'{title}': ...}}, or --column '{title}=...'."


def _renamed(table: Table, named: Mapping[str, Any] | Sequence[str] | None) -> dict[int, Meaning]:
    if isinstance(named, list | tuple):
        named = {title: number for number, title in enumerate(named, 1) if title}
    if not isinstance(named, Mapping | None):
        raise InputError(
            "columns must be a list of titles, or a map such as {'theta': 'Elevation', 'phi': 2}."
        )
    chosen = {}
    for title, column in (named or {}).items():
        meaning = meaning_of(str(title))
        if meaning is None:
            raise InputError(
                f"columns: '{title}' means nothing to us. Use theta, phi, frequency, mode, level, gain, or "
                "e_theta, e_phi, co, cross with _re, _im or _phase; a unit may follow, as in 'level (dB)'."
            )
        index = table.find(str(column))
        if index is None and str(column).isdecimal() and 1 <= int(column) <= table.width:
            index = int(column) - 1
        if index is None or index in chosen:
            titles = ", ".join(one_line(c.title, 40) for c in table.columns[:30]) or f"1 to {table.width}"
            raise InputError(
                f"{table.source} has no free column '{column}' for {title}. Its columns are: {titles}."
            )
        chosen[index] = meaning
    return chosen


def _unit_columns(table: Table) -> dict[int, int]:
    """For columns whose unit stands in another, as "Level" and "Level unit" do, that other one."""
    plain = {column.name: index for index, column in enumerate(table.columns)}
    found = {}
    for index, column in enumerate(table.columns):
        if owner := re.fullmatch(r"(?:unit|einheit)_(.+)|(.+)_(?:unit|einheit)", column.name):
            found[plain.get(owner[1] or owner[2], -1)] = index
    return found


def _own_unit(table: Table, index: int, unit_column: int | None) -> str | None:
    if unit_column is None:
        unit = table.unit(index)
        senses = senses_of(unit or "")
        return unit if None in senses else next((sense for sense in senses if sense in _UNITS), None)
    first = table.rows[0].cells[unit_column]
    if odd := next((row for row in table.rows if row.cells[unit_column].lower() != first.lower()), None):
        raise InputError(
            f"{table.where(odd, unit_column)}: the unit changes from '{one_line(first, 20)}'. Use one."
        )
    return cells.unit_name(first).lower() or None


def values_of(table: Table, index: int, meaning: Meaning) -> np.ndarray:
    """A column in degrees, Hz or volts; a level as a power ratio."""
    values, unit = _numbers(table, index, meaning.unit)
    name = meaning.role.removeprefix("total_").removesuffix("_level")
    where = table.where(table.rows[0], index)
    if (huge := values > 1e36).any():
        raise InputError(
            f"{table.where(table.rows[int(np.argmax(huge))], index)}: the number is infinite, or too large."
        )
    if meaning.role.endswith("_level"):
        power = _power(values, unit, meaning, table.columns[index].name if table.columns else "")
        if power is not None and not (unit and (power < 0).any()):
            return power
        if unit is None or power is not None:
            fault = "the level may be in dB or linear" if unit is None else "a linear level is negative"
            raise InputError(f"{where}: {fault}. Give its unit (dB or linear). {how_to_name(f'{name} (dB)')}")
    factors = (
        _FREQUENCY_UNITS
        if name == "frequency"
        else _VOLTS | {"linear": 1}
        if name[-3:] in ("_re", "_im")
        else _ANGLE_UNITS
    )
    if unit is not None and (unit not in factors or meaning.role.endswith("_level")):
        raise InputError(
            f"{where}: the unit '{one_line(unit, 20)}' is unknown for {name}. Correct the title."
        )
    if name == "frequency" and unit is None and 0 < values.max() < 1e5:
        raise InputError(
            f"{where}: the frequency {values.max():g} has no unit. {how_to_name('frequency (GHz)')}"
        )
    return values * factors.get(unit or "", 1)


def _numbers(table: Table, index: int, unit: str | None) -> tuple[np.ndarray, str | None]:
    """A column's numbers, and their unit, which every cell may also carry."""
    suffix = (split_quantity(table.rows[0].cells[index]) or (0, ""))[1]
    if suffix and cells.is_unit(suffix):
        rows = [
            row._replace(cells=(row.cells[index].removesuffix(suffix),) * (index + 1)) for row in table.rows
        ]
        table, unit = replace(table, rows=rows), cells.unit_name(suffix).lower()
    return table.numbers(index), unit


def _power(values: np.ndarray, unit: str | None, meaning: Meaning, title: str) -> np.ndarray | None:
    if unit is None and (values < 0).any():  # only decibels can be negative
        unit = "db"
    if unit in _DECIBELS:
        return from_decibels(values) * 10 ** (_DECIBELS[unit] / 10)
    if unit in _VOLTS or (
        meaning.kind == "field" and (unit == "linear" or (unit is None and "mag" in title))
    ):
        return np.copysign((values * _VOLTS.get(unit or "", 1)) ** 2, values)
    if unit in _WATTS or (
        meaning.kind == "power" and (unit == "linear" or (unit is None and title == "power"))
    ):
        return values
    return None


def quantity_of(meanings: Sequence[Meaning]) -> str | None:
    """The quantity that these columns' titles or units state."""
    units = {meaning.unit for meaning in meanings}
    implied = (
        "gain"
        if units & {"dbi", "dbic", "dbd"}
        else "raw field"
        if units & {*_VOLTS, "dbv", "dbv/m"}
        else None
    )
    return next((meaning.quantity for meaning in meanings if meaning.quantity), implied)
