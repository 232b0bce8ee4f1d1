import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import patterndb
from patterndb.recipes.grid import Grid
from patterndb.recipes.recipe import plans_of
from patterndb.recipes.recipe_file import bundled_recipes, list_recipes
from patterndb.recipes.values import number_axis

TEXT = """\
name: guide
title: Größe µ
model: circular_guide
methods: [hfk]
geometry:
  radius: {start: 11 mm, stop: 15 mm, num: 5}
  length: 48 mm
mode: [TE11, e01]
frequency: [10e9, 10.5 GHz]
"""


def guide(**changes):
    base = {"name": "g", "model": "circular_guide", "methods": ["hfk"], "frequency": "10 GHz"}
    return base | {"geometry": {"radius": "12 mm"}} | changes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_recipe_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "r.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    [plan] = plans_of(path)
    assert plan.title == "Größe µ"
    assert {dim: values.tolist() for dim, values in plan.grid.axes.items()} == {
        "radius": [0.011, 0.012, 0.013, 0.014, 0.015],
        "mode": ["TE11", "TM01"],
        "frequency": [10e9, 10.5e9],
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("circular_guide", "circular_gide", ["model", "circular_guide"]),
        ("[hfk]", "[hfk, momm]", ["methods", "'mom'"]),
        ("[hfk]", "[hfk, hfk]", ["methods", "repeated"]),
        ("[hfk]", "{mom: {acuracy: fine}}", ["methods.mom.acuracy", "'accuracy'"]),
        ("[hfk]", "{mom: {accuracy: best}}", ["methods.mom.accuracy", "draft"]),
        ("[hfk]", "{../x: {method: hfk}}", ["methods", "cannot be a name"]),
        ("frequency:", "frequncy:", ["frequncy", "'frequency'"]),
        ("radius:", "raduis:", ["geometry.raduis", "'radius'"]),
        ("length:", "lenght:", ["geometry.lenght", "'length'"]),
        ("TE11", "TX11", ["mode", "TE11"]),
        ("e01", "h11", ["mode", "repeated"]),
        ("48 mm", "48 GHz", ["geometry.length", "wrong unit"]),
        ("48 mm", "48 furlong", ["geometry.length", "wrong unit"]),
        ("48 mm", "12,5 mm", ["geometry.length", "decimal point"]),
        ("48 mm", "-48 mm", ["geometry.length", "positive"]),
        ("48 mm", ".nan", ["geometry.length"]),
        ("48 mm", "2 lambda", ["geometry.length", "reference_frequency"]),
        ("48 mm", "length + 1 mm", ["geometry.length", "itself"]),
        ("48 mm", "radius + 3 GHz", ["geometry.length", "Hz"]),
        ("48 mm", "__import__('os').getpid()", ["geometry.length", "arithmetic"]),
        ("48 mm", "[]", ["geometry.length", "empty"]),
        ("48 mm", "[48 mm, 4.8 cm]", ["geometry.length", "repeated"]),
        ("48 mm", "{start: 1 mm, stop: 9 mm, step: -1 mm}", ["geometry.length", "empty"]),
        ("48 mm", "{start: 1 mm, stop: 9 mm}", ["geometry.length", "step"]),
        ("48 mm", "48 mm\n  length: 50 mm", ["line 8", "length", "repeated"]),
        ("[10e9, 10.5 GHz]", "10", ["frequency", "cut-off"]),
        ("{start: 11 mm, stop: 15 mm, num: 5}", "12", ["geometry.radius", "limit"]),
        ("name: guide", "name: ../x", ["name", "../x"]),
        ("name: guide", "theta: [0, 200]", ["theta", "180"]),
        ("name: guide", "plugins: [absent.py]", ["plugins", "absent.py"]),
        ("name: guide", "name: [", ["line"]),
        ("name: guide", "name: !!python/object/apply:os.getpid []", ["line 1", "Python"]),
        ("num: 5", "num: 1e12", ["geometry.radius", "limit"]),
        (
            "48 mm",
            "{start: 4 cm, stop: 5 cm, num: 30000}\n  flare_radius: {start: 0, stop: 1 mm, num: 30000}",
            ["limit"],
        ),
        ("name: guide", "a: " + "[" * 50000, ["nesting"]),
        ("name: guide", "#" * 3_000_000, ["limit"]),
        (
            "name: guide",
            "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            ["aliases"],
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_recipe_gets_one_message_and_writes_nothing(tmp_path, cli, old, new, words):
    path = tmp_path / "r.yaml"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    status, out, err = cli("build", path, "--db", tmp_path / "db")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert all(word in err for word in words), err
    assert not (tmp_path / "db").exists()


def test_a_build_larger_than_the_free_disk_is_refused(tmp_path):
    vast = guide(
        geometry={"radius": {"start": 0.011, "stop": 0.015, "num": 30000}},
        frequency={"start": 9e9, "stop": 11e9, "num": 30000},
        phi={"start": 0, "stop": 359, "step": 1},
    )
    with pytest.raises(patterndb.InputError, match="disk space"):
        patterndb.Database(tmp_path / "db").build(vast)
    assert not (tmp_path / "db").exists()


@given(st.integers(-500, 500), st.integers(1, 300), st.integers(1, 99))
def test_a_range_hits_its_decimal_values_and_its_stop(start, count, step):
    tenths = range(start, start + count * step + 1, step)
    spec = {"start": f"{start / 10} mm", "stop": f"{tenths[-1] / 10} mm"}
    wanted = [float(f"{n}e-4") for n in tenths]
    assert number_axis(spec | {"step": f"{step / 10} mm"}, "m", "x").tolist() == wanted
    assert number_axis(spec | {"num": count + 1}, "m", "x").tolist() == wanted


def test_a_range_never_passes_its_stop():
    assert number_axis({"start": 0, "stop": 1, "step": 0.4}, "1", "x").tolist() == [0, 0.4, 0.8]


def test_lambda_refers_to_the_reference_frequency_and_the_models_wave():
    ds = patterndb.sweep(guide(geometry={"radius": "0.5 lambda"}, reference_frequency="10 GHz"))
    assert ds.radius.item() == pytest.approx(0.0149896229)
    geometry = {"radius": "2 lambda", "incidence_theta": 0, "incidence_phi": 0, "sound_speed": 1500}
    disk = {
        "model": "disk",
        "methods": "po",
        "geometry": geometry,
        "frequency": 5e3,
        "reference_frequency": 5e3,
    }
    assert patterndb.sweep(disk).radius.item() == pytest.approx(0.6)


def test_made_up_names_are_dimensions_and_derived_values_coordinates_over_them():
    geometry = {
        "ratio": [0.1, 0.2],
        "radius": "base + 1 mm",
        "base": ["1 cm", "12 mm"],
        "flare_radius": "ratio * radius",
    }
    ds = patterndb.sweep(guide(geometry=geometry))
    assert ds.status.dims == ("ratio", "base", "mode", "frequency")
    assert ds.radius.values.tolist() == [0.011, 0.013]
    assert ds.flare_radius.sel(ratio=0.2, base=0.012).item() == 0.0026
    assert (ds.base.units, ds.ratio.units, ds.flare_radius.units) == ("m", "1", "m")


def test_a_derived_size_that_is_negative_is_not_applicable():
    ds = patterndb.sweep(guide(geometry={"radius": ["11 mm", "13 mm"], "flare_radius": "radius - 12 mm"}))
    assert ds.status.values.ravel().tolist() == [2, 1]
    assert "flare_radius" in patterndb.reasons(ds).values.ravel()[0]


def test_labels_take_options_and_narrow_axes():
    methods = {
        "hfk": None,
        "fine": {"method": "mom", "accuracy": "fine", "frequency": ["10 GHz"], "radius": [0.012]},
    }
    cheap, fine = plans_of(guide(methods=methods, geometry={"radius": [0.012, 0.013]}, frequency=[9e9, 10e9]))
    assert (cheap.name, cheap.grid.shape) == ("g/hfk", (2, 1, 2))
    assert (fine.name, fine.grid.shape, fine.options["accuracy"]) == ("g/fine", (1, 1, 1), "fine")


def test_designs_and_profiles_come_from_tables_beside_the_recipe(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/cone.csv").write_text("z (mm);rho (mm)\n-40;12\n0;12\n30,5;20\n")
    (tmp_path / "data/designs.csv").write_text("Name,Profile\ncone,cone.csv\n")
    (tmp_path / "r.yaml").write_text(
        "model: profiled_horn\nmethods: [mom]\ndesigns: data/designs.csv\nfrequency: 10 GHz\n"
    )
    ds = patterndb.sweep(tmp_path / "r.yaml")
    assert json.loads(ds.recipe)["designs"] == [
        {"name": "cone", "profile": [[-0.04, 0.012], [0, 0.012], [0.0305, 0.02]]}
    ]
    assert "csv" not in ds.recipe


def test_each_design_equals_its_own_solve():
    designs = [
        {"name": "small", "radius": "11 mm"},
        {"name": "flared", "radius": "14 mm", "flare_radius": "2 mm"},
    ]
    ds = patterndb.sweep(guide(geometry=None, designs=designs))
    assert ds.flare_radius.values.tolist() == [0, 0.002]
    alone = patterndb.solve("circular_guide", "hfk", radius=0.014, flare_radius=0.002, frequency=1e10)
    np.testing.assert_allclose(ds.e_phi.sel(design="flared").squeeze(), alone.e_phi, atol=1e-6)


@pytest.mark.parametrize("name", bundled_recipes())
def test_a_resolved_recipe_is_a_recipe_for_the_same_dataset(name):
    for plan in plans_of(name):
        resolved = json.loads(json.dumps(plan.recipe()))
        [again] = plans_of(resolved)
        assert json.loads(json.dumps(again.recipe())) == resolved
        last = [n - 1 for n in plan.grid.shape]
        assert Grid.from_recipe(resolved).point(last) == plan.grid.point(last)


def test_default_angles_resolve_the_largest_design_and_the_highest_mode():
    small = patterndb.sweep(guide())
    assert (small.sizes["theta"], small.phi.values.tolist()) == (181, list(range(0, 360, 45)))
    large = guide(geometry={"radius": ["12 mm", "250 mm"], "length": "50 mm"}, mode=["TE11", "TE51"])
    ds = patterndb.sweep(large).sel(radius=0.25, mode="TE51").squeeze().compute()
    angles = {"theta": np.arange(0.13, 60, 0.7), "phi": [10.0, 77.0]}
    exact = patterndb.solve(
        "circular_guide", "hfk", radius=0.25, length=0.05, frequency=1e10, mode="TE51", **angles
    )
    error = xr.apply_ufunc(abs, patterndb.resample(ds, **angles).e_phi.variable - exact.e_phi.variable)
    assert error.max() < 1e-3 * abs(exact.e_phi).max()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("name,radius (mm),remarks\na,12,as built", None),
        ("name,radius (mm),lenght\na,12,radius", "'length'"),
        ("name,radius (mm)\na,(12)", "line 2.*not a plain number"),
        ("name,radius (mm)\na,12\nb,13\nTotal,25", "line 4.*totals"),
    ],
)
def test_a_spreadsheet_of_designs_is_read_right_or_refused(tmp_path, rows, words):
    (tmp_path / "d.csv").write_text(rows)
    recipe = guide(geometry=None, designs=tmp_path / "d.csv")
    if words:
        with pytest.raises(patterndb.InputError, match=words):
            plans_of(recipe)
    else:
        assert plans_of(recipe)[0].grid.designs == {"a": {"radius": 0.012}}


def test_every_listed_recipe_plans_by_its_name_and_by_its_path():
    listed = list_recipes()
    assert listed.name.tolist() == list(bundled_recipes())
    row = listed.set_index("name").loc["flared-circular"]
    [plan] = plans_of(row.path, "hfk")
    assert (plan.solver.model.name, plan.title) == (row.model, row.title)
