"""Many points through the compiled loop, a bounded batch of cells at a time."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from patterndb.lookup.compiled import kernel
from patterndb.lookup.compiled.harmonics import HarmonicPacker
from patterndb.lookup.grid.cells import Cell
from patterndb.lookup.grid.interpolator import GridInterpolator
from patterndb.lookup.grid.polynomials import CUBIC
from patterndb.lookup.reading import Reader, Statuses, strides
from patterndb.pattern.interpolation.folding import changes_sign, fold
from patterndb.pattern.interpolation.gridded import GridSampler

_PACKED_BYTES = 48_000_000
_STENCIL_NODES_AT_ONCE = 500_000
_POINTS_A_TASK = 20_000
_NO_ANGLES = GridSampler(np.zeros((1, 1)), np.zeros(1))


class Batches:
    """Evaluates one entry of a reader's variables at points that are grouped by cell."""

    def __init__(
        self,
        interpolator: GridInterpolator,
        reader: Reader,
        entry: int,
        statuses: Statuses,
        remove_delay: bool,
    ) -> None:
        self._axes, self._results, self._statuses = interpolator.axes, interpolator.results, statuses
        self._reader, self._entry, self._variable = reader, entry, interpolator.variables[reader]
        self._remove_delay = remove_delay and self._variable.is_complex
        self._angular = self._variable.angles is not None
        self._shape = self._results.angles.shape if self._angular else (1, 1)
        self._moving = [i for i, axis in enumerate(self._axes) if axis.continuous and len(axis.nodes) > 1]

    def run(
        self,
        cells: Sequence[Cell],
        members: Sequence[np.ndarray],
        places: Sequence[np.ndarray],
        angles: tuple[np.ndarray, np.ndarray],
    ) -> Iterator[tuple[np.ndarray, int | None, np.ndarray, np.ndarray]]:
        """For each batch: its points, their azimuthal order, values (n, variables) and the kernel's flags.

        `members` lists each cell's points, as indices into `places` (one for each axis) and `angles`.
        """
        reader, by_order = self._reader, defaultdict(list)
        for index, cell in enumerate(cells):
            if not len(members[index]):
                continue
            by_order[
                self._results.order_at(reader, cell.corner, self._entry) if self._angular else None
            ].append(index)
        for order, indices in by_order.items():
            sampler = self._results.angles.sampler(order) if self._angular else _NO_ANGLES
            assert isinstance(sampler, GridSampler)
            packer = HarmonicPacker(reader, self._entry, sampler, self._shape)
            for batch, nodes, rows in self._split(cells, indices):
                chosen = [cells[index] for index in batch]
                points = np.concatenate([members[index] for index in batch])
                which = np.repeat(np.arange(len(batch)), [len(members[index]) for index in batch])
                x = np.empty((len(points), len(self._moving)))
                for column, axis in enumerate(self._moving):
                    x[:, column] = places[axis][points]
                theta, phi = (angle[points] for angle in angles)
                packed = packer.pack(nodes, self._statuses, self._remove_delay)
                table = self._table(chosen, rows, sampler)
                values, flags = _in_threads(packed, table, sampler, (which, x, theta, phi), len(reader.names))
                values = (values if self._variable.is_complex else values.real).astype(
                    reader.dtype, copy=False
                )
                if len(stored := np.flatnonzero(flags & kernel.STORED)):
                    corners = np.array([cell.corner for cell in chosen], int)[which[stored]]
                    self._copy_stored(values, stored, corners, sampler, theta[stored], phi[stored])
                yield points, order, values, flags

    def _split(
        self, cells: Sequence[Cell], indices: list[int]
    ) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
        """Batches whose patterns fit in memory: the cells, their distinct nodes, and each stencil's rows."""
        reader, shape = self._reader, self._results.stored.shape
        most_nodes = max(
            _PACKED_BYTES // (8 * reader.directions * len(reader.names)), 2 * 4 ** len(self._moving)
        )
        count = max(_STENCIL_NODES_AT_ONCE // 4 ** len(self._moving), 1)
        waiting = [indices[start : start + count] for start in range(0, len(indices), count)][::-1]
        while waiting:
            batch = waiting.pop()
            nodes = np.concatenate([cells[index].nodes for index in batch])
            _, first, rows = np.unique(nodes @ strides(shape), return_index=True, return_inverse=True)
            if len(first) <= most_nodes:
                yield batch, nodes[first], rows
            else:
                waiting += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]

    def _table(self, cells: Sequence[Cell], rows: np.ndarray, sampler: GridSampler) -> kernel.CellTable:
        corners = np.array([cell.corner for cell in cells], int)
        starts, widths = corners.copy(), np.ones_like(corners)
        spans = [(i, s.axis, s.start, s.stencil.width) for i, cell in enumerate(cells) for s in cell.spans]
        index, axis, start, width = np.array(spans, int).reshape(-1, 4).T
        starts[index, axis], widths[index, axis] = start, width
        nodes = np.empty((len(cells), len(self._moving), 4))
        for column, moving in enumerate(self._moving):
            nodes[:, column] = self._axes[moving].values.take(
                starts[:, moving, None] + np.arange(4), mode="clip"
            )
        delays = np.zeros((*corners.shape, 2, 4), np.float32)
        if self._remove_delay:
            delays = np.array([each[:, self._entry] for each in self._variable.delays(cells, self._statuses)])
        sizes = widths.prod(axis=1)
        widths, below, delays = (
            np.ascontiguousarray(a[:, self._moving]) for a in (widths, corners - starts, delays)
        )
        return kernel.CellTable(
            widths, below, nodes, delays, sizes.cumsum() - sizes, rows, *self._masks(cells, sampler)
        )

    def _masks(self, cells: Sequence[Cell], sampler: GridSampler) -> tuple[np.ndarray, np.ndarray]:
        """Which mask of valid angles each cell has, and the distinct masks."""
        results, which = self._results, np.zeros(len(cells), int)
        if not self._angular:
            return which, np.ones((1, 1, 1), bool)
        masks = results.valid_at(cells[0].corners)[None]
        if results.common_valid is None:
            known: dict[bytes, int] = {}
            which[:] = [
                known.setdefault(results.valid_at(cell.corners).tobytes(), len(known)) for cell in cells
            ]
            masks = np.frombuffer(b"".join(known), bool).reshape(-1, *self._shape)
        return which, np.array(sampler.rings("valid", masks), order="C")

    def _copy_stored(
        self,
        values: np.ndarray,
        rows: np.ndarray,
        nodes: np.ndarray,
        sampler: GridSampler,
        *angles: np.ndarray,
    ) -> None:
        """A stored sample comes back to the last bit, which a sum of harmonics would not give."""
        theta, phi, sign = fold(*angles)
        grid = sampler.folded
        row = np.minimum(grid.theta.searchsorted(theta - 1e-6), len(grid.theta) - 1)
        cut = sampler.phi_axis.index[sampler.phi_axis.locate(phi)[0]]
        known = grid.source[row, cut] >= 0
        samples = self._entry * self._reader.directions + grid.source[row, cut][known]
        found = self._reader.samples(nodes[known], samples, self._statuses)
        if changes_sign(self._reader.names[0]):
            found = np.where((sign * grid.sign[row, cut])[known, None] < 0, -found, found)
        values[rows[known]] = found


