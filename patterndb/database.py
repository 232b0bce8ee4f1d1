"""The database: building, finding, reading and checking the datasets in one folder or bucket."""

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from patterndb.core.errors import InputError
from patterndb.store import catalog
from patterndb.store.root import DatabaseRoot

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from patterndb.build.reports import BuildReport, Estimate
    from patterndb.lookup.lookup import Lookup
    from patterndb.recipes.recipe import Recipe
    from patterndb.store.verifying import Problem

_MAX_TABLES = 16


class Database:
    """The datasets in a folder or under an s3:// URL, named `study/label`. Opening one writes nothing.

    `place` defaults to the environment variable PATTERNDB, else `./patterns`. `storage_options` go to s3fs.
    """

    def __init__(
        self, place: str | os.PathLike[str] | None = None, *, storage_options: Mapping[str, Any] | None = None
    ) -> None:
        self.root = DatabaseRoot(
            os.environ.get("PATTERNDB") or "patterns" if place is None else place, storage_options
        )
        self._tables: OrderedDict[str, Lookup] = OrderedDict()
        self._lock = threading.Lock()

    def __getstate__(self) -> DatabaseRoot:
        return self.root

    def __setstate__(self, root: DatabaseRoot) -> None:
        self.root, self._tables, self._lock = root, OrderedDict(), threading.Lock()

    def __repr__(self) -> str:
        return f"Database({self.root.place.url!r})"

    def __getitem__(self, name: str) -> "xr.Dataset":
        """A dataset, lazy. Points that are not solved are NaN, and damaged data raises when it is read."""
        return self.root.open(name).lazy()

    def __contains__(self, name: object) -> bool:
        try:
            return self.root.holds(name)  # type: ignore[arg-type]
        except InputError:
            return False

    def __iter__(self) -> Iterator[str]:
        return iter(self.names())

    def names(self) -> list[str]:
        """The names of all datasets."""
        return self.root.names()

    def location(self, name: str) -> str:
        """A dataset's live Zarr store, for `xarray.open_zarr`. It changes when the study grows."""
        return self.root.open(name).place.url

    def describe(self, name: str) -> dict[str, Any]:
        """A dataset's grid, size, counts by status, provenance and validity, as plain values."""
        from patterndb.store.describing import describe

        return describe(self.root.open(name))

    def search(self, /, text: str | None = None, **conditions: Any) -> "pd.DataFrame":
        """The datasets that meet all conditions, one a row, with a `name` column.

        `model`, `method`, `study`, `label`, `quantity` and `polarization` must be equal. `mode`, `frequency`
        or any parameter must lie within a dataset's range; so must all of a list. `text` is sought in name
        and title.
        """
        import pandas as pd

        from patterndb.store.searching import COLUMNS, search

        return pd.DataFrame(search(self.root, text, conditions, _canonical_mode), columns=COLUMNS)

    def build(
        self,
        recipe: "Recipe",
        method: str | Sequence[str] | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
        discard: bool = False,
        time_limit: float | None = 3600.0,
        progress: bool | None = None,
    ) -> "BuildReport":
        """Solve and store the points of a recipe (a file, a bundled name or a dict) that are not done.

        `method` picks labels. It runs on `workers` cores (all by default), or on the Dask cluster at
        `scheduler` or of the active Client. A point fails after `time_limit` seconds. A change that would
        lose solved points is refused unless `discard`.
        """
        from patterndb.build.building import build_plans
        from patterndb.recipes.recipe import plans_of

        return build_plans(
            self.root, plans_of(recipe, method), workers, scheduler, progress, discard, time_limit
        )

    def estimate(
        self,
        recipe: "Recipe",
        method: str | Sequence[str] | None = None,
        *,
        workers: int | None = None,
        discard: bool = False,
    ) -> "list[Estimate]":
        """The points, disk space and time that `build` would need for each dataset. Nothing is written."""
        from patterndb.build.building import estimate_plans
        from patterndb.recipes.recipe import plans_of

        return estimate_plans(self.root, plans_of(recipe, method), workers, discard)

    def add(self, ds: "xr.Dataset", name: str, *, overwrite: bool = False) -> None:
        """Store a dataset in the common layout under `study/label`, whole or not at all."""
        from patterndb.store.adding import add

        add(self.root, ds, name, overwrite)

    def import_files(self, *args: Any, **kwargs: Any) -> Any:
        """Read pattern files into one dataset; see docs/files.md."""
        from patterndb.build.importing import import_files

        return import_files(self.root, *args, **kwargs)

    def remove(self, name: str) -> None:
        """Delete a dataset and all that is kept beside it."""
        self.root.remove(name)
        catalog.note_change(self.root, name)

    def verify(self, name: str | None = None, *, repair: bool = False) -> "list[Problem]":
        """Read a dataset, a study or everything, and list the damage; an empty list means none.

        `repair` marks the damaged points pending, for `build` to solve again, and rebuilds the index.
        """
        from patterndb.store.verifying import verify

        return verify(self.root, name, repair)

    def lookup(self, name: str) -> "Lookup":
        """A table that interpolates a dataset; see docs/lookup.md. It is safe to share between threads."""
        from patterndb.lookup.lookup import Lookup

        if name not in self:
            self.root.open(name)  # says what is wrong with the name
        with self._lock:
            self._tables[name] = table = self._tables.pop(name, None) or Lookup(self.root, name)
            while len(self._tables) > _MAX_TABLES:
                self._tables.popitem(last=False)
            return table

    def check(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        """Solve random off-grid points, and record the true error of lookups; see docs/lookup.md."""
        from patterndb.tuning.check import check

        return check(self.root, name, *args, **kwargs)

    def refine(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        """Add grid values until lookups meet a tolerance; see docs/lookup.md."""
        from patterndb.tuning.refine import refine

        return refine(self.root, name, *args, **kwargs)

    def metrics(self, name: str, /, *args: Any, **kwargs: Any) -> "xr.Dataset":
        """A dataset's metrics, which are kept beside its store; see docs/analysis.md."""
        from patterndb.analysis.metrics.cache import stored_metrics

        return stored_metrics(self.root, name, *args, **kwargs)

    def find(self, name: str, /, *args: Any, **kwargs: Any) -> "pd.DataFrame":
        """The geometries that meet conditions on their metrics, ranked; see docs/analysis.md."""
        from patterndb.analysis.search import find

        return find(self.root, name, *args, **kwargs)

    def export_intake(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an Intake catalog of the live stores. Write it again after a study grows."""
        from patterndb.store.intake_export import export_intake

        export_intake(self.root, path, overwrite)


def _canonical_mode(model: str, mode: Any) -> str:
    from patterndb.solvers.registry import builtin_model

    modes = getattr(builtin_model(model), "modes", None)
    try:
        return modes.canonical(mode) if modes else str(mode)
    except InputError:
        return str(mode)
