"""One generation of a stored dataset, answering for one design point at a time in plain arrays."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from patterndb.core.errors import InputError, NotApplicable, NotSolved, PatternDBError, suggest
from patterndb.lookup.angles import StoredAngles
from patterndb.lookup.axes import OUTSIDE, OutOfRange
from patterndb.lookup.design_space import DesignSpace
from patterndb.lookup.grid.breaks import Breaks
from patterndb.lookup.grid.cells import Cell, Cells, Node
from patterndb.lookup.grid.delay import Probes
from patterndb.lookup.grid.variables import VariableInterpolator
from patterndb.lookup.reading import ChunkSource, Reader, Statuses
from patterndb.pattern.interpolation.resampling import known_order
from patterndb.pattern.status import Status, is_solved, reason_code
from patterndb.pattern.variables import FIELD_NAMES, VARIABLES

if TYPE_CHECKING:
    from patterndb.store.dataset import StoredDataset

ROUNDING = 3e-7  # of single precision, over a stencil
NON_NEGATIVE = ("power", "reflected_power", "convergence_error")
_SELF_CHECKS = ("power_balance", "convergence_error")
_NOT_PORTS = (*FIELD_NAMES, "interpolation_error")
_UNSOLVED = {
    Status.PENDING: "is not solved yet. Build the study, or wait for its build",
    Status.FAILED: "failed to solve ({reason}). Mend that and build again",
    Status.ABSENT: "is absent from the imported files",
}


@dataclass
class PointResult:
    """The results at one design point. Fields lie over the stored angles, or over those asked for."""

    place: dict[str, Any]
    status: int
    values: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)  # those that follow from the place
    reason: str = ""
    valid: np.ndarray | None = None
    order: int | None = None
    peak: float = math.nan
    error: float = math.nan  # over the peak
    errors: dict[str, float] = field(default_factory=dict)  # its share from each design axis


class Interpolator:
    """Everything that lookups keep about one generation. It is safe across threads."""

    def __init__(self, stored: "StoredDataset") -> None:
        self.stored, self.source, self.template = stored, ChunkSource(stored), stored.template
        self.dims: tuple[str, ...] = tuple(self.source.dims)
        self.space = space = DesignSpace.of(stored)
        self.axes, self.fixed, self.breaks = list(space.axes.values()), space.fixed, Breaks(space)
        self.cells = Cells(self.axes, self.breaks)
        self.derived = {name: self._over_grid(v) for name, v in space.dependent.items()}
        orders = self.template.coords.variables.get("azimuthal_order")
        self._orders = None if orders is None else self._over_grid(orders)
        self.fields: VariableInterpolator | None = None
        if names := tuple(name for name in FIELD_NAMES if name in stored.variables):
            self._add_fields(names[:2] if "e_theta" in names else names[:1])
        ports = [
            name
            for name, layout in stored.variables.items()
            if tuple(layout.dims) == self.dims
            and np.dtype(layout.dtype).kind in "fc"
            and name not in _NOT_PORTS
        ]
        judged = [] if self.fields else [name for name in ports if name not in _SELF_CHECKS]
        self.ports = [
            VariableInterpolator(Reader(self.source, (name,)), _no_direction, name in judged)
            for name in ports
        ]
        self.error_channels = [self.fields] if self.fields else [port for port in self.ports if port.judged]

    def _add_fields(self, names: tuple[str, ...]) -> None:
        self.angles = StoredAngles(
            self.template, self._orders is not None and bool((self._orders >= 0).all())
        )
        self.fields = VariableInterpolator(Reader(self.source, names), self.angles.directions, judged=True)
        self.valid = np.ones((1,) * len(self.dims) + self.angles.shape, bool)
        if "valid" in self.template:
            valid = self._over_grid(self.template["valid"].variable.compute(), self.angles.dims).astype(bool)
            self.valid = np.broadcast_to(valid, valid.shape[: len(self.dims)] + self.angles.shape)

    def _over_grid(self, variable: Any, more: tuple[str, ...] = ()) -> np.ndarray:
        """The values with one axis for each design dimension, of length 1 where they do not vary."""
        return variable.set_dims((*self.dims, *more)).values

    def check_names(self, given: Mapping[str, Any], also: Iterable[str] = ()) -> None:
        """Refuse a name that the dataset lacks, and an axis of several values that is left out."""
        for name in given:
            if name not in self.dims and name not in self.fixed and name not in self.derived:
                known = [*self.dims, *also, *self.fixed]
                raise InputError(f"{self.stored.name} has no axis '{name}'. {suggest(name, known)}")
        if missing := [axis for axis in self.axes if axis.name not in given and len(axis.nodes) > 1]:
            for name in given:
                if name in self.derived:
                    raise self.not_an_axis(name)
            wanted = "; ".join(f"{axis.name} ({axis.describe()})" for axis in missing)
            raise InputError(f"{self.stored.name} needs a value for: {wanted}.")

    def not_an_axis(self, name: str) -> InputError:
        sources = " and ".join(map(str, self.template[name].dims))
        return InputError(f"{name} follows from {sources} in {self.stored.name}; give only that.")

    def order_at(self, node: Node) -> int | None:
        return None if self._orders is None else known_order(_pick(self._orders, node))

    def valid_in(self, cell: Cell) -> np.ndarray:
        """The stored angles at which the method holds in all of a cell's corners."""
        if self.valid.size == math.prod(self.angles.shape):
            return self.valid.reshape(self.angles.shape)
        corners = np.minimum(cell.corners, np.array(self.valid.shape[: len(self.dims)]) - 1)
        return self.valid[tuple(corners.T)].all(axis=0)

    def answer(
        self,
        place: Mapping[str, Any],
        channels: Iterable[VariableInterpolator],
        remove_delay: bool,
        lenient: bool,
    ) -> PointResult:
        """The results at a place of parsed values; if `lenient`, a bare status in place of an error."""
        codes = tuple(axis.code(place[axis.name]) for axis in self.axes)
        place = {
            axis.name: place[axis.name] if code & 1 else axis.nodes[code >> 1]
            for axis, code in zip(self.axes, codes, strict=True)
        }
        statuses, cell = Statuses(self.source), None
        try:
            if OUTSIDE in codes:
                axis = self.axes[codes.index(OUTSIDE)]
                raise axis.out_of_range(place[axis.name])
            cell = self.cells.at(codes, statuses)
            answer = self._begin(place, cell, any(code & 1 for code in codes))
        except (OutOfRange, NotApplicable, NotSolved) as refusal:
            if not lenient:
                raise
            if isinstance(refusal, NotApplicable):
                return PointResult(place, Status.NOT_APPLICABLE, reason=refusal.reason)
            return PointResult(place, cell.status if cell else Status.ABSENT, reason=str(refusal))
        self._interpolate(answer, cell, channels, statuses, remove_delay)
        return answer

    def _begin(self, place: dict[str, Any], cell: Cell, off_grid: bool) -> PointResult:
        """An answer with everything but its values; or the reason why there is none."""
        solved = is_solved(cell.status)
        needs_point = (off_grid or not solved) and (self.space.solver or self.derived)
        point = self.space.point(place) if needs_point else None
        caveat = self.space.solver.screen(point) if self.space.solver and point else None
        if not solved:
            raise self.refusal(cell, place)
        answer = PointResult(place, cell.status, order=self.order_at(cell.corner))
        if caveat:
            answer.status, answer.reason = Status.OUT_OF_RANGE, caveat
        elif cell.culprit is not None:
            answer.reason = self.source.reason(cell.culprit)
        for name, values in self.derived.items():
            answer.coords[name] = self._derived(values, cell, place, (point or {}).get(name))
        return answer

    def _derived(self, values: np.ndarray, cell: Cell, place: Mapping[str, Any], exact: Any) -> Any:
        if values.dtype.kind != "f" or all(values.shape[span.axis] == 1 for span in cell.spans):
            return _pick(values, cell.corner)
        if exact is not None:
            return float(f"{exact:.12g}")
        corners = np.array([_pick(values, node) for node in cell.corners.tolist()])
        for share in self._places(cell, place):
            corners = np.array([0.5 - share, 0.5 + share]) @ corners.reshape(2, -1)
        return corners.item()

    def refusal(self, cell: Cell, place: Mapping[str, Any]) -> PatternDBError:
        """Why a cell has no answer."""
        here = self._describe(place.values())
        if cell.gap:
            reason, name = cell.gap
            axis = self.axes[self.dims.index(name)]
            low, high = (axis.show(v) for v in axis.nodes[cell.corner[self.dims.index(name)] :][:2])
            return NotApplicable(
                reason, f"that happens between {name} = {low} and {high}, so {here} is not interpolated."
            )
        assert cell.culprit is not None
        there = self._describe(axis.nodes[index] for axis, index in zip(self.axes, cell.culprit, strict=True))
        subject = here if here == there else f"{here} needs the stored point {there}, which"
        reason = self.source.reason(cell.culprit)
        if cell.status == Status.NOT_APPLICABLE:
            hint = "" if here == there else " Nothing is extrapolated; add grid values between the two."
            return NotApplicable(
                reason or "not applicable", f"{subject} has no result in {self.stored.name}.{hint}"
            )
        return NotSolved(
            f"{self.stored.name}: {subject} {_UNSOLVED[Status(cell.status)].format(reason=reason)}."
        )

    def _describe(self, values: Iterable[Any]) -> str:
        named = [
            f"{axis.name} = {axis.show(value, 9)}" for axis, value in zip(self.axes, values, strict=True)
        ]
        return ", ".join(named) or "the design point"

    def _places(self, cell: Cell, place: Mapping[str, Any]) -> list[float]:
        """Where in the cell a place lies along each span, from −1/2 to 1/2."""
        shares = []
        for span in cell.spans:
            axis, index = self.axes[span.axis], cell.corner[span.axis]
            low, high = axis.nodes[index], axis.nodes[index + 1]
            shares.append(min(max((place[axis.name] - low) / (high - low) - 0.5, -0.5 + 1e-15), 0.5 - 1e-15))
        return shares

    def _interpolate(
        self,
        answer: PointResult,
        cell: Cell,
        channels: Iterable[VariableInterpolator],
        statuses: Statuses,
        remove_delay: bool,
    ) -> None:
        places = self._places(cell, answer.place)
        shares = [0.0] * len(places)
        for channel in channels:
            values, errors = channel.interpolate(cell, places, statuses, remove_delay)
            if channel.names[0] in NON_NEGATIVE:
                values = np.maximum(values, 0)
            if channel is self.fields:
                answer.values.update(zip(channel.names, values.reshape(-1, *self.angles.shape), strict=True))
                answer.valid = self.valid_in(cell)
                answer.peak = peak_of(values)
                shares = [relative(error, answer.peak) for error in errors]
                continue
            name, value = channel.names[0], values[0, 0]
            answer.values[name] = value
            if channel.judged:
                scale = port_scale(name, value)
                shares = [max(old, relative(new, scale)) for old, new in zip(shares, errors, strict=True)]
        answer.errors = {self.dims[span.axis]: share for span, share in zip(cell.spans, shares, strict=True)}
        answer.error = sum(answer.errors.values()) + ROUNDING * bool(places)


