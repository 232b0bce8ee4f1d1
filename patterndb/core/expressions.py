"""Arithmetic in named values, such as `radius + 2 * step`. It is parsed, never run as code."""

import ast
import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import NUMBER, identify_unit, parse_quantity

MAX_LENGTH = 500

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
#: Name -> (function, number of arguments). Angles are in degrees, as everywhere.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "sin": (lambda x: np.sin(np.radians(x)), 1),
    "cos": (lambda x: np.cos(np.radians(x)), 1),
    "tan": (lambda x: np.tan(np.radians(x)), 1),
    "atan": (lambda x: np.degrees(np.arctan(x)), 1),
}
CONSTANTS = {"pi": math.pi}

_WITH_UNIT = re.compile(rf"(?<![\w.])((?>{NUMBER}))\s*([^\W\d]\w*)|\blambda\b")
_UNIT_MARK = "__unit_"


@dataclass(frozen=True)
class Expression:
    """Checked arithmetic, with its numbers in SI. `text` parses back to the same expression."""

    text: str

    @property
    def names(self) -> frozenset[str]:
        """The named values that it needs."""
        return _names(self.text)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Its value; the named values may be arrays that broadcast. Division by zero gives inf or NaN."""
        with np.errstate(all="ignore"):
            return _evaluate(_tree(self.text), values)


@functools.lru_cache(maxsize=4096)
def _tree(text: str) -> ast.expr:
    try:
        tree = ast.parse(text, mode="eval").body if len(text) <= 8 * MAX_LENGTH else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if tree is None or not _is_arithmetic(tree):
        raise InputError(f"{short_repr(text)} is not arithmetic.")
    return tree


def _is_arithmetic(node: ast.expr) -> bool:
    match node:
        case ast.Constant(value=value):
            return type(value) in (int, float) and abs(value) < 1e300  # type: ignore[arg-type]
        case ast.Name(id=name):
            return name not in FUNCTIONS
        case ast.BinOp() | ast.UnaryOp():
            return type(node.op) in _OPERATORS and all(map(_is_arithmetic, _operands(node)))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
            return name in FUNCTIONS and len(args) == FUNCTIONS[name][1] and all(map(_is_arithmetic, args))
    return False


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp():
            return [node.left, node.right]
        case ast.UnaryOp():
            return [node.operand]
        case ast.Call():
            return node.args
    return []


@functools.lru_cache(maxsize=4096)
def _names(text: str) -> frozenset[str]:
    found = {node.id for node in ast.walk(_tree(text)) if isinstance(node, ast.Name)}
    return frozenset(found - set(FUNCTIONS) - set(CONSTANTS))


def _evaluate(node: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Constant):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.Name):
        return CONSTANTS[node.id] if node.id in CONSTANTS else np.asarray(values[node.id], dtype=float)
    function = FUNCTIONS[node.func.id][0] if isinstance(node, ast.Call) else _OPERATORS[type(node.op)]  # type: ignore[attr-defined]
    return function(*(_evaluate(operand, values) for operand in _operands(node)))


def parse_expression(
    text: str, key: str, unit: str | None, units: dict[str, str | None], wavelength: float | None = None
) -> tuple[Expression, str | None]:
    """Parse a user's arithmetic, whose numbers may carry units; also return the unit of its result.

    `units` holds the unit of every known name, None where it is still unknown; a name that is added to
    a length is thereby found to be a length, and `units` is updated. `unit` is what the result must have.
    """
    quantities: dict[str, tuple[str, float]] = {}

    def mark(match: re.Match[str]) -> str:
        found = identify_unit(match[2] or "lambda", wavelength, key)
        if found is None:
            raise InputError(
                f"{key}: {short_repr(match[2])} in {short_repr(text)} is not a unit; to multiply, write *."
            )
        name = f"{_UNIT_MARK}{len(quantities)}_"
        quantities[name] = (
            found[0],
            parse_quantity(match[0] if match[1] else "1 lambda", found[0], key, wavelength),
        )
        return name

    if len(text) > MAX_LENGTH:
        raise InputError(f"{key}: arithmetic is limited to {MAX_LENGTH} characters; name its parts.")
    marked = _WITH_UNIT.sub(mark, text.strip())
    try:
        tree = _tree(marked)
    except (InputError, RecursionError):
        comma = "Use a decimal point, not a comma. " if re.search(r"\d,\d", text) else ""
        raise InputError(
            f"{key}: {short_repr(text)} is neither one number with one unit nor arithmetic. {comma}"
            f"Arithmetic takes names under `geometry`, numbers, + - * / ** and {', '.join(FUNCTIONS)}."
        ) from None
    if name := min(_names(marked) - set(quantities) - set(units), default=None):
        raise InputError(
            f"{key}: {short_repr(name)} is neither a number nor a known name. {suggest(name, units)}"
        )
    known = {**units, **{name: base for name, (base, _) in quantities.items()}}
    result = _unit_of(tree, unit, known, f"{key}: {short_repr(text)}")
    units.update({name: known[name] for name in units})
    resolved = re.sub(rf"{_UNIT_MARK}\d+_", lambda match: repr(quantities[match[0]][1]), marked)
    return Expression(ast.unparse(_tree(resolved))), result


def _unit_of(node: ast.expr, wanted: str | None, units: dict[str, str | None], where: str) -> str | None:
    """The unit of a sum or a scaled value; None where it is not plain. Terms that disagree are refused."""
    found: str | None = None
    operands = _operands(node)
    match node:
        case ast.Name(id=name) if name in units:
            found = units[name] = units[name] or wanted
        case (
            ast.BinOp(op=ast.Add() | ast.Sub())
            | ast.UnaryOp()
            | ast.Call(func=ast.Name(id="min" | "max" | "abs"))
        ):
            found = wanted
            for operand in operands + operands[:1]:  # the first again, now that the others are known
                found = _unit_of(operand, found, units, where) or found
        case ast.BinOp(op=ast.Mult() | ast.Div()) if isinstance(node.right, ast.Constant):
            found = _unit_of(node.left, None, units, where)
        case ast.BinOp(op=ast.Mult()) if isinstance(node.left, ast.Constant):
            found = _unit_of(node.right, None, units, where)
        case _:
            for operand in operands:
                _unit_of(operand, None, units, where)
    if found and wanted and found != wanted and "1" not in (found, wanted):
        raise InputError(f"{where} has a value in {found} where one in {wanted} belongs.")
    return found
