"""Results with dimensions of their own: what a solver may declare and return, and what is refused."""

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.solvers.calling import SolverCall, Task, evaluate
from patterndb.solvers.registry import get_solver

ANGLES = {"theta": np.array([0.0, 90, 180]), "phi": np.array([0.0, 45, 90, 135])}
MATRIX = {"s": ("port", "port_in")}
S = np.array([[1, 2j], [3, 4]])
GAINS = np.array([1.0, 10.0])
FIELD = ANGLES["theta"][:, None] + ANGLES["phi"] / 1024


def outcome(function, frequencies=(5.0,), strict=True, **keywords):
    patterndb.solver("ported", **keywords)(function)
    solver = get_solver("ported", "default")
    task = Task(solver, {}, ANGLES if "theta" in solver.axes else {})
    group = SolverCall({}, frequencies) if solver.batch else SolverCall({"frequency": frequencies[0]})
    return evaluate(task, group, strict)


def test_a_matrix_keeps_its_rows_and_columns_beside_a_number():
    found = outcome(lambda frequency: {"s": S * frequency, "loss": 3}, dims=MATRIX).results
    assert found["s"].tolist() == [(5 * S).tolist()]
    assert found["loss"].tolist() == [3]


def test_the_declaration_is_kept_as_plain_tuples():
    coords = {"port": np.array(["a", "b"]), "tap": range(2)}
    dims = {"e_theta": "port", "taps": ["tap"], "s11": ()}
    patterndb.solver("ported", dims=dims, coords=coords, units={"taps": "V", "tap": "m"})(lambda theta: {})
    solver = get_solver("ported", "default")
    assert solver.dims == {"e_theta": ("port",), "e_phi": ("port",), "taps": ("tap",)}
    assert repr(solver.coords) == "{'port': ('a', 'b'), 'tap': (0, 1)}"
    assert solver.units == {"taps": "V", "tap": "m"}


@pytest.mark.parametrize("e_phi", [0, np.zeros((3, 1)), np.zeros((1, 3, 4)), np.zeros((2, 3, 4))])
def test_a_pattern_lies_over_its_ports_and_the_other_component_follows(e_phi):
    returned = {"e_phi": e_phi, "e_theta": GAINS[:, None, None] * FIELD}
    found = outcome(lambda theta, phi: returned, dims={"e_theta": "port"}).results
    np.testing.assert_array_equal(found["e_theta"], [[FIELD, 10 * FIELD]])
    np.testing.assert_array_equal(found["e_phi"], np.zeros((1, 2, 3, 4)), strict=False)
    assert found["e_phi"].shape == (1, 2, 3, 4)


@pytest.mark.parametrize("frequencies", [(2.0,), (2.0, 3.0), (2.0, 3.0, 5.0)])
@pytest.mark.parametrize("style", ["stacked", "listed", "labelled"])
def test_a_batch_gives_each_frequency_its_own_results(frequencies, style):
    def batched(frequency, theta, phi):
        power = np.stack([gain * frequency * FIELD for gain in GAINS], axis=1)
        if style == "listed":
            return [{"power": p, "s": f * S, "v": f * GAINS} for p, f in zip(power, frequency, strict=True)]
        if style == "labelled":
            power = xr.DataArray(power, dims=("frequency", "port", "theta", "phi")).T
        return {"power": power, "s": frequency * S, "v": frequency * GAINS}

    dims = {**MATRIX, "power": "port", "v": "port"}
    found = outcome(batched, frequencies, dims=dims, batch=True).results
    for name, unit in {"power": GAINS[:, None, None] * FIELD, "s": S, "v": GAINS}.items():
        np.testing.assert_array_equal(found[name], [f * unit for f in frequencies], strict=True)


