"""Selections in searches, kept metrics and comparisons, on the cosine feeds of the search's tests."""

import warnings

import numpy as np
import pytest

import patterndb
from patterndb import InputError
from patterndb.analysis.stored import StoredSelection, pair_to_compare
from tests.analysis.test_search import NAME, feeds, return_loss, taper


@pytest.fixture
def db(tmp_path):
    db = patterndb.Database(tmp_path)
    db.add(feeds(), NAME)
    return db


@pytest.mark.parametrize("axis", ["half_angle", "focus", "rank", "limit", "names", "keep", "select"])
def test_select_names_an_axis_whatever_it_is_called(db, axis):
    db.add(feeds().rename(step=axis), "feeds/renamed")
    found = db.metrics("feeds/renamed", select={axis: "2 mm"}, radius="11 mm", frequency=9e9)
    assert float(found.return_loss_db) == pytest.approx(return_loss(0.011, 0.002, 9e9))
    assert set(db.find("feeds/renamed", "return_loss_db > 0", select={axis: "3mm.."})[axis]) == {0.003, 0.004}


def test_an_axis_called_select_keeps_its_keyword(db):
    db.add(feeds().rename(step="select"), "feeds/renamed")
    assert db.metrics("feeds/renamed", "return_loss_db", select=[0, 0.001]).sizes["select"] == 2
    assert set(db.find("feeds/renamed", "return_loss_db > 0", select="2 mm")["select"]) == {0.002}
    with pytest.raises(InputError, match="expected a dict"):
        db.metrics(NAME, select="2 mm")
    with pytest.raises(InputError, match="given twice"):
        db.metrics(NAME, select={"step": 0}, step=0)


def test_half_angle_stays_that_of_the_dish_with_a_warning_beside_its_namesake(db):
    db.add(feeds().rename(step="half_angle"), "feeds/renamed")
    with pytest.warns(UserWarning, match='select={"half_angle"'):
        found = db.metrics("feeds/renamed", "edge_taper_e_db", half_angle=60, radius=0.01, frequency=9e9)
    assert found.edge_taper_e_db.values == pytest.approx([taper(0.01, 9e9)] * 5, abs=1e-5)
    with pytest.warns(UserWarning, match="dish") as caught:
        db.find("feeds/renamed", "edge_taper_db < 0", half_angle=60)
    assert caught[0].filename == __file__
    db.add(feeds().assign_coords(half_angle=20.0), "feeds/fixed")
    with warnings.catch_warnings(action="error"):
        db.find("feeds/renamed", "edge_taper_db < 0", half_angle=60, select={"half_angle": ".."})
        db.find("feeds/fixed", "edge_taper_db < 0", half_angle=60)


@pytest.mark.parametrize(
    ("band", "worst"),
    [
        (("9.5 GHz", "10.5 GHz"), 10e9),
        ("9.5GHz,10.5GHz", 10e9),
        ("10.5GHz..", 10.5e9),
        ("9.5GHz:10.5GHz:1GHz", 9.5e9),
        ([9e9, 10.5e9, 11e9], 10.5e9),
        (["..9.5GHz", "11GHz"], 9.5e9),
    ],
)
def test_a_pair_is_a_band_and_other_lists_are_their_items(db, band, worst):
    table = db.find(NAME, "return_loss_db < 99", frequency=band)
    assert table["return_loss_db"].values == pytest.approx(return_loss(table["radius"], table["step"], worst))
    assert db.find(NAME, "return_loss_db < 99", select={"frequency": band}).equals(table)


def test_a_selected_frequency_picks_the_rows_of_each(db):
    table = db.find(NAME, "return_loss_db > 0", frequency="each", select={"frequency": "10.5GHz.."})
    assert set(table["frequency"]) == {10.5e9, 11e9}
    with pytest.raises(InputError, match="given twice"):
        db.find(NAME, "return_loss_db > 0", frequency=9e9, select={"frequency": 1e10})


@pytest.mark.parametrize(
    ("theta", "counted"),
    [("..4", [0, 2, 4]), ((2, 6), [2, 4, 6]), ("0:8:4", [0, 4, 8]), ([2, 6, 10], [2, 6, 10]), (2, [0, 2])],
)
def test_a_sector_takes_the_whole_grammar(theta, counted):
    from patterndb.analysis.compare import difference_db

    ds = feeds().isel(radius=0, step=0, frequency=0)
    assert difference_db(ds, ds, theta=theta).sel(phi=0).dropna("theta").theta.values.tolist() == counted


def test_a_stored_selection_is_looked_up_only_between_stored_values(db):
    stored = StoredSelection(db.root, NAME, {"radius": "12 mm", "frequency": "10GHz.."})
    assert not stored.is_between and stored.point_count == 15
    assert dict(stored.dataset().s11.sizes) == {"step": 5, "frequency": 3}
    assert stored.dataset(squeeze=False).sizes["radius"] == 1
    between = StoredSelection(db.root, NAME, {"radius": "12.5 mm", "step": 0, "frequency": "10GHz,11GHz"})
    assert between.is_between and between.point_count == 2
    expected = return_loss(0.0125, 0, np.array([10e9, 11e9]))
    assert -20 * np.log10(abs(between.dataset().s11.values)) == pytest.approx(expected, abs=1e-3)


def test_a_stored_dataset_is_looked_up_at_the_values_of_the_other(db):
    db.add(feeds().isel(radius=[2]).assign_coords(radius=[0.0125]), "feeds/between")
    a, b = pair_to_compare(db.root, "feeds/between", NAME, {"frequency": "10 GHz"})
    assert b["radius"].values.tolist() == [0.0125] and "interpolation_error" in b
    assert a["frequency"].values.tolist() == [10e9] and "interpolation_error" not in a
    with pytest.raises(InputError, match="Did you mean 'radius'"):
        pair_to_compare(db.root, NAME, NAME, {"raduis": 1})
