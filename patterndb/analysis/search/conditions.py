"""Conditions such as `cross_polar_db < -25`. They are matched against a few forms, never evaluated."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import parse_quantity, split_quantity

#: A name that stands for both principal planes.
BOTH_PLANES = {
    "edge_taper_db": ("edge_taper_e_db", "edge_taper_h_db"),
    "beamwidth": ("beamwidth_e", "beamwidth_h"),
}
MAX_CHARACTERS = 2000

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">=", "°": "deg"})
_NAME = re.compile(r"[^\W\d]\w*")
_BETWEEN = re.compile(r"\b(\w+) between ([^,;&]+?) and ", re.IGNORECASE)
_SEPARATOR = re.compile(r"[,;\n]|&&?|\band\b", re.IGNORECASE)
_FORMS = 'Write "name < value", "name > value", "low < name < high" or "name between low and high".'


@dataclass(frozen=True)
class Limit:
    """One bound on one metric or parameter, in its own unit."""

    name: str
    is_upper: bool
    value: float
    is_strict: bool

    def margin(self, values: np.ndarray) -> np.ndarray:
        """How far the values are on the right side of the bound."""
        return self.value - values if self.is_upper else values - self.value

    def is_met(self, margin: np.ndarray) -> np.ndarray:
        return margin > 0 if self.is_strict else margin >= 0


def parse_conditions(where: Any, units: Mapping[str, str]) -> list[Limit]:
    """The bounds in a text, in a list of texts, or in a map from name to (low, high).

    `units` gives the unit of every name that may appear. Conditions are joined by commas or "and".
    """
    if isinstance(where, Mapping):
        limits = [limit for name, ends in where.items() for limit in _from_pair(str(name), ends, units)]
    else:
        texts = [where] if isinstance(where, str) or not isinstance(where, Iterable) else where
        parts = [part for text in texts if text is not None for part in _split(text)]
        limits = [limit for part in parts for limit in _from_text(part, units)]
    for low in (limit for limit in limits if not limit.is_upper):
        if any(high.is_upper and high.name == low.name and high.value < low.value for high in limits):
            raise InputError(f"The bounds on {low.name} leave no room: its lower one is above its upper one.")
    return limits


def _split(text: Any) -> list[str]:
    if not isinstance(text, str) or len(text) > MAX_CHARACTERS:
        raise InputError(
            f"A condition is a text of up to {MAX_CHARACTERS} characters; got {short_repr(text)}."
        )
    if re.search(r"\d,\d", text):
        raise InputError(
            f"{short_repr(text)}: use a decimal point, and a space after a comma between conditions."
        )
    plain = re.sub(r"[^\S\n]+", " ", text.translate(_SPELLINGS))
    return [
        part.strip() for part in _SEPARATOR.split(_BETWEEN.sub(r"\1 between \2 to ", plain)) if part.strip()
    ]


def _from_text(text: str, units: Mapping[str, str]) -> list[Limit]:
    if match := re.fullmatch(r"(\w+) between (.+?) to (.+)", text, re.IGNORECASE):
        return _from_pair(match[1], match.group(2, 3), units)
    pieces = [piece.strip() for piece in re.split(r"([<>]=?)", text)]
    named = [index for index, piece in enumerate(pieces) if _NAME.fullmatch(piece)]
    if len(named) != 1 or (len(pieces), named[0]) not in ((3, 0), (3, 2), (5, 2)):
        raise InputError(f"{short_repr(text)} is not a condition. {_FORMS}")
    if len(pieces) == 5 and pieces[1][0] != pieces[3][0]:
        raise InputError(f"{short_repr(text)} mixes < and >. {_FORMS}")
    at = named[0]
    return [
        Limit(
            name,
            (pieces[at + side][0] == "<") == (side > 0),
            _value(pieces[at + 2 * side], name, units),
            "=" not in pieces[at + side],
        )
        for name in _names(pieces[at], units)
        for side in (-1, 1)
        if 0 <= at + side < len(pieces)
    ]


def _from_pair(spelling: str, ends: Any, units: Mapping[str, str]) -> list[Limit]:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{spelling}: give its bounds as (low, high), with None for an open end.")
    limits = []
    for name in _names(spelling, units):
        low, high = (
            none if end is None else _value(end, name, units)
            for end, none in zip(ends, (-math.inf, math.inf), strict=True)
        )
        bounds = zip((False, True), sorted((low, high)), strict=True)
        limits += [Limit(name, is_upper, value, False) for is_upper, value in bounds if math.isfinite(value)]
    return limits


def _names(spelling: str, units: Mapping[str, str]) -> tuple[str, ...]:
    for name in (spelling, spelling.lower()):
        if name in units:
            return (name,)
        if name in BOTH_PLANES:
            return BOTH_PLANES[name]
    if spelling == "frequency":
        raise InputError('Give the band apart from the conditions, as frequency="9.5GHz..10.5GHz".')
    raise InputError(
        f"There is no metric or parameter {short_repr(spelling)}. {suggest(spelling, [*units, *BOTH_PLANES])}"
    )


def _value(text: Any, name: str, units: Mapping[str, str]) -> float:
    parts = split_quantity(text) if isinstance(text, str) else None
    if parts and units[name] == "dB" and parts[1].lower() in ("db", "dbi"):
        return parse_quantity(parts[0], "dB", name)
    if parts and units[name] == "1" and parts[1] == "%":
        return parse_quantity(parts[0] / 100, "1", name)
    return parse_quantity(text, units[name], name)