@pytest.mark.parametrize("strict", [True, False])
def test_a_batch_as_long_as_the_ports_is_not_mistaken_for_them(strict):
    """Two frequencies times a 2 × 2 matrix broadcast along its columns, without any error."""
    found = outcome(lambda frequency: {"s": frequency * S}, (2.0, 3.0), strict, dims=MATRIX, batch=True)
    np.testing.assert_array_equal(found.results["s"], [2 * S, 3 * S])


@pytest.mark.parametrize("frequencies", [(2.0, 3.0), (2.0, 3.0, 5.0)])
@pytest.mark.parametrize(
    ("function", "dims"),
    [
        (lambda frequency: {"s": S[..., None] * frequency}, MATRIX),
        (lambda frequency, theta: {"power": [gain * frequency * FIELD for gain in GAINS]}, {"power": "port"}),
    ],
)
def test_a_batch_that_is_not_the_first_axis_is_refused_whatever_its_length(function, dims, frequencies):
    with pytest.raises(patterndb.InputError, match=r"must be \(frequency, port"):
        outcome(function, frequencies, dims=dims, batch=True)


def test_a_constant_matrix_serves_a_whole_batch():
    found = outcome(lambda frequency: {"s": S}, (1.0, 2.0, 3.0), dims=MATRIX, batch=True)
    np.testing.assert_array_equal(found.results["s"], [S] * 3)


def test_points_of_a_batch_that_lack_the_matrix_hold_nan():
    returned = [{"s": None, "loss": 1}, patterndb.NotApplicable("no"), {"s": S, "loss": 2}]
    found = outcome(lambda frequency: returned, (1.0, 2.0, 3.0), dims=MATRIX, batch=True)
    assert found.status == [1, 2, 1]
    assert np.isnan(found.results["s"][:2]).all()
    np.testing.assert_array_equal(found.results["s"][2], S)


@pytest.mark.parametrize("nothing", [None, np.nan, np.full((2, 2), np.nan)])
def test_a_point_with_no_number_at_all_fails(nothing):
    assert outcome(lambda frequency: {"s": nothing}, dims=MATRIX).status == [3]
    assert (
        outcome(lambda frequency: {"s": nothing}, (1.0, 2.0, 3.0), dims=MATRIX, batch=True).status == [3] * 3
    )


def test_a_data_array_is_read_by_its_names_and_labels():
    coords = {"port": ["a", "b"], "port_in": [1, 2]}
    turned = xr.DataArray(S, coords, MATRIX["s"]).isel(port=[1, 0], port_in=[1, 0]).T
    bare = xr.Variable(MATRIX["s"], S).T
    for returned in ({"s": turned}, turned.to_dataset(name="s"), {"s": xr.DataArray(S)}, {"s": bare}):
        found = outcome(lambda frequency, r=returned: r, dims=MATRIX, coords={"port": ["a", "b"]})
        np.testing.assert_array_equal(found.results["s"], [S])


@pytest.mark.parametrize(
    "power",
    [
        xr.DataArray(FIELD.T, dims=("phi", "theta")),
        xr.DataArray(FIELD.T[None], dims=("feed", "phi", "theta")),
        xr.DataArray(FIELD, dims=("elevation", "azimuth")),
        xr.DataArray(FIELD, dims=("phi", "theta")),  # misnamed, as its sizes show
        xr.DataArray(FIELD, {name: np.radians(angles) for name, angles in ANGLES.items()}),
        xr.Variable(("theta", "phi"), FIELD),
    ],
)
def test_a_plain_pattern_as_a_data_array_is_read_by_name_or_else_by_position(power):
    np.testing.assert_array_equal(outcome(lambda theta: {"power": power}).results["power"], [FIELD])


def test_a_cut_may_carry_the_other_angle_as_a_coordinate():
    cut = xr.DataArray(FIELD[:, 0], {"phi": ("theta", [0, 0, 0])}, "theta")
    assert outcome(lambda theta: {"power": cut}).results["power"][0].T.tolist() == [[0, 90, 180]] * 4


