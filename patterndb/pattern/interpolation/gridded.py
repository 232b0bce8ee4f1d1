"""A pattern sampled on a θ × φ grid, evaluated in any direction. Arrays in, arrays out; degrees."""

import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from patterndb.pattern.interpolation import stencils
from patterndb.pattern.interpolation.folding import (
    ANGLE_TOLERANCE,
    FoldedGrid,
    changes_sign,
    fold,
    fold_theta,
    turn_at_pole,
    wrap_phi,
)
from patterndb.pattern.interpolation.ragged import with_gap_filler
from patterndb.pattern.interpolation.stencils import LocalAxis

Fields = Mapping[str, np.ndarray]
_WEIGHTS_AT_ONCE = 2**20
_ROWS_CONTINUED = 5
# A beam of one sample on the axis misses its continuation by 5 times its roughness; a break by far more.
_BREAK = 8.0


class GridSampler:
    """Interpolates patterns sampled at `theta` and `phi`, which broadcast and may lie in any range.

    In θ it is a local cubic that carries on over the poles, if the pattern does. In φ it is exact when the
    azimuthal `order` is known, a Fourier series for even cuts all round, and else a local cubic. It gives
    NaN where the samples do not reach, and beside a sample that is not finite.

    Fields are passed by name, since the name tells how they fold, in arrays whose last axes are those of
    the angles. A boolean field, such as `valid`, is true where all the samples around are.
    """

    def __init__(self, theta: ArrayLike, phi: ArrayLike, order: int | None = None) -> None:
        self.order = order
        self.folded, self._gap_filler = with_gap_filler(FoldedGrid.of(theta, phi))
        self._angle_axes = np.broadcast(theta, phi).ndim
        self.phi_axis = LocalAxis.periodic(self.folded.phi)
        self.is_even = stencils.is_even_circle(self.folded.phi)
        self._north, self._south = self._rows_over_poles()
        rows = self.folded.theta
        nodes = np.concatenate([-rows[self._north], rows, 360 - rows[self._south]])
        # The rows of ragged cuts lie in clusters, and the steps between those are no holes.
        self.theta_axis = LocalAxis.open(nodes, self._longest_gap())

    def grid(self, fields: Fields, theta: np.ndarray, phi: np.ndarray) -> dict[str, np.ndarray]:
        """The fields on the grid of two 1-D axes, in shape (..., θ, φ)."""
        folded, flipped = fold_theta(theta)
        rings = {name: self.rings(name, values) for name, values in fields.items()}
        result = {name: _empty(values, (len(theta), len(phi))) for name, values in rings.items()}
        for flip in np.unique(flipped):
            rows, cuts = np.flatnonzero(flipped == flip), wrap_phi(phi + 180.0 * flip)
            needed = np.unique(self.theta_axis.stencil(folded[rows], 4)[0])
            for name, values in rings.items():
                around = self.along_phi(name, values[..., needed, :], cuts)
                part = self._along_theta(around, needed, folded[rows], _whole_rows)
                result[name][..., rows, :] = -part if flip and changes_sign(name) else part
        self._set_poles(result, rings, theta[:, None], phi)
        return _non_negative(result)

    def at(self, fields: Fields, theta: ArrayLike, phi: ArrayLike, width: int = 4) -> dict[str, np.ndarray]:
        """The fields in directions that broadcast, in shape (..., *directions); `width` 2 is linear in θ."""
        shape = np.broadcast(theta, phi).shape
        theta, phi = (np.broadcast_to(angle, shape).ravel() for angle in (theta, phi))
        folded, cuts, sign = fold(theta, phi)
        rings = {name: self.rings(name, values) for name, values in fields.items()}
        result = {name: _empty(values, (len(theta),)) for name, values in rings.items()}
        for group in self._theta_groups(folded):
            needed = np.unique(self.theta_axis.stencil(folded[group], 4)[0])
            for name, values in rings.items():
                around = self.along_phi(name, values[..., needed, :], cuts[group])
                part = self._along_theta(around, needed, folded[group], _own_columns, width)
                result[name][..., group] = (
                    np.where(sign[group] < 0, -part, part) if changes_sign(name) else part
                )
        self._set_poles(result, rings, theta, phi)
        return {name: v.reshape(v.shape[:-1] + shape) for name, v in _non_negative(result).items()}

    def covers(self, name: str, theta: ArrayLike, phi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Whether the axes reach each direction's θ, and its φ, for this variable."""
        folded, cuts, _ = fold(theta, phi)
        in_phi = self._covers_phi(name, cuts.ravel()).reshape(cuts.shape)
        return self.theta_axis.locate(folded)[2], in_phi | _is_pole(folded)

    def arrange(self, name: str, samples: np.ndarray) -> np.ndarray:
        """Samples of shape (..., n) on the folded grid, with the gaps of ragged cuts filled."""
        rings = self.folded.arrange(name, samples)
        return self._gap_filler.fill(name, rings) if self._gap_filler else rings

    def rings(self, name: str, values: np.ndarray) -> np.ndarray:
        """Samples arranged as (..., the nodes of `theta_axis`, the folded cuts)."""
        if values.dtype.kind in "iu":
            values = values.astype(float)
        lead = values.shape[: values.ndim - self._angle_axes]
        rings = self.arrange(name, values.reshape(*lead, int(np.prod(values.shape[len(lead) :]))))
        if not len(self._north) + len(self._south):
            return rings
        rows = np.concatenate([self._north, self._south])
        beyond = self.along_phi(name, rings[..., rows, :], wrap_phi(self.folded.phi + 180.0))
        north, south = np.split(-beyond if changes_sign(name) else beyond, [len(self._north)], axis=-2)
        if rings.dtype != bool:
            theta = self.folded.theta
            north = _unless_broken(north[..., ::-1, :], -theta[self._north][::-1], rings, theta)[..., ::-1, :]
            south = _unless_broken(south, theta[self._south] - 180, rings[..., ::-1, :], 180 - theta[::-1])
        return np.concatenate([north, rings, south], axis=-2)

    def along_phi(self, name: str, rings: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Rings (..., cuts) at the angles `phi` within [0, 360), in shape (..., φ)."""
        cell, on_cut, _ = self.phi_axis.locate(phi)
        result = rings[..., self.phi_axis.index[cell]]
        if not on_cut.all():
            between = self._mask_between if rings.dtype == bool else self._field_between
            result[..., ~on_cut] = between(name, rings, phi[~on_cut])
        return result

    def harmonic_weights(self, name: str, phi: np.ndarray) -> np.ndarray | None:
        """Exact weights (φ, cuts) for a known azimuthal order; NaN in rows that the cuts do not settle."""
        if self.order is None:
            return None
        at_cuts, at_phi = (stencils.harmonic_terms(name, self.order, x) for x in (self.folded.phi, phi))
        return None if at_cuts is None or at_phi is None else stencils.harmonic_matrix(at_cuts, at_phi)

    def _field_between(self, name: str, rings: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """The best scheme first; a simpler one wherever that would draw on a sample that is not finite."""
        exact = self.harmonic_weights(name, phi)
        if exact is not None:
            result = _weigh(rings, exact)
            if np.isnan(exact).any():  # a local cubic would invent the harmonic that these cuts miss
                return result
        elif self.is_even:
            result = _weigh(rings, stencils.trigonometric_matrix(self.folded.phi, phi))
            result[~stencils.suits_fourier(rings)] = np.nan
        else:
            result = np.full((*rings.shape[:-1], len(phi)), np.nan, rings.dtype)
        for width in (4, 2):
            missing = np.isnan(result)
            if missing.any():
                result = np.where(missing, _weigh(rings, self.phi_axis.matrix(phi, width)), result)
        return result

    def _mask_between(self, name: str, rings: np.ndarray, phi: np.ndarray) -> np.ndarray:
        weights = self.harmonic_weights("e_theta", phi)
        if weights is None:
            weights = self.phi_axis.matrix(phi, 2)
        return ~(~rings @ (weights != 0).T) & ~np.isnan(weights).any(axis=1)

    def _covers_phi(self, name: str, phi: np.ndarray) -> np.ndarray:
        _, on_cut, within = self.phi_axis.locate(phi)
        exact = self.harmonic_weights(name, phi)
        return within if exact is None else on_cut | ~np.isnan(exact[:, 0])

    def _along_theta(
        self,
        rings: np.ndarray,
        rows: np.ndarray,
        theta: np.ndarray,
        pick: Callable[..., tuple],
        most: int = 4,
    ) -> np.ndarray:
        """Combine `rings`, which holds the nodes `rows` of the θ axis."""

        def taken(width: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            index, weights = self.theta_axis.stencil(theta, width)
            for place in range(width):
                yield pick(rings, np.searchsorted(rows, index[:, place]), weights[:, place])

        if rings.dtype == bool:
            return np.logical_and.reduce([values & ~np.isnan(weight) for values, weight in taken(2)])
        real = rings.real.dtype
        with np.errstate(invalid="ignore"):
            result = np.sum([values * weight.astype(real) for values, weight in taken(most)], axis=0)
            if not np.isfinite(result).all():
                (low, low_weight), (high, high_weight) = taken(2)
                linear = low * low_weight + high * high_weight
                linear = np.where(high_weight == 0, low, np.where(np.isfinite(linear), linear, np.nan))
                result = np.where(np.isfinite(result), result, linear)
        return result

    def _theta_groups(self, theta: np.ndarray) -> Iterator[np.ndarray]:
        """Directions that lie close in θ, and so share a few rings."""
        band = self.theta_axis.locate(theta)[0] // (8 if len(theta) > 500 else len(self.theta_axis.nodes))
        order = np.argsort(band, kind="stable")
        most = max(_WEIGHTS_AT_ONCE // max(len(self.folded.phi), 16), 1)
        for group in np.split(order, np.flatnonzero(np.diff(band[order])) + 1):
            yield from (group[start : start + most] for start in range(0, len(group), most))

    def _longest_gap(self) -> float:
        """The longest step in θ across which a gap was filled; 0 if none was."""
        if self._gap_filler is None:
            return 0.0
        return float(np.ptp(self.folded.theta[self._gap_filler.beside // len(self.folded.phi)], axis=1).max())

    def _rows_over_poles(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows repeated beyond each pole, where the grid reaches it and has the opposite cuts."""
        rows, none = self.folded.theta, np.empty(0, int)
        if len(rows) < 4 or not self._covers_phi("e_theta", wrap_phi(self.folded.phi + 180.0)).all():
            return none, none

        def nearest(distance: np.ndarray) -> np.ndarray:
            reaches = 2 * distance[0] <= 1.01 * (distance[1] - distance[0])
            return np.flatnonzero(distance > ANGLE_TOLERANCE)[:2] if reaches else none

        return nearest(rows)[::-1], len(rows) - 1 - nearest(180 - rows[::-1])

    def _set_poles(self, result: dict, rings: Fields, theta: np.ndarray, phi: np.ndarray) -> None:
        """A pole is one direction: any cut gives it for every φ, which beats interpolating or refusing."""
        if not _is_pole(fold_theta(theta)[0]).any():
            return
        folded, cuts, sign = fold(theta, phi)
        row, on_row, _ = self.theta_axis.locate(folded)
        wanted = _is_pole(folded) & on_row & ~self.phi_axis.locate(cuts)[1]
        if self.is_even or not wanted.any():
            return
        turns = (cuts[wanted, None] - self.folded.phi + 180.0) % 360.0 - 180.0
        nearest = np.argmin(np.abs(turns), axis=1)
        known = {name: values[..., row[wanted], nearest] for name, values in rings.items()}
        if "e_theta" in known and "e_phi" in known:
            turn = turns[np.arange(len(nearest)), nearest]
            pair = turn_at_pole(known["e_theta"], known["e_phi"], folded[wanted], turn)
            result["e_theta"][..., wanted], result["e_phi"][..., wanted] = (f * sign[wanted] for f in pair)
        for name in (name for name in known if not changes_sign(name)):
            found = result[name][..., wanted]
            result[name][..., wanted] = np.where(np.isnan(found) | (found.dtype == bool), known[name], found)


def _unless_broken(
    beyond: np.ndarray, angles: np.ndarray, rings: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """The rows `beyond` a pole, or the cuts' own continuation where a pattern jumps or bends there.

    A true field is smooth over a pole, but a closed form such as Fθ = cos θ for every φ is not. `angles`
    (negative) and `theta` are measured from the pole.
    """
    if not len(angles) or len(theta) < _ROWS_CONTINUED + 2:
        return beyond
    near = rings[..., : _ROWS_CONTINUED + 2, :]
    weights = _continuation(angles.tobytes(), theta[: _ROWS_CONTINUED + 2].tobytes())
    with np.errstate(invalid="ignore"):
        continued = weights.astype(near.real.dtype) @ near
        break_size = np.abs(continued[..., :1, :] - beyond[..., :1, :])
        roughness = np.maximum(
            np.abs(continued[..., -2:, :] - near[..., :2, :]), 1e-5 * np.abs(near[..., :2, :])
        )
        largest = [np.fmax.reduce(part, axis=(-2, -1), keepdims=True) for part in (break_size, roughness)]
        own = continued[..., :-2, :]
        return np.where((largest[0] > _BREAK * largest[1]) & np.isfinite(own), own, beyond)


@functools.lru_cache(maxsize=64)
def _continuation(angles: bytes, theta: bytes) -> np.ndarray:
    """Weights on the rows nearest a pole: for each of `angles`, then for rows 0 and 1, from the next rows."""
    rows = np.frombuffer(theta)
    wanted = np.concatenate([np.frombuffer(angles), rows[:2]])
    first = np.concatenate([np.zeros(len(wanted) - 2, int), [1, 2]])[:, None]
    places = np.arange(len(rows))
    used = (places >= first) & (places < first + _ROWS_CONTINUED)
    return stencils.lagrange_weights(rows, wanted, used)


def _is_pole(theta: np.ndarray) -> np.ndarray:
    return np.abs(theta - 90.0) >= 90.0 - ANGLE_TOLERANCE


def _whole_rows(rings: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return rings[..., rows, :], weights[:, None]


def _own_columns(rings: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return rings[..., rows, np.arange(len(rows))], weights


def _empty(rings: np.ndarray, angles: tuple[int, ...]) -> np.ndarray:
    return np.empty(rings.shape[:-2] + angles, rings.dtype)


def _weigh(rings: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rings` times the transposed matrix; NaN only where a weight falls on a sample that is not finite."""
    finite = np.isfinite(rings)
    weights = matrix.T.astype(rings.dtype)
    if finite.all():
        return rings @ weights
    result = np.where(finite, rings, 0) @ weights
    result[(~finite).astype(np.float32) @ (matrix != 0).T.astype(np.float32) > 0] = np.nan
    return result


def _non_negative(fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if "power" in fields:
        np.maximum(fields["power"], 0, out=fields["power"])
    return fields
