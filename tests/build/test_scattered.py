"""Designs without names, which lie along `design` by number."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import patterndb
from patterndb.build.solving import solve_at
from patterndb.recipes.grid import Grid
from patterndb.recipes.recipe import plans_of
from tests.build.lab import NAME, assert_right

DESIGNS = [{"a": 0.03, "b": 0.002}, {"a": "10 mm"}, {"a": 0.02, "b": 0.001}]
RADII = [f"R{i}" for i in range(8)]


def forms(folder):
    table = pd.DataFrame({"a": [0.03, 0.01, 0.02], "b": [0.002, np.nan, 0.001]}, index=[7, 3, 5])
    table.to_csv(folder / "pandas.csv")
    (folder / "sheet.csv").write_text("a (mm);b (mm);notes\n30;2;first try\n10;;\n20;1,0;good\n")
    columns = {"a": np.array([0.03, 0.01, 0.02]), "b": [0.002, None, 0.001]}
    return [DESIGNS, table, columns, folder / "pandas.csv", folder / "sheet.csv"]


def test_every_form_gives_the_same_numbered_designs(lab):
    for designs in forms(lab.folder):
        ds = patterndb.sweep(lab.recipe(geometry=None, designs=designs))
        assert (ds.design.values.tolist(), ds.a.dims, ds.a.units) == ([0, 1, 2], ("design",), "m")
        assert json.loads(ds.recipe)["designs"] == {"a": [0.03, 0.01, 0.02], "b": [0.002, 0, 0.001]}
    assert_right(ds)
    assert_right(patterndb.solve("toy", "single", designs=DESIGNS, b=0.5, frequency=[1e9]))


def test_a_dataframe_with_names_gives_named_designs(lab):
    table = pd.DataFrame({"a": [0.01, 0.02]}, index=["x", "y"])
    for designs in (table, table.reset_index(names="name")):
        [plan] = plans_of(lab.recipe(geometry=None, designs=designs))
        assert plan.grid.designs == {"x": {"a": 0.01}, "y": {"a": 0.02}}


@pytest.mark.parametrize(
    ("designs", "words"),
    [
        ([{"a": 1, "name": "x"}, {"a": 2}], "design 2 has no `name`"),
        ([{"a": 1}, {"b": 2}], r"designs\.1\.a: missing"),
        ([{"a": 1}, {"a": float("nan")}], r"designs\.1\.a.*finite"),
        ({"a": [1, 2], "b": [1]}, "differ in length"),
        ([{}], "set no parameter"),
        (pd.DataFrame({"a": []}), "give a list"),
    ],
)
def test_bad_designs_are_refused_by_their_number(lab, designs, words):
    with pytest.raises(patterndb.InputError, match=words):
        plans_of(lab.recipe(geometry=None, designs=designs))


def test_appending_solves_only_the_new_designs_and_an_open_dataset_follows(lab):
    lab.build(geometry=None, designs=[{"a": 0.03}, {"a": 0.01}])
    before = lab.db[NAME]
    lab.calls()
    report = lab.build(geometry=None, designs=[{"a": 0.03}, {"a": 0.01}, {"a": 0.02, "b": 0.001}])
    assert (report.solved, report.reused, {call[0] for call in lab.calls()}) == (2, 4, {"0.02"})
    assert_right(lab.db[NAME])
    assert_right(before)


def test_designs_that_move_are_kept_but_an_open_dataset_never_takes_one_for_another(lab):
    lab.build(geometry=None, designs=DESIGNS)
    before = lab.db[NAME]
    assert lab.build(geometry=None, designs=DESIGNS[::-1]).solved == 0
    assert_right(lab.db[NAME])
    with pytest.raises(patterndb.StoreError, match="replaced"):
        before.compute()
    with pytest.raises(patterndb.InputError, match=r"2 solved points.*design = 2"):
        lab.build(geometry=None, designs=DESIGNS[:0:-1])


@pytest.mark.parametrize(
    "between", [[{"a": 0.01}, {"a": 0.02}], [{"a": 0.01, "name": "x"}, {"a": 0.02, "name": "y"}]]
)
def test_an_open_dataset_never_shows_the_design_that_took_a_dropped_number(lab, between):
    lab.build(geometry=None, designs={"a": [0.01, 0.02, 0.01]})
    before = lab.db[NAME]
    assert lab.build(geometry=None, designs=between).solved == 0
    assert lab.build(geometry=None, designs={"a": [0.01, 0.02, 0.03]}).solved == 2
    assert_right(lab.db[NAME])
    with pytest.raises(patterndb.StoreError, match="replaced"):
        before.compute()
    with pytest.raises(patterndb.InputError, match=r"leaves out design = 1.* a = 20 mm"):
        lab.build(geometry=None, designs={"a": [0.01, 0.03]})


def horn(radii):
    profile = [["-40 mm", "12 mm"], [0, "12 mm"], *([0.01 * (i + 1), name] for i, name in enumerate(RADII))]
    study = {"name": "h", "model": "profiled_horn", "methods": ["mom"], "frequency": "10 GHz"}
    return study | {"geometry": {"profile": profile}, "designs": radii}


def test_many_designs_in_a_profile_are_stored_as_columns(tmp_path):
    radii = pd.DataFrame(np.random.default_rng(1).uniform(0.013, 0.03, (1000, 8)).round(6), columns=RADII)
    radii.loc[777, "R7"] = 0.1  # the default angles must resolve this one too
    radii.to_csv(tmp_path / "radii.csv", index=False)
    [plan] = plans_of(horn(tmp_path / "radii.csv"))
    assert (777, 0, 0) in set(plan.grid.corners())
    text = json.dumps(plan.recipe() | {"theta": [0]})
    assert len(text) < 11 * radii.size
    grid = Grid.from_recipe(text)
    assert [rho for _, rho in grid.point_at({"design": 500})["profile"][2:]] == radii.loc[500].tolist()
    assert grid.units["R3"] == "m"
    assert plans_of(plan.recipe())[0].recipe() == plan.recipe()


def test_a_place_between_designs_is_given_by_their_parameters(lab):
    designs = [{"half": 0.01, "b": 0}, {"half": 0.02, "b": 0}]
    [plan] = plans_of(lab.recipe(geometry={"a": "2 * half"}, designs=designs))
    assert plan.grid.point_at({"half": 0.0125}) == {"half": 0.0125, "b": 0, "a": 0.025, "mode": "even"}
    direct = patterndb.solve("toy", "single", a=0.025, frequency=1e9, **plan.angles)
    between = solve_at(plan, {"half": 0.0125, "frequency": 1e9})
    xr.testing.assert_equal(between.e_theta.variable, direct.e_theta.variable)
    assert solve_at(plan, {"design": 1, "frequency": 1e9}).a == 0.04
    with pytest.raises(patterndb.InputError, match="half: give a value"):
        plan.grid.point_at({"b": 0.1})
    with pytest.raises(patterndb.InputError, match="no 2"):
        plan.grid.point_at({"design": 2})
