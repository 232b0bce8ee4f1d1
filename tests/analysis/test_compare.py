"""compare, on differences that are known by construction."""

import dask
import numpy as np
import pytest
import xarray as xr

from patterndb import InputError, ValidityWarning, compare, polarize, solve
from patterndb.analysis.compare import LevelsDiffer, difference_db
from tests.analysis.patterns import front, huygens, no_computing, pattern, round_horn, scattered

pytestmark = pytest.mark.filterwarnings("error")
FIELDS = ["e_theta", "e_phi"]


def horn(size=2.0, **grid):
    return round_horn(lambda t: np.sinc(size * np.sin(t)) * huygens(t), huygens, **grid)


def scaled(ds, factor):
    return ds.assign({name: ds[name] * factor for name in FIELDS})


def study(radii, frequencies):
    return solve("circular_guide", "hfk", radius=radii, frequency=frequencies)


def test_a_gain_offset_shows_everywhere_and_goes_with_normalising():
    found = compare(scaled(horn(), 10 ** (1 / 20)), horn())
    assert [found.max_difference_db, found.rms_difference_db, found.peak_difference_db] == pytest.approx(
        [1, 1, 1]
    )
    assert found.complex_error == pytest.approx(10 ** (1 / 20) - 1)
    assert found.complex_error_db == pytest.approx(20 * np.log10(10 ** (1 / 20) - 1))
    same = compare(scaled(horn(), 3), horn(), normalize=True)
    assert [same.max_difference_db, same.complex_error] == pytest.approx([0, 0], abs=1e-12)


def test_a_common_phase_shows_only_in_the_complex_error_and_can_be_removed():
    turned = scaled(horn(), np.exp(1j * np.pi / 3))
    assert [
        compare(turned, horn()).max_difference_db,
        compare(turned, horn()).complex_error,
    ] == pytest.approx([0, 1])
    assert compare(turned, horn(), remove_phase=True).complex_error < 1e-12


def test_the_sector_and_the_floor_bound_the_difference():
    """cos²θ against cos θ differs by 20 log cos θ."""
    a, b = round_horn(front(2)), round_horn(front(1))
    level = 20 * np.log10(np.cos(np.radians(np.arange(10, 61))))
    found = compare(a, b, theta=(10, 60))
    assert [found.max_difference_db, found.rms_difference_db] == pytest.approx(
        [-level[-1], np.sqrt(np.mean(level**2))]
    )
    assert difference_db(a, b, theta="10..60").sel(phi=0).dropna("theta").values == pytest.approx(level)
    assert 9.5 < compare(a, b, floor=-20).max_difference_db <= 10


def test_a_lobe_that_only_one_pattern_has_is_not_hidden_by_the_floor():
    b = round_horn(front(8))
    a = round_horn(lambda t: front(8)(t) + 0.1 * (t > 3))
    assert compare(a, b).max_difference_db == compare(b, a).max_difference_db == pytest.approx(10)


def test_a_phi_sector_wraps_and_a_component_can_be_chosen():
    a, b = horn(2.0), horn(2.2)
    assert compare(a, b, phi=(350, 10)).max_difference_db == pytest.approx(0, abs=1e-9)
    assert compare(a, b, phi=90).max_difference_db > 3
    assert compare(a, b, component="e_phi").max_difference_db == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("grid", "bound"),
    [
        ({"theta": np.arange(0, 181, 3), "phi": [0, 90]}, 1e-12),
        ({"theta": np.arange(0, 91, 1.5), "phi": np.arange(0, 360, 10), "order": None}, 1e-12),
        ({"theta": np.arange(-180, 181, 2), "phi": [20, 110], "order": None}, 1e-12),
        ({"theta": np.arange(0.3, 180, 2.1)}, 1e-5),
    ],
)
def test_the_same_pattern_on_another_grid_does_not_differ(grid, bound):
    for found in (compare(horn(**grid), horn()), compare(horn(), horn(**grid))):
        assert found.complex_error < bound
        assert ("interpolated" in found.notes) == (bound > 1e-12)


