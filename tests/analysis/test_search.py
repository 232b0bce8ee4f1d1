"""Kept metrics and design search, on a store of cosine feeds whose metrics are known in closed form."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from patterndb import InputError, metrics
from patterndb.analysis.metrics import cache
from patterndb.analysis.metrics.cache import stored_metrics
from patterndb.analysis.search import find, pareto_front
from patterndb.core.errors import StoreError
from patterndb.store.adding import add
from patterndb.store.generation import Generation
from patterndb.store.path import StorePath
from patterndb.store.root import DatabaseRoot

NAME = "feeds/cosine"
RADII, STEPS, BAND = np.arange(10, 19) / 1e3, np.arange(5) / 1e3, np.arange(9, 11.1, 0.5) * 1e9


def exponent(radius, frequency):
    return radius * frequency / 8e7


def taper(radius, frequency):
    """At 60°, where cos θ is a half."""
    return -20 * np.log10(2) * exponent(radius, frequency)


def return_loss(radius, step, frequency):
    return 40 - 1e3 * radius - 2e3 * step - 4 * (frequency / 1e9 - 10) ** 2


def feeds(gain=1.0):
    axes = {
        "radius": RADII,
        "step": STEPS,
        "frequency": BAND,
        "theta": np.arange(0, 181, 2.0),
        "phi": [0.0, 90.0],
    }
    ds = xr.Dataset(coords=axes, attrs={"polarization": "y", "quantity": "realized gain"})
    cosine, phi = np.cos(np.radians(ds.theta)), np.radians(ds.phi)
    field = (
        gain
        * cosine.clip(0) ** exponent(ds.radius, ds.frequency)
        * np.exp(1j * ds.frequency / 1e9 * cosine * 2e2 * ds.step * ds.frequency / 1e10)
    )
    ds = ds.assign(e_theta=field * np.sin(phi), e_phi=field * np.cos(phi))
    ds["s11"] = 10 ** (-return_loss(ds.radius, ds.step, ds.frequency) / 20) + 0j
    ds = ds.assign_coords(azimuthal_order=1, diameter=2 * ds.radius).transpose(*axes)
    for name in ("radius", "step", "diameter"):
        ds[name].attrs["units"] = "m"
    return ds


@pytest.fixture
def root(tmp_path):
    root = DatabaseRoot(tmp_path)
    add(root, feeds(), NAME)
    return root


@pytest.fixture
def reads(monkeypatch):
    """The names of the results whose chunks are read."""
    seen, read_chunk = set(), Generation.read_chunk

    def watched(self, variable, index):
        seen.update({variable} & set(self.results))
        return read_chunk(self, variable, index)

    monkeypatch.setattr(Generation, "read_chunk", watched)
    return seen


def designs(table):
    return list(zip(table["radius"], table["step"], strict=True))


def test_find_gives_exactly_the_designs_that_hold_over_the_band(root):
    where = "return_loss_db > 20 dB and −13 < edge_taper_db < -9"
    table = find(root, NAME, where, frequency=("9.5 GHz", "10.5 GHz"), half_angle=60)
    margins = {
        (r, s): min(return_loss(r, s, 9.5e9) - 20, taper(r, 10.5e9) + 13, -9 - taper(r, 9.5e9))
        for r, s in itertools.product(RADII, STEPS)
    }
    assert set(designs(table)) == {design for design, margin in margins.items() if margin > 1e-9} != set()
    assert table["margin"].tolist() == pytest.approx([margins[design] for design in designs(table)], abs=1e-5)
    assert table["margin"].is_monotonic_decreasing and table["qualifies"].all()
    assert table["return_loss_db"].values == pytest.approx(return_loss(table["radius"], table["step"], 9.5e9))
    assert f"{len(table)} of 45 designs qualify from 9.5 GHz to 10.5 GHz" in table.attrs["summary"]


def test_the_end_of_a_band_between_stored_frequencies_counts(root):
    for band, edge in (("9.5GHz..10.2GHz", 10.2e9), ("10.1 GHz", 10.1e9), (None, 11e9)):
        table = find(root, NAME, "edge_taper_e_db > -99", frequency=band, half_angle=60)
        assert table["edge_taper_e_db"].values == pytest.approx(taper(table["radius"], edge), abs=1e-5)
    assert len(find(root, NAME, "return_loss_db > 0", frequency="each")) == 45 * 5


def test_when_nothing_qualifies_the_nearest_misses_are_given(root):
    table = find(root, NAME, ["return_loss_db >= 27", "beamwidth < 180"])
    assert not table["qualifies"].any() and "None of 45" in table.attrs["summary"]
    assert designs(table)[0] == (0.010, 0) and table["margin"][0] == pytest.approx(-1)
    assert set(table["limited_by"]) == {"return_loss_db"}
    assert len(find(root, NAME, "return_loss_db > 24.5", misses=True)) == 45


def test_ranking_selection_and_conditions_on_parameters(root):
    table = find(root, NAME, "diameter <= 30 mm", rank="directivity_db", step="2 mm", limit=2)
    assert designs(table) == [(0.015, 0.002), (0.014, 0.002)]
    assert table["directivity_db"][0] == pytest.approx(10 * np.log10(4 * exponent(0.015, 9e9) + 2), abs=1e-4)
    assert find(root, NAME, {"return_loss_db": (20.5, None)}, rank="max:radius")["radius"][0] == 0.015


def test_a_condition_takes_a_length_in_wavelengths(db):
    db.add(feeds().assign_attrs(reference_frequency=299_792_458 / 0.01), NAME)
    found = db.find(NAME, "radius > 1.55 lambda", frequency="10 GHz")
    assert set(found["radius"]) == {radius for radius in RADII.round(12) if radius > 0.0155}


def test_a_pareto_front_trades_one_metric_for_the_other(root):
    table = find(root, NAME, pareto=("return_loss_db", "max:radius"))
    assert designs(table) == [(radius, 0) for radius in RADII]


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 3, np.nan, -np.inf])] * 2), max_size=12))
def test_the_front_is_what_no_other_point_dominates(points):
    known = [i for i, point in enumerate(points) if not np.isnan(point).any()]
    beaten = {
        i
        for i in known
        for j in known
        if points[j] != points[i] and np.less_equal(points[j], points[i]).all()
    }
    assert set(pareto_front(*np.reshape(points, (-1, 2)).T)) == set(known) - beaten


def test_unsolved_designs_never_qualify_and_doubtful_ones_come_last(root):
    ds = feeds()
    status = xr.ones_like(ds.s11, "uint8")
    status[0, 0, 1], status[1, 0, 2] = 2, 4
    add(root, ds.assign(status=status), NAME, overwrite=True)
    table = find(root, NAME, "return_loss_db > 22.5")
    assert (0.010, 0) not in designs(table) and "1 could not be judged" in table.attrs["summary"]
    assert designs(table)[-1] == (0.011, 0) and table["in_range"].tolist() == [True] * (len(table) - 1) + [
        False
    ]
    assert (0.010, 0) in designs(find(root, NAME, "return_loss_db > 22.5", frequency=(10e9, 11e9)))


@pytest.mark.parametrize(
    "selection", [{}, {"frequency": "9.5GHz..10.5GHz"}, {"radius": "12 mm", "step": [0.001, 0.004]}]
)
def test_stored_metrics_are_those_of_the_selected_dataset(root, selection, monkeypatch):
    monkeypatch.setattr(cache, "_SLAB_BYTES", 1)
    chosen = {"frequency": slice(9.5e9, 10.5e9), "radius": 0.012, "step": [0.001, 0.004]}
    expected = metrics(root.open(NAME).lazy().sel({key: chosen[key] for key in selection}).load(), 60)
    for _ in range(2):
        found = stored_metrics(root, NAME, half_angle=60, **selection)
        xr.testing.assert_allclose(
            found.drop_vars(["status", "cross_polar_db"]), expected.drop_vars("cross_polar_db"), atol=1e-6
        )


def test_only_what_is_named_is_computed_and_only_once_for_its_arguments(root, reads):
    find(root, NAME, "return_loss_db > 20")
    assert reads == {"s11"}
    find(root, NAME, "edge_taper_e_db < 0, directivity_db > 0", half_angle=60)
    reads.clear()
    find(
        DatabaseRoot(root.place.url),
        NAME,
        "edge_taper_e_db < -5, return_loss_db > 9",
        half_angle="60 deg",
        focus=0,
    )
    find(root, NAME, "directivity_db > 3", half_angle=45, frequency=10e9)
    assert not reads
    other = find(root, NAME, "edge_taper_e_db < 0", half_angle=45, frequency=10e9)
    assert other["edge_taper_e_db"].values == pytest.approx(taper(other["radius"], 10e9) / 2, abs=1e-4)


def test_kept_metrics_are_renewed_when_the_store_changes_or_they_are_damaged(root, tmp_path):
    def peak():
        return float(stored_metrics(root, NAME, "peak_gain_db").peak_gain_db.max())

    assert peak() == pytest.approx(0, abs=1e-5)
    (file,) = tmp_path.glob("feeds/cosine/metrics/peak_gain_db-*")
    stale = file.read_bytes()
    add(root, feeds(gain=10), NAME, overwrite=True)
    assert peak() == pytest.approx(20)
    for content in (stale, file.read_bytes()[:-1] + b"\x70", b""):
        file.write_bytes(content)
        assert peak() == pytest.approx(20)


def test_a_read_only_database_is_searched_and_remembered_in_memory(root, reads, monkeypatch):
    def refuse(self, data, durable=False):
        raise StoreError("read-only")

    monkeypatch.setattr(StorePath, "write", refuse)
    first = find(root, NAME, "directivity_db > 9")
    reads.clear()
    assert find(root, NAME, "directivity_db > 9").equals(first) and not reads


def test_nothing_is_written_unless_it_is_to_be_kept(root, tmp_path):
    before = set(tmp_path.rglob("*"))
    stored_metrics(root, NAME, "gaussicity", keep=False)
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"where": "abs(cross_polar_db) > 25"}, "is not a condition"),
        ({"where": "cross_polar_db < -20 - 5"}, "not one number"),
        ({"where": "cross_polar_db < -20 or gaussicity > 0.9"}, "is not a condition"),
        ({"where": "crosspolar_db < -25"}, "Did you mean 'cross_polar_db'"),
        ({"where": "return_loss_db > 12,5"}, "decimal point"),
        ({"where": "return_loss_db > 20 mm"}, "wrong unit"),
        ({"where": "-10 < cross_polar_db < -13"}, "leave no room"),
        ({"where": "edge_taper_db between -13 and -10"}, "needs half_angle"),
        (
            {"where": "gaussicity > 90 %", "frequency": "8GHz..10GHz"},
            "outside the stored range, 9 GHz to 11 GHz",
        ),
        ({"where": "gaussicity > 0.9", "radius": "12.5 mm"}, "nearest are 12 mm and 13 mm"),
        ({"where": "gaussicity > 0.9", "raduis": "12 mm"}, "Did you mean 'radius'"),
        ({"rank": "beamwidth_e"}, "which way"),
        ({"pareto": "gaussicity"}, "two metrics"),
        ({"rank": "gaussicity", "limit": 0}, "positive whole number"),
        ({}, "Give a condition"),
    ],
)
def test_a_bad_search_names_the_cause(root, arguments, cause):
    with pytest.raises(InputError, match=cause):
        find(root, NAME, **arguments)
