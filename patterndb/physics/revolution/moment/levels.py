"""What each `accuracy` means to the moment method."""

from typing import NamedTuple


class Level(NamedTuple):
    """The fineness of a discretisation. A `decay` is minus the logarithm of a tolerance."""

    wave_margin: float  # polynomial degrees beyond what the oscillation on an element needs
    corner_degree: int  # least degree beside an edge or corner
    feature_decay: float  # of the expansion, on an element that passes near a corner
    quadrature_decay: float
    port_decay: float  # of the first mode left out, between the port and the end of the feed
    flatness: float  # how far a wall of many short pieces may be moved to join them, times k
    damping: float  # the surface resistance that holds down false resonances, over that of free space
    faintest: float  # the least radiated power that stands well clear of the error


LEVELS = {
    "draft": Level(1.6, 3, 1.8, 8.0, 2.5, 2e-3, 1e-4, 1e-4),
    "normal": Level(2.4, 4, 2.8, 11.0, 3.5, 3e-4, 2e-5, 1e-6),
    "fine": Level(3.3, 6, 4.0, 14.0, 5.0, 8e-5, 4e-6, 1e-8),
    "finest": Level(4.3, 8, 5.2, 17.0, 6.5, 3e-5, 1e-6, 1e-9),
}
