"""Which stored points may answer for a cell of the grid: solved ones, on the cell's side of any break."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from patterndb.lookup.axes import Axis
from patterndb.lookup.grid.breaks import Breaks
from patterndb.lookup.grid.polynomials import CUBIC, WINDOW, Stencil, stencil_of
from patterndb.lookup.reading import Statuses
from patterndb.pattern.status import Status, is_open, is_solved

Node = tuple[int, ...]
_BYTES_OF_CELLS = 50_000_000
# The first of these among a cell's corners is the cell's status.
_PRECEDENCE = (Status.NOT_APPLICABLE, Status.ABSENT, Status.FAILED, Status.PENDING, Status.OUT_OF_RANGE)


class Span(NamedTuple):
    """The window of nodes, from `low` on, along one axis that is interpolated."""

    axis: int
    low: int
    stencil: Stencil

    @property
    def start(self) -> int:
        return self.low + self.stencil.start


@dataclass(eq=False)
class Cell:
    """A box between neighbouring nodes; it is flat along the axes on which the place is a node."""

    corner: Node  # the lowest
    status: int = Status.DONE
    spans: tuple[Span, ...] = ()
    culprit: Node | None = None  # the corner from which a status other than done comes
    gap: tuple[str, str] | None = None  # why the method does not apply inside, and along which axis
    notes: dict[Any, Any] = field(default_factory=dict)  # what has been worked out from its values

    @cached_property
    def nodes(self) -> np.ndarray:
        """The stencil's nodes, in C order."""
        return self._product(
            {span.axis: range(span.start, span.start + span.stencil.width) for span in self.spans}
        )

    @cached_property
    def corners(self) -> np.ndarray:
        return self._product(
            {span.axis: (self.corner[span.axis], self.corner[span.axis] + 1) for span in self.spans}
        )

    def lines(self, span: Span) -> list[Node]:
        """The window's nodes along a span, each through the lowest corner and through the highest."""
        ends = _ends(self.corner, [other.axis for other in self.spans if other.axis != span.axis])
        window = range(span.low, span.low + len(span.stencil.places))
        return [(*end[: span.axis], index, *end[span.axis + 1 :]) for index in window for end in ends]

    def _product(self, choices: dict[int, Sequence[int]]) -> np.ndarray:
        return np.array(
            list(itertools.product(*(choices.get(a, (i,)) for a, i in enumerate(self.corner)))), int
        )


def _ends(corner: Node, axes: Sequence[int]) -> list[Node]:
    return [corner, tuple(index + (axis in axes) for axis, index in enumerate(corner))] if axes else [corner]


