"""Catalog: what the database holds, where it came from, and how far a build has got."""

import json
from typing import Any

import numpy as np

from patterndb.core.errors import PatternDBError
from patterndb.core.units import format_bytes
from patterndb.dashboard import markup
from patterndb.dashboard.axes import span
from patterndb.dashboard.markup import Html, link, tag
from patterndb.dashboard.pages.base import Page, cell, frame, row, toolbar
from patterndb.dashboard.session import Session
from patterndb.dashboard.sources import ShownDataset
from patterndb.pattern.status import Status
from patterndb.plots.colours import RULE
from patterndb.plots.labels import point_text, quantity_text, status_text, words
from patterndb.store import sidecars
from patterndb.store.catalog.summaries import Summary, summaries

_MAX_LISTED = 200
_OPENERS = {"explore": "Explore", "compare": "Compare", "design-space": "Design space", "array": "Array"}


class Catalog(Page):
    """A list and, beside it, all about one dataset. It refreshes itself while it is open."""

    def __init__(self, session: Session, names: list[str]) -> None:
        super().__init__(session, names)
        self.selected = self.chosen_dataset()
        self.entries = summaries(self.db.root)
        self.words = self.form.text(
            "search", "Search", "name, title, parameter or mode", width=250, live=True
        )
        self.filters = {key: self._filter(key) for key in ("model", "method", "quantity")}
        self.frequency = self.form.text("covers", "Covers frequency", "10 GHz", width=120)
        self.listing = markup.pane(scroll=True)
        self.details = markup.pane(
            scroll=True, styles={"border-left": f"1px solid {RULE}", "padding": "0 0 0 16px"}
        )
        top = toolbar(self.words, *self.filters.values(), self.frequency)
        self.view = frame([], [top, self.header, row(cell(self.listing, share=1.7), cell(self.details))])
        session.browser.polling = True

    def draw(self) -> None:
        shown = self._matching()
        rows = [self._row(entry) for entry in shown[:_MAX_LISTED]]
        count = f"{len(shown):,} of {len(self.entries):,} datasets" if shown else "No dataset matches."
        more = f"; the first {_MAX_LISTED} are listed" if len(shown) > _MAX_LISTED else ""
        header = ["Dataset", "Model", "Frequency", "Points", "Size", "State"]
        table = markup.table(rows, header, "listing") if rows else ""
        markup.show(self.listing, tag("p", count + more, class_="muted"), table)
        markup.show(self.details, self._describe(self.selected))

    def poll(self) -> None:
        def refresh(entries: list[Summary]) -> None:
            self.entries = entries
            self.redraw()

        if not self.session.is_waiting("entries"):
            self.later("entries", lambda: summaries(self.db.root), refresh)

    def follow(self, changes: dict[str, str]) -> bool:
        self.selected = changes.get("dataset", self.selected)
        self.session.record("dataset", self.selected)
        self.redraw()
        return True

    def _filter(self, key: str) -> Any:
        values = sorted({entry[key] for entry in self.entries if entry.get(key)} - {"Any"})
        return self.form.choice(key, words(key), {"": "Any", **{value: value for value in values}}, width=160)

    def _matching(self) -> list[Summary]:
        wanted = self.words.value_input.lower().split()
        covering = None
        if self.frequency.value.strip():
            covering = set(self.db.search(frequency=self.frequency.value)["name"])
        return [
            entry
            for entry in self.entries
            if all(select.value in ("", entry.get(key)) for key, select in self.filters.items())
            and all(word in _searchable(entry) for word in wanted)
            and (covering is None or entry["name"] in covering)
        ]

    def _row(self, entry: Summary) -> list[Any]:
        name = entry["name"]
        label = markup.join([tag("b", name), tag("span", entry.get("title", "")[:120], class_="muted")])
        opener = link(
            label,
            {"page": "catalog", "dataset": name},
            aria_current="true" if name == self.selected else None,
        )
        if "problem" in entry:
            return [opener, "", "", "", "", "cannot be read"]
        band = entry["coordinates"].get("frequency", {})
        covered = span(np.unique([band["min"], band["max"]]), "Hz") if "min" in band else "–"
        size = format_bytes(entry["bytes"])
        return [opener, entry["model"][:24], covered, f"{entry['points']:,}", size, self._state(entry)]

    def _state(self, entry: Summary) -> Html | str:
        counts, total = entry["counts"], entry["points"]
        pending, failed = counts.get("pending", 0), counts.get("failed", 0)
        if pending:
            stored = self.db.root.find(entry["name"])
            doing = "building" if stored and stored.building else "stopped at"
            bar = tag("progress", value=total - pending, max=total)
            return markup.join([bar, f" {doing} {100 * (total - pending) // total} %"])
        return f"{failed:,} failed" if failed else "complete"

    def _describe(self, name: str) -> Html:
        try:
            source = ShownDataset(self.db, name)
            counts = source.stored.counts()
        except PatternDBError as error:
            return markup.join([tag("h2", name), markup.notes([str(error)])])
        attrs = source.stored.attrs
        openers = [page for page in _OPENERS if page != "array" or source.has_pattern]
        states = [(words(status_text(Status[key.upper()])), f"{n:,}") for key, n in counts.items() if n]
        validity = [attrs.get("validity") or "None is declared.", self._checked(name)]
        return markup.join(
            [
                tag("h2", name),
                tag("p", attrs.get("title", "")),
                *(link(_OPENERS[page], {"page": page, "dataset": name}, class_="button") for page in openers),
                tag("h3", "Grid"),
                markup.table(_grid(source)),
                tag("h3", "Design points"),
                markup.table(states),
                tag("h3", "Validity"),
                *(tag("p", text) for text in validity),
                tag("h3", "Provenance"),
                markup.table(_provenance(source)),
            ]
        )

    def _checked(self, name: str) -> str:
        """What `check` last found."""
        try:
            return str((sidecars.read_json(self.db.root.folder(name)) or {}).get("summary", ""))
        except (AttributeError, PatternDBError):
            return ""


