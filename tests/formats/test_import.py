"""Files into the database and out again, from Python and from the command line."""

import hashlib
import json

import numpy as np
import pytest

import patterndb
from patterndb import InputError, NotSolved
from patterndb.cli import main
from tests.formats import samples
from tests.formats.samples import assert_is_the_antenna

TEMPLATE = "horn_L{flare_length}mm_{frequency}GHz.txt"


@pytest.fixture
def db(tmp_path):
    return patterndb.Database(tmp_path / "db")


def export_of(length, gigahertz, step=30):
    """A file without a frequency, of an antenna whose field grows as its length."""
    theta, lines = np.arange(0, 181, step), []
    for phi in range(0, 360, step):
        lines += ["text", f"0 {step} {len(theta)} {phi} 1 1 2"]
        lines += [samples.row(*np.multiply(samples.field(t, phi, gigahertz * 1e9), length)) for t in theta]
    return samples.text(lines)


@pytest.fixture
def sweep(tmp_path):
    """Three lengths at two frequencies, less one."""
    folder = tmp_path / "run 7"
    folder.mkdir()
    for text, length in (("9", 9), ("10p5", 10.5), ("100", 100)):
        for gigahertz in (1, 1.5) if length < 100 else (1,):
            (folder / f"horn_L{text}mm_{gigahertz}GHz.txt").write_text(export_of(length, gigahertz))
    return folder


def test_a_sweep_becomes_one_grid_with_its_gap_marked(db, sweep):
    (sweep / "readme.txt").write_text("notes")
    report = db.import_files(sweep, "horn/cst", template=TEMPLATE, parameters={"radius": "12 mm"})
    assert (report.files, report.points, report.absent, report.skipped) == (5, 5, 1, ("readme.txt",))
    ds = db["horn/cst"].compute()
    assert (ds.flare_length.values.tolist(), ds.flare_length.units, ds.radius.item()) == (
        [0.009, 0.0105, 0.1],
        "m",
        0.012,
    )
    assert ds.status.values.tolist() == [[1, 1], [1, 1], [1, 5]]
    assert ds.e_theta.sel(flare_length=0.1, frequency=1.5e9).isnull().all()
    assert_is_the_antenna(ds.sel(flare_length=0.0105), scale=10.5)
    recorded = {entry["name"]: entry for entry in json.loads(ds.attrs["files"])}
    entry = recorded["horn_L9mm_1.5GHz.txt"]
    assert entry["sha256"] == hashlib.sha256((sweep / entry["name"]).read_bytes()).hexdigest()
    assert (len(recorded), entry["point"]["flare_length"]) == (5, 0.009)
    assert str(sweep) not in str(ds.attrs)


def test_an_import_is_a_dataset_like_any(db, sweep):
    db.import_files(sweep / TEMPLATE, "horn")
    table = db.lookup("horn/imported")
    between = table(flare_length="10 mm", frequency="1 GHz")
    np.testing.assert_allclose(
        between.e_theta.sel(theta=30, phi=60), 10 * samples.field(30, 60)[0], rtol=1e-5
    )
    with pytest.raises(NotSolved, match="absent"):
        table(flare_length="100 mm", frequency="1.5 GHz")
    peaks = patterndb.metrics(db["horn/imported"]).peak_gain_db.values
    assert peaks[2, 0] - peaks[0, 0] == pytest.approx(20 * np.log10(100 / 9), abs=1e-4)
    assert np.isnan(peaks[2, 1])
    stored = table(flare_length="9 mm", frequency="1 GHz")
    difference = patterndb.compare(between.drop_vars("flare_length"), stored.drop_vars("flare_length"))
    assert float(difference.max_difference_db) == pytest.approx(20 * np.log10(10 / 9), abs=1e-3)
    pair = patterndb.array_pattern(stored, [[0, 0, 0], [0.3, 0, 0]], [1, 1], theta=[0], phi=[0])
    assert patterndb.level_db(pair).item() == pytest.approx(
        samples.decibels(2 * 81 * samples.power(0, 0)), abs=1e-3
    )


