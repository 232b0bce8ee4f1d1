"""Text and tables as people save them: the one reader behind profiles, designs, layouts and measurements."""

import pytest

from patterndb import InputError
from patterndb.tables.cells import column_of, csv_safe
from patterndb.tables.reading import read_table
from patterndb.tables.text import decode, one_line
from tests.formats.samples import workbook

CLEAN = "z (mm),rho (mm)\n-48,12\n10.5,14.25\n1200.5,40\n"
SAVED = {
    "clean": CLEAN,
    "byte-order mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-32 without a mark": CLEAN.encode("utf-32-be"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": "z [mm];rho [mm]\n-48;12\n10,5;14,25\n1.200,5;40\n",
    "quoted decimal commas": 'z_mm,rho_mm\n-48,12\n"10,5","14,25"\n"1200,5",40\n',
    "separator hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "blanks": "  Z/mm   RHO/mm\n -48  12\n 10.5   14.25\n 1200.5 40",
    "title and empty rows": "Horn 7, drawing 2\n,,\n" + CLEAN.replace("\n", ",\n\n"),
    "row of units": CLEAN.replace("z (mm),rho (mm)", "z,rho\nmm,mm"),
    "commented header": "# z (mm),rho (mm)\n-48,12 # feed\n# flare\n10.5,14.25\n1200.5,40\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "full-width and typeset": CLEAN.replace("(", "（")
    .replace(")", "）")
    .replace("12\n", "１２\n")
    .replace("-", "\u2212"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
}


@pytest.fixture
def table(tmp_path):
    def read(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", ["z", "rho"])

    return read


@pytest.mark.parametrize("way", [*SAVED, "workbook"])
def test_the_same_table(table, way):
    found = table(SAVED.get(way) or workbook(CLEAN))
    assert [(column.name, column.unit) for column in found.columns] == [("z", "mm"), ("rho", "mm")]
    assert [found.numbers(found.find(name)).tolist() for name in ("z", "rho")] == [
        [-48, 10.5, 1200.5],
        [12, 14.25, 40],
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('z,rho\n"1,234",2\n3,4\n', "line 2, column 'z': the ',' in '1,234' may mark thousands or decimals"),
        ("z;rho\n1,5;2.5\n3,5;4\n", "line 2, column 'rho': '2.5' does not have the decimal mark ','"),
        ("z,rho\n1,5,2\n3,4\n", "line 2: 3 cells, but line 1 has 2"),
        ('z,rho\n1,"2\n3,4\n', "line 2: a quotation mark is not closed"),
        ("z,rho\n1,2\n#DIV/0!,3\n4,5\n", "line 3, column 'z': '#DIV/0!' is not a number"),
        ("z,rho\n1,2\n#N/A,3\n4,5\n", "line 3, column 'z': '#N/A' is not a number"),
        ("z,rho,Z\n1,2,3\n", "2 columns named 'z'"),
        ("z,rho\n", "no rows"),
        (CLEAN.encode("utf-16")[:-1], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0 old", "old or encrypted Excel"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused(table, content, cause):
    with pytest.raises(InputError, match=cause):
        found = table(content)
        found.numbers(found.find("z"))


def test_code_pages_and_stray_bytes():
    assert decode("20 °C, 5 µm".encode("cp1252"), "a") == "20 °C, 5 µm"
    assert decode("Größe à côté ".encode() + b"\xe9", "a") == "Größe à côté é"
    with pytest.warns(UnicodeWarning, match="cp1252"):
        assert decode("Größe".encode("cp1252"), "a") == "Größe"


@pytest.mark.parametrize(
    ("title", "parts"),
    [
        ("Flare length (mm)", ("flare_length", "mm")),
        ("z in inches", ("z", "in")),
        ("slot_depth", ("slot_depth", None)),
    ],
)
def test_titles(title, parts):
    assert (column_of(title).name, column_of(title).unit) == parts


def test_text_that_we_write_stays_text():
    assert [csv_safe(text) for text in ("=1+1", " @x", "-1.5", "-x", "TE11")] == [
        "'=1+1",
        "' @x",
        "-1.5",
        "'-x",
        "TE11",
    ]
    assert one_line("a\r\nb\u2028c\x1b") == "a b c"