def _searchable(entry: Summary) -> str:
    coordinates = entry.get("coordinates", {})
    names = [str(value) for extent in coordinates.values() for value in extent.get("values", ())]
    texts = [entry.get(key, "") for key in ("name", "title", "model", "method", "quantity")]
    return " ".join([*texts, *coordinates, *names]).lower()


def _grid(source: ShownDataset) -> list[tuple[str, str]]:
    rows = []
    for dim, values in source.stored.axes.items():
        text = "scattered" if dim == "direction" else span(np.asarray(values), source.units.get(dim, "1"))
        rows.append((words(dim), f"{text} ({len(values):,} values)" if len(values) > 1 else text))
    fixed = {
        name: v
        for name, v in source.fixed.items()
        if name not in (*source.axes, "aperture_z", "azimuthal_order")
    }
    return rows + [
        (words(name), quantity_text(value, source.units.get(name, "1"))) for name, value in fixed.items()
    ]


def _provenance(source: ShownDataset) -> list[tuple[str, Any]]:
    attrs = source.stored.attrs
    options, files = _parsed(attrs.get("options"), dict), _parsed(attrs.get("files"), list)
    named = [
        f"{each.get('name')} (SHA-256 {str(each.get('sha256'))[:12]}…)"
        for each in files[:10]
        if isinstance(each, dict)
    ]
    if len(files) > 10:
        named.append(f"and {len(files) - 10:,} more")
    facts = {
        "Model": attrs.get("model"),
        "Method": attrs.get("method"),
        "Options": point_text(options, {}),
        "Quantity": attrs.get("quantity"),
        "Polarisation": attrs.get("polarization"),
        "Results": ", ".join(source.stored.results),
        "Files": "; ".join(named),
        "Format": attrs.get("source_format"),
        "Frame": attrs.get("frame"),
        "Comments": str(attrs.get("comments", attrs.get("comment", "")))[:2000],
        "Solver version": attrs.get("solver_version"),
        "Package version": attrs.get("package_version"),
        "Last written": source.stored.pointer.updated,
    }
    return [(label, value) for label, value in facts.items() if value not in (None, "")]


def _parsed(text: Any, kind: type) -> Any:
    """An attribute that holds JSON; an added dataset may hold anything under its name."""
    try:
        value = json.loads(text)
    except (TypeError, ValueError):
        return kind()
    return value if isinstance(value, kind) else kind()
