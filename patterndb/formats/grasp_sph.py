"""TICRA `.sph`: spherical wave coefficients, in one partition for each frequency."""

import math
import re
import warnings
from typing import BinaryIO

import numpy as np
import xarray as xr

from patterndb.core.errors import ValidityWarning
from patterndb.formats.registry import Format
from patterndb.formats.shared import grasp
from patterndb.formats.shared.gridding import on_sphere
from patterndb.formats.shared.lines import (
    MAX_SAMPLES,
    NUMBER,
    Lines,
    hertz_of,
    numbers_in,
    put,
    put_rows,
)
from patterndb.formats.shared.notes import note_of, noted_quantity
from patterndb.formats.shared.samples import Contents, Fields, Samples, complex_columns, from_spherical
from patterndb.formats.shared.source import InputFile
from patterndb.formats.shared.spherical_waves import analyze, synthesize

HIGHEST_DEGREE = 1000
_COUNTS = "a partition's counts (NTHE NPHI NMAX MMAX)"
_NEGLIGIBLE_POWER = 1e-14
_FREQUENCY = re.compile(rf"freq\w*\s*(?:\[(\w*hz)\])?\s*[:=]\s*({NUMBER})\s*(\w*hz)?", re.IGNORECASE)


def _counts(line: str) -> list[float] | None:
    found = numbers_in(line, 4) or numbers_in(line, 5)
    return found if found and all(value.is_integer() for value in found) and found[2] else None


def _starts_modes(line: str) -> bool:
    return (numbers_in(line, 2) or [1])[0] == 0


def recognises(source: InputFile) -> bool:
    counts = next((i for i, line in enumerate(source.head[:10]) if numbers_in(line)), 10)
    if not (counts < len(source.head) and _counts(source.head[counts])):
        return False
    return any(map(_starts_modes, source.head[counts + 1 : counts + 8]))


def read(source: InputFile) -> Contents:
    lines = Lines(source)
    partitions = [_read_partition(lines)]
    while lines.peek() is not None:
        partitions.append(_read_partition(lines))
    theta, phi = _angles([q for q, _, _ in partitions])
    if len(partitions) * len(theta) * len(phi) > MAX_SAMPLES:
        raise source.error(f"its patterns need more than {MAX_SAMPLES:,} samples. Split the file.")
    # Other programs scale the coefficients in ways that the file does not tell, which leaves the directivity.
    noted = noted_quantity(source.head[:10])
    patterns = []
    for q, point, line in partitions:
        size = np.sqrt(np.sum(np.abs(q) ** 2))
        if not (size > 0 or (noted and size == 0)):
            raise source.error("the coefficients of this partition are all zero, or not numbers.", line)
        fields = from_spherical(*synthesize(q if noted else q / size, theta, phi))
        patterns.append(
            Samples(theta[:, None], phi[None], fields, point, origin=f"{source.name}, line {line}")
        )
    return Contents(patterns, noted or "directivity", "the coordinate system of the wave expansion")


