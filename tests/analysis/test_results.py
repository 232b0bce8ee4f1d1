"""Users' own results, results over ports, and scattered designs, all known in closed form."""

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb import InputError
from patterndb.analysis.search import searchable
from patterndb.analysis.stored import StoredSelection
from patterndb.pattern.schema import conform

NAME = "pair/own"
ROLE = {"role": "result"}
WIDTHS, HEIGHTS = np.array([0.013, 0.011, 0.012]), np.array([0.005, 0.007, 0.004])


def pair():
    """Three scattered designs with two ports. Port p radiates cos^n θ, with n = p × width / 1 cm."""
    ds = xr.Dataset(
        coords={
            "design": np.arange(3),
            "width": ("design", WIDTHS, {"units": "m"}),
            "height": ("design", HEIGHTS, {"units": "m"}),
            "frequency": [9e9, 10e9, 11e9],
            "port": ("port", [1, 2], ROLE),
            "port_in": ("port_in", [1, 2], ROLE),
            "theta": np.arange(0, 181, 2.0),
            "phi": [0.0, 90.0],
            "azimuthal_order": 1,
        },
        attrs={"polarization": "y", "quantity": "realized gain"},
    )
    scale, phi = ds.frequency / 1e10, np.radians(ds.phi)
    field = np.cos(np.radians(ds.theta)).clip(0) ** (100 * ds.width * ds.port + 0 * scale) + 0j
    ds["e_theta"], ds["e_phi"] = field * np.sin(phi), field * np.cos(phi)
    ds["s_matrix"] = 1j * ds.height * scale * (10 * ds.port + ds.port_in)
    ds["loss"] = ds.width * scale
    ds["mass"] = 1e3 * ds.height
    for name, unit in {"e_theta": "1", "e_phi": "1", "s_matrix": "1", "loss": "m", "mass": "kg"}.items():
        ds[name].attrs = {"units": unit}
    return ds.transpose("design", "frequency", "port", "port_in", ...)


def directivity(width, port):
    return 10 * np.log10(4 * 100 * width * port + 2)


@pytest.fixture
def db(tmp_path):
    db = patterndb.Database(tmp_path)
    db.add(pair(), NAME)
    return db


def test_a_pattern_over_ports_has_metrics_over_ports(db):
    expected = directivity(WIDTHS[:, None], np.array([1, 2]))
    for found in (
        patterndb.metrics(pair(), 60),
        patterndb.metrics(db[NAME], 60),
        db.metrics(NAME, half_angle=60),
    ):
        assert found.aperture_efficiency.dims == ("design", "frequency", "port")
        assert found.return_loss_db.dims == ("design", "frequency") and "port_in" not in found.coords
        assert found.directivity_db.isel(frequency=0).values == pytest.approx(expected, abs=1e-3)
    one = db.metrics(NAME, "directivity_db", port=2, width="11 mm", frequency=9e9)
    assert one.status.dims == one.directivity_db.dims == ("design",)
    assert one.directivity_db.values == pytest.approx([directivity(0.011, 2)], abs=1e-3)


def test_a_port_of_a_scattered_design_is_selected_between_frequencies(db):
    ds = StoredSelection(db.root, NAME, {"width": "11 mm", "frequency": "9.5 GHz", "port": 2}).dataset()
    assert ds.s_matrix.dims == ("design", "port_in")
    assert ds.s_matrix.values[0] == pytest.approx(0.95j * 0.007 * np.array([21, 22]))


def test_results_are_given_by_name(db):
    names = ["loss", "mass", "dB( s_matrix )", "imag(s_matrix)"]
    for _ in range(2):  # the second time they are kept
        found = db.metrics(NAME, names, frequency=10e9, port=2, port_in=1)
        assert found.loss.values == pytest.approx(WIDTHS) and found.mass.attrs["units"] == "kg"
        assert found["db(s_matrix)"].values == pytest.approx(20 * np.log10(21 * HEIGHTS))
    direct = patterndb.metrics(pair(), names=names).sel(frequency=10e9, port=2, port_in=1)
    assert direct["imag(s_matrix)"].values == pytest.approx(found["imag(s_matrix)"].values)
    assert not db.verify()