@pytest.mark.parametrize(
    ("returned", "keywords", "words"),
    [
        ({"s": S}, {}, r'dims=\{"s": \("port", "port_in"\)\}'),
        ({"s": S}, {"batch": True}, "name them in the decorator"),
        ({"z": S}, {"dims": MATRIX}, "Choose from: s,"),
        ({"s": GAINS}, {"dims": MATRIX}, r"\(port, port_in\) = \(any, any\)"),
        ({"s": 0.5}, {"dims": MATRIX}, r"shape \(\)"),
        ({"s": np.ones((0, 2))}, {"dims": MATRIX}, r"shape \(0, 2\)"),
        (
            {"s": [[1]]},
            {"dims": MATRIX, "coords": {"port": ["a", "b"]}},
            "1 along port, where `coords` has 2",
        ),
        ({"s": S, "v": [1, 2, 3]}, {"dims": {**MATRIX, "v": "port"}}, "3 along port, where s has 2"),
        ({"s": S, "port": 1}, {"dims": MATRIX}, "cannot name a result"),
        ({"s": xr.DataArray(S, dims=("port", "other"))}, {"dims": MATRIX}, r"over \(port, other\)"),
        ({"s": xr.DataArray(S, {"port": [0, 1]}, MATRIX["s"])}, {"dims": MATRIX}, "Declare them as coords"),
        ([{"s": S}] * 3 + [{"s": [[1]]}], {"dims": MATRIX, "batch": True}, "same at all"),
    ],
)
def test_a_result_that_does_not_fit_says_what_to_change(returned, keywords, words):
    with pytest.raises(patterndb.InputError, match=words):
        outcome(lambda frequency: returned, (1.0, 2.0, 3.0, 4.0), **keywords)


@pytest.mark.parametrize(
    ("shape", "keywords", "words"),
    [
        ((2, 3, 4), {}, r'dims=\{"power": \("port",\)\}'),
        ((3, 4, 2), {"dims": {"power": "port"}}, r"\(port, theta, phi\) = \(any, 3, 4\)"),
        ((3, 4), {"dims": {"power": "port"}, "coords": {"port": [1, 2]}}, "1 along port"),
    ],
)
def test_a_pattern_that_does_not_fit_says_what_to_change(shape, keywords, words):
    with pytest.raises(patterndb.InputError, match=words):
        outcome(lambda theta: {"power": np.ones(shape)}, **keywords)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"dims": ("port",)}, "maps a result"),
        ({"dims": {"s": 2}}, "maps a result"),
        ({"dims": {"status": "port"}}, "cannot name a result"),
        ({"dims": {"s": ("port", "port")}}, "twice"),
        ({"dims": {"s": "a/b"}}, "by a letter"),
        ({"dims": {"e_theta": ("port", "theta")}}, "an axis already"),
        *(({"dims": {"s": name}}, "rename it") for name in ("size", "s", "s11", "design", "mode")),
        ({"dims": {"s": "loss"}, "outputs": ["s", "loss"]}, "rename it"),
        ({"dims": {"z": "port"}, "outputs": ["s"]}, "not among `outputs`"),
        ({"dims": {"e_theta": "port", "e_phi": "feed"}}, "same `dims`"),
        ({"dims": MATRIX, "coords": {"prot": [1]}}, "'port'"),
        ({"dims": MATRIX, "coords": {"port": ["a", "a"]}}, "repeat"),
        *(
            ({"dims": MATRIX, "coords": {"port": labels}}, "names or of finite numbers")
            for labels in (2, "ab", [], ["a", 1], [np.nan], [1j], {"a", "b"}, np.eye(2))
        ),
    ],
)
def test_a_wrong_declaration_is_refused_when_it_is_registered(keywords, words):
    with pytest.raises(patterndb.InputError, match=words):
        patterndb.solver("ported", **keywords)(lambda size, theta, phi: {})
