import numpy as np
import pytest
import xarray as xr

import patterndb
from tests.build.lab import assert_right

GUIDE = {"radius": "12 mm", "frequency": "10 GHz"}


def test_single_values_are_scalar_coordinates_and_lists_are_dimensions():
    assert patterndb.solve("circular_guide", "hfk", **GUIDE).e_theta.dims == ("theta", "phi")
    ds = patterndb.solve("circular_guide", "hfk", radius=np.array([0.013, 0.012]), frequency=[1e10], phi=90)
    assert ds.e_theta.dims == ("radius", "frequency", "theta")
    assert ds.radius.values.tolist() == [0.012, 0.013]
    assert (ds.mode.item(), ds.e_theta.dtype) == ("TE11", np.complex128)


def test_solve_raises_where_nothing_applies_and_warns_where_some_does_not():
    with pytest.raises(patterndb.NotApplicable, match="cut-off"):
        patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency="5 GHz")
    with pytest.warns(patterndb.ValidityWarning, match="1 of 2 points"):
        ds = patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency=["5 GHz", "10 GHz"])
    assert ds.status.values.tolist() == [2, 1]
    assert ds.e_theta[0].isnull().all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"radus": 0.01}, "'radius'"),
        ({"accuracy": "fine"}, "accuracy: it is an option of mom, fem, not of hfk"),
        ({"radius": float("nan")}, "radius"),
    ],
)
def test_solve_names_a_bad_keyword(given, words):
    with pytest.raises(patterndb.PatternDBError, match=words):
        patterndb.solve("circular_guide", "hfk", **GUIDE | given)


def test_a_profile_file_in_wavelengths_refers_to_the_single_frequency(tmp_path):
    path = tmp_path / "tube.csv"
    path.write_text("z_wavelengths,rho_wavelengths\n-1.6,0.4\n0,0.4\n")
    tube = patterndb.solve("profiled_horn", "mom", profile=path, frequency="10 GHz")
    guide = patterndb.solve("circular_guide", "mom", radius="0.4 lambda", frequency="10 GHz")
    assert tube.s11.item() == pytest.approx(guide.s11.item(), abs=1e-8)
    with pytest.raises(patterndb.PatternDBError, match=r"^frequency"):
        patterndb.solve("profiled_horn", "mom", profile=path, frequency="10 mm")


def test_the_convergence_estimate_is_the_change_to_the_next_level():
    draft = patterndb.solve("circular_guide", "mom", **GUIDE, accuracy="draft", convergence=True)
    normal = patterndb.solve("circular_guide", "mom", **GUIDE)
    change = np.hypot(abs(draft.e_theta - normal.e_theta), abs(draft.e_phi - normal.e_phi)).max()
    peak = np.hypot(abs(normal.e_theta), abs(normal.e_phi)).max()
    assert 0 < draft.convergence_error.item() == pytest.approx((change / peak).item())


@pytest.mark.parametrize("method", ["single", "batched"])
def test_a_sweep_solves_only_the_blocks_touched_and_each_once(lab, method):
    recipe = lab.recipe(
        a={"start": 0.01, "stop": 0.05, "num": 41}, frequency=[1e9, 2e9, 3e9], methods=[method]
    )
    ds = patterndb.sweep(recipe, method)
    assert len(lab.calls()) <= 8  # the trial
    assert_right(ds.sel(a=0.03, frequency=2e9))
    assert 1 <= len(lab.calls()) <= 3
    assert_right(ds)
    calls = lab.calls()
    assert len(calls) == len(set(calls)) == 123


def test_one_pattern_of_a_hundred_million_takes_one_block(monkeypatch):
    from patterndb.build.workers import runner

    points, evaluate = [], runner.evaluate
    monkeypatch.setattr(
        runner, "evaluate", lambda task, group: points.extend(group.batch) or evaluate(task, group)
    )
    geometry = {
        "radius": {"start": 0.011, "stop": 0.015, "num": 1001},
        "flare_radius": {"start": 0, "stop": 0.004, "num": 101},
    }
    recipe = {"model": "circular_guide", "methods": ["hfk"], "geometry": geometry}
    ds = patterndb.sweep(recipe | {"frequency": {"start": 9e9, "stop": 11e9, "num": 1001}})
    assert ds.status.size > 1e8
    assert not points
    one = ds.sel(radius=0.012, flare_radius=0.002, frequency=1e10, mode="TE11").compute()
    assert 1 <= len(points) <= 2000
    direct = patterndb.solve("circular_guide", "hfk", **GUIDE, flare_radius=0.002)
    np.testing.assert_allclose(one.e_theta, direct.e_theta, atol=1e-6)


def test_a_sweep_marks_what_fails_and_goes_on(lab):
    lab.arrange("at-0.02-1e+09", "raise")
    lab.arrange("at-0.02-2e+09", "refuse")
    ds = patterndb.sweep(lab.recipe(methods=["batched"]))
    assert ds.status.values.ravel().tolist() == [1, 1, 3, 2, 1, 1]
    assert patterndb.reasons(ds).sel(a=0.02).values.ravel().tolist() == [
        "RuntimeError: the mesh is bad",
        "too short",
    ]
    assert_right(ds, complete=False)


def test_a_sweep_equals_the_built_dataset(lab):
    lab.build()
    xr.testing.assert_equal(patterndb.sweep(lab.recipe()), lab.db["toy/single"])


def test_a_large_derived_coordinate_is_lazy_and_right():
    axis = {"start": 0.011, "stop": 0.015, "num": 401}
    geometry = {"radius": axis, "extra": axis, "length": "4 * radius + extra"}
    ds = patterndb.sweep(
        {"model": "circular_guide", "methods": "hfk", "geometry": geometry, "frequency": 1e10}
    )
    assert ds.length.chunks
    assert ds.length.sel(radius=0.012, extra=0.015).values == 0.063
