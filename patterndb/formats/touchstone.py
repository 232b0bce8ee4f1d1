"""Touchstone `.s1p`: S11 over frequency. It holds no pattern, so it is only written."""

from typing import BinaryIO, NoReturn

import numpy as np
import xarray as xr

from patterndb.core.errors import NotSolved
from patterndb.core.units import format_quantity
from patterndb.formats.registry import Format
from patterndb.formats.shared.gridding import one_design
from patterndb.formats.shared.lines import put, put_rows
from patterndb.formats.shared.notes import title_of
from patterndb.formats.shared.source import InputFile


def recognises(source: InputFile) -> bool:
    return source.starts_with_line(r"#\s*[kmg]?hz\s+[syz]\s+(ri|ma|db)\b")


def read(source: InputFile) -> NoReturn:
    raise source.error("a Touchstone file holds S-parameters, not a pattern. Export the far field.")


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    ds = one_design(ds, FORMAT.title)
    hertz, s11 = ds["frequency"].values, ds["s11"].values.astype(complex)
    if not np.isfinite(s11).all():
        gap = format_quantity(hertz[np.argmin(np.isfinite(s11))], "Hz")
        raise NotSolved(f"There is no s11 at {gap}. Choose other frequencies, or a method that gives it.")
    put(stream, f"! Written by patterndb: {title_of(ds)}")
    ohms = next(
        (float(ds[name]) for name in ("source_impedance", "line_impedance") if name in ds.coords), None
    )
    if ohms is None:
        put(stream, "! S11 refers to the feed's own mode; the 50 ohm below is only what the format requires.")
    put(stream, f"# Hz S RI R {ohms or 50:.12g}")
    put_rows(stream, "%.11e % .12e % .12e", hertz, s11)


FORMAT = Format("s1p", "Touchstone .s1p", (".s1p",), recognises, read, write, holds=("s11",))
