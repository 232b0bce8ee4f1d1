"""Interpolation along one design axis, and its error. Places are in cell widths from the cell's middle."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patterndb.pattern.interpolation.stencils import lagrange_weights

CUBIC = 4  # nodes
WINDOW = CUBIC + 2
_IN_CELL = np.array([-0.5, -0.25, 0.25, 0.5])
_TO_POWERS = np.linalg.inv(np.vander(_IN_CELL, increasing=True))

# Margins on the leading term of the error: where it is smooth, where it changes sign from node to node (a
# jump, or a solver's noise) or soars toward the stencil's end (a cusp), and where few nodes tell of it. They
# are fitted to moment-method studies, to put the estimate some four times above the error and rarely below.
_SMOOTH_MARGIN, _ROUGH_MARGIN, _SHORT_MARGIN = 3.0, 8.0, 4.0


@dataclass(frozen=True, eq=False)
class Stencil:
    """Of the nodes at `places`, `width` from `start` on are interpolated; the rest tell the error."""

    places: tuple[float, ...]
    start: int
    width: int

    @functools.cached_property
    def nodes(self) -> tuple[float, ...]:
        return self.places[self.start : self.start + self.width]

    @functools.cached_property
    def spare(self) -> int:
        return len(self.places) - self.width

    def weights(self, place: float) -> np.ndarray:
        """Lagrange's weights, at a place in the cell."""
        return np.dot((1.0, place, place**2, place**3), self._coefficients)

    @functools.cached_property
    def _coefficients(self) -> np.ndarray:
        """Shape (4, width): the weights as cubics in the place, which are quicker to evaluate."""
        return _TO_POWERS @ lagrange_weights(np.array(self.nodes), _IN_CELL)

    @functools.cached_property
    def differences(self) -> np.ndarray:
        """Shape (3, window): the divided differences of the window's values that `error` needs."""
        places = self.places
        whole, left = _divided_difference(places), [*_divided_difference(places[:-1]), 0]
        if self.spare < 2:
            return np.array([whole, left, np.eye(len(places))[self.start]])
        right = [0, *_divided_difference(places[1:])]
        return np.array([left, right, np.subtract(left, right)])

    def node_product(self, place: float) -> float:
        """What multiplies the next divided difference in the error."""
        return abs(math.prod([place - node for node in self.nodes]))

    def error(self, sizes: Sequence[float], place: float) -> float:
        """An estimate of the error at `place`, from the sizes of the `differences`."""
        product = self.node_product(place)
        if self.spare < 2:
            return _SHORT_MARGIN * product * (sizes[0] if self.spare else self._guess_next(*sizes))
        left, right, change = sizes
        # Only a difference that spans the whole stencil tells of it; a break beyond it shows in one alone.
        own = (left, max(math.sqrt(left * right), (left + right) / 6), right)[self.start]
        rough = max(change - max(left, right), 0.0)
        if self.start != 1 and own:
            rough += own * (1 - min(left, right) / own) ** 3
        flatter = (1 - 4 * place**2) ** -0.8  # beside a node, noise and cusps fade slower than a polynomial
        return product * (_SMOOTH_MARGIN * own + _ROUGH_MARGIN * rough * flatter)

    def _guess_next(self, last: float, before: float, value: float) -> float:
        """The difference that a short axis cannot give, from how fast the lower ones fall."""
        fall = (self.width - 1) * last / before if before else 1.0
        guess = last * min(max(2 * fall, 0.4), 1.5) / self.width
        if self.width == CUBIC and value:  # the third difference may be small by chance
            return max(guess, before * min(2 * before / value, 1.0) / 12)
        return guess

    def conservative_differences(self, plain: np.ndarray, delay_free: np.ndarray) -> np.ndarray:
        """The sizes (..., 3) to trust. With no node to spare, a fitted delay hides part of them."""
        if self.spare:
            return delay_free
        floor = plain[..., 0] / 4 if self.width == 2 else delay_free[..., 1] / 12
        return np.maximum(2 * delay_free[..., :1], floor[..., None]) * [1, 0, 0]

    @functools.cached_property
    def margins(self) -> np.ndarray:
        """How much each of the `differences` counts, to rank two sets of values."""
        return np.array([1.0, 1.0, 2.0] if self.spare == 2 else [2.0, 0.0, 0.0])

    @functools.cached_property
    def roughness(self) -> np.ndarray:
        return self.margins[:, None] * self.differences


def twist_error(twist: float, first: tuple[Stencil, float], second: tuple[Stencil, float]) -> float:
    """The error in exp(j twist u v), at a place on each of two stencils, that no line of nodes shows."""
    order = max(first[0].width, second[0].width)
    product = first[0].node_product(first[1]) * second[0].node_product(second[1])
    return _SHORT_MARGIN * product * twist**order / math.factorial(order)


@functools.lru_cache(maxsize=4096)
def stencil_of(nodes: tuple[float, ...], cell: int, start: int, width: int) -> Stencil:
    """For a window of an axis's values, in which the cell follows the one at `cell`."""
    middle, step = (nodes[cell] + nodes[cell + 1]) / 2, nodes[cell + 1] - nodes[cell]
    return _shared(tuple(round((node - middle) / step, 11) for node in nodes), start, width)


_shared = functools.lru_cache(maxsize=4096)(Stencil)  # an even axis has few different ones


def _divided_difference(nodes: tuple[float, ...]) -> list[float]:
    return [1 / math.prod(node - other for other in nodes if other != node) for node in nodes]
