"""Axisymmetric finite elements, against the tables, exact limits and the moment method."""

import numpy as np
import pandas as pd
import pytest

from patterndb.core.errors import NotApplicable
from patterndb.physics import finite_elements
from patterndb.physics.revolution import fem, fem_mesh
from patterndb.physics.revolution.modes import parse_mode
from patterndb.physics.revolution.profile import flared_guide, from_points
from tests.models.round import shapes, tables
from tests.models.round.tables import MM, guide, principal_cuts, solve

pytest.importorskip("ngsolve", reason="the extra `fem` is not installed")
pytestmark = pytest.mark.filterwarnings("error::patterndb.core.errors.ValidityWarning")
slow = pytest.mark.slow


def seeds(quick, more):
    return [*range(quick), *(pytest.param(seed, marks=slow) for seed in range(quick, quick + more))]


def assert_agree(ds, other, level_db=0.1):
    assert tables.level_error_db(principal_cuts(ds), principal_cuts(other)) < level_db
    assert tables.field_error(principal_cuts(ds), principal_cuts(other)) < 0.01
    assert abs(ds.s11 - other.s11) < 0.005
    assert abs(ds.reflected_power - other.reflected_power) < 0.005


@pytest.mark.parametrize(**tables.each([*tables.THIN, *tables.SOLID, tables.CONICAL]))
def test_matches_the_table(case):
    ds = case.solve("fem")
    assert tables.level_error_db(principal_cuts(ds), case.cuts) < 0.05
    assert tables.phase_error_deg(principal_cuts(ds), case.cuts) < 1
    assert abs(ds.s11 - case.s11) < 0.001
    assert abs(ds.power_balance) < 0.001
    assert ds.status == 1
    assert ds.valid.all()


@slow
@pytest.mark.parametrize(**tables.each(tables.CORRUGATED))
def test_matches_the_corrugated_horn(case):
    ds = case.solve("fem")
    assert tables.level_error_db(principal_cuts(ds), case.cuts) < 0.05
    assert tables.field_error(principal_cuts(ds), case.cuts) < 0.01
    assert abs(ds.s11 - case.s11) < 0.005


def test_a_long_pipe_reflects_as_the_exact_endless_one():
    """The wave that runs back along the outside of a TE01 pipe dies quickly, so the cap hardly matters."""
    exact = pd.read_csv(tables.FOLDER / "wiener_hopf_check.csv").set_index("mode").loc["TE01"]
    ds = solve("circular_guide", "fem", **guide(exact.kb, length=30), mode="TE01")
    assert abs(ds.s11 - exact.exact_s11_abs * np.exp(1j * np.radians(exact.exact_s11_phase_deg))) < 1e-4


def test_each_level_is_better_than_the_last_and_the_estimate_follows_the_error():
    case = next(case for case in tables.THIN if case.name == "tm01_ka1_kb4.4")
    solved = [case.solve("fem", accuracy=level, convergence=True) for level in ("draft", "normal", "fine")]
    errors = [tables.field_error(principal_cuts(ds), case.cuts) for ds in solved]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    for ds, error in zip(solved[:2], errors, strict=False):
        assert 0.5 * error < ds.convergence_error < 2 * error


@pytest.mark.parametrize("method", ["fem", "mom"])
def test_a_vanishing_flare_gives_the_open_end(method):
    plain = principal_cuts(solve("circular_guide", method, **guide(2.6), mode="TM01"))
    flared = (
        solve("circular_guide", method, **guide(2.6, lip), mode="TM01") for lip in (0.1, 0.01, 1e-4, 1e-8)
    )
    errors = [tables.field_error(principal_cuts(ds), plain) for ds in flared]
    assert errors[0] > 5 * errors[1]
    assert max(errors[2:]) < 1e-3


@pytest.mark.parametrize("seed", seeds(5, 15))
def test_agrees_with_mom_on_a_random_guide(seed):
    point = {**shapes.random_guide(seed), "phi": [0, 45, 90]}
    assert_agree(solve("circular_guide", "mom", **point), solve("circular_guide", "fem", **point))


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_agrees_with_mom_on_a_random_profile(seed):
    point = {"profile": shapes.random_profile(seed), "mode": "TM01" if seed % 3 == 2 else "TE11"}
    assert_agree(solve("profiled_horn", "mom", **point), solve("profiled_horn", "fem", **point))


