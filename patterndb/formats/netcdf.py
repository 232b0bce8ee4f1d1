"""NetCDF-4: a whole dataset as it is, with its status, validity and provenance."""

import io
import json
import re
import struct
import warnings
from collections.abc import Mapping
from typing import Any, BinaryIO, cast

import numpy as np
import xarray as xr

from patterndb.core.errors import PatternDBError
from patterndb.formats.registry import Format
from patterndb.formats.shared.source import InputFile
from patterndb.pattern.schema import conform, field_names
from patterndb.pattern.variables import VARIABLES
from patterndb.tables.text import one_line

LARGEST_DATASET = 4 * 2**30


def recognises(source: InputFile) -> bool:
    return source.data.startswith((b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02"))


def read(source: InputFile) -> xr.Dataset:
    engine = "scipy" if source.data.startswith(b"CDF") else "h5netcdf"
    _check_heaps(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            ds = _loaded(source, engine)
        ds.attrs = {
            name: value.item() if isinstance(value, np.generic) else value for name, value in ds.attrs.items()
        }
        ds = ds.assign_coords(
            {name: c.astype(object) for name, c in ds.coords.items() if c.dtype.kind in "UT"}
        )
        is_ours = "format_version" in ds.attrs and ("status" in ds.data_vars or "model" in ds.attrs)
        if not is_ours and not any(name in ds.data_vars for name in VARIABLES):  # ours may be a user's
            raise source.error(f"this NetCDF file holds none of our variables ({', '.join(VARIABLES)}).")
        if field_names(ds) and not {"theta", "phi"} <= set(ds.coords):
            raise source.error("this NetCDF file has a pattern without the coordinates theta and phi.")
        return conform(ds.drop_encoding())
    except PatternDBError:
        raise
    except Exception as error:  # HDF5 and its wrappers raise every kind
        raise source.error(
            f"this is not a readable NetCDF file; it is damaged or cut short ({one_line(error)})."
        ) from None


def _check_heaps(source: InputFile) -> None:
    """HDF5 keeps texts in heaps that have no checksum, and loops for ever on one whose sizes are damaged."""
    data = source.data
    for found in re.finditer(b"GCOL\x01\x00\x00\x00", data):
        end = found.start() + int.from_bytes(data[found.end() : found.end() + 8], "little")
        at = found.end() + 8
        while at + 16 <= end <= len(data):
            index, size = struct.unpack_from("<H6xQ", data, at)
            at += 16 + -(-size // 8) * 8 if index else size if size == end - at else len(data)
        if not at <= end <= len(data):
            raise source.error(f"this NetCDF file is damaged or cut short, near byte {found.start():,}.")


def _loaded(source: InputFile, engine: str) -> xr.Dataset:
    options: dict[str, Any] = {
        "decode_times": False,
        "decode_timedelta": False,
        "create_default_indexes": False,
    }
    with xr.open_dataset(io.BytesIO(source.data), engine=engine, **options) as ds:
        if ds.nbytes > min(LARGEST_DATASET, 2000 * len(source.data)):
            raise source.error(
                f"it claims {ds.nbytes / 2**20:,.0f} MB of values, beyond its size or the limit of "
                f"{LARGEST_DATASET // 2**20:,} MB."
            )
        ds.load()
    return ds.assign_coords({dim: ds[dim].variable for dim in ds.dims if dim in ds.coords})


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    ds = ds.drop_encoding().copy()
    ds.attrs = _plain(ds.attrs)
    for variable in ds.variables.values():
        variable.attrs = _plain(variable.attrs)
    checked = {
        name: {"fletcher32": True} for name, v in ds.variables.items() if v.ndim and v.dtype.kind in "fciub"
    }
    ds.to_netcdf(cast(io.IOBase, stream), engine="h5netcdf", encoding=checked)


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as NetCDF can hold them: text, numbers and lists of numbers; anything else as JSON."""
    plain: dict[str, Any] = {}
    for name, value in attrs.items():
        if isinstance(value, str):
            plain[name] = value.replace("\x00", " ").encode(errors="replace").decode()
        elif isinstance(value, int | float | np.number | np.ndarray) and not isinstance(value, bool):
            plain[name] = value
        elif isinstance(value, list | tuple) and value and all(type(item) in (int, float) for item in value):
            plain[name] = list(value)
        elif value is not None:
            plain[name] = json.dumps(value, default=str)
    return plain


FORMAT = Format("nc", "NetCDF", (".nc", ".nc4"), recognises, read, write, (), "application/x-netcdf", rank=0)
