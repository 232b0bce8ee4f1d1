"""`patterndb.plot` draws what the data hold, for every kind of dataset."""

import dask
import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.plots import colours
from tests.analysis import patterns

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::patterndb.ValidityWarning")]

COSINES = patterns.round_horn(lambda t: np.cos(t / 2) ** 4, lambda t: np.cos(t / 2) ** 2)


def curves(figure, group="Curve"):
    return {each.label: each for each in figure.traverse(specs=[hv.Curve]) if each.group == group}


def value_at(curve, x):
    return curve.dimension_values(1)[np.argmin(np.abs(curve.dimension_values(0) - x))]


def axis_labels(figure):
    plot = hv.render(figure)
    return plot.xaxis.axis_label, plot.yaxis.axis_label


def guide(**changes):
    return patterndb.solve("circular_guide", "hfk", **{"radius": "12 mm", "frequency": "10 GHz", **changes})


def test_the_principal_planes_are_drawn_through_the_axis():
    figure = patterndb.plot(COSINES)
    drawn = curves(figure)
    for angle in (-90, 90):
        assert value_at(drawn["E plane, φ = 90°"], angle) == pytest.approx(20 * np.log10(0.25))
        assert value_at(drawn["H plane, φ = 0°"], angle) == pytest.approx(20 * np.log10(0.5))
    assert axis_labels(figure) == ("Angle from the axis, θ (°)", "Realized gain (dBi)")


def test_the_planes_follow_the_polarisation():
    drawn = curves(patterndb.plot(patterndb.polarize(COSINES, "x")))
    assert value_at(drawn["E plane, φ = 0°"], 90) == pytest.approx(20 * np.log10(0.25))


def test_negative_angles_lie_in_the_opposite_half_plane_and_the_phase_is_smooth_there():
    tilted = patterns.co_polar(lambda t, p: 2 + np.sin(t) * np.cos(p) + 0j)
    (level,) = curves(patterndb.plot(tilted, cuts=0)).values()
    assert [value_at(level, 90), value_at(level, -90)] == pytest.approx([20 * np.log10(3), 0], abs=1e-9)
    (phase,) = curves(patterndb.plot(tilted, cuts=0, component="phase")).values()
    assert np.abs(phase.dimension_values(1)).max() < 1e-6


def test_the_cross_polar_level_of_the_diagonal_plane():
    (cross,) = curves(patterndb.plot(COSINES, cuts="D", component="cross")).values()
    assert value_at(cross, 90) == pytest.approx(20 * np.log10((0.5 - 0.25) / 2))


def test_lines_are_dashed_where_the_method_does_not_hold():
    figure = patterndb.plot(COSINES.assign(valid=(COSINES.theta <= 60) & (COSINES.phi >= 0)), cuts="E")
    (solid,), (dashed,) = curves(figure).values(), curves(figure, "Outside").values()
    assert np.isfinite(value_at(solid, 60)) and np.isnan(value_at(solid, -61))
    assert (
        np.isnan(value_at(dashed, 59)) and np.isfinite([value_at(dashed, 60), value_at(dashed, -120)]).all()
    )
    assert dashed.opts.get("style").kwargs["line_dash"] == "dashed"


def test_a_polar_plot_puts_the_level_on_the_radius():
    curve = curves(patterndb.plot(COSINES, "polar", dynamic_range=40))["H plane, φ = 0°"]
    across, up = curve.dimension_values(0), curve.dimension_values(1)
    assert (across[180], up[180]) == pytest.approx((0, 1))
    assert (across[270], up[270]) == pytest.approx((1 + 20 * np.log10(0.5) / 40, 0))


def test_maps_put_a_beam_where_it_points():
    beam = patterns.co_polar(
        lambda t, p: np.exp(30 * (np.cos(t) * 0.75**0.5 + 0.5 * np.sin(t) * np.sin(p) - 1))
    )
    for kind, place in (("map", (90, 30)), ("uv", (0, 0.5))):
        table = patterndb.plot(beam, kind).traverse(specs=[hv.Image])[0].dframe()
        assert table.loc[table["level"].idxmax()].iloc[:2].tolist() == pytest.approx(place, abs=0.02)