def test_scattered_and_power_only_data_compare():
    assert compare(scattered(horn(theta=np.arange(0, 60, 5))), horn()).complex_error < 1e-12
    power = xr.Dataset({"power": 2 * (abs(horn().e_theta) ** 2 + abs(horn().e_phi) ** 2)}, attrs=horn().attrs)
    found = compare(power, horn())
    assert found.max_difference_db == pytest.approx(10 * np.log10(2)) and np.isnan(found.complex_error)


def test_invalid_angles_are_left_out_unless_asked_for():
    b = horn()
    a = scaled(b, xr.where(b.theta > 90, 2, 1)).assign(valid=b.theta <= 90)
    assert compare(a, b).max_difference_db == 0
    assert compare(a, b, include_invalid=True).max_difference_db == pytest.approx(20 * np.log10(2))


def test_design_points_are_aligned_lazily():
    a, b = study([0.011, 0.012, 0.013, 0.014], [9e9, 10e9, 11e9]), study([0.012, 0.014, 0.016], [10e9, 11e9])
    b = scaled(b, b.radius / 0.012).isel(theta=slice(None, None, 2)).transpose("frequency", ...)
    with dask.config.set(scheduler=no_computing):
        lazy = compare(a.chunk(radius=3, theta=50), b.chunk(radius=1))
    assert lazy.max_difference_db.chunks and lazy.radius.values.tolist() == [0.012, 0.014]
    expected = 20 * np.log10([[1, 1], [14 / 12, 14 / 12]])
    assert lazy.max_difference_db.values == pytest.approx(expected, abs=1e-5)


def test_one_design_is_laid_over_a_study():
    whole = study([0.011, 0.012], [9e9, 10e9])
    one = whole.sel(radius=0.012, frequency=10e9)
    assert dict(compare(one, whole).sizes) == {"radius": 1, "frequency": 1}
    measured = compare(one.drop_vars("radius"), whole).max_difference_db.squeeze("frequency")
    assert measured.sel(radius=0.012) == 0 and measured.sel(radius=0.011) > 0.1
    assert "radius 12 mm against 11 mm" in compare(one, whole.sel(radius=0.011, frequency=10e9)).notes


def test_unsolved_points_are_nan_and_doubtful_ones_are_marked():
    b = study([0.010, 0.011, 0.012], [10e9])
    found = compare(b.assign(status=("radius", [0, 1, 4])), b).squeeze()
    assert found.max_difference_db.values == pytest.approx([np.nan, 0, 0], nan_ok=True)
    assert found.in_range.values.tolist() == [False, True, False]


def test_ports_compare():
    a = xr.Dataset({"s11": ("frequency", [0.1, 0.2j])}, {"frequency": [1e9, 2e9]})
    assert compare(a, a.assign(s11=-a.s11)).s11_difference.values == pytest.approx([0.2, 0.4])


def test_other_quantities_and_conventions_are_refused_or_labelled():
    with pytest.raises(InputError, match=r"relative and the other realized gain.*normalize") as refusal:
        compare(horn().assign_attrs(quantity="relative"), horn())
    assert isinstance(refusal.value, LevelsDiffer) and refusal.value.cause.endswith("levels do not compare.")
    assert compare(horn().assign_attrs(quantity="relative"), horn(), normalize=True).quantity_a == "relative"
    with pytest.warns(ValidityWarning, match="directivity against realized gain"):
        assert "directivity" in compare(horn().assign_attrs(quantity="directivity"), horn()).notes
    with pytest.warns(ValidityWarning, match="x against y"):
        compare(polarize(horn(), "x"), horn())
    with pytest.raises(InputError, match="scalar amplitude"):
        compare(pattern(lambda t, p: {"amplitude": huygens(t)}), horn())


@pytest.mark.parametrize(
    ("other", "arguments", "cause"),
    [
        (horn().assign_coords(frequency=11e9), {}, "share no frequency: one has 10 GHz, the other 11 GHz"),
        ("horn/mom", {}, "takes two xarray.Datasets"),
        (horn(), {"floor": 30}, "negative level"),
        (horn(), {"theta": (0.2, 0.4)}, "lies in the sector"),
        (horn(), {"component": "crosss"}, "Did you mean 'cross'"),
    ],
)
def test_bad_arguments_name_the_cause(other, arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(horn(), other, **arguments)
