"""Altair Feko `.ffe`: a block of rE in volts, and of a gain in dB, for each frequency and request."""

import re
from typing import BinaryIO

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.formats.registry import Format
from patterndb.formats.shared.gridding import on_even_grid
from patterndb.formats.shared.lines import Lines, is_filler, numbers_in, put, put_rows
from patterndb.formats.shared.notes import note_of, noted_quantity, quantity_of, title_of
from patterndb.formats.shared.samples import (
    Contents,
    Fields,
    Samples,
    from_decibels,
    from_spherical,
    gain_per_square_volt,
    on_grid,
    power_of,
    scaled,
    to_decibels,
)
from patterndb.formats.shared.source import InputFile
from patterndb.pattern.variables import GAINS
from patterndb.tables.text import one_line

Header = dict[str, tuple[str, int]]  # each key's value and line
_FIELD_TITLES = ("Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)")
_TITLES = {
    "directivity": "Directivity",
    "gain": "Gain",
    "realized gain": "RealisedGain",
    "array gain": "Gain",
}
_QUANTITIES = {
    "directivity": "directivity",
    "gain": "gain",
    "realisedgain": "realized gain",
    "realizedgain": "realized gain",
}


def recognises(source: InputFile) -> bool:
    return source.starts_with_line(r"##\s*File\s+Type\s*:|#\s*No\.\s+of\s+Theta\s+Samples\s*:")


def read(source: InputFile) -> Contents:
    lines = Lines(source)
    blocks: list[tuple[Header, str, Samples]] = []
    while header := _read_header(lines, first=not blocks):
        blocks.append((header, *_read_block(lines, header)))
    if not blocks:
        raise lines.error("the file ends without a block of far-field values.")
    first, quantity, _ = blocks[0]
    if odd := next((block for block in blocks if block[1] != quantity), None):
        raise InputError(
            f"{odd[2].origin}: this block holds {odd[1]}, the first {quantity}. Export them apart."
        )
    for key in ("configuration name", "request name"):
        if len({header.get(key, ("",))[0] for header, _, _ in blocks}) > 1:
            for header, _, samples in blocks:
                samples.point["mode"] = (
                    f"{samples.point.get('mode', '')} {header.get(key, ('unnamed',))[0]}".strip()
                )
    attrs = {
        f"source_{key.replace('-', '_')}": first[key][0]
        for key in ("origin", "u-vector", "v-vector")
        if key in first
    }
    attrs["title"] = first.get("source", ("",))[0]
    noted = noted_quantity(line for line in source.head[:10] if line.startswith("**"))
    return Contents(
        [block[2] for block in blocks], noted or quantity, "the axes of Feko's far-field request", attrs
    )


def _read_header(lines: Lines, first: bool) -> Header:
    """The `#Key: value` lines down to the next rows, with the column titles as "titles"."""
    header: Header = {}
    while lines.at < len(lines.lines):
        line = lines.lines[lines.at][:10_000].strip(" \t,;")
        if not is_filler(line) and (not first or header or numbers_in(line)):
            break
        lines.at += 1
        if found := re.match(r'##?\s*([^:"]+):(.*)', line):
            header[one_line(found[1]).lower()] = one_line(found[2]), lines.at
        elif line.startswith("#") and '"' in line:
            header.setdefault("titles", (line, lines.at))
    if not header and lines.peek() is not None:
        lines.at += 1
        raise lines.error("there are more rows than the header promises, or it is missing. Check its counts.")
    return header


def _read_block(lines: Lines, header: Header) -> tuple[str, Samples]:
    _check_kind(lines.source, header)
    hertz, rings, cuts = (
        _number(lines, header, key) for key in ("Frequency", "No. of Theta Samples", "No. of Phi Samples")
    )
    text, line = header.get("titles", ("", lines.at))
    titles = [re.sub(r"[\s_']", "", title).lower() for title in re.findall(r'"([^"]*)"', text)]
    if any("rcs" in title for title in titles):
        raise lines.source.error(
            "this is RCS data, not an antenna's pattern. Export gain or directivity.", line
        )
    if titles[:2] != ["theta", "phi"]:
        raise lines.source.error('expected column titles that begin with "Theta" "Phi".', line)
    shape = lines.count(rings, "the count of theta"), lines.count(cuts, "the count of phi")
    rows = lines.rows(shape[0] * shape[1], len(titles), "angles and fields")
    quantity, fields = _fields(dict(zip(titles, rows.T, strict=True)), header)
    if not fields:
        raise lines.source.error("the columns hold neither Etheta and Ephi, nor a total gain.", line)
    samples = on_grid(rows[:, 0], rows[:, 1], fields, lines.row_error)
    if (found := (samples.theta.size, samples.phi.size)) != shape:
        raise lines.source.error(f"the counts of theta and phi are {shape}, but the rows hold {found}.", line)
    samples.point, samples.origin = (
        {"frequency": hertz},
        f"{lines.source.name}, line {header['frequency'][1]}",
    )
    return quantity, samples


