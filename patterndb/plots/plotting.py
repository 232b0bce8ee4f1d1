"""`plot`: a HoloViews figure of any dataset."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, short_repr, suggest
from patterndb.core.units import parse_quantity
from patterndb.pattern.schema import design_dims, require_angles
from patterndb.pattern.status import is_solved
from patterndb.plots.cuts import has_pattern
from patterndb.plots.elements import Datasets, Drawing, method_of, sweep, sweep_dimension
from patterndb.plots.labels import COMPONENTS, Unit, is_numeric, plain, quantity_text, units_of

KINDS = ("auto", "cuts", "polar", "map", "uv", "sweep")
MAX_FRAMES = 24


def plot(
    ds: xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset],
    kind: str = "auto",
    *,
    component: str = "total",
    cuts: Any = None,
    normalize: bool = False,
    dynamic_range: float = 60.0,
    **point: Any,
) -> Any:
    """A HoloViews figure of a dataset, or of several overlaid (a list, or a dict from label to dataset).

    `kind` is "cuts", "polar", "map" (θ–φ), "uv" or "sweep" (S11 and the like, over frequency); "auto"
    gives cuts, a map of scattered directions, or the sweep of a dataset without angles. `component` is
    total, co, cross, rhcp, lhcp, e_theta, e_phi or phase. `cuts` lists "E", "H", "D", values of φ in
    degrees, or cones such as "theta90". `dynamic_range` is in dB. Lines are dashed outside `valid`.

    Keywords such as `radius="12 mm"` choose stored values. Every other design dimension gets a slider,
    and a lazy dataset is read one point at a time.
    """
    if "bokeh" not in hv.Store.renderers:
        hv.extension("bokeh", logo=False)
    datasets = _select(_labelled(ds), point)
    first = next(iter(datasets.values()))
    kind = _resolve_kind(kind, datasets)
    if component not in COMPONENTS:
        raise InputError(f"component: there is no {short_repr(component)}. {suggest(component, COMPONENTS)}")
    if (span := parse_quantity(dynamic_range, "dB", "dynamic_range")) <= 0:
        raise InputError(f"dynamic_range: give a positive number of dB, not {span:g}.")
    if kind == "sweep":
        along = sweep_dimension(first)
        return _over_designs(datasets, lambda frame: sweep(frame, along), but=along)
    drawing = Drawing(kind, component, _cut_keys(cuts), normalize, span)
    drawing.check([ds.isel(_opening(ds)).compute() for ds in datasets.values()])
    return _over_designs(datasets, drawing.draw)


def _labelled(given: Any) -> Datasets:
    items = list(
        given.values() if isinstance(given, dict) else given if isinstance(given, list | tuple) else [given]
    )
    if not items or not all(isinstance(item, xr.Dataset) for item in items):
        raise InputError(f"plot takes an xarray.Dataset, or a list or dict of them; got {short_repr(given)}.")
    for item in filter(has_pattern, items):
        require_angles(item)
    labels = list(map(str, given)) if isinstance(given, dict) else [method_of(item) for item in items]
    if len(set(labels)) < len(labels):
        labels = [f"{label} {number}" for number, label in enumerate(labels, 1)]
    return {plain(label): item for label, item in zip(labels, items, strict=True)}


def _select(datasets: Datasets, point: Mapping[str, Any]) -> Datasets:
    known = {str(name) for ds in datasets.values() for name in ds.coords if ds[name].dims in ((), (name,))}
    for name in point:
        if name not in known:
            raise InputError(
                f"plot: there is no axis or option {short_repr(name)}. {suggest(name, sorted(known))}"
            )
    for name, value in point.items():
        datasets = {label: _at(ds, name, value) for label, ds in datasets.items()}
    return datasets


def _at(ds: xr.Dataset, name: str, value: Any) -> xr.Dataset:
    if name not in ds.coords:
        return ds
    axis, unit = np.atleast_1d(ds[name].values), str(ds[name].attrs.get("units", "1"))
    if is_numeric(axis):
        found = np.isclose(axis, parse_quantity(value, unit, name), rtol=1e-9, atol=0)
    else:
        found = np.array([str(item).lower() == str(value).lower() for item in axis])
    if not found.any():
        held = ", ".join(quantity_text(item, unit) for item in axis[:12].tolist()) + (
            ", ..." * (len(axis) > 12)
        )
        raise InputError(
            f"{name}: {short_repr(value)} is not among the values {held}. A lookup goes between them."
        )
    return ds.isel({name: int(np.argmax(found))}) if name in ds.dims else ds


def _resolve_kind(kind: str, datasets: Datasets) -> str:
    if kind not in KINDS:
        raise InputError(f"kind: there is no {short_repr(kind)}. {suggest(kind, KINDS)}")
    patterns = all(has_pattern(ds) for ds in datasets.values())
    if kind == "auto" and patterns:
        only = next(iter(datasets.values()))
        return "map" if len(datasets) == 1 and "direction" in only.dims and _fills_an_area(only) else "cuts"
    if kind in ("auto", "sweep"):
        return "sweep"
    if not patterns:
        raise InputError(f'kind: "{kind}" needs a pattern, and this dataset has no angles. Use kind="sweep".')
    return kind


def _fills_an_area(ds: xr.Dataset) -> bool:
    """Whether scattered directions are more than a few cuts: then no one θ or φ holds a fifth of them."""
    shares = (
        np.unique(angle.round(4), return_counts=True)[1].max()
        for angle in (ds.theta.values, ds.phi.values % 180)
    )
    return max(shares) < ds.sizes["direction"] / 5


def _cut_keys(cuts: Any) -> list[str] | None:
    if cuts is None:
        return None
    given = [cuts] if np.ndim(cuts) == 0 else list(cuts)
    keys = [
        (cut.upper() if len(cut) == 1 else cut)
        if isinstance(cut, str)
        else f"phi{parse_quantity(cut, 'deg', 'cuts')}"
        for cut in given
    ]
    return keys or None


def _opening(ds: xr.Dataset) -> dict[str, int]:
    """The design point to show first: a solved one, or the middle of a dataset that is not read yet."""
    dims = design_dims(ds)
    if "status" not in ds or ds["status"].chunks or ds["status"].dims != dims:
        return {dim: ds.sizes[dim] // 2 if is_numeric(ds[dim].values) else 0 for dim in dims}
    solved = np.asarray(is_solved(ds["status"].values))
    return dict(zip(dims, map(int, np.unravel_index(np.argmax(solved), solved.shape)), strict=True))


def _frame(datasets: Datasets, at: Mapping[str, Any]) -> Datasets:
    """The datasets at these values of their design dimensions, in memory."""
    chosen = {}
    for label, ds in datasets.items():
        own = {dim: value for dim, value in at.items() if dim in ds.dims}
        if all(value in ds[dim].values for dim, value in own.items()):
            chosen[label] = ds.sel(own).compute()
    return chosen


def _over_designs(datasets: Datasets, draw: Callable[[Datasets], Any], but: str | None = None) -> Any:
    """One figure, or one with a slider for each design dimension of several values."""
    datasets = {
        label: ds.squeeze([dim for dim in design_dims(ds) if ds.sizes[dim] == 1 and dim != but])
        for label, ds in datasets.items()
    }
    owners = {dim: ds for ds in reversed(datasets.values()) for dim in design_dims(ds) if dim != but}
    if not owners:
        return draw(_frame(datasets, {}))
    stored, dimensions = {}, []
    for dim, ds in owners.items():
        unit = Unit.of(ds[dim].values, units_of(ds).get(dim, "1"))
        values = ds[dim].values.tolist()
        shown = [float(f"{value / unit.size:.12g}") for value in values] if is_numeric(values) else values
        stored[dim] = dict(zip(shown, values, strict=True))
        dimensions.append(
            hv.Dimension(dim, label=unit.label(dim), values=shown, default=shown[_opening(ds)[dim]])
        )

    def frame(*shown: Any) -> Any:
        return draw(
            _frame(datasets, {dim: stored[dim][value] for dim, value in zip(stored, shown, strict=True)})
        )

    frames = hv.DynamicMap(frame, kdims=dimensions, cache_size=MAX_FRAMES)
    few = math.prod(map(len, stored.values())) <= MAX_FRAMES
    if few and not any(ds.chunks for ds in datasets.values()):  # these sliders also work in a saved page
        frames = hv.HoloMap(frames[tuple(set(values) for values in stored.values())])
        return frames.collate() if isinstance(frames.last, hv.Layout) else frames
    return frames
