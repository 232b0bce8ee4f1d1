"""Which stored points a lookup may use, and what it says when there are none."""

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb import InputError, NotApplicable, NotSolved
from tests.lookup.waves import ANGLES, beam, error, pattern_error, scaled, scatter, tabulate, with_status

AXIS = np.arange(10.0)
FEW_ANGLES = {"theta": {"start": 0, "stop": 180, "step": 5}, "phi": [0, 90]}


def bicubic(x, y, theta, phi):
    return scaled(beam(theta, phi), 50 + (x - 4) ** 3 - 0.2 * x * y**2 + 0.1 * y**3 + 0j)


@pytest.fixture
def ds():
    return tabulate(bicubic, x=AXIS, y=AXIS, **ANGLES)


@pytest.mark.parametrize(
    ("status", "refusal"), [(0, NotSolved), (2, NotApplicable), (3, NotSolved), (5, NotSolved)]
)
def test_a_point_that_is_not_solved_is_never_mixed_in(table_of, ds, status, refusal):
    table = table_of(with_status(ds, status, (ds.x == 5) & (ds.y == 4)))
    with pytest.raises(refusal, match="x = 5, y = 4"):
        table(x=4.5, y=4.2)
    blank = table(x=4.5, y=4.2, outside="nan")
    assert blank.status == status and blank.e_theta.isnull().all() and not blank.valid.any()
    for x, y in [(3.5, 4.2), (6.5, 3.5), (5, 5.5), (4.5, 3), (3.5, 2.5)]:
        assert pattern_error(table, bicubic, x=x, y=y)[0] < 1e-6


def test_beside_a_slanted_cut_off_the_valid_side_is_used_at_full_order(table_of, ds):
    table = table_of(with_status(ds, 2, ds.x + ds.y < 7))
    points = scatter(400, x=[0, 7], y=[0, 7])
    found = table.points(**points, theta=30, phi=45, outside="nan")
    answered = np.floor(points["x"]) + np.floor(points["y"]) >= 7
    np.testing.assert_array_equal(found.status, np.where(answered, 1, 2))
    assert error(found, bicubic(**points, theta=30, phi=45)) < 1e-6


def test_status_4_is_carried_and_kept_out_of_good_results(table_of, ds):
    doubtful = ds.x >= 6
    ds = with_status(ds, 4, doubtful).assign(e_theta=ds.e_theta.where(~doubtful, 1e3))
    table = table_of(ds)
    assert table(x=[4.5, 5, 5.5, 6, 7.5], y=1.5).status.values.tolist() == [1, 1, 4, 4, 4]
    assert pattern_error(table, bicubic, x=4.5, y=1.5)[0] < 1e-6


def test_valid_angles_are_those_of_every_corner(table_of, ds):
    table = table_of(ds.assign(valid=ds.valid & (ds.theta <= 30 * ds.x)))
    pattern = table(x=2.5, y=0.5)
    assert pattern.theta[pattern.valid.all("phi")].max() == 60
    found = table.points(x=np.linspace(0.1, 4.9, 50), y=1, theta=89, phi=5)
    np.testing.assert_array_equal(found.valid, np.linspace(0.1, 4.9, 50) > 3)


def test_the_hybrid_is_not_bridged_across_its_gap(db):
    flares = ["0 mm", "2 mm", "2.5 mm", "3 mm", "3.5 mm", "4 mm"]
    guide = {"width": "22.86 mm", "height": "10.16 mm"}
    geometry = {**guide, "flare_radius": flares}
    recipe = {
        "model": "rectangular_guide",
        "methods": ["hybrid"],
        "geometry": geometry,
        "frequency": "10 GHz",
    }
    db.build({"name": "gap", **recipe, "theta": [0, 30, 60, 90, 120], "phi": [90]})
    table = db.lookup("gap/hybrid")
    for inside_or_across in ("0.5 mm", "1.8 mm"):
        with pytest.raises(NotApplicable):
            table(flare_radius=inside_or_across)
    found = table.points(flare_radius=np.linspace(0, 0.004, 41), theta=30, outside="nan")
    assert np.isnan(found.e_theta).values.nonzero()[0].tolist() == list(range(1, 20))
    ds = table(flare_radius="2.2 mm")
    db.add(db["gap/hybrid"].isel(flare_radius=slice(1, None)), "gap/beyond")
    xr.testing.assert_equal(ds.e_theta, db.lookup("gap/beyond")(flare_radius="2.2 mm").e_theta)
    assert ds.valid.values.ravel().tolist() == [True, True, True, True, False]


@pytest.fixture(scope="module")
def guides(tmp_path_factory):
    db = patterndb.Database(tmp_path_factory.mktemp("guides"))
    geometry = {"radius": {"start": "11 mm", "stop": "15 mm", "num": 9}, "flare_radius": "radius / 10"}
    frequency = {"start": "9 GHz", "stop": "13 GHz", "num": 17}
    recipe = {"model": "circular_guide", "methods": ["hfk"], "mode": ["TE11", "TM01"], "frequency": frequency}
    db.build({"name": "guides", **recipe, "geometry": geometry, **FEW_ANGLES})
    return db.lookup("guides/hfk")


