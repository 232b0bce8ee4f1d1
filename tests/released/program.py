"""A user's program, written against the first release. Never edit it; see README.md.

Run it in a new folder, with the address of a server of ./patterns as its argument.
Numbers marked `guard` are that release's own output: guards against change, not references.
"""

import contextlib
import io
import json
import shlex
import sys
import traceback
import warnings
from pathlib import Path

import httpx
import numpy as np
import xarray as xr

import patterndb
from patterndb.cli import main

NAME = "guide/hfk"
RECIPE = {
    "name": "guide",
    "title": "Plain guides",
    "model": "circular_guide",
    "methods": ["hfk"],
    "geometry": {"radius": {"start": "11 mm", "stop": "15 mm", "step": "1 mm"}},
    "frequency": {"start": "9 GHz", "stop": "11 GHz", "num": 5},
    "theta": {"start": 0, "stop": 180, "step": 2},
    "phi": [0, 45, 90, 135, 180, 225, 270, 315],
}
ENDS = ("9 GHz", "11 GHz")
RANGES = ("9 GHz..11 GHz", slice(*ENDS), slice(9e9, None), "..11 GHz")
QUIET = {"workers": 1, "progress": False}
db = patterndb.Database("patterns", storage_options=None)


def near(value, expected, tolerance=1e-3):
    np.testing.assert_allclose(np.squeeze(np.asarray(value)), expected, rtol=0, atol=tolerance)


def has(container, names):
    assert not (missing := [name for name in names.split() if name not in container]), missing


@contextlib.contextmanager
def raises(error):
    try:
        yield
    except error:
        return
    raise AssertionError(f"no {error.__name__}")


def guide(**values):
    return patterndb.solve("circular_guide", "hfk", **{"radius": "12 mm", "frequency": "10 GHz"} | values)


