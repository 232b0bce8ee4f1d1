"""Interpolation along one design axis, and its error. Places are in cell widths from the cell's middle."""

import functools
import math
from dataclasses import dataclass

import numpy as np

CUBIC = 4  # nodes
WINDOW = CUBIC + 2

# Margins on the leading term of the error, and on its change from one node to the next, which is as large
# as the term itself at a cusp or in a solver's noise. They are fitted: to moment-method studies of guides
# and horns, so that the estimate lies about five times above the true error and rarely below it.
_SMOOTH_MARGIN, _ROUGH_MARGIN, _SHORT_MARGIN = 1.5, 2.5, 3.0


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
    def scales(self) -> list[float]:
        return _divided_difference(self.nodes)

    @functools.cached_property
    def spare(self) -> int:
        return len(self.places) - self.width

    def weights(self, place: float) -> list[float]:
        """Lagrange's weights, at a place that is no node."""
        product = math.prod(place - node for node in self.nodes)
        return [product * scale / (place - node) for node, scale in zip(self.nodes, self.scales, strict=True)]

    @functools.cached_property
    def differences(self) -> np.ndarray:
        """Shape (2, window): the two divided differences of the window's values that `error` needs."""
        places = self.places
        if self.spare == 0:
            return np.array([_divided_difference(places), [*_divided_difference(places[:-1]), 0]])
        if self.spare == 1:
            return np.array([_divided_difference(places), [0] * len(places)])
        left, right = np.array(
            [[*_divided_difference(places[:-1]), 0], [0, *_divided_difference(places[1:])]]
        )
        return np.array([(left + right) / 2, left - right])

    def error(self, first: float, second: float, place: float) -> float:
        """An estimate of the error at `place`, from the sizes of the two `differences`."""
        product = abs(math.prod(place - node for node in self.nodes))
        if self.spare == 0:  # guess the next difference from how fast the last two fall
            fall = (self.width - 1) * first / second if second else 1.0
            return _SHORT_MARGIN * product * first * min(max(2 * fall, 0.4), 1.5) / self.width
        if self.spare == 1:
            return (_SMOOTH_MARGIN + _ROUGH_MARGIN) * product * first
        rough = second * min(second / first, 2.0) if first else second
        flatter = (1 - 4 * place**2) ** -0.5  # beside a node, noise and cusps fade slower than a polynomial
        return product * (_SMOOTH_MARGIN * first + _ROUGH_MARGIN * rough * flatter)

    def unflattered(self, plain: np.ndarray, delay_free: np.ndarray) -> np.ndarray:
        """The sizes of the differences to trust. With no node to spare, a fitted delay hides part of them."""
        if self.spare:
            return delay_free
        floor = plain[0] / 4 if self.width == 2 else delay_free[1] / 12
        return np.array([max(2 * delay_free[0], floor), 0])

    @functools.cached_property
    def margins(self) -> np.ndarray:
        """How much each of the `differences` counts, to rank two sets of values."""
        return np.array([_SMOOTH_MARGIN, _ROUGH_MARGIN if self.spare == 2 else 0.0])

    @functools.cached_property
    def roughness(self) -> np.ndarray:
        return self.margins[:, None] * self.differences


@functools.lru_cache(maxsize=4096)
def stencil_of(nodes: tuple[float, ...], cell: int, start: int, width: int) -> Stencil:
    """For a window of an axis's values, in which the cell follows the one at `cell`."""
    middle, step = (nodes[cell] + nodes[cell + 1]) / 2, nodes[cell + 1] - nodes[cell]
    return _shared(tuple(round((node - middle) / step, 11) for node in nodes), start, width)


_shared = functools.lru_cache(maxsize=4096)(Stencil)  # an even axis has few different ones


def _divided_difference(nodes: tuple[float, ...]) -> list[float]:
    return [1 / math.prod(node - other for other in nodes if other != node) for node in nodes]
