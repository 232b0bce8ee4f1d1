"""The closed forms and quick rules beneath both methods, each against plain numerical integration."""

import numpy as np
import pytest
from scipy import integrate, special

from patterndb.physics.numerics import gauss_panels
from patterndb.physics.revolution.matching.bessel import bessel_ladder
from patterndb.physics.revolution.matching.couplings import mode_table, overlaps
from patterndb.physics.revolution.matching.openings import NO_EDGE, RIGHT_ANGLE, Opening
from patterndb.physics.revolution.modes import CircularMode, transverse_fields
from patterndb.physics.revolution.moment.ring_rules import FARTHEST, RATE_STEP, ring_rules

BOTH = frozenset({"TE", "TM"})


def modes_of(table):
    families = ["TE" if is_te else "TM" for is_te in table.is_te]
    return [
        CircularMode(family, table.order, families[: i + 1].count(family))
        for i, family in enumerate(families)
    ]


def inner_products(left, right, weights):
    return sum((a * weights) @ b.T for a, b in zip(left, right, strict=True))


@pytest.mark.parametrize("order", [0, 1, 4])
@pytest.mark.parametrize("ratio", [0.3, 0.97, "one wavenumber"])
def test_overlaps_of_modes(order, ratio):
    wide, narrow = (mode_table(order, BOTH, 60).first(count) for count in (14, 9))
    if ratio == "one wavenumber":
        ratio = wide.roots[1] / wide.roots[5]
    rho, weights = gauss_panels([0, ratio], 80)
    fields = transverse_fields(modes_of(wide), 1, rho), transverse_fields(modes_of(narrow), ratio, rho)
    np.testing.assert_allclose(
        overlaps(wide, narrow, ratio), inner_products(*fields, rho * weights), atol=1e-10
    )


@pytest.mark.parametrize("order", [0, 1, 4])
@pytest.mark.parametrize("exponent", [RIGHT_ANGLE, NO_EDGE])
def test_overlaps_of_an_openings_fields(order, exponent):
    opening, modes = Opening(order, BOTH, 0.8, 5, exponent), mode_table(order, BOTH, 90).first(50)
    t, weights = gauss_panels([0, 1], 120)
    x, weights = 1 - t**3, 3 * t**2 * weights  # takes out the edge's singularity
    fields = transverse_fields(modes_of(modes), 1, 0.8 * x), opening.fields(x)
    np.testing.assert_allclose(
        opening.overlaps(modes, 1), inner_products(*fields, 0.8 * x * weights), atol=1e-8
    )


@pytest.mark.parametrize("count", [3, 30, 200])
def test_the_ladder_of_bessel_functions(count):
    y = np.geomspace(0.01, 2e4, 300)
    np.testing.assert_allclose(
        bessel_ladder(2 / 3, count, y), special.jv(2 / 3 + np.arange(count)[:, None], y), atol=1e-11
    )


@pytest.mark.parametrize("order", [0, 1, 7])
@pytest.mark.parametrize("rho", [0.5, 5, 60])
@pytest.mark.parametrize("gap", [1e-5, 0.02, 3])
def test_the_integral_round_a_ring(order, rho, gap):
    def green(chord):
        distance = np.sqrt(gap**2 + rho**2 * chord)
        return np.exp(-1j * distance) / distance

    spans, terms = ring_rules(order, rho, 11.0)
    row = max(0, int(np.ceil(np.log2(FARTHEST / (2 * np.arcsinh(gap / rho / 2))))))
    column = max(0, int(np.ceil(np.log(rho) / np.log(RATE_STEP))))
    chords, weights = terms[slice(*spans[min(row, len(spans) - 1), column]), :2].T
    exact, _ = integrate.quad_vec(
        lambda psi: np.cos(order * psi) * green(4 * np.sin(psi / 2) ** 2) / (2 * np.pi),
        0,
        np.pi,
        points=np.geomspace(1e-7, 1, 8),
    )
    assert abs(weights @ green(chords) - exact) * rho < 2e-5
