"""The names by which a stored dataset can be searched: its metrics, its results and its parameters."""

from typing import Literal, NamedTuple

from patterndb.analysis.metrics.arguments import available
from patterndb.analysis.metrics.definitions import BOTH_PLANES, METRICS
from patterndb.analysis.metrics.results import DatasetMetrics
from patterndb.core.units import split_quantity
from patterndb.lookup.design_space import DesignSpace
from patterndb.store.dataset import StoredDataset


class Searchable(NamedTuple):
    """What a name in a condition or a goal stands for. `better` is None where a goal must say the way."""

    kind: Literal["metric", "result", "parameter"]
    unit: str
    title: str
    better: Literal["high", "low"] | None


class SearchNames:
    """`parameters` are the numbers that vary over `dims` at most. A metric of the same name hides one."""

    def __init__(self, stored: StoredDataset, dims: list[str]) -> None:
        self.metrics = DatasetMetrics.of_stored(stored)
        self.space = DesignSpace.of(stored)
        units, coords = self.space.units, stored.template.variables
        self.parameters = {
            name: coords[name]
            for name in units
            if set(coords[name].dims) <= set(dims)
            and coords[name].dtype.kind in "fiu"
            and name not in METRICS
        }
        self.units = {name: metric.unit for name, metric in self.metrics.by_name.items()}
        self.units |= {name: units[name] for name in self.parameters}

    def is_spelled_out(self, text: str) -> bool:
        """Whether a text that is no plain word, such as `abs(s11)`, is a name. A number never is."""
        return text in self.units and not split_quantity(text)

    def better(self, name: str) -> Literal["high", "low"] | None:
        """Which way a name is better, if it has such a way."""
        return None if name in self.parameters else self.metrics.by_name[name].better

    def hint(self, name: str) -> str:
        """What to write in place of a name that is unknown."""
        return self.metrics.hint(name, [*self.parameters, *BOTH_PLANES])


def searchable(stored: StoredDataset, half_angle: float | str | None = None) -> dict[str, Searchable]:
    """Every name that `find` can take for this dataset over a band: metrics, then results, then parameters.

    Nothing but the dataset's coordinates is read. Any `half_angle` adds the metrics that need one.
    """
    known = SearchNames(stored, [dim for dim in stored.dims if dim != "frequency"])
    found = {}
    for name in (*available(stored.variables, half_angle), *known.metrics.results):
        metric = known.metrics.by_name[name]
        kind: Literal["metric", "result"] = "metric" if metric is METRICS.get(name) else "result"
        found[name] = Searchable(kind, metric.unit, metric.title, metric.better)
    return found | {name: Searchable("parameter", known.units[name], name, None) for name in known.parameters}
