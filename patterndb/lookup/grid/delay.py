"""The propagation delay along a design axis, found from the stored fields themselves.

A wave that has travelled a path d to a source at r carries exp(−jkd + jk r·r̂). So the phase to remove is
(s·g) u + (c·g) u², where g = (1, r̂) and u is the place on the axis. The slope s and the curvature c are
fitted to the phase steps between neighbouring nodes, and kept only if they leave the field smoother.
Multiplying by a smooth phase leaves the interpolation linear in the field, so a null stays a null.
"""

from dataclasses import dataclass

import numpy as np

from patterndb.pattern.interpolation.folding import unit_vectors

NEGLIGIBLE = 1e-5  # of the peak: where the estimated error is below this, nothing is fitted
_HALF_TURN = 2.9  # radians a step; so near to π, a delay cannot be told from a change of sign
_MAX_ROWS, _MAX_CUTS, _MAX_SCATTERED = 46, 3, 64


@dataclass(frozen=True)
class Probes:
    """The few directions in which the delay is fitted, and pairs of them that are neighbours."""

    index: np.ndarray  # into the flattened directions
    radial: np.ndarray  # (n, 3)
    first: np.ndarray
    second: np.ndarray

    @classmethod
    def of(cls, radial: np.ndarray, theta: np.ndarray, phi: np.ndarray, scattered: bool) -> "Probes":
        """`radial` holds r̂ of all directions, (n, 3), with zeros for components that cannot matter."""
        chains = _scattered_pairs(theta, phi) if scattered else _grid_chains(len(theta), len(phi))
        place = np.arange(chains.size).reshape(chains.shape)
        return cls(chains.ravel(), radial[chains.ravel()], place[:, :-1].ravel(), place[:, 1:].ravel())


#: r̂ and the probes of a result that does not vary with direction.
NO_DIRECTION = (
    np.zeros((1, 3)),
    Probes(np.zeros(1, int), np.zeros((1, 3)), np.empty(0, int), np.empty(0, int)),
)