def test_a_lookup_is_laid_out_like_a_solve(guides):
    ds = guides(radius="12.3 mm", frequency="10.1GHz", mode="h11")
    place = {"radius": 0.0123, "flare_radius": 0.00123, "frequency": 10.1e9, "mode": "TE11"}
    solved = patterndb.solve("circular_guide", "hfk", **place, **FEW_ANGLES)
    xr.testing.assert_allclose(ds.drop_vars("interpolation_error"), solved, atol=1e-4)
    assert all(ds[name].attrs == solved[name].attrs for name in solved.coords)
    assert all(ds.attrs[key] == solved.attrs[key] for key in ("model", "method", "quantity", "polarization"))


def test_results_share_nothing_that_can_be_written(guides):
    first = guides(radius="12 mm", frequency="10 GHz", mode="TE11")
    kept = first.copy(deep=True)
    for name in ("e_theta", "valid", "status", "radius", "length"):
        first[name].values[...] = 0
        first[name].attrs["note"] = "changed"
    first.attrs["title"] = first.theta.attrs["units"] = "changed"
    xr.testing.assert_identical(guides(radius="12 mm", frequency="10 GHz", mode="TE11"), kept)


def test_lists_make_dimensions(guides):
    ds = guides(radius=["11.1 mm", 0.0143], frequency=9.3e9, mode=["TE11", "TM01"], phi=33, outside="nan")
    assert ds.e_theta.dims == ("radius", "mode", "theta") and ds.status.values.tolist() == [[1, 2], [1, 1]]
    single = guides(radius=0.0143, frequency=9.3e9, mode="TM01", phi=33)
    xr.testing.assert_equal(ds.isel(radius=1, mode=1).drop_vars("reason"), single.drop_vars("reason"))
    assert patterndb.reasons(ds).values[0, 1] == "below cut-off"


@pytest.mark.parametrize(
    ("change", "refusal", "words"),
    [
        ({"radius": "16 mm"}, InputError, "radius = 16 mm .* 11 mm to 15 mm"),
        ({"frequency": 10}, InputError, "frequency .* 9 GHz to 13 GHz.*bare number"),
        ({"radius": "12,5 mm"}, InputError, "radius.*decimal point"),
        ({"radius": np.nan}, InputError, "radius"),
        ({"radius": []}, InputError, "radius"),
        ({"mode": "TE21"}, InputError, "TE21.*TE11, TM01"),
        ({"radius": "11.2 mm", "mode": "TM01"}, NotApplicable, "below cut-off"),
        ({"radius": "11.9 mm", "frequency": "9.7 GHz", "mode": "TM01"}, NotApplicable, "cut-off.*11.5 mm"),
        ({"raduis": 1}, InputError, "Did you mean 'radius'"),
        ({"flare_radius": "3 mm"}, InputError, "flare_radius follows from radius"),
        ({"wall_thickness": "1 mm"}, InputError, "wall_thickness = 1 mm .* only 0 mm"),
        ({"outside": "zero"}, InputError, "outside"),
    ],
)
def test_a_mistake_is_named(guides, change, refusal, words):
    with pytest.raises(refusal, match=words):
        guides(**{"radius": "12.3 mm", "frequency": "10.1 GHz", "mode": "TE11", **change})


def test_only_axes_of_one_value_may_be_left_out(guides):
    with pytest.raises(InputError, match=r"mode \(TE11, TM01\); frequency \(9 GHz to 13 GHz\)"):
        guides(radius="12 mm")
    assert (
        guides(radius="12 mm", frequency=1e10, mode="TE11", wall_thickness=0, flare_radius="1.2 mm").status
        == 1
    )


def test_designs_are_chosen_by_name(db):
    designs = [{"name": "small", "radius": "11 mm"}, {"name": "large", "radius": "14 mm"}]
    frequency = {"start": "9 GHz", "stop": "11 GHz", "num": 9}
    recipe = {"model": "circular_guide", "methods": ["hfk"], "designs": designs, "frequency": frequency}
    db.build({"name": "named", **recipe, **FEW_ANGLES})
    ds = db.lookup("named/hfk")(design="large", frequency="10.1 GHz")
    solved = patterndb.solve("circular_guide", "hfk", radius="14 mm", frequency="10.1 GHz", **FEW_ANGLES)
    assert ds.radius == 0.014 and error(ds, {"e_theta": solved.e_theta.values}) < 1e-5
    with pytest.raises(InputError, match=r"design.*small, large"):
        db.lookup("named/hfk")(design=0.5, frequency="10.1 GHz")


@pytest.mark.slow
def test_full_wave_lookups_keep_clear_of_a_higher_cut_off(db):
    """TM11 starts at ka = 3.83, which runs through the middle of this grid."""
    geometry = {
        "radius": {"start": "15 mm", "stop": "18 mm", "num": 10},
        "flare_radius": "3 mm",
        "length": "48 mm",
    }
    frequency = {"start": "9.5 GHz", "stop": "12.5 GHz", "num": 13}
    recipe = {"model": "circular_guide", "methods": ["mom"], "geometry": geometry, "frequency": frequency}
    db.build({"name": "cusp", **recipe, **FEW_ANGLES}, workers=1)
    report = db.check("cusp/mom", 100)
    assert report.table["near_cutoff"].any()
    assert report.median_error < 10 ** (-60 / 20) and report.worst_error_clear_of_cutoffs < 10 ** (-45 / 20)
    assert report.estimate_above >= 0.9 and report.estimate_ratio < 10
