"""The walls that the round models build, and those that they refuse."""

import numpy as np
import pandas as pd
import pytest

import patterndb
from patterndb.models import conical_horn, corrugated_horn
from patterndb.solvers.registry import builtin_model
from patterndb.solvers.spec import call
from tests.models.round import shapes, tables
from tests.models.round.tables import CORRUGATED_HORN, MM, guide, principal_cuts, solve

EXAMPLES = {
    "circular_guide": guide(2.5, 1, 10, 1.5),
    "conical_horn": {**tables.CONICAL.point, "wall_thickness": 0.5 * MM},
    "corrugated_horn": CORRUGATED_HORN,
    "profiled_horn": {"profile": tuple(shapes.NAMED["choked"])},
}


def test_the_corrugated_parameters_give_the_reference_horns_wall():
    wall = pd.read_csv(tables.FOLDER / "corrugated" / "profile.csv").to_numpy() * MM
    np.testing.assert_allclose(corrugated_horn.profile_of(**CORRUGATED_HORN).polyline(), wall, atol=1e-9)


@pytest.mark.parametrize("taper", corrugated_horn.TAPERS)
@pytest.mark.parametrize("wall_thickness", [0, 13 * MM])
def test_every_taper_runs_from_the_throat_to_the_mouth(taper, wall_thickness):
    profile = corrugated_horn.profile_of(
        **{**CORRUGATED_HORN, "taper": taper, "wall_thickness": wall_thickness}
    )
    assert (profile.radius, profile.aperture_radius, profile.aperture_z) == pytest.approx(
        (0.0145, 0.057, 0.225)
    )
    assert profile.solid == bool(wall_thickness)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_hooks_describe_the_wall_that_is_drawn(name):
    model, point = builtin_model(name), EXAMPLES[name]
    (outline,) = call(model.outline, point)
    z, rho = np.concatenate(outline.lines).T
    assert outline.solid
    assert rho.min() == -rho.max()
    assert call(model.aperture_z, point) == pytest.approx(z.max())
    assert call(model.size, point) == pytest.approx(max(np.ptp(z), np.ptp(rho)))
    assert 0.5 * np.ptp(rho) < call(model.aperture_size, point) <= np.ptp(rho)


def test_cutoffs_start_with_the_modes_own():
    """In a radius of 10 mm: TM11 at 18.282 GHz, TE11 at 8.785 and TE12 at 25.438."""
    found = call(builtin_model("conical_horn").cutoffs, {"radius": 0.01, "mode": "TM11"})
    np.testing.assert_allclose(found[:3], [18.282e9, 8.785e9, 25.438e9], rtol=1e-4)


def test_a_cone_is_the_same_as_its_profile():
    point = {"radius": 2.5 * MM, "aperture_radius": 5 * MM, "flare_length": 8 * MM, "length": 6 * MM}
    points = conical_horn.profile_of(**point, wall_thickness=0.3 * MM).polyline().tolist()
    cone = solve("conical_horn", "mom", **point, wall_thickness=0.3 * MM)
    assert (
        tables.field_error(
            principal_cuts(solve("profiled_horn", "mom", profile=points)), principal_cuts(cone)
        )
        < 1e-4
    )


def test_a_cone_that_does_not_widen_is_the_open_guide_moved_forward():
    cone = solve(
        "conical_horn", "mom", radius=2.5 * MM, aperture_radius=2.5 * MM, flare_length=4 * MM, length=6 * MM
    )
    case = next(case for case in tables.THIN if case.name == "te11_ka0_kb2.5")
    beta = np.sqrt(1 - (1.8411838 / 2.5) ** 2)
    moved = case.cuts * np.exp(4j * (np.cos(np.radians(tables.THETA)) - beta))
    assert tables.field_error(principal_cuts(cone), moved) < 0.005
    assert abs(cone.s11 - case.s11 * np.exp(-8j * beta)) < 0.005


@pytest.mark.parametrize("method", ["mom", "mode_matching", "fem"])
@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(-9, 3), (0, 3), (4, 5), (4, 6), (2, 3.5)], r"crosses itself.*point 5"),
        ([(-9, 3), (0, 3), (4, -1), (8, 5)], r"axis.*point 3"),
        ([(-9, 3), (0, 4), (4, 5)], "straight feed"),
    ],
)
def test_an_impossible_profile_is_refused_by_its_point(method, points, words):
    with pytest.raises(patterndb.PatternDBError, match=words):
        solve("profiled_horn", method, profile=[(z * MM, rho * MM) for z, rho in points])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"slot_width": 3.75 * MM}, "no ridge"),
        ({"wall_thickness": 10 * MM}, r"cuts through the wall.*slot 1\b"),
        ({"slots": 2.5}, "whole number"),
        ({"taper": "sin"}, "sine"),
    ],
)
def test_impossible_corrugations_are_refused(change, words):
    with pytest.raises(patterndb.PatternDBError, match=words):
        solve("corrugated_horn", "mom", **{**CORRUGATED_HORN, "frequency": 10e9, **change})


def test_a_corrugated_horn_needs_only_its_main_sizes():
    sizes = {"radius": "14 mm", "aperture_radius": "20 mm", "slots": 6, "pitch": "4 mm", "slot_depth": "8 mm"}
    ds = solve("corrugated_horn", "mom", **sizes, frequency="10 GHz")
    assert (ds.slot_width.item(), ds.wall_thickness.item(), ds.aperture_z.item()) == (0.003, 0.012, 0.024)
    assert abs(ds.power_balance) < 0.005
