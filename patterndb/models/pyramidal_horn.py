"""A rectangular guide that flares in both planes, or in either, between flat walls."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.core.units import format_quantity
from patterndb.solvers.decorator import solver
from patterndb.solvers.families import rectangular_feeds as feeds
from patterndb.solvers.spec import Model, Outline, Parameter


def _check(
    width: float, height: float, aperture_width: float, aperture_height: float, mode: str, frequency: float
) -> None:
    for name, feed, mouth in (("width", width, aperture_width), ("height", height, aperture_height)):
        if mouth < feed * (1 - 1e-9):
            raise NotApplicable(
                f"aperture_{name} is less than the feed's {name}",
                f"they are {format_quantity(mouth, 'm')} and {format_quantity(feed, 'm')}. "
                "Make them equal for parallel walls.",
            )
    feeds.check_propagation(width, height, mode, frequency)


def _aperture_size(aperture_width: float, aperture_height: float) -> float:
    return math.hypot(aperture_width, aperture_height)


def _size(aperture_width: float, aperture_height: float, flare_length: float) -> float:
    return math.hypot(flare_length, _aperture_size(aperture_width, aperture_height))


def _outline(
    width: float, height: float, aperture_width: float, aperture_height: float, flare_length: float
) -> list[Outline]:
    return [
        feeds.section(plane, [(-width, feed / 2), (0, feed / 2), (flare_length, mouth / 2)])
        for plane, feed, mouth in (("E", height, aperture_height), ("H", width, aperture_width))
    ]


MODEL = Model(
    name="pyramidal_horn",
    summary="A pyramidal or sectoral horn, such as a standard gain horn. The origin is its throat.",
    parameters=(
        feeds.WIDTH,
        feeds.HEIGHT,
        Parameter("aperture_width", "m", "Inner width of the mouth"),
        Parameter("aperture_height", "m", "Inner height of the mouth"),
        Parameter("flare_length", "m", "From the throat to the mouth, along the axis"),
    ),
    modes=feeds.HORN_MODES,
    polarization=feeds.polarization,
    check=_check,
    size=_size,
    aperture_size=_aperture_size,
    aperture_sides=lambda aperture_width, aperture_height: (aperture_width, aperture_height),
    aperture_z=lambda flare_length: flare_length,
    cutoffs=feeds.cutoffs,
    outline=_outline,
    presets=feeds.PRESETS,
)


def _plane(feed: float, mouth: float, flare_length: float) -> tuple[float, float]:
    """The mouth's half extent, and the slope of the walls."""
    return mouth / 2, max(mouth - feed, 0) / (2 * flare_length)


def _caveat(
    width: float,
    height: float,
    aperture_width: float,
    aperture_height: float,
    flare_length: float,
    frequency: float,
) -> str | None:
    planes = _plane(width, aperture_width, flare_length), _plane(height, aperture_height, flare_length)
    return feeds.cutoff_caveat(width, height, "TE10", frequency) or feeds.aperture_caveat(frequency, *planes)


@solver(
    MODEL,
    "aperture",
    quantity="realized gain",
    validity=(
        "For θ ≤ 90°, an aperture of a wavelength or more, and a flare whose aperture phase is quadratic to "
        "22.5°. It has no full-wave check: it is verified only against quadrature of the same field and as "
        "the limit that is a sectoral horn. It ignores reflection and edge diffraction, so trust the main "
        "beam, not the far side lobes or the cross-polar field."
    ),
    outputs=feeds.FIELDS,
    valid=feeds.forward,
    caveat=_caveat,
    max_size=500,
    cost=0.005,
)
def aperture(
    width: float,
    height: float,
    aperture_width: float,
    aperture_height: float,
    flare_length: float,
    frequency: float,
    theta: NDArray,
    phi: NDArray,
) -> dict[str, Any]:
    """The TE10 cosine with a quadratic phase in both planes, matched to free space."""
    from patterndb.physics.rectangular.flat_aperture import aperture_field, taper_delay

    k = feeds.wavenumber(frequency)
    b, slope_x = _plane(k * width, k * aperture_width, k * flare_length)
    d, slope_y = _plane(k * height, k * aperture_height, k * flare_length)
    f_theta, f_phi = aperture_field(b, d, slope_x / b, slope_y / d, theta, phi)
    delay = taper_delay(k * width / 2, b, k * flare_length)
    to_throat = np.exp(1j * (k * flare_length * np.cos(np.radians(theta)) - delay))
    return feeds.results((f_theta * to_throat, f_phi * to_throat))
