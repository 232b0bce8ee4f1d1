"""CST far-field source `.ffs`: rE in volts over the sphere, with the powers of each frequency."""

from typing import BinaryIO

import numpy as np
import xarray as xr

from patterndb.formats.registry import Format
from patterndb.formats.shared.gridding import on_sphere
from patterndb.formats.shared.levels import radiated_fraction
from patterndb.formats.shared.lines import Lines, put, put_rows
from patterndb.formats.shared.notes import note_of, noted_quantity, quantity_of
from patterndb.formats.shared.samples import (
    Contents,
    Samples,
    complex_columns,
    from_spherical,
    gain_per_square_volt,
    on_grid,
)
from patterndb.formats.shared.source import InputFile
from patterndb.pattern.variables import GAINS
from patterndb.tables.text import one_line

# The powers in the file's order, and what the field becomes when it is divided by each.
_POWERS = {"radiated": "directivity", "accepted": "gain", "stimulated": "realized gain"}
_WATTS = 0.5  # CST's own excitation
_UNKNOWN = -1.0


def recognises(source: InputFile) -> bool:
    return source.starts_with_line(r"//\s*CST\s+Farfield\s+Source|(Farfield|Multipoles)$")


def read(source: InputFile) -> Contents:
    lines = Lines(source)
    lines.skip_titles()
    lines.numbers(1, "the version")
    kind = one_line(lines.take("the data type").strip(' \t,;"'), 40)
    if kind.lower() != "farfield":
        raise lines.error(f"the data type is '{kind}'. Export the source as type Farfield, in version 3.0.")
    count = lines.count(lines.numbers(1, "the number of frequencies")[0], "the number of frequencies")
    lines.require(4 * count, "powers and frequencies")
    place = {name: lines.numbers(3, f"the {name}") for name in ("position", "z_axis", "x_axis")}
    what = [*(f"the {name} power" for name in _POWERS), "a frequency"]
    headers = np.array([[lines.numbers(1, name)[0] for name in what] for _ in range(count)])
    known = [i for i in range(3) if (headers[:, i] > 0).all()]
    patterns = [
        _read_block(lines, row[3], gain_per_square_volt(row[known[-1]]) if known else 1) for row in headers
    ]
    lines.finish()
    quantity = list(_POWERS.values())[known[-1]] if known else "raw field"
    attrs = {f"source_{name}": " ".join(f"{value:g}" for value in vector) for name, vector in place.items()}
    frame = "the far-field axes of CST, placed as source_position (m), source_z_axis and source_x_axis say"
    return Contents(patterns, noted_quantity(source.head[:5]) or quantity, frame, attrs)


def _read_block(lines: Lines, hertz: float, power_ratio: float) -> Samples:
    cuts, rings = (lines.count(n, "a count") for n in lines.numbers(2, "the counts of phi and theta samples"))
    line = lines.at
    rows = lines.rows(cuts * rings, 6, "angles and fields")
    fields = from_spherical(*complex_columns(rows[:, 2:] * power_ratio**0.5))
    samples = on_grid(rows[:, 1], rows[:, 0], fields, lines.row_error)
    if (samples.phi.size, samples.theta.size) != (cuts, rings):
        found = f"{samples.phi.size} phi by {samples.theta.size} theta"
        raise lines.source.error(
            f"the counts are {cuts} phi by {rings} theta, but the rows hold {found}.", line
        )
    samples.point, samples.origin = {"frequency": hertz}, f"{lines.source.name}, line {line}"
    return samples


def write(ds: xr.Dataset, stream: BinaryIO, *, fill_zero: bool = False) -> None:
    """Gains as the volts of a 0.5 W source. A power that the quantity does not tell is marked unknown."""
    band, quantity = on_sphere(ds, FORMAT.title, fill_zero), quantity_of(ds)
    volts = gain_per_square_volt(_WATTS) ** -0.5 if quantity in GAINS else 1.0
    put(
        stream,
        "// CST Farfield Source File",
        "" if quantity in (*_POWERS.values(), "raw field") else f"// {note_of(ds)}",
    )
    put(
        stream,
        "// Version:",
        "3.0",
        "",
        "// Data Type",
        "Farfield",
        "",
        "// #Frequencies",
        str(len(band.frequency)),
        "",
    )
    for name, vector in (("Position", (0, 0, 0)), ("zAxis", (0, 0, 1)), ("xAxis", (1, 0, 0))):
        put(stream, f"// {name}", " ".join(f"{value:e}" for value in vector), "")
    put(stream, "// Radiated/Accepted/Stimulated Power , Frequency")
    for index, hertz in enumerate(band.frequency):
        powers = _powers(quantity, radiated_fraction(band.at(index), band.theta), _accepted(ds, hertz))
        put(stream, *(f"{value:.11e}" for value in (*powers, hertz)), "")
    for index in range(len(band.frequency)):
        put(
            stream,
            "",
            "// >> Total #phi samples, total #theta samples",
            f"{len(band.phi)} {len(band.theta)}",
            "",
        )
        put(stream, "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):")
        fields = (volts * values.T for values in band.at(index).values())
        put_rows(stream, "%13.8f %13.8f" + " % .10e" * 4, band.phi[:, None], band.theta, *fields)


def _accepted(ds: xr.Dataset, hertz: float) -> float:
    """The share of the incident power that is not reflected; NaN if the dataset does not tell."""
    name = next((name for name in ("reflected_power", "s11") if name in ds), None)
    if name is None:
        return np.nan
    value = abs((ds[name].sel(frequency=hertz) if "frequency" in ds[name].dims else ds[name]).values.flat[0])
    return 1 - (value**2 if name == "s11" else value)


def _powers(quantity: str, radiated: float, accepted: float) -> list[float]:
    shares = {"directivity": (1, np.nan, np.nan), "gain": (radiated, 1, np.nan)}.get(
        quantity, (radiated, accepted, 1)
    )
    return [_WATTS * share if share > 0 and quantity in GAINS else _UNKNOWN for share in shares]


FORMAT = Format("ffs", "CST .ffs", (".ffs",), recognises, read, write)