def peak_of(values: np.ndarray) -> float:
    """The largest finite magnitude of a field of shape (components, directions)."""
    sizes = np.abs(values[0]) if len(values) == 1 else np.hypot(np.abs(values[0]), np.abs(values[1]))
    peak = float(sizes.max())
    return peak if peak < math.inf else float(sizes.max(initial=0, where=np.isfinite(sizes)))


def relative(error: float, peak: float) -> float:
    """An error over a peak; 1 where the pattern vanishes but its neighbours do not."""
    return error / peak if peak > 0 else float(error > 0)


def port_scale(name: str, value: complex) -> float:
    """What a port quantity's error is measured against: the incident wave, or else its own size."""
    is_wave = name in VARIABLES and VARIABLES[name].units == "1"
    return max(float(abs(value)), 1.0 if is_wave else 0.0)


def code_of(reason: str, status: int) -> int:
    """The code that an answer's reason is given; a message about one place gets none."""
    return reason_code(reason) if reason and status in (Status.NOT_APPLICABLE, Status.OUT_OF_RANGE) else 0


def _pick(values: np.ndarray, node: Iterable[int]) -> Any:
    return values[tuple(index if size > 1 else 0 for index, size in zip(node, values.shape, strict=False))]


def _no_direction() -> tuple[np.ndarray, Probes]:
    none = np.empty(0, int)
    return np.zeros((1, 3)), Probes(np.zeros(1, int), np.zeros((1, 3)), none, none)