def _in_threads(
    packed: kernel.PackedPatterns,
    table: kernel.CellTable,
    sampler: GridSampler,
    points: tuple[np.ndarray, ...],
    variables: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Plain threads, since Numba's own pool is not safe to enter from several threads at once."""
    count = len(points[0])
    values, flags = np.empty((count, variables), np.complex64), np.empty(count, np.uint8)
    theta, phi = (
        kernel.AngleAxis(a.nodes, a.index, a.first, a.last) for a in (sampler.theta_axis, sampler.phi_axis)
    )
    evaluate: Callable[..., None] = functools.partial(kernel.evaluate, packed, table, theta, phi)

    def work(part: slice) -> None:
        evaluate(CUBIC, *(array[part] for array in (*points, values, flags)))

    threads = min(numba.config.NUMBA_NUM_THREADS, count // _POINTS_A_TASK)  # type: ignore[attr-defined]
    if threads < 2:
        work(slice(None))
    else:
        ends = np.linspace(0, count, 4 * threads + 1).astype(int).tolist()
        with ThreadPoolExecutor(threads) as workers:
            list(workers.map(work, itertools.starmap(slice, itertools.pairwise(ends))))
    if len(spoilt := np.flatnonzero(flags & kernel.NOT_FINITE)):  # the cubic met a true pole: be linear there
        linear = values[spoilt]
        evaluate(2, *(array[spoilt] for array in points), linear, flags[spoilt])
        values[spoilt] = linear
    return values, flags
