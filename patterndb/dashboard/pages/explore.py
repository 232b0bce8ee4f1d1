"""Explore: one design at a time, with sliders that move between the stored points."""

import re
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from patterndb.core.errors import NotSolved
from patterndb.dashboard import markup
from patterndb.dashboard.axes import address_text
from patterndb.dashboard.figures.sweeps import Sweep, SweepFigure, read_sweeps, sweep_axis
from patterndb.dashboard.pages.base import OverlayPage, cell, frame, row, toolbar
from patterndb.dashboard.session import Session
from patterndb.dashboard.sources import Found
from patterndb.dashboard.widgets.controls import button, sized
from patterndb.dashboard.widgets.cut_panels import CutPanels, Entry
from patterndb.dashboard.widgets.detail import Detail
from patterndb.dashboard.widgets.pins import Pins
from patterndb.dashboard.widgets.readout import readout
from patterndb.formats.writing import export_formats, to_bytes
from patterndb.plots import ports

_PIN_WIDTH = 1.3


class Explore(OverlayPage):
    """Cuts follow a slider at once; the map and the metrics follow when it rests."""

    def __init__(self, session: Session, names: list[str]) -> None:
        super().__init__(session, names)
        self.pins = Pins(session, self.main)
        self.figures = markup.pane(scroll=True)
        self.found: list[Found] = []
        self.cuts: CutPanels | None = None
        self.sweeps: list[SweepFigure] = []
        actions = [
            button("Pin", self.pin, 48),
            button("Clear pins", self.clear_pins, 84),
            self._download_menu(),
        ]
        if self.main.has_pattern:
            self._lay_out_pattern(actions)
        else:
            self._lay_out_port(actions)

    def draw(self) -> None:
        self.found = self.look_up()
        legend = [(each.label, each.source.colour, "solid") for each in self.found]
        legend += [(pin.source.label, pin.source.colour, "solid") for pin in self.pins.held]
        if self.cuts:
            entries = [
                Entry(each.pattern, each.label, each.source.colour) for each in self.found if each.pattern
            ]
            entries += [
                Entry(pinned.pattern, source.label, source.colour, _PIN_WIDTH)
                for source, _, pinned in self.pins.held
                if pinned.pattern
            ]
            self.cuts.show(entries)
            self._notes["cuts"] = self.cuts.warnings(entries)
            legend += self.cuts.key_to_styles(entries)
            point = self.point
            job = self.detail.job(self.cuts, self.found[0].pattern, point, lambda: self._read_sweeps(point))
            self.later("detail", *job)
        else:
            sweeps = self._read_sweeps(self.point)
            for figure in self.sweeps:
                figure.draw(sweeps, self.point)
        self.set_legend(legend)
        self.draw_geometry()
        found, half_angle = self.found, self.half_angle.value if self.cuts else None
        self.later(
            "figures", lambda: readout(found, half_angle), lambda html: markup.show(self.figures, html)
        )

    def pin(self) -> None:
        self.pins.add(self.main.name, self.point)
        self.redraw()

    def clear_pins(self) -> None:
        self.pins.clear()
        self.redraw()

    def download(self, format_name: str) -> None:
        """Send the main dataset at the sliders' point; a Touchstone file covers the solved band."""
        point = self.main.own(self.point)
        whole_band = "frequency" in self.main.swept and (format_name == "s1p" or not self.main.has_pattern)
        place = [
            f"{dim}-{address_text(self.main.axes[dim], point[dim])}"
            for dim in self.main.swept
            if dim != "frequency" or not whole_band
        ]
        stem = re.sub(r"[^\w.-]+", "_", "_".join([self.main.name, *place]))[:150]

        def content() -> bytes:
            return to_bytes(
                self._band(point) if whole_band else self.db.lookup(self.main.name)(**point), format_name
            )

        self.later(
            "download",
            content,
            lambda data: self.session.download(stem + self._formats[format_name].suffix, data),
        )

    def _band(self, point: dict[str, Any]) -> xr.Dataset:
        frequencies, found = self.main.along("frequency", point)
        solved = frequencies[np.isfinite(found[self.main.results[0]].values)]
        if not solved.size:
            raise NotSolved("No frequency of this design is solved, so there is nothing to download.")
        return self.db.lookup(self.main.name)(**{**point, "frequency": solved.tolist()})

    def _download_menu(self) -> pn.widgets.MenuButton:
        self._formats = export_formats(self.main.stored.lazy())
        items = [
            (f"{each.title.removesuffix(' ' + each.suffix)} ({each.suffix})", name)
            for name, each in self._formats.items()
        ]
        menu = pn.widgets.MenuButton(label="Download", items=items, **sized(104))
        menu.on_click(lambda event: self.download(event.new) if event.new in self._formats else None)
        return menu

    def _lay_out_pattern(self, actions: list[Any]) -> None:
        sample = self.main.at(self.point).pattern or self.main.blank
        self.cuts = cuts = CutPanels(self.form, sample)
        held = {name for source in (self.main, *self.candidates.values()) for name in source.results}
        self.detail = Detail(self.form, self.main, held, cell(markup.pane()))
        self.half_angle = self.form.number(
            "half_angle", "Half-angle of a dish to feed (°)", None, (1, 179), 1.0
        )
        left, right = (cell(figure.pane) for figure in cuts.cartesian)
        polar = [cell(figure.pane) for figure in cuts.polar]
        main = [
            toolbar(*cuts.widgets, *actions),
            self.header,
            row(left, right, cell(self.figures, share=1.05)),
            row(*polar, cell(self.detail.choice, self.detail.box, share=1.05)),
        ]
        extras = [self.half_angle] if "cross" in sample.components else []
        self.view = frame(self.side_panel(*extras), main)

    def _lay_out_port(self, actions: list[Any]) -> None:
        shown = [name for name in self.main.results if name in ports.PORT_RESULTS] or self.main.results
        self.sweeps = [SweepFigure(name, self.main) for name in shown[:3]]
        cells = [cell(figure.pane) for figure in self.sweeps] + [cell(self.figures)]
        rows = [row(*cells[start : start + 2]) for start in range(0, len(cells), 2)]
        self.view = frame(self.side_panel(), [toolbar(*actions), self.header, *rows])

    def _read_sweeps(self, point: dict[str, Any]) -> list[Sweep]:
        dim = sweep_axis(self.main)
        sweeps = read_sweeps([self.main, *self.others], dim, point)
        return sweeps + [
            sweep for pin in self.pins.held for sweep in read_sweeps([pin.source], dim, pin.point)
        ]
