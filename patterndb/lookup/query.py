"""What a call of a lookup selects: its design points and its angles."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from patterndb.core.errors import InputError, suggest
from patterndb.lookup.angles import Angles, direction_count
from patterndb.lookup.axes import OUTSIDE, Axis
from patterndb.lookup.results import PointResult, StoredResults
from patterndb.pattern.interpolation.resampling import parse_axis

MAX_PATTERNS, MAX_SAMPLES = 100_000, 200_000_000


class Query:
    """The parsed arguments of one call. `sizes` are the design dimensions of its answer."""

    def __init__(self, results: StoredResults, given: Mapping[str, Any], theta: Any, phi: Any) -> None:
        check_names(results, given)
        self._space, self._given = results.space, given
        self.angles = _parse_angles(results, theta, phi)
        self._values: dict[str, list[Any]] = {}
        self.sizes: dict[str, int] = {}
        for name, axis in self._space.axes.items():
            self._values[name], single = _parse(axis, given.get(name, axis.nodes[0]))
            if not single:
                self.sizes[name] = len(self._values[name])
        patterns = math.prod(self.sizes.values())
        stored = results.patterns[0].size if results.patterns else 1
        samples = patterns * (direction_count(self.angles) or stored)
        if patterns > MAX_PATTERNS or samples > MAX_SAMPLES:
            raise InputError(
                f"This asks for {patterns:,} patterns of {samples:,} samples in all; the limits are "
                f"{MAX_PATTERNS:,} and {MAX_SAMPLES:,}. Lists are crossed; `points` pairs them instead."
            )

    def places(self) -> Iterator[dict[str, Any]]:
        """Each design point as {axis: value}, in C order over `sizes`."""
        for values in itertools.product(*self._values.values()):
            yield dict(zip(self._values, values, strict=True))

    def check_agreement(self, answers: Sequence[PointResult]) -> None:
        """A fixed or derived parameter may be named, with the value that it has."""
        space = self._space
        for name in self._given.keys() - self._values.keys():
            if axis := space.fixed.get(name):
                if axis.code(value := axis.parse(self._given[name])) == OUTSIDE:
                    raise axis.out_of_range(value)
                continue
            for found in {answer.coords[name] for answer in answers if answer.coords}:
                axis = space.axis_of(name, [found])
                if axis.code(axis.parse(self._given[name])) == OUTSIDE:
                    raise space.not_an_axis(name)


def check_names(results: StoredResults, given: Mapping[str, Any]) -> None:
    """Refuse a name that the dataset lacks, and an axis of several values that is left out."""
    space = results.space
    for name in given:
        if name not in space.axes and name not in space.fixed and name not in space.dependent:
            known = [*space.dims, *(("theta", "phi") if results.patterns else ()), *space.fixed]
            raise InputError(f"{space.name} has no axis '{name}'. {suggest(name, known)}")
    if missing := [axis for name, axis in space.axes.items() if name not in given and len(axis.nodes) > 1]:
        if derived := [name for name in given if name in space.dependent]:
            raise space.not_an_axis(derived[0])
        wanted = "; ".join(f"{axis.name} ({axis.describe()})" for axis in missing)
        raise InputError(f"{space.name} needs a value for: {wanted}.")


def require_pattern(results: StoredResults) -> None:
    """Refuse angles where no result has any."""
    if not results.patterns:
        raise InputError(f"{results.space.name} holds no pattern, so it takes neither theta nor phi.")


def _parse_angles(results: StoredResults, theta: Any, phi: Any) -> Angles | None:
    if theta is None and phi is None:
        return None
    require_pattern(results)
    stored = results.angles
    if stored.scattered and (theta is None or phi is None):
        raise InputError(f"{results.space.name} holds scattered directions; give both theta and phi.")
    theta = stored.theta if theta is None else parse_axis(theta, "theta")
    phi = stored.phi if phi is None else parse_axis(phi, "phi")
    theta, phi = (tuple(values.tolist()) if values.ndim else float(values) for values in (theta, phi))
    return theta, phi


def _parse(axis: Axis, value: Any) -> tuple[list[Any], bool]:
    """The values asked of an axis, and whether that is one plain value, which makes no dimension."""
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        if not 0 < len(value) <= MAX_PATTERNS or getattr(value, "ndim", 1) > 1:
            raise InputError(f"{axis.name}: give one value, or a flat list of 1 to {MAX_PATTERNS:,} values.")
        return list(map(axis.parse, value if isinstance(value, Sequence) else np.asarray(value))), False
    return [axis.parse(value)], True