class Cells:
    """Plans cells and remembers them, unless a build may still change them."""

    def __init__(self, axes: Sequence[Axis], breaks: Breaks, entries: int) -> None:
        """A cell keeps a delay for each of the results' `entries`."""
        self._axes, self._breaks = axes, breaks
        self._known: dict[Node, Cell] = {}
        stencil = math.prod(min(len(axis.nodes), CUBIC) for axis in axes if axis.continuous)
        self._most = _BYTES_OF_CELLS // (2000 + 8 * len(axes) * (stencil + 4 * entries))

    def at(self, codes: Node, statuses: Statuses) -> Cell:
        cell = self._known.get(codes)
        if cell is None:
            cell, final = self._plan(codes, statuses)
            if len(self._known) >= self._most:
                self._known = {}
            if final:
                self._known[codes] = cell
        return cell

    def _plan(self, codes: Node, statuses: Statuses) -> tuple[Cell, bool]:
        corner = tuple(code >> 1 for code in codes)
        moving = [axis for axis, code in enumerate(codes) if code & 1]
        low, high = list(corner), [index + 1 for index in corner]
        for axis in moving:
            low[axis], high[axis] = _centred(corner[axis], WINDOW, 0, len(self._axes[axis].nodes))
        if statuses.all_done(low, high) and self._is_unbroken(corner, moving, low, high):
            spans = []
            for axis in moving:
                start, stop = _centred(corner[axis], CUBIC, low[axis], high[axis])
                spans.append(self._span(axis, corner, (low[axis], high[axis]), (start, stop)))
            return Cell(corner, spans=tuple(spans)), True
        for axis in moving:
            low[axis] = max(corner[axis] - WINDOW + 2, 0)
            high[axis] = min(corner[axis] + WINDOW, len(self._axes[axis].nodes))
        status = statuses.box(low, high)
        return self._plan_beside_breaks(corner, moving, _Region(tuple(low), status)), not is_open(
            status
        ).any()

    def _is_unbroken(self, corner: Node, moving: list[int], low: list[int], high: list[int]) -> bool:
        if any(any(self._gaps(corner, moving, axis, low[axis], high[axis])) for axis in moving):
            return False
        if not self._breaks.has_cusps or not moving:
            return True
        extremes = itertools.product(*({a, b - 1} for a, b in zip(low, high, strict=True)))
        return len({self._breaks.zone(node) for node in extremes}) == 1

    def _gaps(self, corner: Node, moving: list[int], axis: int, low: int, high: int) -> Iterator[tuple]:
        """The steps in which the method stops applying. That happens as a size vanishes: at an axis's end."""
        if not self._breaks.has_gaps:
            return
        values = self._axes[axis].nodes
        for step in range(low, high - 1):
            if step in (0, len(values) - 2) or 0 in values[step : step + 2]:
                for end in _ends(corner, [other for other in moving if other != axis]):
                    if gap := self._breaks.gap((*end[:axis], step, *end[axis + 1 :]), axis):
                        yield step, gap

    def _plan_beside_breaks(self, corner: Node, moving: list[int], region: "_Region") -> Cell:
        box = [(index, index + 1 + (axis in moving)) for axis, index in enumerate(corner)]
        corners = region.values[region.slices(box)]
        cell = Cell(
            corner, next((status for status in _PRECEDENCE if (corners == status).any()), Status.DONE)
        )
        if cell.status != Status.DONE:
            cell.culprit = tuple((np.argwhere(corners == cell.status)[0] + corner).tolist())
        if not is_solved(cell.status):
            return cell
        usable = np.array(
            region.values == Status.DONE if cell.status == Status.DONE else is_solved(region.values)
        )
        for axis in moving:
            first = region.low[axis]
            for step, gap in self._gaps(corner, moving, axis, first, first + usable.shape[axis]):
                if step == corner[axis]:
                    return Cell(corner, Status.NOT_APPLICABLE, gap=gap)
                beyond = slice(step + 1 - first, None) if step > corner[axis] else slice(step + 1 - first)
                usable[(slice(None),) * axis + (beyond,)] = False
        cell.spans = self._grown(corner, moving, box, _Region(region.low, usable))
        if self._breaks.has_cusps and moving:
            self._avoid_cusps(cell, moving, box, _Region(region.low, usable))
        return cell

    def _avoid_cusps(
        self, cell: Cell, moving: list[int], box: list[tuple[int, int]], usable: "_Region"
    ) -> None:
        """Keep to one side of a higher mode's cut-off, if that costs no order."""
        zones = self._breaks.zones(usable.low, usable.values.shape)
        own = zones[usable.slices(box)]
        if (own == own.flat[0]).all():
            smooth = _Region(usable.low, usable.values & (zones == own.flat[0]))
            spans = self._grown(cell.corner, moving, box, smooth)
            if all(
                new.stencil.width == old.stencil.width for new, old in zip(spans, cell.spans, strict=True)
            ):
                cell.spans = spans

    def _grown(
        self, corner: Node, moving: list[int], box: list[tuple[int, int]], usable: "_Region"
    ) -> tuple[Span, ...]:
        """Widen the cell into a stencil, axis by axis in turn; then each axis alone into its window."""
        box = list(box)
        for _, axis in itertools.product(range(CUBIC - 2), moving):
            for wider in _widenings(box[axis], corner[axis]):
                if usable.holds([*box[:axis], wider, *box[axis + 1 :]]):
                    box[axis] = wider
                    break
        spans = []
        for axis in moving:
            window = box[axis]
            ends = [[(i, i + 1) for i in end] for end in _ends(corner, [a for a in moving if a != axis])]
            for _ in range(WINDOW - CUBIC):
                for wider in _widenings(window, corner[axis]):
                    if all(usable.holds([*end[:axis], wider, *end[axis + 1 :]]) for end in ends):
                        window = wider
                        break
            spans.append(self._span(axis, corner, window, box[axis]))
        return tuple(spans)

    def _span(self, axis: int, corner: Node, window: tuple[int, int], stencil: tuple[int, int]) -> Span:
        (low, high), (start, stop) = window, stencil
        nodes = tuple(self._axes[axis].nodes[low:high])
        return Span(axis, low, stencil_of(nodes, corner[axis] - low, start - low, stop - start))


class _Region(NamedTuple):
    """Values over a box of the grid that starts at the node `low`."""

    low: Node
    values: np.ndarray

    def slices(self, box: Sequence[tuple[int, int]]) -> Any:
        return (*(slice(a - low, b - low) for (a, b), low in zip(box, self.low, strict=True)), ...)

    def holds(self, box: Sequence[tuple[int, int]]) -> bool:
        ends = zip(box, self.low, self.values.shape, strict=True)
        return (
            all(low <= a and b <= low + n for (a, b), low, n in ends) and self.values[self.slices(box)].all()
        )


def _centred(cell: int, width: int, low: int, high: int) -> tuple[int, int]:
    """The range of up to `width` nodes round a cell, within `low` and `high`."""
    start = max(min(cell + 1 - width // 2, high - width), low)
    return start, min(start + width, high)


def _widenings(extent: tuple[int, int], cell: int) -> list[tuple[int, int]]:
    """One more node at either end; first at the end that is nearer to the cell."""
    low, high = extent
    down, up = (low - 1, high), (low, high + 1)
    return [down, up] if cell - low < high - 2 - cell else [up, down]