def test_a_manifest_as_a_spreadsheet_saves_it(db, sweep):
    rows = ["Sweep of May", "", "File;Flare length (mm);Frequency [GHz];Notes"]
    rows += ["run 7\\horn_L9mm_1GHz.txt;9;1;first", "run 7/horn_L10p5mm_1.5GHz.txt;10,5;1,5;"]
    (sweep.parent / "list.csv").write_text("\r\n".join(rows), encoding="utf-16")
    assert db.import_files(name="horn/cst", manifest=sweep.parent / "list.csv").absent == 2
    assert_is_the_antenna(db["horn/cst"].sel(flare_length=0.0105, frequency=[1.5e9]).compute(), scale=10.5)


def test_named_designs_need_no_grid(db, sweep):
    rows = [
        "file,design,length,gap,frequency",
        "horn_L9mm_1GHz.txt,short,9 mm,1 in,1 GHz",
        "horn_L100mm_1GHz.txt,long,0.1 m,2 in,1 GHz",
    ]
    (sweep / "list.csv").write_text("\n".join(rows))
    db.import_files(sweep / "list.csv", "horn/cst")
    ds = db["horn/cst"]
    assert ds.status.dims == ("design", "frequency")
    assert (ds.sel(design="long").length.values, ds.sel(design="long").gap.values) == (0.1, 0.0508)


@pytest.mark.parametrize(
    ("template", "names", "expected"),
    [
        (
            "a{a}inB{b}_{frequency}MHz.cut",
            ["a1inB-2_1000MHz.cut", "a2inB3_1000MHz.cut"],
            {"a": [0.0254, 0.0508], "b": [-2, 3]},
        ),
        (
            "{mode}/f{frequency}_GHz*",
            ["TE11/f1_GHz (2).cut", "TM01/F1,0_ghz.cut"],
            {"mode": ["TE11", "TM01"]},
        ),
        (
            "{finish}_{frequency}GHz.cut",
            ["gold_1GHz.cut", "tin-lead_1GHz.cut"],
            {"finish": ["gold", "tin-lead"]},
        ),
    ],
)
def test_templates(db, tmp_path, template, names, expected):
    for name in names:
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(export_of(1, 1, 90))
    db.import_files(tmp_path / "in", "a/b", template=template)
    assert {name: db["a/b"][name].values.tolist() for name in expected} == expected
    assert db["a/b"].frequency.values.tolist() == [1e9]


def test_files_of_single_cuts_are_joined(db, tmp_path):
    for phi in (0, 90):
        rows = [f"{t},{samples.decibels(samples.power(t, phi)):.8f}" for t in range(-90, 91, 30)]
        (tmp_path / f"cut{phi}.csv").write_text(samples.text(["theta,gain_dbi", *rows]))
    db.import_files(tmp_path / "cut{phi}.csv", "horn/range", frequency="1 GHz")
    assert db["horn/range"].phi.values.tolist() == [0, 90, 180, 270]
    assert_is_the_antenna(db["horn/range"].compute())


def test_each_of_several_files_takes_one_frequency(db, sweep):
    db.import_files(
        [sweep / "horn_L9mm_1.5GHz.txt", sweep / "horn_L9mm_1GHz.txt"], "a/b", frequency=[1.5e9, 1e9]
    )
    assert_is_the_antenna(db["a/b"].compute(), scale=9)