def test_a_result_is_a_condition_or_a_goal_by_its_worst_value(db):
    table = db.find(NAME, "loss < 14 mm, mass between 1 kg and 9 kg", rank="min:abs(s_matrix)")
    assert table["design"].tolist() == [2, 1]
    assert table["loss"].values == pytest.approx(1.1 * WIDTHS[[2, 1]])
    assert table["abs(s_matrix)"].values == pytest.approx(1.1 * 22 * HEIGHTS[[2, 1]])
    assert table["margin"][0] == pytest.approx(0.8) and table["limited_by"][0] == "loss"
    assert table.attrs["units"]["loss"] == table.attrs["units"]["width"] == "m"
    assert table[["width", "height"]].values.tolist() == [[0.012, 0.004], [0.011, 0.007]]


def test_the_worst_of_the_selected_ports_counts(db):
    table = db.find(NAME, "db(s_matrix) between -60 and -25 dB", frequency=9e9, port=1, port_in="2..")
    assert table["db(s_matrix)"].values == pytest.approx(20 * np.log10(0.9 * 12 * HEIGHTS[[2, 0]]))
    for selection, port in (({}, 1), ({"port": 2}, 2)):
        table = db.find(NAME, rank="directivity_db", frequency="each", **selection)
        assert table["directivity_db"].values == pytest.approx(directivity(table["width"], port), abs=1e-3)


def test_a_metric_keeps_its_name_where_the_data_define_it(db):
    ds = pair().rename(loss="directivity_db", mass="margin")
    db.add(ds, "pair/namesakes")
    table = db.find("pair/namesakes", "real(directivity_db) < 1, margin > 4.5", rank="directivity_db")
    assert table["directivity_db"].values == pytest.approx(directivity(table["width"], 1), abs=1e-3)
    assert table["real(directivity_db)"].values == pytest.approx(1.1 * table["width"])
    assert table["real(margin)"].tolist() == [5, 7] and table["margin"].tolist() == [0.5, 2.5]
    db.add(ds[["directivity_db"]], "pair/numbers")
    assert db.find("pair/numbers", rank="directivity_db")["directivity_db"][0] == pytest.approx(0.9 * 0.013)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"where": "s_matrix < 0.1"}, r"complex: write abs\(s_matrix\)"),
        ({"rank": "min:s_matrix"}, r"complex: write abs\(s_matrix\)"),
        ({"where": "db(loss) < 3"}, "if it is complex"),
        ({"where": "abs(e_theta) < 3"}, "varies with direction"),
        ({"where": "los < 3"}, "Did you mean 'loss'"),
        ({"where": "loss < 3 GHz"}, "wrong unit"),
        ({"rank": "loss"}, '"min:loss" or "max:loss"'),
        ({"rank": "min:loss", "port": 3}, "port = 3"),
    ],
)
def test_a_bad_use_of_a_result_names_the_mend(db, arguments, cause):
    with pytest.raises(InputError, match=cause):
        db.find(NAME, **arguments)


def test_a_variable_over_dimensions_that_are_not_marked_is_searched_too(db):
    ds = pair().drop_vars(["e_theta", "e_phi"]).drop_dims(["theta", "phi"]).assign_coords(port=[1, 2])
    db.add(ds.assign(s11=ds.loss + 0j), "pair/unmarked")
    table = db.find("pair/unmarked", rank="min:abs(s_matrix)", port=1, frequency=1e10)
    assert table["abs(s_matrix)"].values == pytest.approx(12 * table["height"])


def test_every_searchable_name_can_be_ranked_by(db):
    names = searchable(db.root.open(NAME))
    assert names["mass"][:2] == ("result", "kg") and names["width"][:2] == ("parameter", "m")
    assert names["db(s_matrix)"].unit == "dB" and not {"s_matrix", "return_loss_db", "port"} & set(names)
    for name in names:
        assert db.find(NAME, rank=f"max:{name}", misses=True).attrs["units"][name] == names[name].unit


