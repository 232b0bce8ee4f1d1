"""Ansys HFSS `.ffd`: rE in volts on an even grid, φ fastest, without the source's power."""

import re
import warnings
from typing import BinaryIO

import numpy as np
import xarray as xr

from patterndb.formats.registry import Format
from patterndb.formats.shared.gridding import on_even_grid
from patterndb.formats.shared.lines import (
    NUMBER,
    Lines,
    hertz_of,
    is_filler,
    number_of,
    numbers_in,
    put,
    put_rows,
)
from patterndb.formats.shared.notes import quantity_of
from patterndb.formats.shared.samples import (
    Contents,
    Samples,
    complex_columns,
    from_spherical,
    gain_per_square_volt,
)
from patterndb.formats.shared.source import InputFile
from patterndb.pattern.variables import GAINS
from patterndb.tables.text import one_line

_KEYWORD = re.compile(
    rf'[\s"]*(frequencies|frequency|freq)[\s,;:="]+({NUMBER})\s*([a-z]*)[\s,;"]*(?:#.*|//.*)?', re.IGNORECASE
)


def _keyword(line: str | None) -> re.Match[str] | None:
    return _KEYWORD.fullmatch((line or "")[:500])


def recognises(source: InputFile) -> bool:
    head = [line for line in source.head[:20] if not is_filler(line)]
    start = next((i for i, line in enumerate(head) if numbers_in(line)), len(head))
    if len(head) < start + 3 or not all(numbers_in(line, 3) for line in head[start : start + 2]):
        return False
    return bool(
        _keyword(head[start + 2]) or (numbers_in(head[start + 2], 4) and not numbers_in(head[start + 2], 3))
    )


def read(source: InputFile) -> Contents:
    lines = Lines(source)
    lines.skip_titles()
    axes = [_axis(lines, name) for name in ("theta", "phi")]
    patterns = []
    count = _frequency_count(lines)
    for _ in range(count or 1):
        point = {} if count is None else {"frequency": _frequency(lines)}
        origin = f"{source.name}, line {lines.at}"
        rows = lines.rows(axes[0][2] * axes[1][2], 4, "field values")
        theta, phi = (np.linspace(*axis) for axis in axes)
        fields = from_spherical(*complex_columns(rows.reshape(len(theta), len(phi), 4)))
        patterns.append(Samples(theta[:, None], phi[None], fields, point, origin=origin))
    lines.finish()
    return Contents(patterns, "raw field", "the coordinate system of HFSS's far-field setup")


def _axis(lines: Lines, name: str) -> tuple[float, float, int]:
    start, stop, count = lines.numbers(3, f"the start, stop and count of {name}")
    if count > 1 and start == stop:
        raise lines.error(f"{count:g} values of {name} cannot all be {start:g}.")
    return start, stop, lines.count(count, f"the count of {name}")


def _frequency_count(lines: Lines) -> int | None:
    """The number of blocks that have a frequency line; None if the file has no such lines."""
    found = _keyword(lines.peek())
    if not found:
        return None
    if found[1].lower() != "frequencies":
        ahead = Lines(lines.source, lines.at + 1)
        if not _keyword(ahead.peek()):  # a frequency straight above its rows: there is no count
            return sum(_keyword(line) is not None for line in lines.lines[lines.at :] if "q" in line.lower())
    lines.at += 1
    return lines.count(number_of(found[2]), "the number of frequencies")


def _frequency(lines: Lines) -> float:
    line = lines.take("the line 'Frequency'")
    found = _keyword(line)
    if not found:
        raise lines.error(
            f"expected 'Frequency' and a number, found '{one_line(line, 70)}'. Check the counts."
        )
    return hertz_of(found[2], found[3] or "Hz", lines.source, lines.at)


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    """Gains as the volts of a 1 W source, which is what HFSS assumes; other quantities as they are."""
    band = on_even_grid(ds, FORMAT.title)
    volts = gain_per_square_volt(1.0) ** -0.5 if quantity_of(ds) in GAINS else 1.0
    put(stream, *(f"{axis[0]:.12g} {axis[-1]:.12g} {len(axis)}" for axis in (band.theta, band.phi)))
    put(stream, f"Frequencies {len(band.frequency)}")
    for index, hertz in enumerate(band.frequency):
        put(stream, f"Frequency {hertz:.11e}")
        put_rows(stream, "%.10e %.10e %.10e %.10e", *(volts * values for values in band.at(index).values()))
    if np.ptp(band.theta) < 180 or np.ptp(band.phi) < 360:
        warnings.warn(
            "The pattern covers part of the sphere; HFSS wants all of it for a source.", stacklevel=2
        )


FORMAT = Format("ffd", "HFSS .ffd", (".ffd",), recognises, read, write)
