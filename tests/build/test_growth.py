import pytest
import xarray as xr

import patterndb
from patterndb.build import building, growth
from patterndb.recipes.plan import plan_of
from patterndb.store import finishing
from patterndb.store.lease import Lease
from tests.build.lab import NAME, assert_right, press_ctrl_c, wait_until


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({"a": (0.005, 0.01, 0.015, 0.02, 0.03)}, 4),
        ({"frequency": [1e9, 1.5e9, 2e9]}, 3),
        ({"mode": ["odd", "even"]}, 6),
        ({"b": [-0.001, 0, 0.001]}, 12),
        ({"a": ("3 cm", "10 mm", 0.3 - 0.28), "title": "Renamed"}, 0),
        ({"geometry": {"b": [0, 0.1], "half": [0.005, 0.01, 0.015], "a": "2 * half"}}, 6),
        ({"geometry": None, "designs": [{"name": f"d{i}", "a": i / 100} for i in (4, 3, 2, 1)]}, 2),
    ],
)
def test_growth_solves_only_the_new_points(lab, changes, new):
    lab.build()
    old = set(lab.calls())
    report = lab.build(**changes)
    calls = lab.calls()
    assert (report.solved, report.reused, len(calls), old & set(calls)) == (new, 6, new, set())
    assert_right(lab.db[NAME])
    assert lab.db[NAME].title == changes.get("title", "")
    assert len(list(lab.place.glob("toy/single/*.zarr"))) == 1
    assert lab.db.verify() == []


@pytest.mark.parametrize(
    ("changes", "words", "kept"),
    [
        ({"a": (0.01, 0.03, 0.04)}, "2 solved points.*a = 20 mm", 4),
        ({"b": 0.001}, "6 solved points.*b = 0 mm", 0),
        ({"mode": "odd"}, "mode = even", 0),
        ({"methods": {"single": {"scale": 2}}}, "scale was 1.0, and is now 2.0", 0),
        ({"methods": {"single": "batched"}}, "made by toy/single", 0),
        ({"theta": [0, 90, 180]}, "theta", 0),
        ({"version": 2}, "version was 1, and is now 2", 0),
    ],
)
def test_losing_solved_points_needs_the_flag(lab, changes, words, kept):
    lab.build()
    before, changes = lab.db[NAME].compute(), dict(changes)
    lab.arrange("version", changes.pop("version", 1))
    with pytest.raises(patterndb.InputError, match=f"{words}.*--discard"):
        lab.build(**changes)
    xr.testing.assert_identical(lab.db[NAME], before)
    assert lab.build(discard=True, **changes).reused == kept
    assert_right(lab.db[NAME], scale=2 if "scale" in words else 1)


def test_the_old_dataset_stays_until_the_new_is_whole_and_interrupted_growth_is_kept(lab):
    lab.build()
    before = lab.db[NAME]
    lab.arrange("at-0.05-2e+09", "hang")
    lab.arrange("delay", 0.2)
    process = lab.start("build", lab.file(a=(0.01, 0.02, 0.03, 0.04, 0.05)), "--workers", 1)
    wait_until(lambda: ("0.05", "0.0", "even", "2000000000.0") in lab.calls(forget=False))
    assert lab.db[NAME].sizes["a"] == 3
    press_ctrl_c(process)
    process.communicate(timeout=120)
    lab.mend()
    begun = len(lab.calls()) - 6
    assert_right(lab.db[NAME])
    assert lab.build().solved == 0
    with pytest.raises(patterndb.InputError, match="unfinished build"):
        lab.build(a=(0.01, 0.02, 0.03, 0.06))
    assert lab.build(a=(0.005, 0.01, 0.02, 0.03, 0.04, 0.05)).reused == 6 + begun - 1
    assert_right(lab.db[NAME])
    assert_right(before)  # opened before the growth, it follows the new generation


def test_an_open_dataset_never_shows_the_results_that_replaced_its_own(lab):
    lab.build()
    before = lab.db[NAME]
    lab.build(discard=True, methods={"single": {"scale": 2}})
    with pytest.raises(patterndb.StoreError, match="replaced"):
        before.compute()


def test_default_angles_are_kept_and_growth_past_them_is_refused(tmp_path):
    def guide(radius, **changes):
        geometry = {"radius": radius, "length": 0.05}
        return {
            "name": "g",
            "model": "circular_guide",
            "methods": ["hfk"],
            "geometry": geometry,
            "frequency": 1e10,
        } | changes

    db = patterndb.Database(tmp_path)
    db.build(guide([0.03]))
    assert patterndb.sweep(guide([0.03, 0.15])).sizes["theta"] > 181
    assert db.build(guide([0.03, 0.15])).reused == 1
    assert db["g/hfk"].sizes["theta"] == 181
    for grown in (guide([0.03, 0.15, 0.4]), guide([0.03, 0.15], mode=["TE11", "TE41"])):
        with pytest.raises(patterndb.InputError, match="cannot resolve"):
            db.build(grown)
    assert db.build(grown, discard=True).solved == 4


def test_added_data_is_not_taken_for_the_solvers(lab):
    lab.db.add(patterndb.sweep(lab.recipe()), NAME)
    with pytest.raises(patterndb.InputError, match="added or imported"):
        lab.build()


