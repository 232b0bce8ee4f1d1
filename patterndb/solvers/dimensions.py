"""Reading `dims` and `coords`, by which a user's solver gives results dimensions of their own."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import IDENTIFIER
from patterndb.pattern.variables import FIELD_NAMES, VARIABLES
from patterndb.solvers.signature import AXES, RESERVED_NAMES

Dims = dict[str, tuple[str, ...]]


def declared_dims(dims: Any, outputs: Sequence[str] | None, arguments: Collection[str], where: str) -> Dims:
    """The own dimensions of each result that has any. `arguments` are the parameters, options and axes."""
    if dims is None:
        return {}
    usage = f'{where}: `dims` maps a result to its dimensions, as in {{"s_matrix": ("port", "port_in")}}.'
    if not isinstance(dims, Mapping) or not all(isinstance(own, str | list | tuple) for own in dims.values()):
        raise InputError(usage)
    found = {name: (own,) if isinstance(own, str) else tuple(own) for name, own in dims.items()}
    for name, own in found.items():
        if name not in VARIABLES and (name in (*RESERVED_NAMES, "caveat") or not _is_name(name)):
            raise InputError(f"{where}: `dims` names {short_repr(name)}, which cannot name a result.")
        if outputs is not None and name not in outputs:
            raise InputError(
                f"{where}: `dims` names `{name}`, which is not among `outputs`. {suggest(name, outputs)}"
            )
        for dim in own:
            if not _is_name(dim):
                raise InputError(
                    f"{where}: name a dimension by a letter, then letters, digits or _, "
                    f"not {short_repr(dim)}."
                )
            if dim in AXES and dim in arguments:
                raise InputError(f"{where}: `{dim}` is an axis already; leave it out of `dims`.")
            if dim in (*arguments, *found, *(outputs or ()), *RESERVED_NAMES, "caveat"):
                raise InputError(
                    f"{where}: `{dim}` cannot name a dimension of {name}, as a parameter, an option, "
                    "a result or patterndb itself uses it; rename it."
                )
            if own.count(dim) > 1:
                raise InputError(
                    f"{where}: {name} has `{dim}` twice; call the second `{dim}_in`, for example."
                )
    patterns = {own for name, own in found.items() if name in FIELD_NAMES}
    if len(patterns) > 1:
        raise InputError(f"{where}: the components of a pattern must have the same `dims`.")
    if found.keys() & {"e_theta", "e_phi"}:
        found |= dict.fromkeys(("e_theta", "e_phi"), *patterns)
    return {name: own for name, own in found.items() if own}


def declared_coords(coords: Any, dims: Dims, where: str) -> dict[str, tuple[Any, ...]]:
    """The labels along those own dimensions that have any, as Python's own texts or numbers."""
    if coords is None:
        return {}
    if not isinstance(coords, Mapping):
        raise InputError(f'{where}: `coords` maps a dimension to its labels, as in {{"port": ["a", "b"]}}.')
    known = [dim for own in dims.values() for dim in own]
    for dim in coords:
        if dim not in known:
            raise InputError(
                f"{where}: `coords` names `{dim}`, which is no dimension in `dims`. {suggest(dim, known)}"
            )
    return {dim: _labels(labels, f"{where}: the `coords` of {dim}") for dim, labels in coords.items()}


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and bool(IDENTIFIER.fullmatch(name))


def _labels(given: Any, where: str) -> tuple[Any, ...]:
    given = given.values if hasattr(given, "expand_dims") else given
    listed = (
        isinstance(given, Iterable)
        and not isinstance(given, str | bytes | Set)
        and getattr(given, "ndim", 1) == 1
    )
    labels = tuple(x.item() if isinstance(x, np.generic) else x for x in given) if listed else ()
    texts = all(isinstance(x, str) and x.strip() for x in labels)
    numbers = all(type(x) in (int, float) and math.isfinite(x) for x in labels)
    if not labels or not (texts or numbers):
        raise InputError(f'{where} must be a list of names or of finite numbers, such as ["a", "b"].')
    if len(set(labels)) < len(labels):
        raise InputError(f"{where} repeat a label; make each different.")
    return labels
