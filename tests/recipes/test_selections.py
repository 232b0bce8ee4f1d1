"""Comma lists and `start:stop:step` where values are given."""

import json

import pytest

import patterndb
from patterndb.recipes.recipe import plans_of
from patterndb.recipes.values import number_axis

GUIDE = {"radius": "12 mm", "frequency": "10 GHz", "theta": 0, "phi": 0}


def test_a_recipe_reads_ranges_and_lists_unquoted(tmp_path):
    (tmp_path / "r.yaml").write_text(
        "model: circular_guide\nmethods: [hfk]\nmode: TE11, TM01\n"
        "geometry:\n  base: 11mm:13mm:1mm\n  radius: max(base, 12 mm)\n  length: 40 mm, 5 cm\n"
        "frequency: 10GHz:11GHz:0.5GHz\ntheta: 10:18:2\nphi: [0:20:10, 90]\n"
    )
    [plan] = plans_of(tmp_path / "r.yaml")
    assert {dim: values.tolist() for dim, values in {**plan.grid.axes, **plan.angles}.items()} == {
        "base": [0.011, 0.012, 0.013],
        "length": [0.04, 0.05],
        "mode": ["TE11", "TM01"],
        "frequency": [10e9, 10.5e9, 11e9],
        "theta": [10, 12, 14, 16, 18],
        "phi": [0, 10, 20, 90],
    }
    assert (plan.grid.units["base"], plan.grid.point([0, 0])["radius"]) == ("m", 0.012)


def test_a_range_keeps_its_dimension_in_solve_and_may_be_in_wavelengths():
    given = {"radius": "0.4lambda:0.5lambda:0.1lambda", "theta": "30:30:1", "phi": "0, 90"}
    ds = patterndb.solve("circular_guide", "hfk", **GUIDE | given)
    assert dict(ds.e_theta.sizes) == {"radius": 2, "theta": 1, "phi": 2}
    assert ds.radius.values == pytest.approx([0.4 * 0.0299792458, 0.5 * 0.0299792458])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"radius": "11mm..13mm"}, "radius: from..to selects among stored values"),
        ({"theta": "..90"}, "theta: from..to"),
        ({"frequency": "9:11:0.5GHz"}, "each of the three its unit"),
        ({"frequency": "9,5 GHz"}, "decimal point"),
        ({"radius": "0,012"}, "decimal point"),
        ({"theta": "0:90"}, "start:stop:step"),
        ({"mode": "TE11,TX1"}, "no mode 'TX1'"),
    ],
)
def test_a_doubtful_selection_is_refused(given, words):
    with pytest.raises(patterndb.InputError, match=words):
        patterndb.solve("circular_guide", "hfk", **GUIDE | given)


@pytest.mark.parametrize(
    "text", ["1,5", "22,5", "-1,5", "1,5e-1", "0:10:2,5", "1,5, 3", "1,5 deg", "1,000,0"]
)
def test_a_comma_that_may_be_a_decimal_mark_is_refused_with_both_mends(text):
    for given in ({"phi": text}, {"phi": [90, text]}, {"radius": text}):
        with pytest.raises(patterndb.InputError, match=r"decimal point.*space after the comma"):
            patterndb.solve("circular_guide", "hfk", **GUIDE | given)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("1, 5", [1, 5]),
        ("1,5,9", [1, 5, 9]),
        ("1,5,-9", [-9, 1, 5]),
        ("1deg,5deg", [1, 5]),
        ("0.5,0.75", [0.5, 0.75]),
        ("0,22.5", [0, 22.5]),
        ("1e-1,2e-1", [0.1, 0.2]),
    ],
)
def test_a_comma_that_can_only_part_values_does(text, wanted):
    assert number_axis(text, "deg", "phi").tolist() == wanted


def test_a_parameter_of_text_keeps_its_commas_and_colons():
    @patterndb.solver("deck")
    def deck(card: str, turns: int):
        return {"s11": len(card) * turns}

    ds = patterndb.solve("deck", card="1,2:3..4", turns="1:3:2")
    assert (ds.card.item(), ds.s11.values.tolist()) == ("1,2:3..4", [8, 24])


def test_lambda_refers_to_the_single_frequency_wherever_it_stands(tmp_path):
    @patterndb.solver("stub", units={"size": "m", "gap": "m", "lip": "m"}, options=["gap"])
    def stub(size, frequency, gap=0.0, lip="0.25 lambda"):
        return {"s11": size + gap + lip}

    (tmp_path / "d.csv").write_text("size (lambda)\n1\n")
    for given in (
        {"size": "1 lambda"},
        {"size": 0, "gap": "1 lambda"},
        {"designs": [{"name": "a", "size": "1 lambda"}]},
        {"designs": [{"size": "0.5 * lambda + 1 m"}]},
        {"designs": tmp_path / "d.csv"},
    ):
        assert patterndb.solve("stub", frequency=299792458 / 2, **given).s11.item() == pytest.approx(2.5)
    with pytest.raises(patterndb.InputError, match="reference_frequency"):
        patterndb.solve("stub", frequency="1e9,2e9", size=1)
    assert "reference_frequency" not in json.loads(patterndb.solve("stub", frequency=1, size=1, lip=0).recipe)


def test_lambda_is_refused_where_designs_differ_in_the_speed_of_the_wave():
    disk = {"incidence_theta": 0, "incidence_phi": 0, "frequency": 5e3, "theta": 0, "phi": 0}
    designs = [{"radius": "2 lambda"}]
    assert patterndb.solve("disk", "po", designs=designs, sound_speed=1500, **disk).radius == 0.6
    with pytest.raises(patterndb.InputError, match="one fixed speed"):
        patterndb.solve("disk", "po", designs=[*designs, {"radius": 1, "sound_speed": 1500}], **disk)
