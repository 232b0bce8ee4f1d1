"""Metrics of stored datasets: computed once, kept beside the store, and renewed when it changes."""

import contextlib
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from patterndb.analysis.metrics.arguments import Arguments, choose
from patterndb.analysis.metrics.dataset import labelled, metrics
from patterndb.analysis.metrics.definitions import METRICS
from patterndb.analysis.stored import merged_selection, warn_of_namesakes
from patterndb.core.cache import Cache
from patterndb.core.errors import StoreError
from patterndb.core.version import __version__
from patterndb.lookup.design_space import DesignSpace, Picks
from patterndb.pattern.variables import FIELD_NAMES, variable_attrs
from patterndb.store import chunking, sidecars
from patterndb.store.dataset import StoredDataset
from patterndb.store.root import DatabaseRoot

#: Raise it when a definition changes, so that kept values are worked out again.
DEFINITIONS = 1
_SLAB_BYTES = 2**24
_MEMORY = Cache(2**28, count=500)  # what could not be kept beside its store
_FEWEST_KEPT = 1000  # a smaller part of a dataset is quicker to measure again than to look after


def stored_metrics(
    root: DatabaseRoot,
    name: str,
    /,
    names: str | Iterable[str] | None = None,
    *,
    half_angle: float | str | None = None,
    focus: float | str = "band",
    polarization: str | None = None,
    keep: bool = True,
    select: Any = None,
    **selection: Any,
) -> xr.Dataset:
    """`patterndb.metrics` of a stored dataset, in memory and with its `status`.

    Only the metrics in `names` are computed, and each only once. With keep=False, or in a read-only
    database, they are remembered by this process and nothing is written. A keyword selects stored values
    of an axis: one, a list, or a range such as "9 GHz..11 GHz". The band of `focus` is what is selected.
    `select` is a dict of the same, for axes of any name: `half_angle=` itself is always the dish's.
    """
    arguments = Arguments.parse(half_angle, focus, polarization)
    wanted = choose(names, arguments.half_angle)

    def measure(stored: StoredDataset) -> xr.Dataset:
        space = DesignSpace.of(stored)
        chosen = merged_selection(select, selection, space)
        warn_of_namesakes(space, chosen, names=names is not None, keep=not keep, **arguments.given())
        picks = space.select(chosen)
        values = MetricsCache(stored, arguments, keep).values([*wanted, "status"], picks)
        status = (stored.dims, values.pop("status").copy(), variable_attrs("status"))
        frame = stored.template.isel(picks, missing_dims="ignore").assign(status=status)
        found = labelled(
            frame, {key: xr.Variable(stored.dims, v.copy()) for key, v in values.items()}, arguments
        )
        return found.assign(status=status).squeeze(space.single_dims(chosen))

    return root.on_live(name, measure)