def test_compare_goes_port_by_port_and_takes_in_matrices():
    a = pair()
    b = a.assign(e_theta=a.e_theta / a.port, e_phi=a.e_phi / a.port, s_matrix=2 * a.s_matrix)
    b["loss"] = b.loss.assign_attrs(units="dB")
    found = patterndb.compare(a.chunk(), b.isel(port=[1, 0]))
    assert found.peak_difference_db.dims == ("design", "frequency", "port")
    assert found.peak_difference_db.values[0, 0] == pytest.approx([0, 20 * np.log10(2)])
    assert found.s_matrix_difference.sel(frequency=10e9).values == pytest.approx(22 * HEIGHTS)
    assert found.in_range.dims == ("design", "frequency") and "loss is not compared" in found.attrs["notes"]
    assert not patterndb.compare(a[["s_matrix"]], a[["s_matrix"]]).s_matrix_difference.any()


def test_numbered_designs_are_compared_by_their_parameters():
    a = pair()
    found = patterndb.compare(a, a.isel(design=[2, 0]).assign_coords(design=[0, 1]))
    assert found.design.values.tolist() == [0, 2] and not found.complex_error.any()
    assert "paired by their parameters" in found.attrs["notes"]
    named = a.assign_coords(design=list("xyz"))
    assert (
        "designs differ: width" in patterndb.compare(named, named.assign_coords(width=2 * named.width)).notes
    )


def test_pairing_by_number_warns_of_equal_designs_under_other_numbers():
    a = pair()
    shifted = a.assign_coords({name: ("design", [*a[name].values[1:], 9.0]) for name in ("width", "height")})
    with pytest.warns(patterndb.ValidityWarning, match="under other numbers"):
        assert patterndb.compare(a, shifted).sizes["design"] == 3


def test_numbered_designs_that_differ_are_all_compared_by_number():
    a = pair()
    found = patterndb.compare(a, a.assign_coords(width=a.width * [1, 1.01, 0.99]))
    assert found.design.values.tolist() == [0, 1, 2] and "designs differ: width" in found.notes


@pytest.mark.parametrize("dim", ["port", "source", "component", "packed", "result"])
def test_every_function_treats_each_port_as_a_pattern(dim):
    ds = conform(pair().isel(design=[0], frequency=[0]).rename(port=dim))
    line = patterndb.lattice("line", 2, "40 mm")
    weights = patterndb.steer(line, "9 GHz", [0, 10])
    functions = [
        lambda ds: patterndb.level_db(ds, "co", normalize=True),
        lambda ds: patterndb.components(ds, "circular").rhcp,
        lambda ds: patterndb.polarize(ds, "x").e_theta,
        lambda ds: patterndb.metrics(ds, 60, names="phase_efficiency").phase_efficiency,
        lambda ds: patterndb.compare(ds, ds.assign(e_phi=ds.e_phi * ds[dim])).complex_error,
        lambda ds: patterndb.array_pattern(ds, line, weights, theta=[0, 20], phi=[0, 45]).e_phi,
        lambda ds: patterndb.array_metrics(ds, line, weights, names="beamwidth").beamwidth,
    ]
    for function in functions if dim == "port" else functions[:5]:
        xr.testing.assert_allclose(function(ds).isel({dim: 1}), function(ds.isel({dim: 1})))


def test_an_array_of_elements_with_ports_has_one_status_a_design_point(db):
    line = patterndb.lattice("line", 2, "40 mm")
    array = patterndb.array_pattern(pair(), line, patterndb.steer(line, 1e10, [0, 10]), theta=[0, 9], phi=[0])
    assert array.status.dims == ("design", "frequency", "scan_theta")
    assert array.e_phi.dims == (*array.status.dims, "port", "theta", "phi")
    db.add(array, "pair/array")
    xr.testing.assert_allclose(db["pair/array"].e_phi.transpose(*array.e_phi.dims), array.e_phi)