def _angles(partitions: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Steps of 1° and 5°, or whole fractions: four samples a period in θ, and all that φ's series needs."""
    orders, degree = max(q.shape[1] for q in partitions), max(q.shape[2] - 1 for q in partitions)
    cuts = 72 * math.ceil(orders / 72)
    return np.linspace(0, 180, 180 * math.ceil(degree / 90) + 1), np.arange(cuts) * 360 / cuts


def _read_partition(lines: Lines) -> tuple[np.ndarray, dict, int]:
    start = lines.at
    lines.skip_titles()
    counts = _counts(lines.take(_COUNTS))
    if counts is None:
        raise lines.error(f"expected {_COUNTS}. Check NMAX and MMAX of the partition above.")
    line, most_n, most_m = lines.at, lines.count(counts[2], "NMAX"), lines.count(counts[3], "MMAX", 0)
    if most_m > most_n:
        raise lines.error(f"MMAX {most_m} exceeds NMAX {most_n}.")
    lines.require(most_n + most_m * (2 * most_n - most_m + 1), "coefficients")
    if most_n > HIGHEST_DEGREE:
        raise lines.error(f"NMAX is {most_n}; the limit is {HIGHEST_DEGREE}. Export cuts or a grid instead.")
    for _ in range(6):
        if _starts_modes(lines.peek() or ""):
            break
        lines.take("the rest of the partition's header")
    point = _frequency(lines, start)
    q = np.zeros((2, 2 * most_m + 1, most_n + 1), complex)
    for m in range(most_m + 1):
        if lines.numbers(2, f"the line 'm POWERM' of m = {m}")[0] != m:
            raise lines.error(f"expected the modes of m = {m} here. Check NMAX and MMAX.")
        rows = lines.rows((2 * (most_n - m + 1)) if m else most_n, 4, "coefficients")
        if m:
            q[:, -m, m:], q[:, m, m:] = complex_columns(rows[0::2]), complex_columns(rows[1::2])
        else:
            q[:, 0, 1:] = complex_columns(rows)
    return q, point, line


def _frequency(lines: Lines, start: int) -> dict[str, float]:
    for index in range(start, lines.at):
        found = _FREQUENCY.search(lines.lines[index][:500])
        if found and (unit := found[1] or found[3]):
            return {"frequency": hertz_of(found[2], unit, lines.source, index + 1)}
    return {}


def write(ds: xr.Dataset, stream: BinaryIO, *, fill_zero: bool = False) -> None:
    """The modes that the pattern's samples resolve, scaled as GRASP's are: for a source of 4π W."""
    band = on_sphere(ds, FORMAT.title, fill_zero, needs_frequency=False)
    misfit = 0.0
    for index, hertz in enumerate(band.frequency):
        fields = {name: values[:, :-1] for name, values in band.at(index).items()}
        q = _trimmed(analyze(fields["e_theta"], fields["e_phi"], min(len(band.theta) - 2, HIGHEST_DEGREE)))
        misfit = max(misfit, _misfit(q, fields, band.theta, band.phi[:-1]))
        frequency = f" Freq [GHz]: {hertz / 1e9:.12g}" if np.isfinite(hertz) else ""
        _write_partition(stream, q, f"Written by {note_of(ds)}{frequency}")
    if misfit > 1e-3:
        warnings.warn(
            f"The spherical waves differ from the pattern by {20 * np.log10(misfit):.0f} dB of its peak: "
            "it has a step, or too few samples. A .cut or .grd file keeps it as it is.",
            ValidityWarning,
            stacklevel=2,
        )


def _trimmed(q: np.ndarray) -> np.ndarray:
    power = np.sum(np.abs(q) ** 2, axis=0)
    rows, degrees = np.nonzero(power > _NEGLIGIBLE_POWER * power.sum())
    most_m = int(np.minimum(rows, len(power) - rows).max(initial=0))
    return q[:, np.r_[0 : most_m + 1, -most_m:0], : max(degrees.max(initial=0), 1) + 1]


def _misfit(q: np.ndarray, fields: Fields, theta: np.ndarray, phi: np.ndarray) -> float:
    given = np.array([fields["e_theta"], fields["e_phi"]])
    return float(np.abs(np.array(synthesize(q, theta, phi)) - given).max() / (np.abs(given).max() or 1))


def _write_partition(stream: BinaryIO, q: np.ndarray, text: str) -> None:
    most_m, most_n = q.shape[1] // 2, q.shape[2] - 1
    put(stream, text, "SWE", f"{max(2 * most_n, 4):6d}{max(2 * most_m + 2, 4):6d}{most_n:6d}{most_m:6d}")
    put(stream, "Rotation angles (Theta, Phi, Chi)=(0.00000,   0.00000,   0.00000)")
    put(
        stream,
        *["  0.0000      180.00      0.0000      359.99      0.00000"] * 2,
        *["SWEP_DUMMY_FILE_NAME"] * 2,
    )
    for m in range(most_m + 1):
        modes = q[:, [-m, m], m:].transpose(0, 2, 1) if m else q[:, 0, 1:]
        put(stream, f"{m:6d} {np.sum(np.abs(modes) ** 2) / 2: .10E}")
        put_rows(stream, grasp.ROW, *modes)


FORMAT = Format("sph", "TICRA .sph", (".sph",), recognises, read, write)
