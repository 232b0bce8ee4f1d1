"""Stored patterns laid out for the compiled loop: continued over the poles, and reduced to harmonics in φ.

Most patterns hold few azimuthal harmonics, so a sum over those is exact and cheaper than a stencil in φ.
"""

import functools
from typing import NamedTuple

import numpy as np

from patterndb.lookup.compiled.kernel import PackedPatterns
from patterndb.lookup.grid.delay import fit_depths
from patterndb.lookup.reading import Reader, Statuses
from patterndb.pattern.interpolation import stencils
from patterndb.pattern.interpolation.folding import changes_sign
from patterndb.pattern.interpolation.gridded import GridSampler

_EMPTY_HARMONIC = 3e-7  # of the largest: rounding in single precision


class Terms(NamedTuple):
    """A block's patterns, (nodes, θ, terms, variables); no terms if a Fourier series does not suit."""

    values: np.ndarray
    harmonics: np.ndarray
    depths: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.depths.nbytes


class HarmonicPacker:
    """For one entry of a reader's patterns, of one azimuthal order and stored over `shape`."""

    def __init__(self, reader: Reader, entry: int, sampler: GridSampler, shape: tuple[int, ...]) -> None:
        self._reader, self._entry, self._sampler, self._shape = reader, entry, sampler, shape
        order = sampler.order
        if order is not None:
            turns = 2 * order if reader.names == ("power",) else order
            self._harmonics = [2 * turns - 1, 2 * turns] if turns else []
            if turns != order or not turns:
                self._harmonics.insert(0, 0)
        else:
            self._harmonics = list(range(len(sampler.folded.phi) // 2 * 2 + 1)) if sampler.is_even else []

    def pack(self, nodes: np.ndarray, statuses: Statuses, remove_delay: bool) -> PackedPatterns:
        groups = list(self._reader.groups(nodes))
        series = bool(self._harmonics)
        parts = self._parts(groups, statuses, series)
        if not all(len(part.harmonics) for part in parts):
            series, parts = False, self._parts(groups, statuses, False)
        harmonics = np.unique(np.concatenate([part.harmonics for part in parts]))
        shape = (len(nodes), len(self._sampler.theta_axis.nodes), len(harmonics), len(self._reader.names))
        values = np.zeros(shape, np.complex64)
        depths = np.zeros(len(nodes))
        for (_, rows, _), part in zip(groups, parts, strict=True):
            if len(part.harmonics) == len(harmonics):
                values[rows] = part.values
            else:
                values[rows[:, None], :, harmonics.searchsorted(part.harmonics)] = part.values.swapaxes(1, 2)
            depths[rows] = part.depths * remove_delay
        flat = values.reshape(len(nodes), -1).view(np.float32)
        flips, has_angles = changes_sign(self._reader.names[0]), bool(self._reader.angles)
        return PackedPatterns(
            flat, depths, harmonics if series else harmonics[:0], shape[2], flips, has_angles
        )

    def _parts(self, groups: list, statuses: Statuses, series: bool) -> list[Terms]:
        parts = []
        for index, _, offsets in groups:
            make = functools.partial(self._terms, statuses=statuses, series=series)
            terms = self._reader.cached((self._entry, self._sampler.order, series), index, statuses, make)
            parts.append(Terms(terms.values[offsets], terms.harmonics, terms.depths[offsets]))
        return parts

    def _terms(self, index: tuple[int, ...], statuses: Statuses, series: bool) -> Terms:
        sampler = self._sampler
        block = self._reader.block(index, statuses)
        block = block.reshape(*block.shape[:2], -1, *self._shape)[:, :, self._entry]
        with np.errstate(invalid="ignore"):
            rings = np.stack([sampler.rings(name, block[:, i]) for i, name in enumerate(self._reader.names)])
            if series:
                values, harmonics = self._series(rings)
            else:
                values, harmonics = rings[..., sampler.phi_axis.index], np.arange(len(sampler.phi_axis.index))
        values = np.ascontiguousarray(np.moveaxis(values, 0, -1), np.complex64)
        depths = np.zeros(len(values))
        if block.dtype.kind == "c" and values.size:
            depths = fit_depths(values.reshape(*values.shape[:2], -1), sampler.theta_axis.nodes)
        return Terms(values, harmonics, depths)

    def _series(self, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        harmonics = np.array(self._harmonics)
        flat = rings.reshape(-1, rings.shape[-1])
        values = (flat @ self._analysis.astype(rings.dtype)).reshape(*rings.shape[:-1], -1)
        if self._sampler.order is not None:
            return values, harmonics
        sizes = np.fmax.reduce(np.abs(values), axis=(0, 2))
        kept = (sizes > _EMPTY_HARMONIC * sizes.max(axis=1, keepdims=True)).any(axis=0)
        kept[0] |= not kept.any()
        doubtful = flat if kept[-3:].any() else flat[~np.isfinite(values[..., 0]).ravel()]
        doubtful = doubtful[np.isfinite(doubtful).any(axis=1)]
        if not (np.isfinite(doubtful).all() and stencils.suits_fourier(doubtful).all()):
            kept[:] = False
        return values[..., kept], harmonics[kept]

    @functools.cached_property
    def _analysis(self) -> np.ndarray:
        """Shape (cuts, harmonics): from a ring's samples to its coefficients."""
        harmonics = np.array(self._harmonics)
        angles = np.radians(self._sampler.folded.phi)[:, None] * ((harmonics + 1) // 2)
        return np.linalg.pinv(np.where(harmonics % 2, np.sin(angles), np.cos(angles)), rcond=1e-3).T
