"""The bundled recipes of round models: that their antennas work, and that their grids are fine enough."""

import numpy as np
import pytest

import patterndb
from patterndb.build.solving import solve_at
from patterndb.recipes.recipe import plans_of
from tests.models.round import tables
from tests.models.round.tables import principal_cuts

STUDIES = ["conical-horn", "potter-horn", "choke-ring-feed", "corrugated-horn"]


def plan(study, method="mom"):
    return next(plan for plan in plans_of(study) if plan.solver.method == method)


def level_db(field, cuts):
    return 20 * np.log10(np.abs(field).max() / np.abs(cuts).max())


def cross_polar_db(ds):
    """In the 45° plane, in front."""
    cuts = principal_cuts(ds.sel(theta=slice(0, 90)))
    return level_db((cuts[0] - cuts[1]) / 2, cuts)


def test_the_demo_has_over_500_propagating_full_wave_points():
    axes = plan("flared-circular").grid.axes
    size = np.outer(axes["radius"], axes["frequency"]) * 2 * np.pi / 299_792_458
    assert list(axes["mode"]) == ["TE11", "TM01"]
    assert len(axes["flare_radius"]) * (np.sum(size > 1.8412) + np.sum(size > 2.4049)) > 500


@pytest.mark.parametrize(
    **tables.each([case for case in tables.THIN + tables.SOLID if case.point["flare_radius"]])
)
def test_the_papers_recipe_holds_each_of_its_cases(case):
    point = case.point
    body = "solid" if point["wall_thickness"] else "thin"
    design = f"kb{point['radius'] * 1e3:g}-ka{point['flare_radius'] * 1e3:g}-{body}"
    ds = solve_at(plan("paper-circular"), {"design": design, "mode": point["mode"], "frequency": 10e9})
    assert tables.level_error_db(principal_cuts(ds.sel(theta=tables.THETA)), case.cuts) < 0.05


def test_the_conical_horns_are_at_least_four_wavelengths_long():
    axes = plan("conical-horn").grid.axes
    assert axes["flare_length"].min() * axes["frequency"].min() / 299_792_458 >= 4


def test_the_potter_horn_cancels_the_plain_cones_cross_polarisation():
    potter = solve_at(
        plan("potter-horn"), {"step": 0.0047, "phasing_length": 0.008, "mode": "TE11", "frequency": 10e9}
    )
    plain = tables.solve(
        "conical_horn", "mom", radius=0.0153, aperture_radius=0.045, flare_length=0.128, frequency=10e9
    )
    assert cross_polar_db(potter) < -35 < -22 < cross_polar_db(plain)
    assert abs(potter.s11) < 0.1


@pytest.mark.parametrize("frequency", [9.5e9, 10.5e9])
def test_the_chokes_cut_the_plain_guides_back_lobe(frequency):
    place = {"choke_depth": 0.0085, "setback": 0, "mode": "TE11", "frequency": frequency}
    choked = solve_at(plan("choke-ring-feed"), place)
    plain = tables.solve("circular_guide", "mom", radius=0.0115, wall_thickness=0.001, frequency=frequency)
    back, plain_back = (level_db(cuts[:, -1], cuts) for cuts in map(principal_cuts, (choked, plain)))
    assert back < plain_back - 8
    assert cross_polar_db(choked) < -28


@pytest.mark.parametrize("frequency", [9.8e9, 11.8e9])
def test_the_corrugated_horn_is_pure_and_matched_over_its_band(frequency):
    ds = solve_at(plan("corrugated-horn", "mode_matching"), {"mode": "TE11", "frequency": frequency})
    assert cross_polar_db(ds) < -30
    assert abs(ds.s11) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_lookups_meet_their_error_figures(study, tmp_path):
    db = patterndb.Database(tmp_path)
    method = "mode_matching" if study == "corrugated-horn" else "mom"
    report = db.build(study, method=method, workers=1)
    assert (report.failed, report.not_applicable) == (0, 0)
    check = db.check(f"{study}/{method}", samples=30)
    assert check.median_error < 10 ** (-60 / 20)
    assert check.worst_error_clear_of_cutoffs < 10 ** (-45 / 20)
    assert check.estimate_above >= 0.9
    assert check.estimate_ratio < 10