def test_a_power_pattern_has_levels_and_no_phase():
    power = patterns.pattern(
        lambda t, p: {"power": np.cos(t / 2) ** 2}, polarization="none", quantity="relative"
    )
    figure = patterndb.plot(power)
    assert value_at(curves(figure)["Plane φ = 0°"], -90) == pytest.approx(10 * np.log10(0.5))
    assert axis_labels(figure)[1] == "Level (dB)"
    with pytest.raises(patterndb.InputError, match="no phase"):
        patterndb.plot(power, component="phase")


def test_only_the_cuts_that_were_measured_are_drawn():
    one_cut = COSINES.drop_vars("azimuthal_order").sel(phi=[45.0, 225.0])
    assert list(curves(patterndb.plot(one_cut))) == ["Diagonal plane, φ = 45°"]
    assert list(curves(patterndb.plot(patterns.co_polar(lambda t, p: 1 + 0 * t).sel(theta=90)))) == [
        "Cone θ = 90°"
    ]


def test_scattered_directions_are_drawn_where_they_lie():
    scattered = patterns.scattered(
        patterns.co_polar(lambda t, p: np.cos(t / 2) ** 2).isel(theta=slice(0, 170, 9))
    )
    points = patterndb.plot(scattered)
    assert isinstance(points, hv.Points) and len(points) == scattered.sizes["direction"]
    assert points["level"] == pytest.approx(40 * np.log10(np.cos(np.radians(points["theta"] / 2))))
    assert axis_labels(points) == ("Azimuth, φ (°)", "Angle from the axis, θ (°)")


def test_the_poles_of_an_edge_wave_do_not_flatten_the_rest():
    wave = patterndb.solve("wedge_edge", "total", wedge_angle=270, incidence_theta=90, incidence_phi=45)
    wave["amplitude"][3, 3] = np.inf
    figure = patterndb.plot(wave, cuts="theta90")
    level, shown = next(iter(curves(figure).values())).dimension_values(1), hv.render(figure).y_range
    assert not np.isinf(level).any()
    assert shown.start < np.nanmedian(level) < shown.end


def test_an_amplitude_in_metres_says_what_its_level_refers_to():
    plate = patterndb.solve("disk", "po", radius=0.1, frequency=4000)
    assert axis_labels(patterndb.plot(plate))[1] == "Scattering amplitude (dB re 1 m)"


def test_a_port_is_drawn_over_frequency_with_a_gap_below_cut_off():
    sizes = {"offset": "11 mm", "radius": "6 mm", "thickness": "1 mm", "angle": 60}
    ds = patterndb.solve("sector_exciter", "ramp", size="WR-90", frequency=[6e9, 9e9, 10e9], **sizes)
    reflection, impedance = patterndb.plot(ds)
    assert axis_labels(reflection) == ("Frequency (GHz)", "|S11| (dB)")
    assert axis_labels(impedance)[1] == "Impedance (Ω)"
    assert value_at(curves(reflection)["ramp"], 9) == pytest.approx(20 * np.log10(abs(ds.s11.values.flat[1])))
    assert value_at(curves(impedance)["ramp, reactance"], 10) == pytest.approx(
        ds.impedance.values.flat[2].imag
    )
    assert np.isnan(value_at(curves(impedance)["ramp, reactance"], 6))


def test_design_dimensions_become_sliders_in_natural_units():
    frames = patterndb.plot(guide(frequency=[7e9, 10e9], radius=[0.011, 0.012]))
    assert [dimension.label for dimension in frames.kdims] == ["Radius (mm)", "Frequency (GHz)"]
    assert "below cut-off" in hv.render(frames[11, 7]).title.text
    peak = float(patterndb.level_db(guide()).max())
    assert value_at(curves(frames[12, 10])["E plane, φ = 90°"], 0) == pytest.approx(peak)
    assert isinstance(patterndb.plot(guide(radius=[0.011, 0.012]), radius="12 mm"), hv.Overlay)


def test_a_lazy_dataset_is_read_one_point_at_a_time():
    read = []

    def noted(block, block_info=None):
        read.append(block_info[0]["chunk-location"][0])
        return block

    ds = xr.concat([COSINES.drop_vars("frequency")] * 50, xr.DataArray(np.arange(50.0), dims="length")).chunk(
        length=1
    )
    ds["e_theta"] = ds["e_theta"].copy(
        data=ds["e_theta"].data.map_blocks(noted, meta=np.empty((0, 0, 0), complex))
    )
    with dask.config.set(scheduler="synchronous"):
        patterndb.plot(ds)[7]
    assert set(read) == {25, 7}


