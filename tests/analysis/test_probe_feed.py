import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.analysis.probe_feed import loaded_probe
from patterndb.core.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT
from patterndb.physics.exciter.basis import Fan
from patterndb.physics.exciter.galerkin import Guide, fan_exciter
from tests.models.exciter.tables import WIDTH, complex_cell, point_of, rows_of

LOADED = [row for row in rows_of("sector_impedance") if complex_cell(row, "gamma2")]
PROBE = point_of(LOADED[0])
DISTANCE = 1.7 * WIDTH


def exciter(**point):
    return patterndb.solve("sector_exciter", "grid", **{**PROBE, **point})


def open_guide(frequency, s11, width=WIDTH):
    """A lossless radiator, the same in all directions, with this reflection."""
    frequency = xr.DataArray(frequency, dims=["frequency"] * np.ndim(frequency))
    s11 = xr.ones_like(frequency) * s11
    field = np.sqrt(1 - abs(s11) ** 2) * xr.DataArray(np.ones((2, 1), complex), dims=("theta", "phi"))
    coords = {
        "frequency": frequency,
        "theta": [0.0, 90],
        "phi": [0.0],
        "width": width,
        "height": 0.44 * WIDTH,
    }
    return xr.Dataset(
        {"e_theta": field, "e_phi": 0 * field, "s11": s11}, coords, {"quantity": "realized gain"}
    )


@pytest.mark.parametrize("row", LOADED, ids=lambda row: f"q={row['q']}")
def test_a_reflecting_aperture_matches_the_table(row):
    point, seen = point_of(row), complex_cell(row, "gamma2")
    travel = np.exp(-1j * np.pi / WIDTH * np.sqrt(row["q"] ** -2 - 1) * DISTANCE)
    guide = open_guide(point["frequency"], seen / travel**2)
    fed = patterndb.probe_fed(exciter(**point), guide, DISTANCE)
    z, wave, source = complex_cell(row, "z"), complex_cell(row, "b"), 50 / FREE_SPACE_IMPEDANCE
    assert fed.impedance.item() / FREE_SPACE_IMPEDANCE == pytest.approx(z, rel=1e-4)
    assert fed.launched_wave.item() == pytest.approx(wave, rel=1e-4)
    np.testing.assert_allclose(abs(fed.e_theta / guide.e_theta) ** 2, row["T_50ohm"], rtol=1e-4)
    np.testing.assert_allclose(
        fed.e_theta / guide.e_theta, 2 * source**0.5 * wave * travel / (z + source), 1e-4
    )


@pytest.mark.parametrize("short", [None, 0.3])
def test_joining_the_ports_equals_solving_with_the_load(short):
    fan = Fan(0.45, 0.3, 30, 10, gap=0.04, elements=3, segments=4, has_loops=True)
    probe = fan_exciter(Guide(1, 0.44, 0.04, short), fan)
    np.testing.assert_allclose(
        loaded_probe(*probe.solve(4.5), 0.3 + 0.4j), probe.solve(4.5, 0.3 + 0.4j), 1e-9
    )


def test_with_a_back_short_all_accepted_power_is_radiated():
    guide = open_guide([9e9, 10e9, 11e9, 12e9], 0.2 - 0.3j).chunk(frequency=1)
    probes = exciter(frequency=[10e9, 11e9, 12e9, 13e9], source_impedance=[50, 75])
    fed = patterndb.probe_fed(probes, guide, ["30 mm", "41 mm"])
    assert fed.e_theta.chunks
    assert fed.e_theta.dims == ("source_impedance", "distance", "frequency", "theta", "phi")
    assert fed.frequency.values.tolist() == [10e9, 11e9, 12e9]
    np.testing.assert_allclose(abs(fed.e_theta) ** 2 + abs(fed.s11) ** 2, 1, rtol=1e-9)


def test_unsolved_points_and_short_distances_keep_their_reasons():
    band = [SPEED_OF_LIGHT / (2.2 * WIDTH), 10e9]
    geometry = {name: value for name, value in PROBE.items() if name != "frequency"}
    recipe = {"name": "probes", "model": "sector_exciter", "methods": ["grid"], "geometry": geometry}
    probes = patterndb.sweep({**recipe, "frequency": band}, "grid")
    fed = patterndb.probe_fed(probes, open_guide(band, 0.1), [WIDTH / 2, DISTANCE]).compute()
    assert fed.status.values.tolist() == [[2, 4], [2, 1]]
    below, close = patterndb.reasons(fed).values[0]
    assert "cut-off" in below
    assert "higher modes" in close
    assert fed.e_theta.isel(frequency=0).isnull().all()


def test_a_guide_without_s11_is_taken_as_matched_with_a_warning():
    probe = exciter()
    point = {name: PROBE[name] for name in ("width", "height", "frequency")}
    guide = patterndb.solve("rectangular_guide", "hfk", **point, theta=[0, 30], phi=[0, 90])
    with pytest.warns(patterndb.ValidityWarning, match="no s11"):
        fed = patterndb.probe_fed(probe, guide, DISTANCE)
    assert fed.impedance.item() == pytest.approx(probe.impedance.item())
    loss = (patterndb.level_db(fed) - patterndb.level_db(guide)).values
    np.testing.assert_allclose(loss, 10 * np.log10(1 - abs(probe.s11.item()) ** 2), atol=1e-5)


def test_parts_that_do_not_fit_are_refused():
    probe, guide = exciter(), open_guide(PROBE["frequency"], 0.1)
    for arguments, words in [
        ((guide, probe, DISTANCE), "The order is"),
        ((probe, open_guide(9e9, 0.1), DISTANCE), "same frequency"),
        ((probe, open_guide(PROBE["frequency"], 0.1, 0.021), DISTANCE), "same width"),
        ((probe, guide, -1), "positive length"),
        ((probe, guide, "3 GHz"), "wrong unit"),
    ]:
        with pytest.raises(patterndb.InputError, match=words):
            patterndb.probe_fed(*arguments)