class MetricsCache:
    """The metrics, and the `status`, of one stored dataset as arrays over its design dimensions."""

    def __init__(self, stored: StoredDataset, arguments: Arguments, keep: bool) -> None:
        self.stored, self.arguments, self.keep = stored, arguments, keep
        self._revision = f"{stored.generation} {stored.revision()} {__version__} {DEFINITIONS}"

    def values(self, names: list[str], picks: Picks) -> dict[str, np.ndarray]:
        """The values at the picked places. They may be shared, so do not change them."""
        picks = {dim: p for dim, p in picks.items() if len(p) < len(self.stored.axes[dim])}
        is_small = 8 * math.prod(self._shape(picks)) < math.prod(self.stored.shape)
        found: dict[str, np.ndarray] = {}
        missing: dict[str, tuple[Picks, list[str]]] = {}
        for name in names:
            whole = {dim: p for dim, p in picks.items() if dim == "frequency" and self._spans_band(name)}
            for scope in (whole, picks) if is_small else (whole,):
                if (values := self._load(name, scope)) is not None:
                    found[name] = self._narrowed(values, scope, picks)
                    break
            else:
                missing.setdefault(_digest(scope), (scope, []))[1].append(name)
        for scope, group in missing.values():
            for name, values in self._compute(group, scope).items():
                self._save(name, scope, values)
                found[name] = self._narrowed(values, scope, picks)
        return {name: found[name] for name in names}

    def _spans_band(self, name: str) -> bool:
        return name in METRICS and "focus" in METRICS[name].arguments and self.arguments.focus == "band"

    def _shape(self, picks: Picks) -> tuple[int, ...]:
        return tuple(len(picks.get(dim, self.stored.axes[dim])) for dim in self.stored.dims)

    def _narrowed(self, values: np.ndarray, scope: Picks, picks: Picks) -> np.ndarray:
        for axis, dim in enumerate(self.stored.dims):
            if dim in picks and dim not in scope:
                first, last = picks[dim][[0, -1]]
                is_run = last - first + 1 == len(picks[dim])
                values = values[(slice(None),) * axis + (slice(first, last + 1) if is_run else picks[dim],)]
        return values

    def _key(self, name: str, scope: Picks) -> str:
        used = METRICS[name].arguments if name in METRICS else ()
        return f"metrics/{name}-{_digest({**scope, '': [getattr(self.arguments, key) for key in used]})}"

    def _load(self, name: str, scope: Picks) -> np.ndarray | None:
        folder, key = self.stored.folder, self._key(name, scope)
        if (values := _MEMORY.get((folder.url, key, self._revision))) is not None:
            return values
        with contextlib.suppress(StoreError):
            if (body := sidecars.read(folder, key, self._revision)) is not None:
                return np.frombuffer(body, "u1" if name == "status" else "<f8").reshape(self._shape(scope))
        return None

    def _save(self, name: str, scope: Picks, values: np.ndarray) -> None:
        folder, key = self.stored.folder, self._key(name, scope)
        is_worth_it = set(scope) <= {"frequency"} or values.size >= _FEWEST_KEPT
        if self.keep and is_worth_it and self.stored.is_live():
            with contextlib.suppress(StoreError):
                return sidecars.write(folder, key, self._revision, values.tobytes())
        _MEMORY.put((folder.url, key, self._revision), values, values.nbytes)

    def _compute(self, names: list[str], scope: Picks) -> dict[str, np.ndarray]:
        stored, wanted = self.stored, [name for name in names if name != "status"]
        needs = {v for name in wanted for v in (("s11",) if METRICS[name].data == "port" else FIELD_NAMES)}
        variables = ["status", *(name for name in stored.variables if name in needs)]
        results = {name: np.empty(self._shape(scope), "u1" if name == "status" else "<f8") for name in names}
        template, places = (
            stored.template,
            {dim: scope.get(dim, np.arange(n)) for dim, n in zip(stored.dims, stored.shape, strict=True)},
        )

        def measure(slab: tuple[slice, ...]) -> None:
            chosen = {dim: places[dim][part] for dim, part in zip(stored.dims, slab, strict=True)}
            data = {name: (stored.variables[name].dims, stored.read(name, chosen)) for name in variables}
            ds = template.isel(chosen, missing_dims="ignore").assign(data)
            found = metrics(ds, **vars(self.arguments), names=wanted).assign(status=ds["status"])
            for name, values in results.items():
                values[slab] = found[name].values

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            list(pool.map(measure, self._slabs(places, variables, any(map(self._spans_band, wanted)))))
        return results

    def _slabs(self, places: Picks, variables: list[str], whole_band: bool) -> Iterator[tuple[slice, ...]]:
        """Parts of the picked places that take whole chunks, and little memory."""
        stored, depth = self.stored, len(self.stored.dims)
        layouts = [stored.variables[name] for name in variables]
        point_bytes = sum(math.prod(v.shape[depth:]) * np.dtype(v.dtype).itemsize for v in layouts) + 64
        chunk = list(max(layouts, key=lambda layout: len(layout.dims)).chunks[:depth])
        if whole_band and "frequency" in stored.dims:
            chunk[stored.dims.index("frequency")] = len(stored.axes["frequency"])
        count = _SLAB_BYTES / point_bytes / math.prod(chunk)
        box = np.multiply(chunk, chunking.fitted(chunking.counts(stored.shape, chunk), count))
        ends = [
            [0, *np.flatnonzero(np.diff(p // size)) + 1, len(p)]
            for p, size in zip(places.values(), box, strict=True)
        ]
        return itertools.product(*([slice(*pair) for pair in itertools.pairwise(axis)] for axis in ends))


def _digest(parts: dict[str, Any]) -> str:
    text = json.dumps(parts, sort_keys=True, default=np.ndarray.tolist)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
