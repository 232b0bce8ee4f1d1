"""`plot`: a HoloViews figure of any dataset."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, suggest
from patterndb.core.units import brief, parse_quantity
from patterndb.pattern.layout import design_dims, reasons
from patterndb.pattern.status import Status, is_solved
from patterndb.views import colours, ports
from patterndb.views.cuts import Line, Pattern, Scale, angle_label, has_pattern, polar_xy
from patterndb.views.labels import (
    COMPONENTS,
    Unit,
    is_numeric,
    level_label,
    plain,
    quantity_text,
    status_text,
    units_of,
)

KINDS = ("auto", "cuts", "polar", "map", "uv", "sweep")
_MOST_FRAMES = 24
_SIZE = {"frame_width": 520, "frame_height": 320}
_SQUARE = {"frame_width": 360, "frame_height": 360}

Datasets = dict[str, xr.Dataset]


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
        raise InputError(f"component: there is no {brief(component)}. {suggest(component, COMPONENTS)}")
    if (span := parse_quantity(dynamic_range, "dB", "dynamic_range")) <= 0:
        raise InputError(f"dynamic_range: give a positive number of dB, not {span:g}.")
    if kind == "sweep":
        along = _sweep_dimension(first)
        return _over_designs(datasets, lambda frame: _sweep(frame, along), but=along)
    drawing = _Drawing(kind, component, _cut_keys(cuts), normalize, span)
    drawing.check([ds.isel(_opening(ds)).compute() for ds in datasets.values()])
    return _over_designs(datasets, drawing.draw)


def _labelled(given: Any) -> Datasets:
    items = list(
        given.values() if isinstance(given, dict) else given if isinstance(given, list | tuple) else [given]
    )
    if not items or not all(isinstance(item, xr.Dataset) for item in items):
        raise InputError(f"plot takes an xarray.Dataset, or a list or dict of them; got {brief(given)}.")
    labels = list(map(str, given)) if isinstance(given, dict) else [_method(item) for item in items]
    if len(set(labels)) < len(labels):
        labels = [f"{label} {number}" for number, label in enumerate(labels, 1)]
    return {plain(label): item for label, item in zip(labels, items, strict=True)}


def _method(ds: xr.Dataset) -> str:
    return str(ds.attrs.get("method", "pattern"))


def _select(datasets: Datasets, point: Mapping[str, Any]) -> Datasets:
    known = {str(name) for ds in datasets.values() for name in ds.coords if ds[name].dims in ((), (name,))}
    for name in point:
        if name not in known:
            raise InputError(
                f"plot: there is no axis or option {brief(name)}. {suggest(name, sorted(known))}"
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
            f"{name}: {brief(value)} is not among the values {held}. A lookup goes between them."
        )
    return ds.isel({name: int(np.argmax(found))}) if name in ds.dims else ds


def _resolve_kind(kind: str, datasets: Datasets) -> str:
    if kind not in KINDS:
        raise InputError(f"kind: there is no {brief(kind)}. {suggest(kind, KINDS)}")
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

    frames = hv.DynamicMap(frame, kdims=dimensions, cache_size=_MOST_FRAMES)
    few = math.prod(map(len, stored.values())) <= _MOST_FRAMES
    if few and not any(ds.chunks for ds in datasets.values()):  # these sliders also work in a saved page
        frames = hv.HoloMap(frames[tuple(set(values) for values in stored.values())])
        return frames.collate() if isinstance(frames.last, hv.Layout) else frames
    return frames


def _caption(datasets: Datasets) -> str:
    """What is plotted, or why a point has no result."""
    for label, ds in datasets.items():
        if "status" in ds and ds["status"].size == 1 and int(ds["status"].item()) != Status.DONE:
            reason = str(reasons(ds).item()) if "reason" in ds else ""
            return plain(f"{label}: {status_text(int(ds['status'].item()), reason)}")
    first = next(iter(datasets.values()), xr.Dataset())
    names = (first.attrs.get("model", ""), ", ".join(datasets))
    return plain(", ".join(dict.fromkeys(str(name) for name in names if name)))


def _curves(line: Line, x: hv.Dimension, y: hv.Dimension, label: str, colour: str) -> list[hv.Curve]:
    style = {"color": colour, "line_width": 2, "tools": ["hover"]}
    curves = [hv.Curve((line.x, line.solid()), x, y, label=label).opts(**style)]
    if np.isfinite(line.dashed()).any():
        outside = hv.Curve((line.x, line.dashed()), x, y, group="Outside", label=label)
        curves.append(outside.opts(**style, line_dash="dashed", show_legend=False))
    return curves


def _arranged(panels: list[Any]) -> Any:
    return panels[0] if len(panels) == 1 else hv.Layout(panels).cols(2)


@dataclass
class _Drawing:
    """How the patterns of each design point are drawn."""

    kind: str
    component: str
    cuts: list[str] | None
    normalize: bool
    span: float

    def check(self, sample: list[xr.Dataset]) -> None:
        """Refuse what the data cannot show, and settle the cuts so that every frame has the same."""
        patterns = [Pattern(ds) for ds in sample]
        for pattern in patterns:
            if self.component not in pattern.components:
                held = ", ".join(pattern.components)
                raise InputError(f"component: these data have no {self.component}. Choose from: {held}.")
        if self.kind in ("cuts", "polar"):
            self.cuts = self.cuts or patterns[0].principal_cuts()
            for key in self.cuts:
                patterns[0].locate(key)
        if self.kind == "polar" and self.component == "phase":
            raise InputError('A polar plot shows levels. Use kind="cuts" for the phase.')

    def draw(self, datasets: Datasets) -> Any:
        patterns = {label: Pattern(ds) for label, ds in datasets.items()}
        peaks = [pattern.top - self._offset(pattern) for pattern in patterns.values()]
        scale = Scale.under(max(filter(math.isfinite, peaks), default=math.nan), self.span)
        if self.component == "phase":
            scale = Scale(-180, 180)
        quantities = [pattern.quantity for pattern in patterns.values()]
        level = hv.Dimension("level", label=level_label(quantities, self.component, self.normalize))
        if self.kind in ("map", "uv"):
            return _arranged(
                [
                    self._map(patterns[label], level, scale, _caption({label: ds}))
                    for label, ds in datasets.items()
                ]
            )
        first, keys = next(iter(patterns.values())), self.cuts or []
        if len(patterns) == 1:
            tints = colours.PLANES * len(keys)
            lines = [(first.title(key), tints[place], first, key) for place, key in enumerate(keys)]
            return self._panel(lines, level, scale, _caption(datasets))
        tint = colours.dataset_colours({label: _method(ds) for label, ds in datasets.items()})
        panels = ([(label, tint[label], pattern, key) for label, pattern in patterns.items()] for key in keys)
        return _arranged([self._panel(lines, level, scale, first.title(lines[0][3])) for lines in panels])

    def _offset(self, pattern: Pattern) -> float:
        return pattern.peak if self.normalize and self.component != "phase" else 0.0

    def _panel(
        self, lines: list[tuple[str, str, Pattern, str]], level: hv.Dimension, scale: Scale, title: str
    ) -> Any:
        fixed = {pattern.locate(key)[0] for _, _, pattern, key in lines}
        along = angle_label(fixed.pop()) if len(fixed) == 1 else "Angle along the cut, θ or φ (°)"
        polar = self.kind == "polar"
        x, y = ("across", "up") if polar else (hv.Dimension("angle", label=along), level)
        curves = []
        for label, colour, pattern, key in lines:
            line = pattern.line(key, self.component)
            line = line._replace(y=line.y - self._offset(pattern))
            if polar:
                line = Line(*polar_xy(line.x, scale.radius(line.y)), line.valid)
            curves += _curves(
                line.broken_at_wraps() if self.component == "phase" else line, x, y, label, colour
            )
        if any(curve.group == "Outside" for curve in curves):
            title += " (dashed: not valid)"
        if polar:
            return _polar_frame(curves, scale).opts(
                title=f"{title}\n{level.label} over {along[0].lower()}{along[1:]}"
            )
        limits = (scale.floor, scale.top + 0.02 * (scale.top - scale.floor))
        return hv.Overlay(curves).opts(
            title=title, ylim=limits, show_grid=True, legend_position="bottom", **_SIZE
        )

    def _map(self, pattern: Pattern, level: hv.Dimension, scale: Scale, title: str) -> Any:
        palette = "twilight" if self.component == "phase" else "viridis"
        style = {
            "cmap": palette,
            "clim": tuple(scale),
            "colorbar": True,
            "clabel": level.label,
            "tools": ["hover"],
        }
        angles = [
            hv.Dimension("phi", label=angle_label("theta")),
            hv.Dimension("theta", label=angle_label("phi")),
        ]
        if pattern.is_scattered and self.kind == "map":
            theta, phi, values, valid = pattern.samples(self.component)
            table = (phi, theta, values - self._offset(pattern), np.where(valid, 1.0, 0.3))
            points = hv.Points(table, angles, [level, "validity"])
            return points.opts(color="level", alpha="validity", size=5, title=title, **style, **_SIZE)
        if self.kind == "uv":
            angles = [hv.Dimension("u", label="u = sin θ cos φ"), hv.Dimension("v", label="v = sin θ sin φ")]
        image = pattern.u_v(self.component) if self.kind == "uv" else pattern.theta_phi(self.component)
        levels = hv.Image((image.x, image.y, image.values - self._offset(pattern)), angles, level).opts(
            **style
        )
        veil = hv.Image((image.x, image.y, 1.0 - image.valid), angles, "not_valid", group="Outside")
        veil = veil.opts(cmap=["#ffffff00", "#ffffff99"], clim=(0, 1), colorbar=False)
        return (levels * veil).opts(title=title, **(_SQUARE if self.kind == "uv" else _SIZE))


def _polar_frame(curves: list[hv.Curve], scale: Scale) -> hv.Overlay:
    turn, spokes = np.linspace(0, 360, 121), np.arange(-150, 181, 30)
    radii = scale.radius(scale.rings())
    grid = [np.column_stack(polar_xy(turn, radius)) for radius in radii]
    grid += [np.column_stack(polar_xy(np.full(2, angle), np.array([0, 1]))) for angle in spokes]
    texts = [(*polar_xy(angle, 1.11), f"{angle}°") for angle in spokes]
    texts += [
        (*polar_xy(np.array(165), r - 0.06), f"{ring:g}")
        for r, ring in zip(radii, scale.rings(), strict=True)
    ]
    axes = ["across", "up"]
    labels = hv.Labels(texts, axes, "text").opts(text_font_size="9pt", text_color=colours.MUTED)
    drawn = [
        hv.Path(grid, axes).opts(color=colours.RULE),
        labels,
        *(curve.opts(tools=[]) for curve in curves),
    ]
    limits = {"xlim": (-1.22, 1.22), "ylim": (-1.22, 1.22)}
    return hv.Overlay(drawn).opts(xaxis=None, yaxis=None, legend_position="bottom", **limits, **_SQUARE)


def _results(ds: xr.Dataset) -> list[str]:
    found = ports.in_order(
        [str(n) for n, v in ds.data_vars.items() if not {"theta", "phi", "direction"} & {*v.dims}]
    )
    return [name for name in found if name in ports.PORT_RESULTS[:3]] or found[:4]


def _sweep_dimension(ds: xr.Dataset) -> str | None:
    """Frequency, or else the first numeric dimension that has several values."""
    if not _results(ds):
        raise InputError(
            f"There is nothing to sweep: this dataset holds only {', '.join(map(str, ds.data_vars))}."
        )
    numeric = [dim for dim in design_dims(ds) if ds.sizes[dim] > 1 and is_numeric(ds[dim].values)]
    return (
        "frequency"
        if "frequency" in numeric or (not numeric and "frequency" in ds.coords)
        else next(iter(numeric), None)
    )


def _sweep(datasets: Datasets, along: str | None) -> Any:
    first = next(iter(datasets.values()))
    unit = Unit.of(first[along].values, units_of(first).get(along, "1")) if along else Unit("", 1.0)
    x = hv.Dimension(along or "point", label=unit.label(along or "design point"))
    tint = colours.dataset_colours({label: _method(ds) for label, ds in datasets.items()})
    panels = []
    for name in _results(first):
        drawn = []
        for label, ds in ((label, ds) for label, ds in datasets.items() if name in ds):
            at = np.atleast_1d(ds[along].values / unit.size if along in ds.coords else 1.0)
            values = np.broadcast_to(ds[name].values, at.shape)
            status = np.broadcast_to(ds["status"].values if "status" in ds else Status.DONE, at.shape)
            found = ports.reading(
                name, np.where(is_solved(status), values, np.nan), ds[name].attrs.get("units", "1")
            )
            y = hv.Dimension(name, label=found.label)
            for (part, curve), marker in zip(found.curves.items(), ("circle", "triangle"), strict=False):
                legend = label if len(found.curves) == 1 else f"{label}, {part.lower()}"
                drawn += _curves(Line(at, curve, status != Status.OUT_OF_RANGE), x, y, legend, tint[label])
                drawn.append(
                    hv.Scatter((at, curve), x, y, label=legend).opts(color=tint[label], marker=marker, size=7)
                )
        options = {"show_grid": True, "legend_position": "bottom", "framewise": True}
        panels.append(hv.Overlay(drawn).opts(title=_caption(datasets), **options, **_SIZE))
    return _arranged(panels)
