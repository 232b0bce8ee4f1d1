"""Ordinary ways of writing a solver, each of which must give the right numbers or a clear refusal."""

import functools
import json

import numpy as np
import pytest

import patterndb

ANGLES = {"theta": [0, 90, 180], "phi": [0, 90]}


def recipe(model, **changes):
    return {"name": "own", "model": model, "methods": ["default"], "geometry": {"size": [1, 2]}} | changes


def test_a_solver_may_fill_the_same_array_at_every_call():
    buffer = np.empty((3, 2))

    @patterndb.solver("thrifty")
    def thrifty(size, theta, phi):
        buffer[:] = size
        return {"power": buffer}

    ds = patterndb.solve("thrifty", size=[1, 2, 3], **ANGLES)
    assert ds.power.max(["theta", "phi"]).values.tolist() == [1, 2, 3]


def test_masked_values_are_not_computed():
    patterndb.solver("masked")(lambda theta, phi: {"power": np.ma.masked_greater(theta, 90)})
    assert patterndb.solve("masked", **ANGLES).power.isnull().all("phi").values.tolist() == [
        False,
        False,
        True,
    ]


def test_units_of_results_reach_the_store(tmp_path):
    @patterndb.solver(
        "weighed", units={"size": "m", "mass": "kg", "amplitude": "Pa"}, outputs=["amplitude", "mass"]
    )
    def weighed(size, theta, phi):
        return {"amplitude": 1, "mass": size}

    db = patterndb.Database(tmp_path)
    db.build(recipe("weighed", **ANGLES), workers=1)
    table = db.lookup("own/default")
    for ds in (db["own/default"], patterndb.solve("weighed", size=1), table(size=1.5)):
        assert (ds.amplitude.units, ds.mass.units) == ("Pa", "kg")
    assert table.points(size=1.5, theta=0, phi=0).amplitude.units == "Pa"


@pytest.mark.parametrize(
    ("model", "keywords", "words"),
    [
        ("refused", {"units": {"frequency": "GHz"}}, "arrives in Hz"),
        ("refused", {"units": {"theta": "rad"}}, "arrives in deg"),
        ("circular_guide", {"units": {"radius": "mm"}}, "arrives in m"),
        ("circular_guide", {"modes": ["TX11"]}, "no mode"),
        ("refused", {"modes": [0, 1]}, "names"),
        ("refused", {"modes": ["A", "B"], "azimuthal_order": {"A": 1}}, "`B`"),
        ("refused", {"azimuthal_order": 1.5}, "whole number"),
        ("refused", {"azimuthal_order": lambda order: order}, "`order`"),
        ("refused", {"polarization": "rchp"}, "'rhcp'"),
    ],
)
def test_a_declaration_that_would_be_misread_is_refused(model, keywords, words):
    with pytest.raises(patterndb.InputError, match=words):
        patterndb.solver(model, "mine", **keywords)(lambda radius, mode, frequency, theta, phi: {})


def test_defaults_and_annotations_of_the_signature_hold():
    @patterndb.solver("signed")
    def signed(count: int, shape: str, frequency=2e9, weights=(1, 2), _cache={}):  # noqa: B006
        return {"total": sum(range(count)) + len(shape) + frequency + sum(weights)}

    ds = patterndb.solve("signed", count=[3, 4], shape=["round", "flat"])
    assert (ds.total - 2e9).values.tolist() == [[11, 10], [14, 13]]
    assert set(json.loads(ds.recipe)["geometry"]) == {"count", "shape"}