def command(line, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            main(shlex.split(line))
        except SystemExit as ended:
            assert (ended.code or 0) == status, line
    return json.loads(output.getvalue()) if "--json" in line and not status else output.getvalue()


def building():
    [estimate] = db.estimate(RECIPE, "hfk", workers=1, discard=False)
    assert (estimate.name, estimate.points, estimate.to_solve) == (NAME, 25, 25)
    assert estimate.bytes > 0 and estimate.seconds >= 0
    report = db.build(RECIPE, "hfk", scheduler=None, discard=False, time_limit=600, **QUIET)
    assert (report.solved, report.reused, report.not_applicable, report.failed) == (25, 0, 0, 0)
    [one] = report.datasets
    assert (one.name, one.solved, one.out_of_range, len(one.failures)) == (
        NAME,
        25,
        0,
        0,
    ) and one.seconds >= 0
    assert db.build(RECIPE, **QUIET).reused == 25
    assert NAME in db and "no/such" not in db and db.names() == [NAME]
    assert db[NAME].e_theta.dims == ("radius", "mode", "frequency", "theta", "phi")
    assert db[NAME].e_theta.dtype == np.complex64
    assert xr.open_zarr(db.location(NAME)).e_theta.shape == (5, 1, 5, 91, 8)
    has(db.describe(NAME), "name model method dimensions coordinates points counts validity recipe location")
    assert db.verify() == db.verify(NAME, repair=True) == []
    db.export_intake("intake.yaml", overwrite=True)
    assert Path("intake.yaml").is_file()
    assert patterndb.sweep("flared-circular", "hfk").e_theta.shape == (9, 9, 2, 9, 181, 8)
    point = {"radius": 0.012, "frequency": 10e9}
    near(patterndb.sweep(RECIPE).e_theta.sel(point), db[NAME].e_theta.sel(point).squeeze())
    with raises(patterndb.NotFound):
        db["no/such"]


def solving():
    """A tuple or a list is its values, and a dict is a range."""
    ds = guide(mode="H11")
    assert dict(ds.e_theta.sizes) == {"theta": 181, "phi": 8} and ds.e_theta.dtype == np.complex128
    assert ds.status == patterndb.Status.DONE and ds.attrs["quantity"] == "realized gain"
    near(patterndb.level_db(ds).sel(theta=0, phi=0), 7.3962)  # guard
    near(patterndb.level_db(ds, "co", normalize=True, polarization="y").max(), 0)
    for values in (ENDS, list(ENDS), np.array([9e9, 11e9])):
        near(guide(frequency=values).frequency, [9e9, 11e9])
    near(guide(frequency={"start": "9 GHz", "stop": "11 GHz", "num": 3}).frequency, [9e9, 10e9, 11e9])
    near(guide(theta={"start": 0, "stop": 60, "step": 30}).theta, [0, 30, 60])
    near(guide(theta=(0, 60)).theta, [0, 60])
    assert guide(radius=["12 mm"], mode=["TE11", "TM01"]).status.dims == ("radius", "mode")
    with raises(patterndb.NotApplicable):
        guide(radius="2 mm")
    with raises(patterndb.InputError):
        guide(radius="12,5 mm")
    mixed = guide(radius=["2 mm", "12 mm"])
    assert mixed.status.values.tolist() == [2, 1] and patterndb.reasons(mixed).values[0]
    has(patterndb.components(ds, "ludwig3", polarization="y"), "co cross")
    has(patterndb.components(ds, "circular"), "rhcp lhcp")
    assert patterndb.polarize(ds, "rhcp").attrs["polarization"] == "rhcp"
    assert patterndb.resample(ds, theta=(0, 10.5), phi=[0, 30, 60], outside="nan").e_theta.shape == (2, 3)
    assert patterndb.plot(ds, cuts="D", component="cross", normalize=True, dynamic_range=40) is not None
    assert patterndb.plot({"a": db[NAME]}, "polar", radius="12 mm", frequency="10 GHz") is not None
    assert isinstance(patterndb.__version__, str)


def feeding():
    band = ["9 GHz", "10 GHz"]
    probe = patterndb.solve(
        "sector_exciter",
        "ramp",
        size="WR-90",
        offset="11.43 mm",
        radius="5.5 mm",
        thickness="0.5 mm",
        angle=60,
        short_distance="7 mm",
        frequency=band,
    )
    mouth = patterndb.solve("rectangular_guide", "hfk", size="WR-90", frequency=band)
    antenna = patterndb.probe_fed(probe, mouth, "40 mm")
    has(antenna, "e_theta e_phi impedance s11 launched_wave")
    assert antenna.impedance.dims == ("frequency",)


def looking_up():
    """A lookup crosses its arguments, and `points` pairs them. In both, a tuple is its values."""
    table = db.lookup(NAME)
    near(table.axes["radius"], [0.011, 0.012, 0.013, 0.014, 0.015], 1e-9)
    assert table(radius="12 mm", frequency=10e9).interpolation_error == 0
    ds = table(radius="12.3 mm", frequency="10.1 GHz", mode="TE11", flare_radius=0, remove_delay=False)
    assert ds.e_theta.dims == ("theta", "phi")
    near(patterndb.level_db(ds).sel(theta=0, phi=0), 7.6674, 0.01)  # guard
    assert table(radius=0.0123, frequency=10e9, theta=np.arange(-90, 91), phi=[0, 90]).e_phi.shape == (181, 2)
    for form in (tuple, list, np.array):
        values = {"radius": form([0.011, 0.015]), "frequency": form([9e9, 11e9]), "theta": form([0, 60])}
        assert dict(table(**values, phi=90).e_theta.sizes) == {"radius": 2, "frequency": 2, "theta": 2}
        assert table.points(**values, phi=90).e_theta.shape == (2,)

    radius = xr.DataArray([0.0115, 0.0125, 0.0135], dims="sample")
    frequency = xr.DataArray([9.2e9, 10.1e9, 10.7e9], dims="sample")
    crossed = table(radius=radius, frequency=frequency, theta=20, phi=90)
    paired = table.points(radius=radius, frequency=frequency, theta=20, phi=90, remove_delay=True)
    assert dict(crossed.e_theta.sizes) == {"radius": 3, "frequency": 3}
    assert dict(paired.e_theta.sizes) == {"sample": 3}
    near(paired.e_theta, np.diag(crossed.e_theta))
    named = table.points(radius=radius, frequency=frequency.rename(sample="f"), theta=20, phi=90)
    assert dict(named.e_theta.sizes) == {"sample": 3, "f": 3}
    found = table.points(radius=[0.012, 0.02], frequency=10e9, theta=[[0], [5], [9]], phi=45, outside="nan")
    assert found.e_theta.shape == (3, 2) and found.status.values[0].tolist() == [1, 5]
    has(found.variables, "e_theta e_phi status valid theta phi")
    assert table(radius="20 mm", frequency=10e9, outside="nan").status == patterndb.Status.ABSENT
    with raises(patterndb.InputError):
        table(radius="20 mm", frequency=10e9)


def measuring():
    """In db.metrics a tuple is its values, and a slice or a..b is all that is stored between."""
    ds = guide()
    figures = patterndb.metrics(ds, 60, "each", "y")
    near(figures.beamwidth_e, 69.7832, 0.01)  # guard
    near(figures.edge_taper_e_db, -7.7591, 0.01)  # guard
    for angle in (60, "60 deg", f"{np.pi / 3} rad"):
        edge = patterndb.metrics(ds, half_angle=angle, names=["edge_taper_e_db"]).edge_taper_e_db
        near(edge, figures.edge_taper_e_db)
    assert "aperture_efficiency" not in patterndb.metrics(ds)
    assert patterndb.metrics(db[NAME]).beamwidth_h.dims == ("radius", "mode", "frequency")
    for values in (ENDS, list(ENDS)):
        near(db.metrics(NAME, ["peak_gain_db"], frequency=values).frequency, [9e9, 11e9])
    for values in RANGES:
        assert db.metrics(NAME, "peak_gain_db", frequency=values).peak_gain_db.shape == (5, 1, 5)
    kept = db.metrics(
        NAME, names="edge_taper_e_db", half_angle=60, focus="band", polarization="y", keep=False,
        radius="12 mm", frequency=10e9, mode="TE11",
    )  # fmt: skip
    assert kept.edge_taper_e_db.dims == ()  # one value makes no dimension
    near(kept.edge_taper_e_db, figures.edge_taper_e_db, 0.01)


def finding():
    """In db.find a pair of frequencies is a band, but a pair on any other axis is two values."""
    where = "peak_gain_db > 0"
    whole = db.find(NAME, where)
    has(whole.columns, "radius mode peak_gain_db margin limited_by qualifies in_range")
    assert len(whole) == 5 and whole.qualifies.all() and whole.attrs["summary"]
    for band in (ENDS, list(ENDS), *RANGES):
        near(db.find(NAME, where, frequency=band).margin, whole.margin)
    # The ends of a band need not be stored.
    for band in (("9.2 GHz", "10.7 GHz"), ["9.2 GHz", "10.7 GHz"], "9.2 GHz..10.7 GHz"):
        near(db.find(NAME, where, frequency=band, radius="12 mm").peak_gain_db, 6.7863, 0.01)  # guard
    assert len(db.find(NAME, where, frequency="each")) == 25
    assert len(db.find(NAME, where, frequency="10 GHz", mode="TE11", limit=2, keep=False)) == 2
    for radius, rows in [
        ((0.011, 0.013), 2),
        ([0.011, 0.013], 2),
        ("11 mm..13 mm", 3),
        (slice(0.011, 0.013), 3),
    ]:
        assert len(db.find(NAME, where, radius=radius)) == rows
    near(db.find(NAME, where=[where], rank="min:peak_gain_db").radius.iloc[0], 0.011, 1e-9)
    assert (
        db.find(NAME, "radius <= 12 mm and peak_gain_db between 0 and 30", misses=True).qualifies.sum() == 2
    )
    edges = db.find(NAME, "-60 < edge_taper_db < -1 dB", half_angle=60, focus="each", polarization="y")
    has(edges.columns, "edge_taper_e_db edge_taper_h_db")
    assert len(db.find(NAME, pareto=("max:peak_gain_db", "min:radius"))) == 5


def comparing():
    """In compare a pair of angles is a sector."""
    a, b = guide(), guide(radius="14 mm")
    for sector in ((0, 60), [0, 60], slice(0, 60), "0..60"):
        near(patterndb.compare(a, b, theta=sector).rms_difference_db, 0.8505)  # guard
    gap = patterndb.compare(
        db[NAME], b, normalize=True, theta=30, phi=(315, 45), floor=-20, remove_phase=True, component="co",
        include_invalid=True,
    )  # fmt: skip
    has(gap, "max_difference_db rms_difference_db peak_difference_db complex_error complex_error_db in_range")


def searching():
    """In db.search all the values of a tuple or a list must lie within the dataset."""
    equal = {
        "model": "circular_guide",
        "method": "hfk",
        "study": "guide",
        "label": "hfk",
        "polarization": "y",
    }
    assert list(db.search("Plain", **equal, quantity="realized gain", mode="H11").name) == [NAME]
    for form in (tuple, list):
        assert list(db.search(text="guide", frequency=form(["9.2 GHz", "11 GHz"]), radius=0.0123).name) == [
            NAME
        ]
        assert db.search(frequency=form(["10 GHz", "12 GHz"])).empty


def arrays():
    positions = patterndb.lattice("rectangular", (4, 2), ("30 mm", "30 mm"))
    assert positions.shape == (8, 3)
    line = patterndb.lattice("line", 8, "0.5 lambda", frequency="10 GHz")
    near(patterndb.array_metrics("isotropic", line, frequency=10e9).directivity_db, 10 * np.log10(8), 0.01)
    amplitudes = patterndb.taper(positions, "taylor", sidelobe_db=25, nbar=3)
    weights = patterndb.steer(
        positions,
        "10 GHz",
        theta=[0, 20],
        phi=0,
        amplitudes=amplitudes,
        bits=5,
        true_time_delay=True,
        failed=[1],
    )
    assert dict(weights.sizes) == {"scan_theta": 2, "element": 8}
    pattern = patterndb.array_pattern(guide(), positions, weights, theta=[0, 10, 20], phi=[0, 90])
    assert dict(pattern.e_theta.sizes) == {"scan_theta": 2, "theta": 3, "phi": 2}
    assert pattern.attrs["quantity"] == "array gain"
    assert len(patterndb.grating_lobes(patterndb.lattice("line", 8, "30 mm"), "10 GHz", 30, 0)) == 1
    Path("station.csv").write_text("x (mm),y (mm),phase,rotation\n0,0,0,0\n25,0,-90,90\n")
    station = patterndb.read_layout("station.csv")
    figures = patterndb.array_metrics(
        guide(), station.positions, station.weights, rotations=station.rotations, names=["taper_efficiency"]
    )
    near(figures.taper_efficiency, 1)


def files():
    Path("run").mkdir()
    for radius, gigahertz in [(12, 9), (12, 10), (13, 9)]:
        one = guide(radius=f"{radius} mm", frequency=f"{gigahertz} GHz")
        patterndb.write(one, f"run/R{radius}mm_{gigahertz}GHz.cut")
    template = "R{radius}mm_{frequency}GHz.cut"
    report = db.import_files("run", "range/grasp", template=template, title="Run", azimuthal_order=1)
    assert (report.points, report.absent) == (3, 1)
    with raises(patterndb.NotSolved):
        db.lookup("range/grasp")(radius="13 mm", frequency="10 GHz")
    db.import_files(
        files=["run/R12mm_9GHz.cut"], name="range/grasp", parameters={"radius": "12 mm"}, overwrite=True,
        polarization="y", format="cut",
    )  # fmt: skip
    Path("list.csv").write_text("file,radius (mm)\nrun/R12mm_9GHz.cut,12\nrun/R13mm_9GHz.cut,13\n")
    assert db.import_files(manifest="list.csv", name="range").points == 2 and "range/imported" in db
    patterndb.write(guide(), "one.txt", "cut", overwrite=True, theta=np.arange(0, 91, 5), phi=[0, 90])
    back = patterndb.read("one.txt", format="cut", azimuthal_order=1, polarization="y")
    assert dict(back.e_theta.sizes) == {"frequency": 1, "theta": 19, "phi": 2}
    Path("range.csv").write_text("Chamber 2\nTilt;S21\n-10;-43,5\n0;-40,5\n10;-43,4\n")
    columns = {"theta": "Tilt", "level (dB)": "S21"}
    cut = patterndb.read("range.csv", "10 GHz", columns=columns, phi=90, offset_db=50.5, quantity="gain")
    near(patterndb.level_db(cut).max(), 10)
    db.add(back, "range/added", overwrite=True)
    for name in ("range/added", "range/grasp", "range/imported"):
        db.remove(name)
        assert name not in db


def own_names():
    """A solver's parameters and options may have names that a later release could want for itself."""

    @patterndb.solver("as_parameters", "closed", units={"dish": "m"}, quantity="gain", polarization="y")
    def as_parameters(port: int, samples: int, select: str, dish, frequency, theta, phi):
        return {"power": port * samples * len(select) * dish * np.cos(np.radians(theta) / 2) ** 4}

    @patterndb.solver("as_options", options={"port": 1, "samples": 2, "select": ["a", "bb"], "dish": 1.0})
    def as_options(size, frequency, theta, phi, port, samples, select, dish):
        return {"power": size * port * samples * len(select) * dish * np.cos(np.radians(theta) / 2) ** 4}

    point = {"port": 2, "samples": 3, "select": "bb", "dish": 2.0}
    grid = {"frequency": [1e9], "theta": {"start": 0, "stop": 180, "step": 10}, "phi": [0, 90, 180, 270]}
    near(patterndb.solve("as_parameters", "closed", frequency=1e9, **point).power.max(), 24)
    near(patterndb.solve("as_options", size=1, frequency=1e9, **point).power.max(), 24)
    geometry = {"port": [1, 2], "samples": [1, 3], "select": ["a", "bb"], "dish": [1.0, 2.0]}
    db.build(
        {"name": "own", "model": "as_parameters", "methods": ["closed"], "geometry": geometry, **grid},
        **QUIET,
    )
    table = db.lookup("own/closed")
    near(table(**point).power.max(), 24)
    near(table(**point | {"dish": "150 cm"}).power.max(), 18)
    near(table.points(**point, theta=0, phi=0).power, 24)
    near(db.metrics("own/closed", "peak_gain_db", **point).peak_gain_db, 10 * np.log10(24), 0.01)
    near(db.find("own/closed", "peak_gain_db > -1", **point).peak_gain_db, 10 * np.log10(24), 0.01)
    for name, value in point.items():
        assert db.metrics("own/closed", "peak_gain_db", **{name: value}).peak_gain_db.size == 8
        assert len(db.find("own/closed", "peak_gain_db > -1", **{name: value})) == 8
    assert list(db.search(**point).name) == ["own/closed"]
    words = "port=2 samples=3 select=bb dish=2"
    near(np.max(command(f"lookup own/closed {words} --json")["power"]), 24)
    assert len(command(f"metrics own/closed {words} -m peak_gain_db --json")) == 1
    assert len(command(f"find own/closed 'peak_gain_db > -1' {words} --json")) == 1
    labels = {"set": {"method": "default", **point}}
    lazy = patterndb.sweep(
        {"name": "o", "model": "as_options", "methods": labels, "geometry": {"size": 1}, **grid}
    )
    near(lazy.power.max(), 24)


def own_hooks():
    """Each hook gets the arguments that it names, in any order."""

    def check(frequency, length):
        if length * frequency > 6e8:
            raise patterndb.NotApplicable("too long")

    @patterndb.solver(
        "dipole", method="analytic", units={"length": "m"}, version=2, azimuthal_order=0, modes=["centre"],
        summary="A thin dipole.", validity="Thin wires.", outputs=["e_theta", "e_phi"], batch=None,
        check=check,
        caveat=lambda length: "long" if length > 1.5 else None,
        valid=lambda theta, length: theta <= 200 * length,
        cost=lambda length: 1e-3 * length,
    )  # fmt: skip
    def dipole(length, frequency, theta, phi):
        half, t = np.pi * length * frequency / 299_792_458, np.radians(theta)
        return {
            "e_theta": 1j * (np.cos(half * np.cos(t)) - np.cos(half)) / np.maximum(np.sin(t), 1e-9),
            "e_phi": 0,
        }

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ds = patterndb.solve("dipole", "analytic", length=[0.5, 1.6, 3], frequency="300 MHz")
    assert any(issubclass(warning.category, patterndb.ValidityWarning) for warning in caught)
    assert ds.status.values.tolist() == [1, 4, 2]
    assert patterndb.reasons(ds).values[1:].tolist() == ["long", "too long"]
    valid = ds.valid.sel(length=0.5)
    assert valid.sel(theta=90).all() and not valid.sel(theta=120).any()
    recipe = {
        "name": "dipoles", "model": "dipole", "methods": ["analytic"], "frequency": "300 MHz",
        "geometry": {"length": {"start": "0.9 m", "stop": "1.3 m", "num": 5}},
    }  # fmt: skip
    assert db.estimate(recipe)[0].points == db.build(recipe, **QUIET).solved == 5
    checked = db.check("dipoles/analytic", samples=2, seed=1, recipe=None, record=False, progress=None)
    assert checked.median_error <= checked.worst_error < 0.1 and 0 <= checked.estimate_above <= 1
    assert len(checked.table) == len(db.check("dipoles/analytic", 2).table) == 2
    report = db.refine(
        "dipoles/analytic", tolerance="-6 dB", budget=4, recipe=None, scheduler=None, log=None, **QUIET
    )
    assert report.met and not report.added and not report.unmet
    assert db.refine("dipoles/analytic", 0.5).met


def commands():
    """Commas make a list and a..b a range; a:b:step is for angles. To `find`, two frequencies are a band."""
    assert patterndb.__version__ in command("--version")
    has(command("models circular_guide --json"), "name summary parameters modes methods")
    has(command("recipes --json")[0], "name model title path")
    Path("guide.yaml").write_text(json.dumps(RECIPE))
    assert command("build guide.yaml --method hfk --dry-run --json")[0]["to_solve"] == 0
    command("build guide.yaml --workers 1 --db patterns --json")
    assert [row["name"] for row in command("list model=circular_guide frequency=10GHz --json")] == [NAME]
    assert command(f"show {NAME} --json")["points"] == 25
    assert command(f"verify {NAME} --json") == []
    found = command(f"lookup {NAME} radius=12.3mm frequency=9GHz,11GHz phi=0,90 theta=0:90:5 --json")
    assert np.shape(found["e_theta"]["re"]) == (2, 19, 2)
    has(found, "e_phi status valid interpolation_error dims units reasons attrs")
    for frequency, rows in [("10.1GHz", 1), ("9GHz,11GHz", 2), ("9GHz..11GHz", 5)]:
        values = f"radius=12mm frequency={frequency} --json"
        assert len(command(f"metrics {NAME} --metric peak_gain_db,beamwidth_e {values}")) == rows
        assert len(command(f"compare {NAME} {NAME} --theta 0..60 --floor -20 {values}")) == rows
    [row] = command(f"metrics {NAME} radius=12mm frequency=10GHz --half-angle 60 --json")
    near(row["edge_taper_e_db"], -7.7591, 0.01)  # guard
    for band in ("frequency=9.2GHz..10.7GHz", "frequency=9.2GHz,10.7GHz", "--band 9.2GHz..10.7GHz"):
        [row] = command(f"find {NAME} 'peak_gain_db > 0' radius=12mm {band} --json")
        near(row["peak_gain_db"], 6.7863, 0.01)  # guard
    for radius, rows in [("11mm,13mm", 2), ("11mm..13mm", 3)]:
        assert (
            len(command(f"find {NAME} --where 'edge_taper_db < 0' radius={radius} --half-angle 60 --json"))
            == rows
        )
    has(command(f"check {NAME} -n 2 --json"), "median_error worst_error estimate_above points")
    assert command(f"refine {NAME} --tolerance -10dB --json")["met"]
    line = "array isotropic frequency=10GHz --lattice line --shape 8 --pitch 15mm --theta 0 --theta 30"
    near([row["scan_theta"] for row in command(f"{line} --no-plot --json")], [0, 30])
    for frequency, count in [("9GHz,11GHz", 2), ("9GHz..11GHz", 5)]:
        command(f"export {NAME} out.nc radius=12.3mm frequency={frequency} --theta 0:90:10 --overwrite")
        assert patterndb.read("out.nc").e_theta.squeeze().shape == (count, 10, 8)
    command(f"lookup {NAME} radius=12.3mm frequency=10.1GHz -o out.cut")
    command("import out.cut --name horn/grasp --azimuthal-order 1 --json")
    command("remove horn/grasp")
    command("intake intake.yaml --overwrite")
    command("show horn/grasp", status=2)


def service():
    with httpx.Client(base_url=sys.argv[1], trust_env=False, timeout=120) as client:
        base = f"/api/datasets/{NAME}"
        listed = client.get("/api/datasets?model=circular_guide&frequency=10GHz").json()
        assert [entry["name"] for entry in listed] == [NAME]
        has(client.get(base).json(), "name dimensions coordinates counts validity location")
        for frequency in ("frequency=9GHz,11GHz", "frequency=9GHz&frequency=11GHz"):
            found = client.get(f"{base}/pattern?radius=12.3mm&{frequency}&theta=0:90:5&phi=0,90").json()
            assert np.shape(found["e_theta"]["im"]) == (2, 19, 2)
            assert found["dims"]["e_theta"] == ["frequency", "theta", "phi"]
            has(found, "status interpolation_error units reasons attrs")
        Path("served.cut").write_bytes(
            client.get(f"{base}/pattern?radius=12mm&frequency=10GHz&format=cut").content
        )
        near(patterndb.level_db(patterndb.read("served.cut")).max(), 7.3962)  # guard
        body = {
            "radius": "12.3 mm",
            "mode": "TE11",
            "frequency": [9.5e9, 10.5e9],
            "theta": [10, 20],
            "phi": 90,
        }
        assert np.shape(client.post(f"{base}/points", json=body).json()["e_theta"]["re"]) == (2,)
        outside = f"{base}/pattern?radius=20mm&frequency=10GHz"
        assert client.get(outside).status_code == 400 and "detail" in client.get(outside).json()
        assert client.get(f"{outside}&outside=nan").json()["status"] == 5
        assert client.get("/api/datasets/no/such").status_code == 404
        assert client.get(f"/zarr/{NAME}/zarr.json").json()["node_type"] == "group"
        for page in ("/", "/docs", "/openapi.json"):
            assert client.get(page).status_code == 200


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    failed = []
    for step in (
        building, solving, feeding, looking_up, measuring, finding, comparing, searching, arrays, files,
        own_names, own_hooks, commands, service,
    ):  # fmt: skip
        try:
            step()
        except Exception:
            traceback.print_exc()
            failed.append(step.__name__)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
