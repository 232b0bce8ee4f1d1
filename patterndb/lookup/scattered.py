"""The results at one of the designs along `design`, which is named by the values of its parameters."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from patterndb.core.cache import Cache
from patterndb.core.errors import InputError
from patterndb.lookup.axes import OUTSIDE, OutOfRange
from patterndb.lookup.grid.interpolator import GridInterpolator
from patterndb.lookup.reading import Reader
from patterndb.lookup.results import PointResult
from patterndb.pattern.status import Status

_NAMED = 3  # designs in a message


class ScatteredInterpolator:
    """Answers at stored designs, and refuses between them. The other axes are left to the `grid`."""

    def __init__(self, grid: GridInterpolator) -> None:
        self._grid, self._space = grid, grid.space
        self._indexes = Cache(count=16)

    def at(
        self, place: Mapping[str, Any], readers: Iterable[Reader], remove_delay: bool, lenient: bool
    ) -> PointResult:
        """As `GridInterpolator.at`, where parameters of the designs may stand in place of `design`."""
        if "design" in place:
            return self._grid.at(place, readers, remove_delay, lenient)
        values = {name: place[name] for name in self._space.design_parameters if name in place}
        index = self.find(values)
        if index is not None:
            design = self._space.axes["design"].nodes[index]
            answer = self._grid.at({**place, "design": design}, readers, remove_delay, lenient)
            answer.coords = values | answer.coords
            return answer
        if not lenient:
            raise self.refusal(values)
        return PointResult({**place, "design": None}, Status.ABSENT, coords=values)

    def find(self, values: Mapping[str, Any]) -> int | None:
        """The index of the one design whose parameters have these parsed values; None if none has."""
        codes = tuple(self._space.axis(name).code(value) for name, value in values.items())
        found = [] if OUTSIDE in codes else self._index(tuple(values)).get(codes, [])
        if len(found) > 1:
            raise InputError(
                f"{self._space.name} has {len(found)} designs with {self._space.describe(values)}, such as "
                f"{self._listed(found)}. Give more of their parameters, or name one with design=."
            )
        return found[0] if found else None

    def refusal(self, values: Mapping[str, Any]) -> OutOfRange:
        """The error for values that no design has. Distances count as shares of each parameter's range."""
        distances = np.zeros(len(self._space.axes["design"].nodes))
        for name, value in values.items():
            axis, stored = self._space.axis(name), self._space.design_parameters[name]
            distances += (
                ((stored - value) / (np.ptp(axis.values) or 1)) ** 2 if axis.numeric else stored != value
            )
        return OutOfRange(
            f"{self._space.name} has no design with {self._space.describe(values)}, and nothing is "
            "interpolated between scattered designs. "
            f"The nearest are {self._listed(distances.argsort().tolist())}."
        )

    def _index(self, names: tuple[str, ...]) -> dict[tuple[int, ...], list[int]]:
        """The designs, by the codes of these parameters."""
        index = self._indexes.get(names)
        if index is None:
            index, columns = defaultdict(list), []
            for name in names:
                axis, stored = self._space.axis(name), self._space.design_parameters[name]
                columns.append(axis.codes(stored if axis.numeric else axis.parse_many(stored)).tolist())
            for design, codes in enumerate(zip(*columns, strict=True)):
                index[codes].append(design)
            self._indexes.put(names, index)
        return index

    def _listed(self, indices: list[int]) -> str:
        space, words = self._space, []
        varying = {n: v for n, v in space.design_parameters.items() if len(space.axis(n).nodes) > 1}
        for index in indices[:_NAMED]:
            own = {name: values[index] for name, values in varying.items() if values[index] == values[index]}
            words.append(f"design {space.axes['design'].nodes[index]}")
            if own:
                words[-1] += f" ({space.describe(own, digits=12)})"
        return "; ".join(words)
