"""A model's outline as SVG, to scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patterndb.dashboard.markup import Html, join, tag
from patterndb.plots.colours import INK, METAL, MUTED
from patterndb.plots.labels import Unit
from patterndb.solvers.spec import Outline

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 12, 20, 34  # room for the axes and the title, px


def extent(outlines: Sequence[Outline]) -> np.ndarray:
    """The lowest and highest x and y of some outlines, in shape (2, 2)."""
    points = np.concatenate([np.reshape(line, (-1, 2)) for outline in outlines for line in outline.lines])
    return np.array([points.min(axis=0), points.max(axis=0)])


@dataclass
class Sheet:
    """A sheet of a given size in px that shows the region `bounds`, with equal scales in x and y."""

    bounds: np.ndarray
    width: int
    most_height: int

    def __post_init__(self) -> None:
        size = np.ptp(self.bounds, axis=0)
        size = np.maximum(size, 0.15 * size.max() or 1.0) * 1.08
        room = np.array([self.width - _LEFT - _RIGHT, self.most_height - _TOP - _BOTTOM])
        self.scale = float(np.min(room / size))
        self.height = round(size[1] * self.scale) + _TOP + _BOTTOM
        half = np.array([room[0] / self.scale, size[1]]) / 2
        self.low, self.high = self.bounds.mean(axis=0) - half, self.bounds.mean(axis=0) + half

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """Where points of shape (..., 2) lie on the sheet."""
        return (np.asarray(points) - (self.low[0], self.high[1])) * (self.scale, -self.scale) + (_LEFT, _TOP)

    def draw(self, outline: Outline, *extras: Html) -> Html:
        """The SVG of an outline, with more elements on top."""
        shapes = [
            tag("polyline", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in self.pixels(line)))
            for line in outline.lines
        ]
        look = {"stroke": INK, "stroke_width": 1.2 if outline.solid else 2, "stroke_linejoin": "round"}
        return tag(
            "svg",
            tag("rect", width="100%", height="100%", fill="white", rx=4),
            text(self.width / 2, 14, outline.title, fill=MUTED),
            self._axes(outline),
            tag("g", *shapes, fill=METAL if outline.solid else "none", **look),
            *extras,
            xmlns="http://www.w3.org/2000/svg",
            width=self.width,
            height=self.height,
            viewBox=f"0 0 {self.width} {self.height}",
            font_family="system-ui, sans-serif",
            font_size=11,
            role="img",
            aria_label=outline.title,
        )

    def _axes(self, outline: Outline) -> Html:
        if outline.unit == "1":  # a sketch of angles has no lengths to measure
            return Html("")
        unit = Unit.of(self.bounds, outline.unit)
        (left, bottom), (right, top) = self.pixels(np.array([self.low, self.high]))
        path, labels = f"M{left:.1f},{top:.1f}V{bottom:.1f}H{right:.1f}", []
        for value in self._ticks(0, unit.size):
            x = self.pixels(np.array([value * unit.size, 0]))[0]
            path += f"M{x:.1f},{bottom:.1f}v3"
            labels.append(text(x, bottom + 15, f"{value:g}", fill=MUTED))
        for value in self._ticks(1, unit.size):
            y = self.pixels(np.array([0, value * unit.size]))[1]
            path += f"M{left:.1f},{y:.1f}h-3"
            labels.append(text(left - 5, y + 4, f"{value:g}", fill=MUTED, text_anchor="end"))
        labels.append(text((left + right) / 2, bottom + 29, f"{outline.x_label} ({unit.name})"))
        upright = f"translate(12 {(top + bottom) / 2:.1f}) rotate(-90)"
        labels.append(text(0, 0, f"{outline.y_label} ({unit.name})", transform=upright))
        if outline.x_label == "z" and np.isclose(self.low[1], -self.high[1], rtol=0.4):
            middle = f"M{left:.1f},{self.pixels(np.zeros(2))[1]:.1f}H{right:.1f}"
            labels.append(tag("path", d=middle, stroke=METAL, stroke_dasharray="9 3 2 3"))
        return join([tag("path", d=path, stroke=METAL, fill="none"), *labels])

    def _ticks(self, axis: int, unit: float) -> np.ndarray:
        least = (38, 15)[axis] / self.scale / unit
        step = min(s for s in 10.0 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10]) if s >= least)
        return np.arange(np.ceil(self.low[axis] / unit / step), self.high[axis] / unit / step) * step + 0.0


def text(x: float, y: float, content: str, **look: object) -> Html:
    """A centred label."""
    return tag("text", content, x=f"{x:.1f}", y=f"{y:.1f}", **{"text_anchor": "middle", "fill": INK, **look})
