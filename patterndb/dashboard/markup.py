"""HTML for the pages. Every value is escaped here unless it is already `Html`, so users' text stays text."""

import html
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import panel as pn

ASSETS = Path(__file__).parent / "assets"
_STYLES = (ASSETS / "text.css").read_text(encoding="utf-8")
_MARKS = {"ring": "○", "diamond": "◆", "hatch": "▨", "none": ""}


class Html(str):
    """Markup that we made ourselves."""


def join(parts: Iterable[Any]) -> Html:
    """The parts one after another, with plain text escaped."""
    return Html("".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts))


def tag(name: str, *content: Any, **attributes: Any) -> Html:
    """An element. `class_` and `aria_current` give `class` and `aria-current`; None leaves one out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{listed}>{join(content)}</{name}>")


def link(content: Any, view: dict[str, str], **attributes: Any) -> Html:
    """A link that changes these keys of the address."""
    return tag("a", content, href=f"?{urlencode(view, safe='/')}", **attributes)


def table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = (), kind: str = "facts") -> Html:
    """A table styled as `facts`, `numbers` (perhaps `tight`) or a `listing`."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header))) if header else ""
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("table", head, body, class_=kind)


def notes(texts: Iterable[str]) -> Html:
    """Sentences that the reader should not miss."""
    return join(tag("p", text, class_="note", role="status") for text in dict.fromkeys(texts) if text)


def swatch(colour: str, style: str = "solid") -> Html:
    """A short piece of a curve, or with the style "ring", "diamond" or "hatch" a mark on a map."""
    if style in _MARKS:
        return tag("b", _MARKS[style], style=f"color: {colour}; margin-right: 5px")
    return tag("i", style=f"border-top-color: {colour}; border-top-style: {style}")


def column_heads(datasets: Sequence[tuple[str, str]]) -> list[Html]:
    """From (label, colour). Where the labels would crowd a table, the legend's colours stand for them."""
    room = sum(max(len(label), 5) for label, _ in datasets) <= 14
    return [tag("span", label * room, swatch(colour), title=label) for label, colour in datasets]


def legend(entries: Iterable[tuple[str, str, str]]) -> Html:
    """From (label, colour, line style)."""
    return tag("div", *(tag("span", swatch(*look), label) for label, *look in entries), class_="legend")


def unbroken(text: str) -> str:
    """Text in which no line ends between a number and its unit."""
    return re.sub(r"(?<=\d) ", "\u00a0", text)


def number(value: float, decimals: int = 2) -> str:
    """A table's cell: a dash where it is undefined."""
    if math.isnan(value):
        return "–"
    text = (
        f"{round(value, decimals) + 0.0:.{decimals}f}"
        if math.isfinite(value)
        else f"{value}".replace("inf", "∞")
    )
    return text.replace("-", "−")


def pane(content: Any = "", *, scroll: bool = False, **layout: Any) -> pn.pane.HTML:
    """A pane for text. Change it with `show`."""
    styles = {"overflow": "auto", "min-height": "0"} if scroll else {}
    layout = {"margin": 0, "sizing_mode": "stretch_both" if scroll else "stretch_width", **layout}
    styles |= layout.pop("styles", {})
    return pn.pane.HTML(
        str(join([content])), disable_math=True, stylesheets=[_STYLES], styles=styles, **layout
    )


def show(target: pn.pane.HTML, *content: Any) -> None:
    """Put content in a pane."""
    target.object = str(join(content))
