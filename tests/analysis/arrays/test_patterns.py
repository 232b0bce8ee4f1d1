import json
import warnings

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import patterndb
from patterndb import InputError, array_metrics, array_pattern, lattice, steer, taper
from patterndb.analysis.arrays import factor
from patterndb.pattern.interpolation.resampling import at_directions
from tests.analysis.arrays.elements import FREQUENCY, cosine_power, dipole, dipole_fields, direct_factor

ANGLES = {"theta": np.array([0, 13.7, 90, 141.2, 180]), "phi": np.array([0, 47.3, 200, 359])}
RANDOM = np.random.default_rng(0)
POSITIONS, WEIGHTS = RANDOM.normal(size=(6, 3)), RANDOM.normal(size=(6, 2)) @ [1, 1j]
GUIDES = {
    "name": "guides",
    "model": "circular_guide",
    "methods": ["hfk"],
    "geometry": {"radius": ["9 mm", "13 mm"]},
    "mode": ["TE11", "TM01"],
    "frequency": ["9 GHz", "11 GHz"],
}


def assert_fields(ds, expected, tolerance=1e-6):
    np.testing.assert_allclose([ds.e_theta, ds.e_phi], expected, atol=tolerance)


def test_the_pattern_is_the_element_times_the_factor_with_unit_power():
    ds = array_pattern(dipole(), POSITIONS, 1e200 * WEIGHTS, **ANGLES)
    assert_fields(ds, dipole_fields([0, 1, 0], **ANGLES) * direct_factor(POSITIONS, WEIGHTS, **ANGLES))
    assert ds.attrs["quantity"] == "array gain"
    assert "coupling is ignored" in ds.attrs["coupling"]


@pytest.mark.parametrize("form", ["about z", "euler", "matrices", "scipy"])
def test_a_rotated_dipole_is_a_dipole_along_the_rotated_axis(form):
    euler = np.random.default_rng(3).uniform(0, 180, (6, 3)) * ([1, 0, 0] if form == "about z" else 1)
    turns = Rotation.from_euler("ZYZ", euler, degrees=True)
    rotations = {"about z": euler[:, 0], "euler": euler, "matrices": turns.as_matrix(), "scipy": turns}[form]
    parts = zip(turns.apply([0, 1, 0]), np.diag(WEIGHTS), abs(WEIGHTS) / np.linalg.norm(WEIGHTS), strict=True)
    expected = sum(
        np.array(dipole_fields(moment, **ANGLES)) * direct_factor(POSITIONS, alone, **ANGLES) * share
        for moment, alone, share in parts
    )
    assert_fields(array_pattern(dipole(), POSITIONS, WEIGHTS, rotations=rotations, **ANGLES), expected)


def test_sequential_rotation_makes_circular_polarisation():
    turns = np.array([0, 90, 270, 180])
    ds = array_pattern(
        dipole(), lattice("rectangular", 2, 0.6), np.exp(-1j * np.radians(turns)), rotations=turns
    )
    assert ds.attrs["polarization"] == "rhcp"
    on_axis = patterndb.components(ds, "circular").sel(theta=0)
    np.testing.assert_allclose(abs(on_axis.lhcp), 0, atol=1e-7)
    np.testing.assert_allclose(abs(on_axis.rhcp) ** 2, 3, rtol=1e-6)


@pytest.mark.parametrize("box", [(40, 0, 0), (20, 20, 0), (9, 9, 9)])
@pytest.mark.parametrize("most_cells", [6e6, 2e4])
def test_the_transform_equals_the_sum(box, most_cells, monkeypatch):
    random = np.random.default_rng(4)
    tilt = Rotation.from_euler("ZY", [20, 30], degrees=True)
    positions, weights = tilt.apply(random.random((800, 3)) * box) + 100, np.exp(7j * random.random(800))
    angles = {"theta": np.arange(0, 181, 2), "phi": np.arange(0, 360, 2)}
    transforms, original = [], factor._transformed
    monkeypatch.setattr(factor, "_MAX_CELLS", most_cells)
    monkeypatch.setattr(factor, "_transformed", lambda *given: transforms.append(1) or original(*given))
    found = array_pattern("isotropic", positions, weights, frequency=FREQUENCY, **angles).amplitude.values
    expected = direct_factor(positions, weights, angles["theta"][::7], angles["phi"][::7])
    assert transforms
    assert abs(found[::7, ::7] - expected).max() < 1e-7 * abs(found).max()


@pytest.mark.parametrize("frequency", ["10GHz,11GHz", "9.5GHz..", "10GHz:11GHz:1GHz"])
def test_frequencies_are_selected_in_the_one_grammar(frequency):
    element = patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency=[9e9, 10e9, 11e9])
    found = array_pattern(element, POSITIONS, frequency=frequency, theta=0, phi=0)
    assert found.frequency.values.tolist() == [10e9, 11e9]