def test_a_study_refined_while_a_build_waits_its_turn_gets_the_right_numbers(lab, monkeypatch):
    lab.arrange("at-0.03-1e+09", "raise")
    lab.build()

    def refined_first(folder, name):
        monkeypatch.setattr(building, "Lease", Lease)
        plan = plan_of(lab.db[NAME].attrs).with_axes({"a": [0.01, 0.015, 0.02, 0.03]})
        building.build_plans(lab.db.root, [plan], workers=1)
        lab.mend()
        return Lease(folder, name)

    monkeypatch.setattr(building, "Lease", refined_first)
    report = lab.build()
    assert (report.solved, report.reused) == (1, 7)
    assert_right(lab.db[NAME])


def test_an_added_part_of_a_study_is_never_taken_for_the_whole(lab):
    lab.build()
    lab.db.add(lab.db[NAME].isel(a=[1, 2]), NAME, overwrite=True)
    (lab.place / NAME / "current.json").unlink()
    lab.db.verify(repair=True)
    with pytest.raises(patterndb.InputError, match="added or imported"):
        lab.build()


def test_growth_past_the_disk_is_refused_before_points_are_matched(lab, monkeypatch):
    lab.build(theta=None, phi=None)
    monkeypatch.delattr(growth, "Match")
    many = {"start": 0, "stop": 1, "num": 10_001}
    with pytest.raises(patterndb.InputError, match="disk space"):
        lab.build(a=many, b=many, theta=None, phi=None)


def test_chunks_that_a_kill_left_unmerged_are_merged_by_the_next_build(lab, monkeypatch):
    many = {"a": {"start": 0.01, "stop": 0.05, "num": 20}}
    lab.arrange("delay", 0.03)
    with monkeypatch.context() as patch:
        patch.setattr(finishing, "merged", lambda generation: None)
        lab.build(**many)
    assert lab.db.root.open(NAME).variables["e_theta"].chunks[0] < 20
    assert lab.build(**many).solved == 0
    assert lab.db.root.open(NAME).variables["e_theta"].chunks[0] == 20
    assert_right(lab.db[NAME])


@pytest.mark.parametrize("designs", [False, True])
@pytest.mark.parametrize("default", [0.002, "2 mm", "2 * width", "0.1 lambda"])
def test_a_study_stored_before_a_parameter_was_added_resumes_and_grows(db, default, designs):
    def recipe(*widths, **geometry):
        study = {"name": "s", "model": "slot", "methods": ["default"], "reference_frequency": "10 GHz"}
        if designs:
            return study | {"geometry": geometry, "designs": {"width": widths}}
        return study | {"geometry": {"width": list(widths), **geometry}}

    @patterndb.solver("slot", units={"width": "m"})
    def first(width):
        return {"s11": width, "release": 1}

    db.build(recipe(0.01, 0.02), workers=1)
    before, place = db["s/default"], db.location("s/default")

    @patterndb.solver("slot", units={"width": "m", "depth": "m", "gap": "m"}, options=["gap"])
    def second(width, depth=default, finish="bare", profile=None, gap="1 mm"):
        return {"s11": width, "release": 2}

    assert db.build(recipe(0.01, 0.02), workers=1).solved == 0
    assert db.location("s/default") == place
    assert plan_of(before.attrs).grid.point([1])["depth"] > 0
    assert db.build(recipe(0.01, 0.02, 0.03), workers=1).solved == 1
    assert db["s/default"].release.values.tolist() == [1, 1, 2]
    assert before.s11.values.tolist() == [0.01, 0.02]
    with pytest.raises(patterndb.InputError, match="3 solved points"):
        db.build(recipe(0.01, 0.02, 0.03, depth=0.5), workers=1)


def test_a_study_stored_before_a_result_was_added_resumes_and_grows(db):
    def recipe(label, *widths):
        return {"name": "s", "model": "gap", "methods": {label: "default"}, "geometry": {"width": widths}}

    @patterndb.solver("gap", outputs=["s11"])
    def first(width):
        return {"s11": 1 / (width - 2)}

    db.build(recipe("whole", 1), workers=1)
    assert db.build(recipe("unfinished", 1, 2), workers=1).failed == 1

    @patterndb.solver("gap", outputs=["s11", "reflected_power"])
    def second(width):
        return {"s11": 5, "reflected_power": 25}

    assert db.build(recipe("whole", 1), workers=1).solved == 0
    for label in ("whole", "unfinished"):
        assert db.build(recipe(label, 1, 2), workers=1).solved == 1
        assert db[f"s/{label}"].s11.values.tolist() == [-1, 5]
        assert db[f"s/{label}"].reflected_power.fillna(0).values.tolist() == [0, 25]


def test_a_study_whose_points_all_failed_takes_the_type_of_the_first_result(db, tmp_path):
    mended = tmp_path / "mended"
    patterndb.solver("flaky", outputs=["drive"])(lambda size: {"drive": size * 1j + len(mended.read_text())})
    recipe = {"name": "s", "model": "flaky", "methods": ["default"], "geometry": {"size": [1, 2]}}
    assert db.build(recipe, workers=1).failed == 2
    mended.touch()
    assert db.build(recipe, workers=1).solved == 2
    assert db["s/default"]["drive"].values.tolist() == [1j, 2j]
