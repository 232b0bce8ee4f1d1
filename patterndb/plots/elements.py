"""The HoloViews elements of one design point, for `plot`."""

import math
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.pattern.schema import design_dims, reasons
from patterndb.pattern.status import Status, is_solved
from patterndb.plots import colours, ports
from patterndb.plots.cuts import Line, Pattern, Scale, angle_label, polar_xy
from patterndb.plots.labels import Unit, is_numeric, level_label, plain, status_text, units_of

_SIZE = {"frame_width": 520, "frame_height": 320}
_SQUARE = {"frame_width": 360, "frame_height": 360}

Datasets = dict[str, xr.Dataset]


def method_of(ds: xr.Dataset) -> str:
    """The method that gives a dataset its label and colour."""
    return str(ds.attrs.get("method", "pattern"))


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
class Drawing:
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
        unit = next(iter(patterns.values())).field_unit
        level = hv.Dimension("level", label=level_label(quantities, self.component, self.normalize, unit))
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
        tint = colours.dataset_colours({label: method_of(ds) for label, ds in datasets.items()})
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


def sweep_dimension(ds: xr.Dataset) -> str | None:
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


def sweep(datasets: Datasets, along: str | None) -> Any:
    """A panel for each result that has no direction, over one dimension."""
    first = next(iter(datasets.values()))
    unit = Unit.of(first[along].values, units_of(first).get(along, "1")) if along else Unit("", 1.0)
    x = hv.Dimension(along or "point", label=unit.label(along or "design point"))
    tint = colours.dataset_colours({label: method_of(ds) for label, ds in datasets.items()})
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