def test_it_is_lazy_and_each_point_is_its_own_array():
    elements = patterndb.sweep(GUIDES, "hfk")
    panel = lattice("triangular", 3, "27 mm")
    weights = steer(panel, "10 GHz", [0, 20], 45, true_time_delay=True)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        ds, figures = (
            array_pattern(elements, panel, weights, **ANGLES),
            array_metrics(elements, panel, weights),
        )
    assert ds.e_theta.dims == ("radius", "mode", "frequency", "scan_theta", "theta", "phi")
    assert "azimuthal_order" not in ds.variables
    for mode in GUIDES["mode"]:
        point = {"radius": 0.013, "mode": mode, "frequency": 11e9}
        alone = patterndb.solve("circular_guide", "hfk", **point, **ANGLES)
        factor = direct_factor(
            panel, steer(panel, 11e9, 20, 45).values, **ANGLES, wavenumber=22e9 * np.pi / FREQUENCY
        )
        assert_fields(ds.sel(**point, scan_theta=20), [alone.e_theta * factor, alone.e_phi * factor], 1e-4)
    below_cutoff = {"radius": 0.009, "mode": "TE11", "frequency": 9e9}
    assert (ds.status.sel(below_cutoff) == 2).all()
    assert ds.e_theta.sel(below_cutoff).isnull().all()
    assert figures.beamwidth.sel(below_cutoff).isnull().all()


def test_chunks_stay_small_without_swelling_the_graph():
    line = lattice("line", 4, 0.5)
    many = dipole().chunk().expand_dims(radius=np.arange(1000.0)).chunk(radius=100)
    ds = array_pattern(many, line)
    assert ds.e_theta.data.blocks[0].nbytes < 64e6
    np.testing.assert_allclose(ds.e_phi.isel(radius=777), array_pattern(dipole(), line).e_phi)
    vast = many.assign(status=1).expand_dims(length=np.arange(1000.0)).chunk(length=1)
    assert array_pattern(vast, line).e_theta.data.npartitions == 10_000
    with pytest.raises(InputError, match="Select"):
        array_pattern(vast, 50 * line)


def test_default_angles_resolve_a_large_array():
    panel = lattice("rectangular", (40, 3), 0.7)
    ds = array_pattern(dipole(), panel, steer(panel, FREQUENCY, 33, 10))
    assert ds.theta.values[[0, -1]].tolist() == [0, 180]
    expected = array_metrics(dipole(), panel, steer(panel, FREQUENCY, 33, 10), names="directivity_db")
    assert patterndb.metrics(ds).directivity_db.item() == pytest.approx(
        expected.directivity_db.item(), abs=0.02
    )


def test_a_partial_element_is_never_extrapolated():
    front = dipole().sel(theta=slice(0, 90))
    assert array_pattern(front, POSITIONS).theta.max() == 90
    with pytest.warns(patterndb.ValidityWarning, match="do not reach 50%"):
        ds = array_pattern(front, POSITIONS, theta=[80, 100], phi=0)
        facing_back = array_pattern(front, POSITIONS, theta=[80, 100], phi=0, rotations=[[0, 180, 0]])
    assert ds.e_phi.isnull().values.tolist() == (~ds.valid).values.tolist() == [False, True]
    assert facing_back.valid.values.tolist() == [False, True]


def test_a_single_cut_gives_a_cut():
    ds = array_pattern(dipole().sel(phi=90), POSITIONS, WEIGHTS)
    assert ds.phi.values.tolist() == [90]
    theta = ds.theta.values
    assert_fields(ds, dipole_fields([0, 1, 0], theta, [90]) * direct_factor(POSITIONS, WEIGHTS, theta, [90]))


def test_scattered_directions_in_and_out():
    turns = np.arange(2000) + 0.5
    element = at_directions(dipole(), np.degrees(np.arccos(1 - turns / 1000)), turns * 137.508 % 360)
    theta, phi = ANGLES["theta"][:4], ANGLES["phi"]
    along = {"theta": xr.DataArray(theta, dims="direction"), "phi": xr.DataArray(phi, dims="direction")}
    expected = dipole_fields([0, 1, 0], theta, phi) * direct_factor(POSITIONS, WEIGHTS, theta, phi)
    assert_fields(array_pattern(element, POSITIONS, WEIGHTS, **along), expected.diagonal(0, 1, 2), 1e-4)


def test_a_power_pattern_takes_the_squared_factor():
    ds = array_pattern(cosine_power(), POSITIONS, WEIGHTS, theta=[60], phi=[5])
    np.testing.assert_allclose(ds.power, 2 * abs(direct_factor(POSITIONS, WEIGHTS, [60], [5])) ** 2)
    with pytest.raises(InputError, match="no phase"):
        array_pattern(cosine_power(), POSITIONS, rotations=np.arange(6))


def test_an_acoustic_element_uses_the_speed_of_sound():
    disk = patterndb.solve("disk", "po", radius=0.6, frequency=343, **ANGLES)
    ds = array_pattern(disk, POSITIONS, WEIGHTS, **ANGLES)
    np.testing.assert_allclose(
        ds.amplitude, disk.amplitude * direct_factor(POSITIONS, WEIGHTS, **ANGLES), atol=1e-6
    )


