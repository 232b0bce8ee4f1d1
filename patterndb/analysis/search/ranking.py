"""Goals, and the designs that are best by one or two of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from patterndb.analysis.metrics.results import plain_spelling
from patterndb.analysis.search.names import SearchNames
from patterndb.core.errors import InputError, short_repr


class Goal(NamedTuple):
    """A metric, result or parameter, and whether less of it is better."""

    name: str
    is_minimised: bool

    @classmethod
    def parse(cls, text: Any, known: SearchNames) -> "Goal":
        """From "name", "min:name" or "max:name"."""
        way, _, name = (plain_spelling(part.strip()) for part in str(text).rpartition(":"))
        if name not in known.units:
            raise InputError(
                f"There is no metric or parameter {short_repr(name)} to rank by. {known.hint(name)}"
            )
        better = {"min": "low", "max": "high", "": known.better(name)}.get(way)
        if better is None:
            raise InputError(f'Say which way {name} is better: "min:{name}" or "max:{name}".')
        return cls(name, better == "low")

    def cost(self, values: np.ndarray) -> np.ndarray:
        return values if self.is_minimised else -values


def parse_goals(rank: Any, pareto: Any, known: SearchNames) -> list[Goal]:
    """No goal, the one to rank by, or the two of a Pareto front."""
    if pareto is None:
        return [] if rank is None else [Goal.parse(rank, known)]
    if rank is not None:
        raise InputError("Give either rank or pareto; a front is listed along its first metric.")
    texts = pareto.split(",") if isinstance(pareto, str) else np.ravel(pareto).tolist()
    if len(texts) != 2:
        raise InputError(f"pareto takes two metrics, such as peak_gain_db,cross_polar_db; got {len(texts)}.")
    return [Goal.parse(text, known) for text in texts]


def pareto_front(x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """The indices, by rising x, of the points that no other beats in one cost without losing in the other.

    Both costs are minimised. A point with a NaN is left out.
    """
    x, y = np.ravel(x), np.ravel(y)
    order = np.flatnonzero(~(np.isnan(x) | np.isnan(y)))
    order = order[np.argsort(x[order])]
    order = order[y[order] <= np.minimum.accumulate(y[order])]  # few are left, so ties are cheap to settle
    order = order[np.lexsort((y[order], x[order]))]
    xs, ys = x[order], y[order]
    first = np.searchsorted(xs, xs)
    lowest_before = np.minimum.accumulate(ys)[np.maximum(first - 1, 0)]
    return order[(ys == ys[first]) & ((first == 0) | (ys < lowest_before))]


def best_first(cost: np.ndarray, chosen: np.ndarray, limit: int | None) -> np.ndarray:
    """The indices of the chosen rows by rising cost, NaN last; no more than `limit`."""
    rows = np.flatnonzero(chosen)
    if limit is not None and limit < len(rows):
        rows = np.sort(rows[np.argpartition(cost[rows], limit)[:limit]])
    return rows[np.argsort(cost[rows], kind="stable" if len(rows) < 10_000 else "quicksort")]
