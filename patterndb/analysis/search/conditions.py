"""Conditions such as `cross_polar_db < -25`. They are matched against a few forms, never evaluated."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.analysis.metrics.definitions import BOTH_PLANES
from patterndb.analysis.metrics.results import plain_spelling
from patterndb.analysis.search.names import SearchNames
from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import parse_quantity, split_quantity

MAX_CHARACTERS = 2000

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">=", "°": "deg"})
_NAME = re.compile(r"[^\W\d]\w*")
_BETWEEN = re.compile(r"([\w)]) between ([^,;&]+?) and ", re.IGNORECASE)
_SEPARATOR = re.compile(r"[,;\n]|&&?|\band\b", re.IGNORECASE)
_FORMS = 'Write "name < value", "name > value", "low < name < high" or "name between low and high".'


@dataclass(frozen=True)
class Limit:
    """One bound on one metric, result or parameter, in its own unit."""

    name: str
    is_upper: bool
    value: float
    is_strict: bool

    def margin(self, values: np.ndarray) -> np.ndarray:
        """How far the values are on the right side of the bound."""
        return self.value - values if self.is_upper else values - self.value

    def is_met(self, margin: np.ndarray) -> np.ndarray:
        return margin > 0 if self.is_strict else margin >= 0


def parse_conditions(where: Any, known: SearchNames) -> list[Limit]:
    """The bounds in a text, in a list of texts, or in a map from name to (low, high).

    Conditions are joined by commas or "and".
    """
    if isinstance(where, Mapping):
        limits = [limit for name, ends in where.items() for limit in _from_pair(str(name), ends, known)]
    else:
        texts = [where] if isinstance(where, str) or not isinstance(where, Iterable) else where
        parts = [part for text in texts if text is not None for part in _split(text)]
        limits = [limit for part in parts for limit in _from_text(part, known)]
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


def _from_text(text: str, known: SearchNames) -> list[Limit]:
    if match := re.fullmatch(r"([^<>]+?) between (.+?) to (.+)", text, re.IGNORECASE):
        return _from_pair(match[1], match.group(2, 3), known)
    pieces = [plain_spelling(piece.strip()) for piece in re.split(r"([<>]=?)", text)]
    named = [i for i, piece in enumerate(pieces) if _NAME.fullmatch(piece) or known.is_spelled_out(piece)]
    if len(named) != 1 or (len(pieces), named[0]) not in ((3, 0), (3, 2), (5, 2)):
        calls = [piece for piece in pieces if piece.endswith(")")]
        raise InputError(
            f"{short_repr(text)} is not a condition. {known.hint(calls[0]) if calls else _FORMS}"
        )
    if len(pieces) == 5 and pieces[1][0] != pieces[3][0]:
        raise InputError(f"{short_repr(text)} mixes < and >. {_FORMS}")
    at = named[0]
    return [
        Limit(
            name,
            (pieces[at + side][0] == "<") == (side > 0),
            _value(pieces[at + 2 * side], name, known),
            "=" not in pieces[at + side],
        )
        for name in _names(pieces[at], known)
        for side in (-1, 1)
        if 0 <= at + side < len(pieces)
    ]


def _from_pair(spelling: str, ends: Any, known: SearchNames) -> list[Limit]:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{spelling}: give its bounds as (low, high), with None for an open end.")
    limits = []
    for name in _names(spelling, known):
        low, high = (
            none if end is None else _value(end, name, known)
            for end, none in zip(ends, (-math.inf, math.inf), strict=True)
        )
        bounds = zip((False, True), sorted((low, high)), strict=True)
        limits += [Limit(name, is_upper, value, False) for is_upper, value in bounds if math.isfinite(value)]
    return limits


def _names(spelling: str, known: SearchNames) -> tuple[str, ...]:
    for name in (plain_spelling(spelling), spelling.lower()):
        if name in known.units:
            return (name,)
        if name in BOTH_PLANES:
            return BOTH_PLANES[name]
    if spelling == "frequency":
        raise InputError('Give the band apart from the conditions, as frequency="9.5GHz..10.5GHz".')
    raise InputError(f"There is no metric or parameter {short_repr(spelling)}. {known.hint(spelling)}")


def _value(text: Any, name: str, known: SearchNames) -> float:
    unit = known.units[name]
    parts = split_quantity(text) if isinstance(text, str) else None
    if parts and unit in ("dB", "dBi") and parts[1].lower() in ("db", "dbi"):
        return parse_quantity(parts[0], "dB", name)
    if parts and unit == "1" and parts[1] == "%":
        return parse_quantity(parts[0] / 100, "1", name)
    return parse_quantity(text, unit, name, known.space.wavelength)
