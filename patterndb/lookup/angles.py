"""One pattern at the angles that a lookup asks for, and the error that this adds."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.lookup.grid.delay import Probes, fit_depths
from patterndb.lookup.norms import largest
from patterndb.pattern.interpolation import stencils
from patterndb.pattern.interpolation.folding import fold_theta, unit_vectors, wrap_phi
from patterndb.pattern.interpolation.gridded import GridSampler
from patterndb.pattern.interpolation.resampling import MAX_DIRECTIONS, Sampler, require_cover, sampler_of
from patterndb.pattern.interpolation.stencils import LocalAxis

LARGEST_KEPT_GRID = 100_000  # directions
_MARGIN = 2.0

#: The θ and φ of a grid, each a tuple or one plain value.
Angles = tuple[tuple[float, ...] | float, tuple[float, ...] | float]


def direction_count(angles: Angles | None) -> int:
    """How many directions are asked for; 0 stands for the stored ones."""
    return math.prod(len(values) if isinstance(values, tuple) else 1 for values in angles) if angles else 0


class StoredAngles:
    """The directions in which a dataset is stored."""

    def __init__(self, template: xr.Dataset, is_round: bool) -> None:
        self._template, self._is_round = template, is_round
        self.scattered = "direction" in template.dims
        self.theta, self.phi = (
            np.atleast_1d(template[name].values).astype(float) for name in ("theta", "phi")
        )
        self.dims = ("direction",) if self.scattered else ("theta", "phi")
        self.shape = self.theta.shape if self.scattered else (len(self.theta), len(self.phi))
        self._samplers: dict[int | None, Sampler] = {}
        self._kept_grid = lru_cache(maxsize=16)(WantedAngles)

    def wanted(self, angles: Angles, order: int | None) -> "WantedAngles":
        """The way from these directions to a grid of others."""
        grid = self._kept_grid if direction_count(angles) <= LARGEST_KEPT_GRID else WantedAngles
        return grid(self, angles, order)

    def selectable(self, name: str) -> np.ndarray | None:
        """The values of `theta` or `phi` among which a range selects; scattered directions have none."""
        return None if self.scattered else {"theta": self.theta, "phi": self.phi}[name]

    def sampler(self, order: int | None) -> Sampler:
        if order not in self._samplers:
            self._samplers[order] = sampler_of(self._template, order)
        return self._samplers[order]

    def directions(self) -> tuple[np.ndarray, Probes]:
        """r̂ of each direction, and the probes. A body of revolution radiates from its axis."""
        radial = unit_vectors(self.theta if self.scattered else self.theta[:, None], self.phi)[0].reshape(
            -1, 3
        )
        radial[:, :2] *= not self._is_round
        return radial, Probes.of(radial, self.theta, self.phi, self.scattered)

    def sample(
        self,
        fields: Mapping[str, np.ndarray],
        order: int | None,
        theta: np.ndarray,
        phi: np.ndarray,
        depth: float,
    ) -> dict[str, np.ndarray]:
        """Fields at other angles, on a grid if `theta` is a column, for a source at kz = `depth`."""
        sampler = self.sampler(order)
        moved = self.referred(fields, depth)
        found = sampler.grid(moved, theta[:, 0], phi) if theta.ndim == 2 else sampler.at(moved, theta, phi)
        if not depth:
            return found
        back = np.exp(1j * depth * np.cos(np.radians(theta)))
        return {name: (values * back).astype(fields[name].dtype) for name, values in found.items()}

    def referred(self, fields: Mapping[str, np.ndarray], depth: float) -> Mapping[str, np.ndarray]:
        if not depth:
            return fields
        factor = np.exp(-1j * depth * np.cos(np.radians(self.theta)))[:, None]
        with np.errstate(invalid="ignore"):
            return {name: values * factor for name, values in fields.items()}

    def depth(self, fields: Mapping[str, np.ndarray]) -> float:
        """The kz that leaves these fields smoothest in θ."""
        stacked = np.concatenate(list(fields.values()), axis=-1)
        if self.scattered or stacked.dtype.kind != "c":
            return 0.0
        return float(fit_depths(stacked[None], self.theta)[0])


class WantedAngles:
    """A grid of angles that lookups ask for, for patterns of one azimuthal order."""

    def __init__(self, stored: StoredAngles, angles: Angles, order: int | None) -> None:
        self._stored, self._order = stored, order
        self.theta, self.phi = (np.array(values, float, ndmin=1) for values in angles)
        if (count := direction_count(angles)) > MAX_DIRECTIONS:
            raise InputError(f"{count:,} directions are asked for; the limit is {MAX_DIRECTIONS:,}.")
        self._sampler = stored.sampler(order)
        self._covered: set[str] = set()
        self._selection = None if stored.scattered else self._stored_places()

    def require_cover(self, name: str) -> None:
        if self._selection is None and name not in self._covered:
            require_cover(self._sampler, name, self.theta[:, None], self.phi)
            self._covered.add(name)

    def mask(self, valid: np.ndarray) -> np.ndarray:
        if self._selection is not None:
            return valid[self._selection]
        return self._all_valid.copy() if valid.all() else self._resampled_mask(valid)

    def fields(
        self, fields: Mapping[str, np.ndarray], remove_delay: bool
    ) -> tuple[dict[str, np.ndarray], float]:
        """The fields at these angles, and the absolute error of interpolating them there."""
        if self._selection is not None:
            return {name: values[self._selection] for name, values in fields.items()}, 0.0
        stored = self._stored
        depth = stored.depth(fields) if remove_delay and self._between[0].size else 0.0
        found = stored.sample(fields, self._order, self.theta[:, None], self.phi, depth)
        if not isinstance(self._sampler, GridSampler):
            return found, self._sampler.error(fields, self.theta[:, None], self.phi)
        with np.errstate(invalid="ignore"):
            errors = [self._error(self._sampler, *field) for field in stored.referred(fields, depth).items()]
        return found, float(np.linalg.norm(errors))

    def _error(self, sampler: GridSampler, name: str, values: np.ndarray) -> float:
        theta, phi = self._between
        exact = sampler.harmonic_weights(name, phi[:1]) is not None
        if not theta.size and (exact or not phi.size):
            return 0.0
        rings = sampler.rings(name, values)
        error = _local_error(sampler.theta_axis, rings, theta)
        if exact or not phi.size:
            return error
        rings = rings[np.unique(sampler.theta_axis.stencil(fold_theta(self.theta)[0], 4)[0])]
        series = np.zeros(len(rings), bool)
        if sampler.is_even:
            series = stencils.suits_fourier(rings) & np.isfinite(rings).all(axis=1)
        return error + max(
            _series_error(rings[series]), _local_error(sampler.phi_axis, rings[~series].T, phi)
        )

    @cached_property
    def _between(self) -> tuple[np.ndarray, np.ndarray]:
        """The folded θ and φ that are not stored."""
        if not isinstance(self._sampler, GridSampler):
            return np.empty(0), np.empty(0)
        theta, flipped = fold_theta(self.theta)
        phi = wrap_phi(np.unique(flipped)[:, None] * 180.0 + self.phi).ravel()
        (_, on_row, in_theta), (_, on_cut, in_phi) = (
            self._sampler.theta_axis.locate(theta),
            self._sampler.phi_axis.locate(phi),
        )
        return theta[in_theta & ~on_row], phi[in_phi & ~on_cut]

    @cached_property
    def _all_valid(self) -> np.ndarray:
        return self._resampled_mask(np.ones(self._stored.shape, bool))

    def _resampled_mask(self, valid: np.ndarray) -> np.ndarray:
        return self._sampler.grid({"valid": valid}, self.theta, self.phi)["valid"]

    def _stored_places(self) -> tuple[np.ndarray, ...] | None:
        places = []
        for stored, wanted in ((self._stored.theta, self.theta), (self._stored.phi, self.phi)):
            place = np.minimum(np.searchsorted(stored, wanted), len(stored) - 1)
            if (stored[place] != wanted).any():
                return None
            places.append(place)
        return np.ix_(*places)


def _local_error(axis: LocalAxis, samples: np.ndarray, angles: np.ndarray) -> float:
    """How far the cubic lies from the quintic, over samples (axis, n); on a short axis, from the line."""
    if not angles.size or not samples.size:
        return 0.0
    angles = angles[:: -(-len(angles) // 2000)]
    other = 6 if (axis.last - axis.first).max() > 3 else 2
    change = np.zeros((len(angles), samples.shape[1]), samples.dtype)
    for width, sign in ((4, 1), (other, -1)):
        index, weights = axis.stencil(angles, width)
        for place in range(width):
            change += samples[index[:, place]] * (sign * weights[:, place, None]).astype(samples.real.dtype)
    if len(axis.nodes) == 2:
        change = (samples[1:] - samples[:1]) / 8
    return _MARGIN * largest(change)


def _series_error(rings: np.ndarray) -> float:
    """The harmonics that even cuts miss, if they go on falling as the highest ones do."""
    if not rings.size:
        return 0.0
    count = rings.shape[1]
    below_highest = count // 2 - np.abs(np.fft.fftfreq(count, 1 / count)).round()
    spectrum = np.abs(np.fft.fft(rings, axis=1)) / count
    # Orders are taken in pairs, since symmetry often empties every other one.
    highest, lower = (float(spectrum[:, below_highest // 2 == pair].sum(axis=1).max()) for pair in (0, 1))
    return _MARGIN * highest * (min(2 * highest / lower, 1.0) if lower else 1.0)
