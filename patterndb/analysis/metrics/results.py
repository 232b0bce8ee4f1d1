"""What one dataset can be measured by: the metrics, and its own results, such as a user's solver gives."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from patterndb.analysis.metrics.arguments import choose, has_data
from patterndb.analysis.metrics.definitions import BOTH_PLANES, METRICS, Metric
from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.pattern.polarization import decibels
from patterndb.pattern.schema import design_dims
from patterndb.pattern.variables import ANGLE_DIMS, FIELD_NAMES

if TYPE_CHECKING:
    from patterndb.store.arrays.encoding import ArraySpec
    from patterndb.store.dataset import StoredDataset

#: The real numbers that are read from a complex result. The first two also apply to a real one.
_PARTS: dict[str, tuple[str, Callable[[Any], np.ndarray]]] = {
    "real": ("real part", lambda z: np.real(z).astype(float)),
    "abs": ("magnitude", lambda z: np.abs(z).astype(float)),
    "imag": ("imaginary part", lambda z: np.where(np.isnan(z), np.nan, np.imag(z)).astype(float)),
    "db": ("level", lambda z: 2 * decibels(np.abs(z))),
}
_PART = re.compile(r"(\w+)\s*\(\s*(.*?)\s*\)")
_NO_RESULTS = ("status", "reason", "valid")


class DatasetMetrics:
    """`by_name` holds every metric, and every result that has no angles as one more.

    `dims` are the design dimensions.

    A real result goes by its own name. A complex one goes by `abs(z)`, `real(z)`, `imag(z)` and `db(z)`.
    A metric keeps its name wherever the data define it; a result of that name is then `real(name)`.
    """

    def __init__(self, variables: "Mapping[Any, xr.Variable | ArraySpec]", dims: Iterable[str]) -> None:
        self._variables, self._shared_dims = variables, {*dims, *ANGLE_DIMS}
        self.by_name = dict(METRICS)
        #: The names of the results, each in its plainest spellings.
        self.results: list[str] = []
        for name, variable in variables.items():
            is_number = variable.dtype.kind in "fciub" and not set(variable.dims) & set(ANGLE_DIMS)
            if is_number and name not in (*_NO_RESULTS, *FIELD_NAMES):
                self._add_result(str(name), variable.dtype.kind == "c", variable.attrs)

    @classmethod
    def of(cls, ds: xr.Dataset) -> "DatasetMetrics":
        """Those of a dataset."""
        return cls(ds.data_vars.variables, design_dims(ds))

    @classmethod
    def of_stored(cls, stored: "StoredDataset") -> "DatasetMetrics":
        """Those of a stored dataset. What varies over only some of its axes is in its template."""
        return cls({**stored.variables, **stored.template.data_vars.variables}, stored.dims)

    def _add_result(self, name: str, is_complex: bool, attrs: Mapping[str, Any]) -> None:
        unit, title = str(attrs.get("units", "1")), str(attrs.get("long_name", name))
        parts = {
            f"{part}({name})": Metric(
                "dB" if part == "db" else unit, f"{title}, {words}", None, "result", formula, result=name
            )
            for part, (words, formula) in _PARTS.items()
            if is_complex or part in ("real", "abs")
        }
        self.by_name |= parts
        namesake = METRICS.get(BOTH_PLANES.get(name, (name,))[0])
        if is_complex:
            self.results += parts
        elif namesake and has_data(namesake, self._variables):
            self.results.append(f"real({name})")
        else:
            better = namesake.better if namesake else None
            self.by_name[name] = parts[f"real({name})"]._replace(title=title, better=better)
            self.results.append(name)

    def choose(self, names: str | Iterable[str] | None, half_angle: float | None) -> dict[str, Metric]:
        """The metrics and results asked for, checked; all metrics that the arguments allow if none are."""
        if names is None:
            return {name: self.by_name[name] for name in choose(half_angle)}
        if not isinstance(names, Iterable):
            raise InputError(f"names: expected the names of metrics, got {short_repr(names)}.")
        chosen = {}
        for name in map(plain_spelling, [names] if isinstance(names, str) else map(str, names)):
            if name not in self.by_name:
                raise InputError(f"There is no metric {short_repr(name)}. {self.hint(name)}")
            chosen[name] = self.by_name[name]
            if chosen[name].needs_half_angle and half_angle is None:
                raise InputError(f"{name} needs half_angle, the angle from the axis to the reflector's rim.")
        return chosen

    def hint(self, name: str, others: Iterable[str] = ()) -> str:
        """What to write in place of a name that is unknown. `others` may be suggested too."""
        if f"imag({name})" in self.by_name:
            return f"It is complex: write abs({name}), db({name}), real({name}) or imag({name})."
        inner = call[2] if (call := _PART.fullmatch(name)) else name
        if inner in self._variables and set(self._variables[inner].dims) & set(ANGLE_DIMS):
            return f"{inner} varies with direction; name a metric of the pattern, such as peak_gain_db."
        if call:
            return "abs and real take a stored result, and so do imag and db if it is complex."
        return suggest(name, [*self.results, *METRICS, *others])

    def is_defined(self, metric: Metric) -> bool:
        """Whether the dataset holds the data for a metric."""
        return has_data(metric, self._variables)

    def sources(self, metric: Metric) -> list[str]:
        """Those of the dataset's variables that a metric is measured from."""
        return [
            name for name in ([metric.result] if metric.result else FIELD_NAMES) if name in self._variables
        ]

    def own_dims(self, metric: Metric) -> tuple[str, ...]:
        """A metric's dimensions beside those of the design: a pattern over ports has a gain at each."""
        dims = (dim for name in self.sources(metric) for dim in self._variables[name].dims)
        return tuple(str(dim) for dim in dict.fromkeys(dims) if dim not in self._shared_dims)


def plain_spelling(text: str) -> str:
    """`dB( s11 )` as `db(s11)`; any other text as it is."""
    return f"{call[1].lower()}({call[2]})" if len(text) < 200 and (call := _PART.fullmatch(text)) else text