def test_netcdf_files_alone_and_as_a_sweep(db, tmp_path):
    for size in (1, 2):
        ds = (
            (size * samples.dataset()).assign(s11=("frequency", [0.1j, size / 10])).assign_attrs(method="mom")
        )
        patterndb.write(ds, tmp_path / f"size{size}.nc")
    db.import_files(tmp_path / "size2.nc", "a/one")
    db.import_files(tmp_path / "size{size}.nc", "a/both")
    assert db["a/one"].attrs["method"] == "mom"
    assert db["a/both"].s11.values.tolist() == [[0.1j, 0.1], [0.1j, 0.2]]
    assert_is_the_antenna(db["a/both"].sel(size=2).compute(), scale=2)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("horn_L50mm_1GHz.txt", export_of(50, 1)[:-200], r"horn_L50mm_1GHz.txt, line \d+"),
        ("horn_L50mm_1GHz.txt", export_of(50, 1, 45), "other directions"),
        (
            "horn_L9.0mm_1GHz.txt",
            export_of(9, 1),
            "both give the pattern at flare_length 9 mm, frequency 1 GHz",
        ),
        ("horn_L50mm_1GHz.txt", samples.ffs(), "holds realized gain, but .* holds gain"),
        ("horn_L50mm_3GHz.txt", samples.grd(), "no pattern at the frequency 3 GHz"),
    ],
    ids=["short", "grid", "twice", "quantity", "frequency"],
)
def test_one_bad_file_leaves_the_database_unchanged(db, sweep, tmp_path, name, content, cause):
    def everything():
        return {path: path.read_bytes() for path in (tmp_path / "db").rglob("*") if path.is_file()}

    db.import_files(sweep, "horn/cst", template=TEMPLATE)
    before = everything()
    (sweep / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        db.import_files(sweep, "horn/cst", template=TEMPLATE, overwrite=True)
    with pytest.raises(InputError, match="horn/cst exists"):
        db.import_files(sweep, "horn/cst", template=TEMPLATE)
    assert everything() == before


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("horn_{a}{b}.txt", "nothing between"),
        ("horn_{a}_{a}.txt", "each once"),
        ("dish_{a}.txt", "holds no file that matches"),
        ("horn_L{a}mm_{frequency}*", "has no unit"),
        ("horn_L{a}mm_*GHz.txt", "states no frequency"),
    ],
)
def test_bad_templates(db, sweep, template, cause):
    with pytest.raises(InputError, match=cause):
        db.import_files(sweep, "a/b", template=template)
    assert db.names() == []


@pytest.fixture
def run(tmp_path, capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--db", str(tmp_path / "db")])
        return stop.value.code or 0, *capsys.readouterr()

    return command


def test_the_commands(run, sweep, tmp_path):
    status, out, _ = run("import", sweep, "--name", "horn/cst", "--template", TEMPLATE, "--json")
    assert (status, json.loads(out)["absent"]) == (0, 1)

    assert run("export", "horn/cst", tmp_path / "stored.ffs", "flare_length=9mm")[0] == 0
    assert_is_the_antenna(patterndb.read(tmp_path / "stored.ffs"), scale=9)
    between = "export", "horn/cst", tmp_path / "between.cut", "flare_length=10mm", "frequency=0.5GHz..1.2GHz"
    assert run(*between, "--theta", "0:90:30", "--phi", "0,90")[0] == 0
    back = patterndb.read(tmp_path / "between.cut")
    assert dict(back.sizes) == {"frequency": 1, "theta": 4, "phi": 2}
    assert_is_the_antenna(back, scale=10, tolerance=1e-5)
    assert run("export", "horn/cst", tmp_path / "all.csv")[0] == 0
    assert patterndb.read(tmp_path / "all.csv").status.values.tolist() == [[1, 1], [1, 1], [1, 5]]

    for arguments, cause in (
        (between, "exists"),
        (("export", "horn/cst", tmp_path / "a.cut"), "varies in flare_length"),
        (("export", "horn/cst", tmp_path / "a.cut", "flare_length=100mm"), "no result at 1.5 GHz (absent)"),
        (("export", "horn/cst", tmp_path / "a.xyz"), "tells no format"),
        (("import", sweep / "horn_L9mm_1GHz.txt", "--name", "a/b", "--frequency", "1,5GHz"), "decimal point"),
    ):
        status, _, err = run(*arguments)
        assert (status, cause in err) == (2, True), err
    assert not (tmp_path / "a.cut").exists()


def test_columns_named_on_the_command_line(run, db, tmp_path):
    (tmp_path / "log.csv").write_text("Tilt;S21\n0;-40,5\n10;-43,5\n")
    names = "--column", "theta=Tilt", "--column", "level (dB)=2", "--phi", "90", "--frequency", "10GHz"
    status, out, _ = run(
        "import", tmp_path / "log.csv", "--name", "a/b", *names, "--offset-db", "50.5", "--quantity", "gain"
    )
    assert (status, "quantity: gain" in out) == (0, True)
    np.testing.assert_allclose(patterndb.level_db(db["a/b"]).squeeze(), [10, 7], atol=1e-5)