def _spread(count: int, most: int) -> np.ndarray:
    return np.arange(0, count, -(-count // most))


def _grid_chains(rows: int, cuts: int) -> np.ndarray:
    if rows < 5 and cuts > rows:
        return np.arange(rows)[:, None] * cuts + _spread(cuts, _MAX_ROWS)
    return _spread(cuts, _MAX_CUTS)[:, None] + _spread(rows, _MAX_ROWS) * cuts


def _scattered_pairs(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    radial = unit_vectors(theta, phi)[0]
    chosen = _spread(len(radial), _MAX_SCATTERED)
    wanted = np.cos(np.radians(4))
    return np.array([(each, np.argmin(np.abs(radial @ radial[each] - wanted))) for each in chosen])


def phases(delay: np.ndarray, places: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The phase (..., places, directions) of a delay (..., 2, 4); `basis` is g, in shape (4, directions)."""
    return (places[..., None] ** (1.0, 2.0)).astype(np.float32) @ delay @ basis


def unwind(phase: np.ndarray) -> np.ndarray:
    """exp(−j phase); several times faster than the complex exponential."""
    factor = np.empty(phase.shape, np.result_type(phase, np.complex64))
    factor.real, factor.imag = np.cos(phase), np.sin(-phase)
    return factor


def fit_delays(lines: np.ndarray, places: np.ndarray, differences: np.ndarray, probes: Probes) -> np.ndarray:
    """The delays (cells, 2, 4), slope then curvature; zero where removing one would not help.

    `lines` (cells, nodes, samples, probes) holds the fields along the axis, at `places` (cells, nodes).
    `differences` (cells, 3, nodes) are the weighted sums by which their roughness is judged.
    """
    lines = np.where(np.isfinite(lines), lines, 0)
    peak = np.abs(lines).max(axis=(1, 2, 3))
    lines = (lines / np.where(peak > 0, peak, 1)[:, None, None, None]).astype(np.complex64)
    best = np.zeros((len(lines), 2, 4), np.float32)
    least = _roughness(lines, differences)
    rough = np.flatnonzero(least > NEGLIGIBLE)
    if not len(rough):
        return best
    lines, places, differences, least = lines[rough], places[rough], differences[rough], least[rough]
    basis = np.vstack([np.ones(len(probes.radial)), probes.radial.T]).astype(np.float32)
    worthwhile = 0.8 if places.shape[1] > 4 else 0.5  # few nodes are easily flattered
    for delay in _candidates(lines, places, probes):
        roughness = _roughness(lines * unwind(phases(delay, places, basis))[:, :, None], differences)
        better = roughness < worthwhile * least
        best[rough[better]], least[better] = delay[better], roughness[better]
    return best


def _roughness(lines: np.ndarray, differences: np.ndarray) -> np.ndarray:
    parts = differences.astype(np.float32) @ lines.reshape(*lines.shape[:2], -1).view(np.float32)
    return np.abs(parts.view(np.complex64)).max(axis=2).sum(axis=1)


def _candidates(lines: np.ndarray, places: np.ndarray, probes: Probes) -> list[np.ndarray]:
    """A delay linear in the place and, given enough nodes, a quadratic one."""
    products = (lines[:, 1:] * lines[:, :-1].conj()).sum(axis=2)
    sizes = np.abs(products)
    power = sizes.sum(axis=1) + 1e-30
    centre = power @ probes.radial / power.sum(axis=1, keepdims=True)
    turns, tilts = _fit_steps(np.angle(products), np.sqrt(sizes), probes, centre)
    strength = sizes.sum(axis=2).astype(float) + 1e-30
    strength /= strength.max(axis=1, keepdims=True)
    widths = np.diff(places)
    steps = np.concatenate([_unwrap(turns, widths, strength)[..., None], tilts], axis=-1)
    terms = np.stack([widths, np.diff(places**2)], axis=-1)
    candidates = []
    for count in (1, 2) if places.shape[1] > 4 else (1,):
        delay = np.zeros((len(lines), 2, 4), np.float32)
        weighted = (terms[..., :count] * strength[..., None]).transpose(0, 2, 1)
        delay[:, :count] = np.linalg.solve(
            weighted @ terms[..., :count] + 1e-12 * np.eye(count), weighted @ steps
        )
        delay[np.abs(delay[:, 0, 0]) * widths.min(axis=1) > _HALF_TURN] = 0
        delay[..., 0] -= (delay[..., 1:] * centre[:, None]).sum(axis=-1)
        candidates.append(delay)
    return candidates


def _fit_steps(
    angles: np.ndarray, weights: np.ndarray, probes: Probes, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit turn + tilt · (r̂ − centre) to phase steps (cells, steps, probes).

    Residuals count modulo π, since a null that moves past a direction changes the sign there.
    """
    offsets = (probes.radial - centre[:, None]).astype(np.float32)
    tilts = np.zeros((*angles.shape[:2], 3), np.float32)
    if len(probes.first):  # neighbouring directions give a start that needs no unwrapping
        first, second = probes.first, probes.second
        apart = (probes.radial[second] - probes.radial[first]).astype(np.float32)
        trust = (
            np.minimum(weights[..., first], weights[..., second]) / (1 + 100 * (apart**2).sum(axis=1)) ** 2
        )
        tilts = _least_squares(apart[None], _modulo_pi(angles[..., second] - angles[..., first]), trust)
        terms = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=-1)
        for _ in range(2):
            left = angles - tilts @ offsets.transpose(0, 2, 1)
            left = _modulo_pi(left - _mean_angle(2 * left, weights)[..., None] / 2)
            tilts += _least_squares(terms, left, weights * np.cos(left) ** 2)[..., 1:]
    return _mean_angle(angles - tilts @ offsets.transpose(0, 2, 1), weights**2), tilts


def _least_squares(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Coefficients (cells, steps, k) of `terms` (cells, n, k); those that the data leave open stay zero."""
    count = terms.shape[-1]
    outer = (terms[..., :, None] * terms[..., None, :]).reshape(*terms.shape[:2], -1)
    normal = (weights @ outer).reshape(*weights.shape[:2], count, count).astype(float)
    ridge = 1e-5 * np.trace(normal, axis1=2, axis2=3) + 1e-30
    right = ((weights * values) @ terms)[..., None]
    return np.linalg.solve(normal + ridge[..., None, None] * np.eye(count), right)[..., 0].astype(np.float32)


def _unwrap(turns: np.ndarray, widths: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Each step's turn, modulo π, nearest to the rate on which most steps agree."""
    rates = turns / widths
    agreement = (strength[:, None] * np.cos(turns[:, None] - rates[..., None] * widths[:, None])).sum(axis=2)
    expected = rates[np.arange(len(rates)), agreement.argmax(axis=1), None] * widths
    return expected + _modulo_pi(turns - expected)


def _mean_angle(angles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.arctan2((weights * np.sin(angles)).sum(axis=-1), (weights * np.cos(angles)).sum(axis=-1))


def _modulo_pi(angles: np.ndarray) -> np.ndarray:
    return angles - np.pi * np.rint(angles / np.pi)


def phase_twist(corners: np.ndarray) -> float:
    """The c of a phase c u v that separate delays along u and v leave, weighted by power.

    `corners` (4, variables, directions) holds the fields at (0, 0), (1, 0), (0, 1) and (1, 1).
    """
    corners = np.where(np.isfinite(corners), corners, 0).astype(complex)
    near, far = (corners[1::2] * corners[::2].conj()).sum(axis=1)
    turns = far * near.conj()
    power = np.sqrt(np.abs(turns))
    return float(power @ _modulo_pi(np.angle(turns)) ** 4 / (power.sum() or 1)) ** 0.25


def fit_depths(patterns: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """For patterns (n, θ, samples), the k z of a source at z that leaves each smoothest in θ; else 0."""
    depths = np.zeros(len(patterns))
    if len(theta) < 6:
        return depths
    patterns = np.where(np.isfinite(patterns), patterns, 0)
    peak = np.abs(patterns).max(axis=(1, 2), initial=0)
    plain = np.abs(np.diff(patterns, 4, axis=1)).max(axis=(1, 2), initial=0)
    rough = np.flatnonzero(plain * 3 / 128 > NEGLIGIBLE * peak)
    if not len(rough):
        return depths
    patterns = patterns[rough] / peak[rough, None, None]
    cosines = np.cos(np.radians(theta))
    steps = np.diff(cosines)
    products = (patterns[:, 1:] * patterns[:, :-1].conj()).sum(axis=2)
    angles, weights = np.angle(products), np.abs(products) ** 0.5 * steps
    norm = weights @ steps + 1e-30
    found = (weights * angles).sum(axis=1) / norm
    found += (weights * _modulo_pi(angles - found[:, None] * steps)).sum(axis=1) / norm
    left = np.abs(np.diff(patterns * unwind(found[:, None] * cosines)[..., None], 4, axis=1)).max(axis=(1, 2))
    depths[rough] = np.where(left * peak[rough] < 0.5 * plain[rough], found, 0)
    return depths