def _check_kind(source: InputFile, header: Header) -> None:
    kind, line = header.get("file type", ("far field", 0))
    if kind.lower() != "far field":
        raise source.error(f"the file type is '{kind}', not a far field. Export the far field.", line)
    system, line = header.get("coordinate system", ("spherical", 0))
    if system.lower() != "spherical":
        raise source.error(
            f"the angle system is {system}. Export the far field in spherical coordinates.", line
        )
    result, line = header.get("result type", ("", 0))
    if "rcs" in result.lower():
        raise source.error("this is RCS data, not an antenna's pattern. Export gain or directivity.", line)


def _number(lines: Lines, header: Header, key: str) -> float:
    text, line = header.get(key.lower(), ("", lines.at))
    found = numbers_in(text, 1)
    if found is None:
        raise lines.source.error(
            f"the block's header needs '#{key}:' and a number. It is damaged or cut short.", line
        )
    return found[0]


def _fields(columns: dict[str, np.ndarray], header: Header) -> tuple[str, Fields]:
    kind = next((kind for kind in _QUANTITIES if f"{kind}(total)" in columns), None)
    level = from_decibels(columns[f"{kind}(total)"]) if kind else None
    quantity = _QUANTITIES[kind] if kind else "raw field"
    if quantity == "gain" and header.get("result type", ("",))[0].lower().startswith("reali"):
        quantity = "realized gain"
    if not all(title.lower() in columns for title in _FIELD_TITLES):
        return quantity, {} if level is None else {"power": level}
    parts = [columns[title.lower()] for title in _FIELD_TITLES]
    fields = from_spherical(parts[0] + 1j * parts[1], parts[2] + 1j * parts[3])
    power = np.nan_to_num(power_of(fields))
    peak = int(np.argmax(power))
    return quantity, fields if level is None or not power[peak] else scaled(fields, level[peak] / power[peak])


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    """Gains as the volts of a 1 W source, with their columns in dB; other quantities as fields alone."""
    band, quantity = on_even_grid(ds, FORMAT.title), quantity_of(ds)
    levels = (
        [f"{_TITLES[quantity]}({part})" for part in ("Theta", "Phi", "Total")] if quantity in GAINS else []
    )
    result = _TITLES.get(quantity, "Far Field Values").replace("dG", "d G")
    volts = gain_per_square_volt(1.0) ** -0.5 if levels else 1.0
    put(
        stream,
        "##File Type: Far field",
        "##File Format: 4",
        f"##Source: {title_of(ds)}",
        f"** Written by {note_of(ds)}",
    )
    for index, hertz in enumerate(band.frequency):
        put(
            stream,
            "",
            "#Request Name: FarField1",
            f"#Frequency: {hertz:.11E}",
            "#Coordinate System: Spherical",
        )
        put(stream, f"#No. of Theta Samples: {len(band.theta)}", f"#No. of Phi Samples: {len(band.phi)}")
        put(stream, f"#Result Type: {result}", "#No. of Header Lines: 1")
        put(
            stream,
            "#" + " ".join(f'"{title}"'.rjust(17) for title in ("Theta", "Phi", *_FIELD_TITLES, *levels)),
        )
        e_theta, e_phi = (values.T for values in band.at(index).values())
        powers = (abs(e_theta) ** 2, abs(e_phi) ** 2, abs(e_theta) ** 2 + abs(e_phi) ** 2)[: len(levels)]
        columns = band.theta, band.phi[:, None], volts * e_theta, volts * e_phi, *map(to_decibels, powers)
        put_rows(stream, " % .10E" * (6 + len(levels)), *columns)


FORMAT = Format("ffe", "Feko .ffe", (".ffe",), recognises, read, write)