def test_sound_is_steered_at_its_own_speed():
    disk, line = patterndb.solve("disk", "po", radius=0.6, frequency=343), lattice("line", 8, 1.3)
    ds = array_pattern(disk, line, steer(line, 343, 10, wave_speed=343), theta=10, phi=0)
    assert ds.amplitude.item() == pytest.approx(8**0.5 * disk.amplitude.sel(theta=10, phi=0).item())
    with pytest.raises(InputError, match="wave_speed=343"):
        array_pattern(disk, line, steer(line, 343, 10))


def test_failed_elements_are_left_out():
    line = lattice("line", 8, 0.5)
    ds = array_pattern(dipole(), line, steer(line, FREQUENCY, 20, failed=[1, 6]), **ANGLES)
    rest = np.delete(line, [1, 6], axis=0)
    xr.testing.assert_allclose(ds, array_pattern(dipole(), rest, steer(rest, FREQUENCY, 20), **ANGLES))


@pytest.mark.parametrize(
    ("model", "method", "size", "fitting", "too_close"),
    [
        ("circular_guide", "hfk", {"radius": "12 mm"}, (0.024, 0.024), (0.024, 0.0239)),
        ("rectangular_guide", "hfk", {"width": "22 mm", "height": "10 mm"}, (0.022, 0.01), (0.021, 0.02)),
    ],
)
def test_overlapping_apertures_give_a_warning(model, method, size, fitting, too_close):
    element = patterndb.solve(model, method, **size, frequency="10 GHz")
    with warnings.catch_warnings(action="error"):
        assert "overlap" not in array_pattern(element, lattice("rectangular", 2, fitting), **ANGLES).attrs
    with pytest.warns(patterndb.ValidityWarning, match="overlap"):
        assert "overlap" in array_pattern(element, lattice("rectangular", 2, too_close), **ANGLES).attrs


def test_the_last_of_many_designs_may_be_the_one_that_overlaps():
    sides = [(0.02 + 1e-6 * i, 0.008) for i in range(300)] + [(0.019, 0.0101), (0.018, 0.009)]
    designs = [{"width": width, "height": height} for width, height in sides]
    element = patterndb.solve("rectangular_guide", "hfk", designs=designs, frequency="10 GHz", **ANGLES)
    with pytest.warns(patterndb.ValidityWarning, match="19 mm by 10.1 mm"):
        array_pattern(element, lattice("rectangular", 2, (0.022, 0.01)), **ANGLES)


def test_overlap_is_found_in_a_dataset_from_before_its_model_gained_a_parameter():
    element = patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency="10 GHz")
    recipe = json.loads(element.attrs["recipe"])
    del recipe["geometry"]["flare_radius"], recipe["units"]["flare_radius"]
    with pytest.warns(patterndb.ValidityWarning, match="24 mm across"):
        array_pattern(element.assign_attrs(recipe=json.dumps(recipe)), lattice("line", 2, 0.02), **ANGLES)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: array_pattern(dipole(), POSITIONS.T), r"\(N, 3\)"),
        (lambda: array_pattern(dipole(), POSITIONS * np.nan), "finite"),
        (lambda: array_pattern(dipole(), POSITIONS, WEIGHTS[1:]), "6 positions"),
        (lambda: array_pattern(dipole(), POSITIONS, 0 * WEIGHTS), "all zero"),
        (lambda: array_pattern(dipole(), POSITIONS, np.nan * WEIGHTS), "finite"),
        (lambda: array_pattern(dipole(), POSITIONS, rotations=[0, 90]), "2 rotations"),
        (lambda: array_pattern(dipole(), POSITIONS, rotations=[-np.eye(3)]), "rotation matrices"),
        (lambda: array_pattern(dipole(), POSITIONS * 1000), "positions are in m"),
        (lambda: array_metrics(dipole(), POSITIONS * 1000), "positions are in m"),
        (lambda: array_pattern(dipole(), POSITIONS, frequency="1 GHz"), "not among"),
        (lambda: array_pattern(dipole(), POSITIONS, steer(POSITIONS, [1e9, 2e9])), "the weights"),
        (lambda: array_pattern("isotropic", POSITIONS), "no frequency"),
        (lambda: array_pattern("study/label", POSITIONS), "expected a dataset"),
        (lambda: array_pattern(xr.Dataset({"s11": 0.1}), POSITIONS), "no pattern"),
        (lambda: array_metrics(dipole(), POSITIONS, names=["beam_width"]), "beamwidth"),
        (lambda: steer(POSITIONS, 1e9, failed=[6]), "0 to 5"),
        (lambda: steer(POSITIONS, 1e9, bits=0), "bits"),
        (lambda: taper(POSITIONS, "chebyshev"), "evenly spaced"),
        (lambda: taper(POSITIONS, "tailor"), "taylor"),
        (lambda: lattice("rectangular", 2.5, 1), "whole number"),
        (lambda: lattice("rectangular", 10**6, 1), "limit"),
        (lambda: lattice("line", 4, "0.5 lambda"), "frequency"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()