def test_a_method_of_a_built_in_model_keeps_to_its_modes_and_its_defaults():
    @patterndb.solver("circular_guide", "blind")
    def blind(radius, frequency, theta, phi, length=0.1, **rest):
        return {"e_theta": length + rest["flare_radius"], "e_phi": 0}

    @patterndb.solver("circular_guide", "magnetic", modes=["E01"], polarization="none")
    def magnetic(mode, frequency, theta, phi):
        return {"e_theta": 1, "e_phi": 0}

    given = {"radius": 0.02, "flare_radius": 0.01, "frequency": 1e10, **ANGLES}
    with pytest.warns(patterndb.ValidityWarning, match="only TE11"):
        ds = patterndb.solve("circular_guide", "blind", mode=["TE11", "TM01"], **given)
    assert ds.status.values.tolist() == [1, 2]
    np.testing.assert_allclose(ds.e_theta[0], 0.11)
    assert patterndb.solve("circular_guide", "magnetic", **given).mode == "TM01"


def test_modes_may_go_unlisted_and_by_their_old_names():
    patterndb.solver("any")(lambda mode: {"letters": len(mode)})
    assert patterndb.solve("any", mode=["odd", "even"]).letters.values.tolist() == [3, 4]
    with pytest.raises(patterndb.InputError, match="mode: missing"):
        patterndb.solve("any")
    patterndb.solver("guide", modes=["TE11", "TM01"])(lambda mode: {"s11": 0})
    assert patterndb.solve("guide", mode=["e01", "H11"]).mode.values.tolist() == ["TM01", "TE11"]


def test_valid_and_caveat_both_count():
    keywords = {"valid": lambda size: size < 3, "caveat": lambda size: "tiny" * (size < 2)}
    patterndb.solver("wary", **keywords)(lambda size: {"s11": 0})
    assert patterndb.sweep(recipe("wary", geometry={"size": [1, 2, 3]})).status.values.tolist() == [4, 1, 4]


def test_a_batch_may_return_a_list_or_an_array_of_caveats():
    patterndb.solver("listing", batch=True)(lambda frequency: [{"ratio": f} for f in frequency])
    assert patterndb.solve("listing", frequency=[1, 2]).ratio.dtype == float

    @patterndb.solver("doubting", batch=True)
    def doubting(size, frequency):
        return {"s11": 0 * frequency, "caveat": np.where(frequency > 1, "high", "")}

    assert patterndb.sweep(recipe("doubting", frequency=[1, 2])).status.values.tolist() == [[1, 4]] * 2


def test_a_result_may_be_complex_at_only_some_points():
    patterndb.solver("root")(lambda size: {"root": np.emath.sqrt(size)})
    assert patterndb.solve("root", size=[-4, 4]).root.values.tolist() == [2j, 2]


def test_a_partial_function_with_a_dotted_version_builds_once(tmp_path):
    def scaled(factor, size):
        return {"s11": factor * size}

    patterndb.solver("part", version=(1, 2))(functools.partial(scaled, 10))
    db = patterndb.Database(tmp_path)
    assert [db.build(recipe("part"), workers=1).solved for _ in range(2)] == [2, 0]
    assert db["own/default"].s11.values.tolist() == [10, 20]


@pytest.mark.parametrize("valid", [lambda theta: 0 <= theta <= 90, lambda theta: np.ones(5, bool)])
def test_a_valid_that_cannot_take_arrays_is_refused(valid):
    patterndb.solver("unsure", valid=valid)(lambda size, theta, phi: {"power": 1})
    with pytest.raises(patterndb.InputError, match="`valid` failed"):
        patterndb.solve("unsure", size=1)


def test_a_sweep_learns_that_a_listed_result_is_complex():
    patterndb.solver("turned", outputs=["turn"])(lambda size: {"turn": 1j * size})
    assert patterndb.sweep(recipe("turned")).turn.values.tolist() == [1j, 2j]


def test_an_infinite_pattern_is_not_done():
    patterndb.solver("pole")(lambda size, theta, phi: {"power": np.inf if size == 2 else 1})
    assert patterndb.sweep(recipe("pole", **ANGLES)).status.values.tolist() == [1, 3]


def test_an_option_may_have_the_name_of_a_result():
    patterndb.solver("driven", options={"amplitude": 1.0})(lambda amplitude, theta: {"power": amplitude**2})
    assert (patterndb.solve("driven", amplitude=3, **ANGLES).power == 9).all()
