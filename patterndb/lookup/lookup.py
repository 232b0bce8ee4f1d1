"""Patterns at any design point of a stored dataset."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, short_repr
from patterndb.lookup.assembling import Assembler
from patterndb.lookup.grid.interpolator import GridInterpolator
from patterndb.lookup.query import Query
from patterndb.lookup.results import StoredResults
from patterndb.pattern.interpolation.resampling import check_outside

if TYPE_CHECKING:
    from patterndb.store.dataset import StoredDataset
    from patterndb.store.root import DatabaseRoot


class _Opened:
    """All that a table keeps about one generation of its dataset."""

    def __init__(self, stored: "StoredDataset") -> None:
        self.results = StoredResults(stored)
        self.interpolator, self.assembler = GridInterpolator(self.results), Assembler(self.results)


class Lookup:
    """Interpolates one stored dataset. It is safe across threads, and follows the store as it grows.

    Values are given by name: a number in SI (angles in degrees), or a text such as "12.3 mm". An axis of
    one value may be left out. Nothing is extrapolated, and no point that is not solved is used: a lookup
    raises InputError out of range, NotApplicable beside such a point, and NotSolved beside one that is
    pending, failed or absent. With outside="nan" these give NaN and their `status` instead.
    """

    def __init__(self, root: "DatabaseRoot", name: str) -> None:
        self.name = name
        self._root = root
        self._lock = threading.Lock()
        self._earlier_reads = 0
        self._opened = _Opened(root.open(name))

    def __call__(
        self,
        /,
        *,
        theta: Any = None,
        phi: Any = None,
        outside: str = "raise",
        remove_delay: bool = True,
        **values: Any,
    ) -> xr.Dataset:
        """The dataset at one design point, by local cubic interpolation of the complex field.

        A list of values makes a dimension. `theta` and `phi` default to the stored angles.
        `interpolation_error` estimates the largest error over the angles, as a ratio to the peak field.
        """
        flags = _check_flag(remove_delay), check_outside(outside)

        def look_up(opened: _Opened) -> xr.Dataset:
            results, answers = opened.results, []
            query = Query(results, values, theta, phi)
            for place in query.places():
                answer = opened.interpolator.at(place, results.readers, *flags)
                if query.angles:
                    results.angles.resample(answer, results.patterns[0], query.angles, *flags)
                answers.append(answer)
            query.check_agreement(answers)
            return opened.assembler.dataset(query, answers)

        return self._on_live_store(look_up)

    def points(
        self,
        /,
        *,
        theta: Any = None,
        phi: Any = None,
        outside: str = "raise",
        remove_delay: bool = True,
        **values: Any,
    ) -> xr.Dataset:
        """The field at scattered points: all arguments broadcast, as arrays or as DataArrays by name.

        It gives the fields, `status` and `valid` in the broadcast shape. Without angles it gives the
        results that have none, such as `s11`, and reads no pattern.
        """
        from patterndb.lookup.points import look_up_points

        flags = _check_flag(remove_delay), check_outside(outside)
        return self._on_live_store(lambda live: look_up_points(live.interpolator, values, theta, phi, *flags))

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The stored values of each design dimension."""
        return {axis.name: axis.values.copy() for axis in self._live().interpolator.axes}

    @property
    def chunks_read(self) -> int:
        """How many chunks of results this table has fetched from the store."""
        return self._earlier_reads + self._opened.results.source.chunks_read

    def __repr__(self) -> str:
        axes = "; ".join(f"{axis.name}: {axis.describe()}" for axis in self._opened.interpolator.axes)
        return f"<Lookup {self.name} ({axes})>"

    def __reduce__(self) -> tuple:
        return Lookup, (self._root, self.name)

    def _on_live_store(self, work: Callable[[_Opened], xr.Dataset]) -> xr.Dataset:
        return self._root.on_live(
            self.name, lambda _: work(self._opened), lambda: self._live().results.stored
        )

    def _live(self) -> _Opened:
        opened = self._opened
        if opened.results.stored.is_live():
            return opened
        with self._lock:
            if self._opened is opened:
                source = opened.results.source
                source.release()
                self._opened = _Opened(self._root.open(self.name))
                self._earlier_reads += source.chunks_read
            return self._opened


def _check_flag(remove_delay: Any) -> bool:
    if not isinstance(remove_delay, bool | np.bool_):
        raise InputError(f"remove_delay: {short_repr(remove_delay)} is neither True nor False.")
    return bool(remove_delay)
