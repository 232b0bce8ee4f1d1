"""Widgets that keep their values in the address, and sliders made from a dataset's axes."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import panel as pn

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import parse_quantity, round_significant
from patterndb.dashboard.axes import address_text, covers, nearest, shown_unit, span
from patterndb.dashboard.session import Session
from patterndb.lookup.axes import Axis
from patterndb.lookup.design_space import DesignSpace
from patterndb.plots.labels import quantity_text, words

#: A design parameter's key in the address is its name after this.
AT = "at."

_MAX_MARKS = 41
_WIDGET_STYLES = """
:host { --font-size: 13px; font-size: 13px; color: #1c2733; }
:host { --padding-vertical: 3px; --padding-horizontal: 8px; }
.bk-input-group > label, .bk-slider-title { color: #3d4955; }
.bk-input, .bk-btn { min-height: 26px; height: 26px; font-size: 13px; }
.bk-btn { padding: 2px 10px; white-space: nowrap; }
.bk-btn { background: white !important; border: 1px solid #c5ccd4 !important; box-shadow: none !important; }
.bk-btn:hover { background: #f5f7fa !important; }
.bk-btn.bk-active { background: #e3f1fa !important; border-color: #0072b2 !important; z-index: 1; }
.bk-menu { width: max-content !important; white-space: nowrap; }
input { accent-color: #0072b2; }
label span { overflow-wrap: anywhere; white-space: normal; }
"""
_SLIDER_STYLES = """
.noUi-target.noUi-horizontal {{ height: 8px; border: 0; box-shadow: none; background: {marks} #d5dbe2; }}
.noUi-connect {{ background: transparent !important; }}
.noUi-horizontal .noUi-handle {{
  width: 16px; height: 16px; top: -4px; right: -8px; border: 2px solid white; border-radius: 50%;
  background: #0072b2; box-shadow: 0 0 2px #1c2733;
}}
"""
WIDGET: dict[str, Any] = {"stylesheets": [_WIDGET_STYLES], "margin": (3, 0), "sizing_mode": "stretch_width"}

Changed = Callable[[], None]


def sized(width: int | None) -> dict[str, Any]:
    """The layout of a widget in a toolbar; without a width, of one that fills the side panel."""
    return {**WIDGET, "width": width, "sizing_mode": None, "align": "end"} if width else WIDGET


class Form:
    """Makes widgets whose first value comes from the address, and whose changes go back to it."""

    def __init__(self, session: Session, changed: Changed) -> None:
        self.session = session
        self._changed = changed

    def choice(
        self,
        key: str,
        label: str,
        options: Mapping[str, str],
        default: str | None = None,
        *,
        buttons: bool = False,
        width: int | None = None,
        changed: Changed | None = None,
    ) -> Any:
        """One of `options`, given as {key: label}; the first is the default unless another is named."""
        default = default if default in options else next(iter(options))
        value = self.session.view.get(key)
        kind = pn.widgets.RadioButtonGroup if buttons else pn.widgets.Select
        labelled = {text: option for option, text in options.items()}
        widget = kind(
            label=label, options=labelled, value=value if value in options else default, **sized(width)
        )
        return self._bind(widget, key, lambda value: None if value == default else value, changed)

    def several(self, key: str, options: Mapping[str, str], value: Sequence[str], changed: Changed) -> Any:
        """Check boxes for `options`, given as {key: label}."""
        labelled = {text: option for option, text in options.items()}
        widget = pn.widgets.CheckBoxGroup(options=labelled, value=list(value), **WIDGET)
        return self._bind(widget, key, ",".join, changed)

    def flag(self, key: str, label: str, *, width: int | None = None) -> Any:
        """A check box that starts clear."""
        layout = {**sized(width), "margin": (3, 0, 7, 0)}
        widget = pn.widgets.Checkbox(label=label, value=self.session.view.get(key) == "1", **layout)
        return self._bind(widget, key, lambda value: "1" if value else None)

    def number(
        self,
        key: str,
        label: str,
        default: float | None,
        limits: tuple[float, float],
        step: float = 1,
        *,
        width: int | None = None,
        slider: bool = False,
    ) -> Any:
        """A number within limits; whole if `step` is an int. With no default it may be left empty."""
        value = self._number_in_address(key, default, limits)
        widget: Any
        if slider:
            ends = {"start": limits[0], "end": limits[1]}
            widget = Slider(label=label, value=value, step=step, **ends, **_slider_layout(np.empty(0)))
        else:
            # A box with bounds would go on showing a number that it has refused, so it is corrected instead.
            kind = pn.widgets.IntInput if isinstance(step, int) else pn.widgets.FloatInput
            value = round(value) if value is not None and isinstance(step, int) else value
            widget = kind(label=label, value=value, step=step, placeholder="none", **sized(width))

        def allowed(typed: float | None) -> float | None:
            return default if typed is None else min(max(typed, limits[0]), limits[1])

        return self._bind(
            widget, key, lambda value: None if value == default else f"{value:.12g}", allowed=allowed
        )

    def text(self, key: str, label: str, hint: str, *, width: int, live: bool = False) -> Any:
        """A line of text that takes effect on Enter; or if `live` as it is typed, in `value_input`."""
        value = self.session.view.get(key, "")[:1000]
        widget = pn.widgets.TextInput(
            label=label, value=value, value_input=value, placeholder=hint, **sized(width)
        )
        return self._bind(
            widget, key, lambda value: value or None, watched="value_input" if live else "value"
        )

    def _number_in_address(
        self, key: str, default: float | None, limits: tuple[float, float]
    ) -> float | None:
        try:
            return min(max(parse_quantity(self.session.view[key], "1", key), limits[0]), limits[1])
        except (KeyError, InputError):
            return default

    def _bind(
        self,
        widget: Any,
        key: str,
        encode: Callable[[Any], str | None],
        changed: Changed | None = None,
        watched: str = "value",
        allowed: Callable[[Any], Any] = lambda value: value,
    ) -> Any:
        def follow(event: Any) -> None:
            if allowed(event.new) != event.new:
                widget.value = allowed(event.new)  # which comes back here
                return
            with pn.io.hold():
                self.session.record(key, encode(event.new))
                (changed or self._changed)()

        self.session.record(key, encode(widget.value))
        widget.param.watch(follow, watched)
        return widget


def button(label: str, clicked: Changed, width: int) -> pn.widgets.Button:
    """A toolbar's button."""

    def click(event: Any) -> None:
        with pn.io.hold():
            clicked()

    return pn.widgets.Button(label=label, on_click=click, **sized(width))


class Slider(pn.widgets.FloatSlider):
    """A slider that reports a move at once. Panel's own waits 50 ms, a third of the time for a redraw.

    Panel has no public setting for this. If it drops `_debounce`, the slider still works, with that wait.
    """

    _debounce = 2


class PointControls:
    """A slider for each numeric axis, in its natural unit, and a list for each other. `point` is in SI.

    A slider stops only at stored values where the controls are `stepped`, or its axis is not continuous.
    With the main dataset's `space`, the address may name a scattered design by its parameters.
    """

    def __init__(
        self,
        session: Session,
        axes: Mapping[str, Axis],
        start: Mapping[str, Any],
        changed: Changed,
        stepped: bool = False,
        space: DesignSpace | None = None,
    ) -> None:
        self.session, self.axes, self._changed, self._stepped = session, dict(axes), changed, stepped
        start = {**start, **self._named_design(space)} if space else start
        self.point = {name: self._first_value(name, start[name]) for name in axes}
        self.widgets: dict[str, list[Any]] = {}
        self.rows = {name: self._row(name, axis) for name, axis in axes.items()}
        self._echoing = False
        for name, value in self.point.items():
            session.record(AT + name, address_text(axes[name], value))

    def move(self, values: Mapping[str, Any], source: Any = None) -> None:
        """Set some of the controls, and redraw once."""
        with pn.io.hold():
            self._echoing = True
            try:
                for name, value in values.items():
                    self.point[name] = value
                    self.session.record(AT + name, address_text(self.axes[name], value))
                    for widget in self.widgets[name]:
                        if widget is not source:
                            widget.value = self._shown(name)
            finally:
                self._echoing = False
            self._changed()

    def _named_design(self, space: DesignSpace) -> dict[str, Any]:
        """The first of the scattered designs that have the parameters in the address, if it gives any."""
        view = self.session.view
        named = {name: view[AT + name] for name in space.design_parameters if AT + name in view}
        named = {name: text for name, text in named.items() if name not in self.axes}
        if not named or AT + "design" in view:
            return {}
        try:
            return {"design": space.axes["design"].nodes[space.select(named)["design"][0]]}
        except InputError as error:
            self.session.complaints.append(f"{error} Another design is shown.")
            return {}

    def _first_value(self, name: str, default: Any) -> Any:
        axis, text = self.axes[name], self.session.view.get(AT + name)
        if text is None:
            return default
        with contextlib.suppress(InputError):
            for value in axis.selected(text):  # a page shows one point
                if covers(axis, value):
                    return self._allowed(axis, value)
        self.session.complaints.append(
            f"{words(name)} {short_repr(text)} is not in this dataset ({span(axis.values, axis.unit)}); "
            f"{quantity_text(default, axis.unit)} is shown."
        )
        return default

    def _allowed(self, axis: Axis, value: Any, reach: float = 0.0) -> Any:
        """The value, or the stored one if that lies within reach or there is nothing between."""
        stored = axis.nodes[nearest(axis.values, value)]
        if self._stepped or not (axis.continuous and covers(axis, value)):
            return stored
        return stored if abs(stored - value) <= reach else round_significant(value)

    def _shown(self, name: str) -> Any:
        axis, value = self.axes[name], self.point[name]
        return round_significant(value / shown_unit(axis).size) if axis.numeric else value

    def _row(self, name: str, axis: Axis) -> Any:
        if not axis.numeric:
            select = pn.widgets.Select(
                label=words(name), options=axis.nodes, value=self.point[name], **WIDGET
            )
            select.param.watch(
                lambda event: None if self._echoing else self.move({name: event.new}, select), "value"
            )
            self.widgets[name] = [select]
            return select
        values = round_significant(axis.values / shown_unit(axis).size)
        step = _slider_step(values, axis.continuous and not self._stepped)
        limits = {
            "start": float(values[0]),
            "end": float(values[-1]),
            "value": self._shown(name),
            "step": step,
        }
        slider = Slider(
            label=shown_unit(axis).label(name), show_value=False, **limits, **_slider_layout(values)
        )
        box = pn.widgets.FloatInput(value=self._shown(name), step=step, **sized(80))

        def moved(event: Any) -> None:
            if self._echoing:
                return
            if event.new is None:
                self.move({name: self.point[name]})
                return
            reach = 0.499 * step * shown_unit(axis).size if event.obj is slider else 0.0
            value = self._allowed(axis, event.new * shown_unit(axis).size, reach)
            self.move({name: value}, slider if event.obj is slider else None)

        for widget in (slider, box):
            widget.param.watch(moved, "value")
        self.widgets[name] = [slider, box]
        return pn.Row(slider, box, margin=0, sizing_mode="stretch_width", styles={"gap": "10px"})


def _slider_step(values: np.ndarray, continuous: bool) -> float:
    """A whole fraction of an even grid's step, so that the handle can land on every stored value."""
    steps, span = np.diff(values), values[-1] - values[0]
    if not np.allclose(steps, steps[0], rtol=1e-6):
        return 10.0 ** math.floor(math.log10(span / 100))
    parts = next((n for n in (100, 50, 20, 10, 5) if n * len(steps) <= 200), 2) if continuous else 1
    return float(round_significant(span / len(steps) / parts))


def _slider_layout(marked: np.ndarray) -> dict[str, Any]:
    """A slider's look, with a notch in its track at each stored value."""
    shares = (marked[1:-1] - marked[0]) / np.ptp(marked) if 2 < len(marked) <= _MAX_MARKS else []
    marks = "".join(
        f"linear-gradient(#8591a0, #8591a0) {share:.2%} 0 / 2px 100% no-repeat, " for share in shares
    )
    return {**WIDGET, "stylesheets": [_WIDGET_STYLES, _SLIDER_STYLES.format(marks=marks)]}
