"""Mode matching, against the reference tables and the moment method."""

import numpy as np
import pytest

import patterndb
from patterndb.physics.revolution.matching import bore, solver
from patterndb.physics.revolution.matching.spans import band_top
from patterndb.physics.revolution.modes import parse_mode
from patterndb.physics.revolution.moment import solver as mom
from patterndb.physics.revolution.profile import from_points
from tests.models.moment import shapes
from tests.models.round import tables
from tests.models.round.shapes import random_profile
from tests.models.round.tables import MM, each, principal_cuts

TE11 = [parse_mode("TE11")]


def decibels(ratio):
    return 20 * np.log10(ratio)


def assert_agrees(cuts, s11, true_cuts, true_s11, order=1):
    assert abs(decibels(abs(cuts).max() / abs(true_cuts).max())) < 0.05
    assert decibels(tables.field_error(cuts, true_cuts)) < -40
    assert abs(s11 - true_s11) < 0.005
    cross, true_cross = (abs(e - h).max() / 2 / abs(true_cuts).max() for e, h in (cuts, true_cuts))
    if order == 1 and decibels(true_cross) > -45:
        assert abs(decibels(cross / true_cross)) < 1


def assert_agrees_with_mom(profile, mode, k=1.0):
    ours, theirs = solver.solve(profile, k, [mode])[0], mom.solve(profile.scaled(k), [mode], "fine")[0]
    cuts, true_cuts = (np.array(solution.field.at(tables.THETA)) for solution in (ours, theirs))
    assert_agrees(cuts, ours.s11, true_cuts, theirs.s11, mode.m)
    assert abs(ours.reflected_power - theirs.reflected_power) < 0.005
    assert abs(ours.power_balance) < 1e-3


@pytest.mark.parametrize(**each([*tables.CORRUGATED, tables.CONICAL]))
@pytest.mark.parametrize(("accuracy", "stated"), [("draft", -55), ("normal", -70), ("fine", -70)])
def test_matches_the_table_within_the_declared_error(case, accuracy, stated):
    ds = case.solve("mode_matching", accuracy=accuracy)
    assert_agrees(principal_cuts(ds), ds.s11, case.cuts, case.s11)
    assert decibels(tables.field_error(principal_cuts(ds), case.cuts)) < stated
    assert f"{-stated} dB" in ds.attrs["validity"]
    assert ds.status == 1


@pytest.mark.parametrize("name", shapes.HORNS)
def test_agrees_with_mom(name):
    points, mode = shapes.HORNS[name]
    assert_agrees_with_mom(from_points(points), parse_mode(mode))


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_mom_on_a_random_profile(seed):
    assert_agrees_with_mom(from_points(random_profile(seed)), TE11[0], k=1 / MM)


@pytest.mark.parametrize("higher", ["TM11", "TE12"])
def test_a_mode_exactly_at_cut_off_in_a_section_in_the_feed_or_at_the_mouth(higher):
    radius = parse_mode(higher).root
    assert_agrees_with_mom(
        from_points([(-8, 2.5), (0, 2.5), (0, radius), (3, radius), (3, 6), (5, 6)]), TE11[0]
    )
    assert_agrees_with_mom(from_points([(-8, 2.5), (0, 2.5), (0, radius), (3, radius)]), TE11[0])
    assert_agrees_with_mom(from_points([(-8, radius), (0, radius), (0, 6), (3, 6)]), TE11[0])


@pytest.mark.parametrize("waves", [0.25, 0.5, 1])
def test_a_section_of_exactly_a_quarter_or_half_wave(waves):
    length = waves * 2 * np.pi / np.sqrt(1 - (TE11[0].root / 3) ** 2)
    assert_agrees_with_mom(
        from_points([(-8, 2.2), (0, 2.2), (0, 3), (length, 3), (length, 4), (12, 4)]), TE11[0]
    )


def test_modes_solved_together_equal_those_solved_alone():
    points, names = shapes.corrugated(4, 0.9, 0.6, 1.7, 5.6, 7), ["TE11", "TM11", "TE12", "TM01", "TE01"]
    together = shapes.solve("mode_matching", points, names)
    for name in names:
        alone = shapes.solve("mode_matching", points, name)
        assert tables.field_error(shapes.fields(together.sel(mode=name)), shapes.fields(alone)) < 3e-5
        assert shapes.field_error_db(alone, shapes.solve("mom", points, name)) < -50


def test_a_sweep_computes_the_coupling_integrals_once_a_band(monkeypatch):
    profile, calls, span = from_points(shapes.corrugated(5, 0.9, 0.6, 1.7, 3, 5)), [], bore.span
    monkeypatch.setattr(bore, "span", lambda *arguments: calls.append(1) or span(*arguments))
    bore.prepare.cache_clear()
    reflections = {solver.solve(profile, k, TE11)[0].s11 for k in np.linspace(0.81, 0.99, 6) * band_top(1, 3)}
    assert len(reflections) == 6
    assert len(calls) == 11  # the feed, five slots and five ridges


def test_a_sweep_does_not_jump_between_bands():
    profile = from_points(shapes.corrugated(12, 0.9, 0.6, 1.7, 3, 6))
    sides = band_top(1, profile.radius) * np.array([1 - 1e-9, 1 + 1e-9])
    assert len({band_top(k, profile.radius) for k in sides}) == 2
    below, above = (solver.solve(profile, k, TE11)[0] for k in sides)
    assert tables.field_error(np.array(below.field.at(tables.THETA)), above.field.at(tables.THETA)) < 3e-4


@pytest.mark.parametrize(
    "points",
    [shapes.AXIAL_GROOVE, shapes.TUBE_WITHIN_THE_FEED, [(-8, 3.5), (0, 3.5), (0, 2.5), (-4, 2.5)]],
    ids=["axial groove", "tube within the feed", "lip folded inward"],
)
def test_a_wall_that_turns_back_inside_is_refused_in_favour_of_mom(points):
    with pytest.raises(patterndb.NotApplicable, match=r"use mom.*z = 0 m"):
        shapes.solve("mode_matching", points)
    assert shapes.solve("mom", points).status == 1


def test_a_huge_smooth_horn_is_refused_in_favour_of_mom():
    with pytest.raises(patterndb.NotApplicable, match=r"use mom.*GB"):
        shapes.solve("mode_matching", shapes.cone(3, 150, 400))
