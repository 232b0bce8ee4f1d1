import numpy as np
import pytest

import patterndb
from patterndb.core.constants import FREE_SPACE_IMPEDANCE
from patterndb.physics.exciter import galerkin
from patterndb.physics.exciter.basis import Fan, fan_basis, ramp_integrals
from tests.models.exciter.tables import WIDTH, complex_cell, point_of, rows_of

BASE = point_of(rows_of("sector_fem")[0])


def solve(method="grid", **point):
    return patterndb.solve("sector_exciter", method, **{**BASE, **point})


def ports(ds):
    return ds.impedance.item() / FREE_SPACE_IMPEDANCE, ds.launched_wave.item()


def test_closed_form_integrals_match_quadrature():
    for row in rows_of("sector_integrals"):
        wavenumbers = np.array([[row.m * np.pi], [row.n * np.pi / row.B]])
        x, y = ramp_integrals(np.array([[row.x0, row.y0]]), np.array([[row.dx, row.dy]]), *wavenumbers)
        expected = row[["Ix_fall", "Ix_rise", "Iy_fall", "Iy_rise"]].to_numpy(float)
        np.testing.assert_allclose(np.concatenate([x, y]).ravel(), expected, 0, 1e-10)


def test_both_methods_match_the_table_with_their_default_grids():
    for row in rows_of("sector_impedance"):
        if complex_cell(row, "gamma2") == 0:  # the others are tested through probe_fed
            point = point_of(row)
            if row["gap"] in (0, row["t"]):
                del point["gap"]
            ds = patterndb.solve("sector_exciter", "grid" if row["loops"] else "ramp", **point)
            np.testing.assert_allclose(ports(ds), [complex_cell(row, "z"), complex_cell(row, "b")], rtol=1e-4)
            assert (1 - abs(ds.s11) ** 2) / (1 + np.isnan(row["short"])) == pytest.approx(
                row["T_50ohm"], 1e-4
            )
            assert abs(ds.power_balance) < 1e-10


def launched_db(z, wave):
    return 20 * np.log10(abs(wave / (z + 50 / FREE_SPACE_IMPEDANCE)))


def test_the_stated_errors_against_three_dimensional_finite_elements_hold():
    for row in rows_of("sector_fem"):
        exact = complex_cell(row, "z"), complex_cell(row, "b")
        z, wave = ports(patterndb.solve("sector_exciter", "grid", **point_of(row)))
        ramp = ports(patterndb.solve("sector_exciter", "ramp", **{**point_of(row), "gap": 0}))[0]
        assert abs(z - exact[0]) * FREE_SPACE_IMPEDANCE < 16
        assert abs(wave - exact[1]) < 0.04
        assert abs(launched_db(z, wave) - launched_db(*exact)) < 0.3
        assert 0.405 < abs(ramp / exact[0] - 1) < 0.945


@pytest.mark.parametrize(
    ("thickness", "short", "collin"),
    [(0.025, None, 0.06238 - 0.16966j), (0.01, None, 0.06238 - 0.23644j), (0.025, 0.3, 0.08390 - 0.11111j)],
)
def test_a_thin_probe_with_a_sinusoidal_current_has_collins_impedance(thickness, short, collin):
    k, length = np.pi / 0.7, 0.25
    probe = galerkin.Exciter(
        galerkin.Guide(1, 0.44, thickness, short), fan_basis(Fan(0.5, length, 10, segments=32))
    )
    current = np.sin(k * length * (1 - np.arange(32) / 32)) / np.sin(k * length)
    assert current @ probe.matrix(k) @ current == pytest.approx(collin, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("short", [None, 0.03, 0.3])
def test_interpolating_the_far_modes_equals_summing_them(short, monkeypatch):
    arguments = (
        galerkin.Guide(1, 0.44, 0.025, short),
        fan_basis(Fan(0.4, 0.3, 30, 10, elements=3, segments=2)),
    )
    interpolated = galerkin.Exciter(*arguments)
    monkeypatch.setattr(galerkin, "_FAR_CUTOFF", 1e9)
    summed = galerkin.Exciter(*arguments)
    for k in np.pi * np.array([1.001, 1.37, 1.999]):
        np.testing.assert_allclose(interpolated.solve(k), summed.solve(k), rtol=1e-8)


def test_the_modes_are_summed_once_for_all_frequencies(monkeypatch):
    calls, original = [], galerkin.Exciter._far_series
    monkeypatch.setattr(galerkin.Exciter, "_far_series", lambda *given: calls.append(1) or original(*given))
    ds = solve(radius=0.3501 * WIDTH, frequency=np.linspace(8e9, 14e9, 20))
    assert len(calls) == 1
    assert ds.impedance.dims == ("frequency",)


def test_the_mirror_image_has_the_same_impedance():
    left, right = (solve(offset=offset * WIDTH, tilt=tilt) for offset, tilt in ((0.4, 15), (0.6, -15)))
    np.testing.assert_allclose(ports(left), ports(right), rtol=1e-8)


def test_loops_remove_the_false_resonance_of_the_slots():
    band = {"angle": 50, "frequency": np.linspace(12e9, 13e9, 41)}
    ramp, grid = (
        abs(np.diff(solve(m, **band, gap=gap).impedance)) for m, gap in (("ramp", 0), ("grid", 5e-4))
    )
    assert ramp.max() > 20 * np.median(ramp)
    assert grid.max() < 1.5 * np.median(grid)


def test_s11_refers_to_the_source_impedance():
    ds = solve(source_impedance=[50, 75])
    np.testing.assert_allclose(ds.s11, (ds.impedance - [50, 75]) / (ds.impedance + np.array([50, 75])))


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ({"radius": 0.44 * WIDTH}, "touches a wall"),
        ({"offset": 0.1 * WIDTH}, "touches a wall"),
        ({"tilt": 70}, "touches a wall"),
        ({"short_distance": 0.02 * WIDTH}, "back-short"),
        ({"frequency": 7e9}, "below the cut-off"),
        ({"frequency": 15e9}, "over-moded"),
        ({"height": 0.7 * WIDTH}, "over-moded"),
        ({"shape": "triangle", "angle": 180}, "triangle"),
        ({"thickness": 1e-7}, "too thin"),
        ({"elements": 500}, "unknowns"),
        ({"post_height": 0.05 * WIDTH, "post_segments": 0}, "no segments"),
    ],
)
def test_meaningless_input_is_refused(point, words):
    with pytest.raises(patterndb.NotApplicable, match=words):
        solve(**point)


def test_a_plate_without_a_post_takes_zero_post_segments():
    assert ports(solve(post_segments=0)) == ports(solve())


def test_a_delta_gap_is_flagged():
    with pytest.warns(patterndb.ValidityWarning, match="delta gap"):
        assert int(solve(gap=0).status) == patterndb.Status.OUT_OF_RANGE
