"""Pinned designs, which stay on the plots while the sliders move on. The address lists them as JSON."""

import json
from typing import Any, NamedTuple

from patterndb.core.errors import PatternDBError
from patterndb.dashboard.session import Session
from patterndb.dashboard.sources import Found, ShownDataset
from patterndb.plots.colours import PINS
from patterndb.plots.labels import point_text


class Pin(NamedTuple):
    """A design of some dataset, and what was found there. The source has the pin's own label and colour."""

    source: ShownDataset
    point: dict[str, Any]
    found: Found


class Pins:
    """The last few designs pinned."""

    def __init__(self, session: Session, main: ShownDataset) -> None:
        self._session, self._main = session, main
        self.held: list[Pin] = []
        try:
            for name, point in json.loads(session.view.get("pins", "[]"))[: len(PINS)]:
                self.add(str(name), dict(point))
        except (ValueError, TypeError, KeyError, RecursionError, PatternDBError):
            session.complaints.append("The pinned designs of this link could not all be found.")
        self._record()

    def add(self, name: str, point: dict[str, Any]) -> None:
        """Pin a design that has a result. The oldest pin gives way when the colours run out."""
        source = ShownDataset(self._session.db, name)
        own = source.own(point)
        found = source.at(own)
        repeated = any((pin.source.name, pin.point) == (name, own) for pin in self.held)
        if found.ds is None or repeated or source.has_pattern != self._main.has_pattern:
            return
        self.held = self.held[1 - len(PINS) :]
        place = point_text({dim: own[dim] for dim in source.swept}, source.units)
        label = source.label if source.study == self._main.study else name
        source.label = f"pinned {label}: {place}" if place else f"pinned {label}"
        source.colour = next(
            colour for colour in PINS if all(pin.source.colour != colour for pin in self.held)
        )
        self.held.append(Pin(source, own, found))
        self._record()

    def clear(self) -> None:
        self.held = []
        self._record()

    def _record(self) -> None:
        listed = [[pin.source.name, pin.point] for pin in self.held]
        self._session.record("pins", json.dumps(listed, separators=(",", ":")) if listed else None)
