"""`xarray.open_dataset(path, engine="patterndb")`."""

import importlib.metadata
import subprocess
import sys

import pytest
import xarray as xr

import patterndb
from patterndb.formats.xarray_engine import PatternBackend
from tests.analysis.test_search import feeds

# xarray finds an engine by name only in an installed package.
INSTALLED = any(importlib.metadata.distributions(name="patterndb"))
needs_installing = pytest.mark.skipif(not INSTALLED, reason="patterndb is on the path, but not installed")


@pytest.fixture(scope="module")
def ds():
    return feeds().isel(radius=0, step=0, theta=slice(None, None, 5))


@pytest.mark.parametrize("suffix", ["cut", "grd", "ffs", "ffe", "csv", "nc"])
def test_it_gives_what_read_gives(ds, tmp_path, suffix):
    path = patterndb.write(ds, tmp_path / f"feed.{suffix}")
    with xr.open_dataset(path, engine="patterndb" if INSTALLED else PatternBackend) as opened:
        xr.testing.assert_identical(opened, patterndb.read(path))


@needs_installing
def test_keywords_go_to_read(ds, tmp_path):
    path = patterndb.write(ds, tmp_path / "feed.FFS")
    opened = xr.open_dataset(
        path,
        frequency="10.5GHz..",
        polarization="x",
        drop_variables=["valid", "no"],
        decode_times=False,
        chunks={},
    )
    assert opened.frequency.values.tolist() == [10.5e9, 11e9] and opened.attrs["polarization"] == "x"
    assert "valid" not in opened and opened.e_theta.chunks
    with pytest.raises(patterndb.InputError, match="states none in this range"):
        xr.open_dataset(path, frequency="12GHz..")


def test_it_claims_no_file_of_another_kind():
    for name in ("a.nc", "a.zarr", "a.csv", "a.fits", "a.grd", "a.msi", b"bytes.ffs", {}):
        assert not PatternBackend().guess_can_open(name)


@needs_installing
def test_loading_it_loads_no_reader():
    program = "import sys, xarray; xarray.backends.list_engines()['patterndb']; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert {name for name in loaded.split() if name.startswith("patterndb.")} == {
        "patterndb.core", "patterndb.core.errors", "patterndb.core.version",
        "patterndb.formats", "patterndb.formats.xarray_engine",
    }  # fmt: skip