@pytest.mark.parametrize("name", shapes.NAMED)
def test_agrees_with_mom_on_steps_chokes_and_corrugations(name):
    point = {"profile": shapes.NAMED[name]}
    assert_agree(solve("profiled_horn", "mom", **point), solve("profiled_horn", "fem", **point))


@pytest.mark.parametrize("radius", [1.0001 * parse_mode("TM01").root, parse_mode("TM02").root])
def test_power_balances_just_above_cut_off_and_at_a_higher_modes(radius):
    ds = solve("circular_guide", "fem", **guide(radius, 0.5), mode="TM01")
    assert abs(ds.power_balance) < 1e-3
    assert_agree(solve("circular_guide", "fem", **guide(radius, 0.5, 10), mode="TM01", accuracy="fine"), ds)


def test_modes_solved_together_equal_those_solved_alone_and_nothing_is_printed(capfd):
    point = {**guide(4.4, 0.5), "accuracy": "draft"}
    together = solve("circular_guide", "fem", **point, mode=["TE11", "TM11", "TE01"])
    alone = solve("circular_guide", "fem", **point, mode="TM11")
    np.testing.assert_allclose(principal_cuts(together.sel(mode="TM11")), principal_cuts(alone), atol=1e-5)
    assert alone.reflected_power > abs(alone.s11) ** 2 + 1e-4  # some returns as TE11
    assert capfd.readouterr() == ("", "")


def test_a_thin_lip_with_two_faces_tends_to_the_sheet():
    sheet, *walls = (
        solve("circular_guide", "fem", **guide(2.6, 1, 10, t), mode="TM01") for t in (0, 0.02, 1e-3)
    )
    errors = [tables.field_error(principal_cuts(ds), principal_cuts(sheet)) for ds in walls]
    assert errors[1] < errors[0] / 5 < 0.01


def test_a_hairline_slot_is_meshed():
    points = [(-10, 2.5), (0, 2.5), (0, 3), (-1.3, 3), (-1.3, 3.0001), (0, 3.0001), (0, 4), (-10, 4)]
    (solution,) = fem.solve(from_points(points), [parse_mode("TM01")], [30], fem.LEVELS["normal"])
    assert abs(solution.power_balance) < 1e-3


@pytest.mark.parametrize("level", fem.LEVELS.values())
def test_the_mesh_is_as_fine_as_asked_at_the_edge_and_no_larger_than_estimated(level):
    profile = flared_guide(4.4, 1, 10)
    mesh = fem_mesh.triangulate(profile, level)
    triangles = np.array([[mesh[vertex].point for vertex in element.vertices] for element in mesh.Elements()])
    distances = np.linalg.norm(triangles - (1, 5.4), axis=2)
    assert distances[distances.min(axis=1) < 1e-9].max() <= 2 * level.edge_size
    assert (
        0.7
        < mesh.ne / fem_mesh.estimate_elements(profile, level)
        < 1 / finite_elements.USABLE_SHARE_OF_MEMORY
    )


@pytest.fixture
def no_meshing(monkeypatch):
    monkeypatch.setattr(fem_mesh, "triangulate", lambda *_: pytest.fail("meshed before refusing"))


def test_refuses_what_would_not_fit_in_memory(monkeypatch, no_meshing):
    monkeypatch.setattr(finite_elements, "installed_memory", lambda: 2e9)
    with pytest.raises(NotApplicable, match=r"would not fit in memory.*GB"):
        solve("conical_horn", "fem", radius=2.5 * MM, aperture_radius=100 * MM, flare_length=400 * MM)


def test_refuses_a_feed_too_short_for_its_port(no_meshing):
    with pytest.raises(NotApplicable, match="too short for the port"):
        solve("circular_guide", "fem", **guide(2.5, 0.5, length=0.01))