def test_a_method_has_one_colour_whatever_it_is_shown_with():
    hfk, mom = guide(), COSINES.assign_attrs(method="mom")
    for datasets in ([hfk, mom], [mom, hfk], {"hfk": hfk, "other": COSINES, "mom": mom}):
        for panel in patterndb.plot(datasets):
            tints = {label: curve.opts.get("style").kwargs["color"] for label, curve in curves(panel).items()}
            assert (tints["hfk"], tints["mom"]) == (colours.VERMILION, colours.BLUE)
            assert len(set(tints.values())) == len(datasets)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "polr"}, "Did you mean 'polar'"),
        ({"component": "cros"}, "Did you mean 'cross'"),
        ({"cuts": "Q"}, "no cut"),
        ({"radius": "13 mm"}, "not among the values 12 mm"),
        ({"radios": "12 mm"}, "Did you mean 'radius'"),
        ({"dynamic_range": -3}, "positive"),
        ({"kind": "sweep"}, "nothing to sweep"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(patterndb.InputError, match=message):
        patterndb.plot(guide(), **arguments)


def with_own_results():
    """A guide over three frequencies, with a number, a matrix and a curve over theta of the user's own."""
    ds = guide(frequency=[9e9, 10e9, 11e9])
    ghz = ds.frequency / 1e9
    ports = {dim: (dim, ["a", "b"], {"role": "result"}) for dim in ("port", "port_in")}
    matrix = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], ports)
    return ds.assign(mass=(2 * ghz).assign_attrs(units="kg"), matrix=ghz * matrix, taper=ghz * ds.theta)


def test_any_variable_is_drawn_by_its_name():
    ds = with_own_results()
    (mass,) = curves(patterndb.plot(ds, "mass")).values()
    assert mass.vdims[0].label == "Mass (kg)" and mass.array().tolist() == [[9, 18], [10, 20], [11, 22]]
    elements = curves(patterndb.plot(ds, "matrix", port="b"))
    assert {label: curve.array()[0, 1] for label, curve in elements.items()} == {
        "port in a": 27,
        "port in b": 36,
    }
    (taper,) = curves(patterndb.plot(ds, "taper", frequency="10 GHz")).values()
    np.testing.assert_allclose(taper.array(), np.column_stack([ds.theta, 10 * ds.theta]))
    assert len(patterndb.plot(ds, "sweep")) == 2


def test_a_pattern_gets_sliders_for_its_own_dimensions_and_for_no_other_results():
    ds = with_own_results()
    assert [dim.name for dim in patterndb.plot(ds).kdims] == ["frequency"]
    gains = xr.DataArray([1.0, 0.1], {"port": ds.port})
    frames = patterndb.plot(ds.assign(e_theta=ds.e_theta * gains, e_phi=ds.e_phi * gains), frequency=1e10)
    first, second = (next(iter(curves(frames[port]).values())).range(1)[1] for port in "ab")
    assert first - second == pytest.approx(20)


def test_a_plot_takes_the_selection_grammar_and_axes_of_any_name():
    ds = guide(frequency=[9e9, 10e9, 11e9])
    assert patterndb.plot(ds, frequency="9.5GHz..").keys() == [10, 11]
    assert patterndb.plot(ds, frequency="9GHz:11GHz:2GHz").keys() == [9, 11]
    assert isinstance(patterndb.plot(ds.rename(frequency="cuts"), select={"cuts": "9 GHz"}), hv.Overlay)
    assert isinstance(patterndb.plot(ds.rename(frequency="select"), select="9 GHz"), hv.Overlay)


def test_a_long_result_of_one_design_is_drawn_over_its_own_dimension():
    place = xr.DataArray(np.arange(50.0), dims="place", attrs={"role": "result"})
    ds = guide().assign_coords(place=place)
    (current,) = curves(patterndb.plot(ds.assign(current=2 * ds.place), "current")).values()
    assert current.array().tolist() == [[n, 2 * n] for n in range(50)]
