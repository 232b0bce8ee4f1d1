"""TICRA GRASP `.grd`: a θ–φ, u–v or azimuth–elevation grid for each frequency."""

import re
from typing import BinaryIO

import numpy as np
import xarray as xr

from patterndb.formats.registry import Format
from patterndb.formats.shared import grasp
from patterndb.formats.shared.gridding import on_even_grid
from patterndb.formats.shared.lines import NUMBER, Lines, hertz_of, numbers_in, put, put_rows
from patterndb.formats.shared.notes import note_of, title_of
from patterndb.formats.shared.samples import Contents, Samples
from patterndb.formats.shared.source import InputFile
from patterndb.pattern.interpolation.folding import angles_of, fold
from patterndb.pattern.polarization import project

_UV, _THETA_PHI, _ELEVATION_AND_AZIMUTH = 1, 7, 5
# The direction (x, y, z) from the sines and cosines of azimuth and elevation. GRASP's own azimuth (4, 6)
# turns toward −x; that of the EDX grids (9, 10) toward +x.
_AZIMUTH_ELEVATION = {
    4: lambda sin_az, cos_az, sin_el, cos_el: (-sin_az * cos_el, sin_el, cos_az * cos_el),
    6: lambda sin_az, cos_az, sin_el, cos_el: (-sin_az, cos_az * sin_el, cos_az * cos_el),
    9: lambda sin_az, cos_az, sin_el, cos_el: (sin_az * cos_el, sin_el, cos_az * cos_el),
    10: lambda sin_az, cos_az, sin_el, cos_el: (sin_az, cos_az * sin_el, cos_az * cos_el),
}
_END_OF_TEXT = r"[\s\"]*\+{4}"


def recognises(source: InputFile) -> bool:
    pairs = zip(source.head, source.head[1:], strict=False)
    return any(re.match(_END_OF_TEXT, line) and numbers_in(below, 1) for line, below in pairs)


def read(source: InputFile) -> Contents:
    end = next((i for i, line in enumerate(source.lines) if re.match(_END_OF_TEXT, line)), None)
    if end is None:
        raise source.error("the line '++++' that ends a GRASP grid's text is missing.", len(source.lines))
    lines = Lines(source, end + 1)
    if lines.numbers(1, "KTYPE") != [1]:
        raise lines.error("KTYPE is not 1, the only kind of GRASP grid that is defined.")
    count, icomp, ncomp, igrid = lines.numbers(4, "NSET ICOMP NCOMP IGRID")
    if igrid in (2, 3, 8):
        raise lines.error(
            f"this is a near field, on a plane or cylinder (IGRID {igrid:g}). Export the far field."
        )
    grasp.check_components(lines, icomp, ncomp)
    if igrid not in (_UV, _THETA_PHI, _ELEVATION_AND_AZIMUTH, *_AZIMUTH_ELEVATION):
        raise lines.error(f"IGRID {igrid:g} is an unknown angle system. Export a theta_phi or uv grid.")
    points = _points(lines, _frequencies(source, end), lines.count(count, "NSET"))
    centres = [lines.numbers(2, "a grid's centre (IX IY)") for _ in points]
    patterns = [_read_set(lines, centre, icomp, int(igrid)) for centre in centres]
    lines.finish()
    for samples, point in zip(patterns, points, strict=True):
        samples.point = point
    return grasp.contents_of(patterns, source.lines[:end][:100])


def _frequencies(source: InputFile, end: int) -> list[float]:
    for index, line in enumerate(source.lines[:end]):
        found = re.match(r"\s*FREQUENC(?:IES|Y)\s*(?:\[(.*?)\])?\s*:(.*)", line[:10_000], re.IGNORECASE)
        if not found:
            continue
        listed = re.findall(rf"({NUMBER})\s*([a-z]*hz)\b", found[2], re.IGNORECASE)
        if found[1]:
            values = numbers_in(found[2]) or []
            for below in filter(str.strip, source.lines[index + 1 : end]):
                if (more := numbers_in(below, len(below.split())) or numbers_in(below)) is None:
                    break
                values += more
            listed = [(repr(value), found[1].strip()) for value in values]
        hertz = [hertz_of(text, unit, source, index + 1) for text, unit in listed]
        steps = re.search(r"number_of_frequencies\D*(\d{1,5})", found[2], re.IGNORECASE)
        return np.linspace(hertz[0], hertz[-1], int(steps[1])).tolist() if steps and hertz else hertz
    return []


def _points(lines: Lines, frequencies: list[float], count: int) -> list[dict]:
    lines.require(count, "grid centres (NSET)")
    if not frequencies:
        return [{} for _ in range(count)]
    if len(frequencies) == count:
        return [{"frequency": hertz} for hertz in frequencies]
    if len(frequencies) == 1:
        return [{"frequency": frequencies[0], "mode": f"beam{n + 1}"} for n in range(count)]
    raise lines.error(
        f"NSET is {count}, but {len(frequencies)} frequencies are listed. Export one beam a file."
    )


def _read_set(lines: Lines, centre: list[float], icomp: float, igrid: int) -> Samples:
    x_start, y_start, x_end, y_end = lines.numbers(4, "a grid's limits (XS YS XE YE)")
    origin = f"{lines.source.name}, line {lines.at}"
    nx, ny, limited = lines.numbers(3, "a grid's counts (NX NY KLIMIT)")
    nx, ny = lines.count(nx, "NX"), lines.count(ny, "NY")
    if limited not in (0, 1) or (nx > 1 and x_start == x_end) or (ny > 1 and y_start == y_end):
        raise lines.error("KLIMIT must be 0 or 1, and the limits above must span the samples.")
    rows, column, row = _limited_rows(lines, nx, ny) if limited else _whole_rows(lines, nx, ny)
    x = np.round(x_start + (x_end - x_start) / max(nx - 1, 1) * (centre[0] + column), 10) + 0.0
    y = np.round(y_start + (y_end - y_start) / max(ny - 1, 1) * (centre[1] + row), 10) + 0.0
    if igrid == _THETA_PHI:
        samples = _theta_phi(y, x, rows, icomp)
    else:
        x, y = (part.ravel() for part in np.broadcast_arrays(x, y))
        visible = np.hypot(x, y) <= 1 + 1e-9 if igrid == _UV else np.ones(len(x), bool)
        if not visible.any():
            raise lines.error("no point of this u-v grid lies within the unit circle.")
        theta, phi = _directions(x[visible], y[visible], igrid)
        samples = Samples(
            theta, phi, grasp.fields_of(rows.reshape(-1, 4)[visible], icomp, phi), scattered=True
        )
    samples.origin = origin
    return samples


def _whole_rows(lines: Lines, nx: int, ny: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return (
        lines.rows(nx * ny, 4, "field values").reshape(ny, nx, 4),
        np.arange(nx)[None],
        np.arange(ny)[:, None],
    )


def _limited_rows(lines: Lines, nx: int, ny: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lines.require(ny, "the grid")
    rows, columns, places = [], [], []
    for row in range(ny):
        first, count = (lines.count(v, "IS or IN", 0) for v in lines.numbers(2, "a row's limits (IS IN)"))
        if count and not 1 <= first <= nx - count + 1:
            raise lines.error(f"columns {first} to {first + count - 1} do not lie within the grid's {nx}.")
        if count:
            rows.append(lines.rows(count, 4, "field values"))
            columns.append(first - 1 + np.arange(count))
            places.append(np.full(count, row))
    if not rows:
        raise lines.error("every row of this grid is empty.")
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(places)


def _theta_phi(theta: np.ndarray, phi: np.ndarray, rows: np.ndarray, icomp: float) -> Samples:
    samples = Samples(theta, phi, grasp.fields_of(rows, icomp, phi))
    if icomp == grasp.SPHERICAL:
        # Unlike a cut, a grid has the unit vectors of the true direction: undo the sign that folding gives.
        sign = fold(theta, 0.0)[2]
        samples.fields = {name: values * sign for name, values in samples.fields.items()}
        if theta.ndim == 2:
            grasp.rebuild_poles(samples)
        elif (pole := np.flatnonzero(theta == 0)).size:
            ring = Samples(
                np.zeros((1, 1)), phi[None, pole], {n: v[None, pole] for n, v in samples.fields.items()}
            )
            grasp.rebuild_poles(ring)
            for name, values in samples.fields.items():
                values[pole] = ring.fields[name][0]
    return samples


def _directions(x: np.ndarray, y: np.ndarray, igrid: int) -> tuple[np.ndarray, np.ndarray]:
    """θ and φ of the grid's points; φ is 0 on the axis."""
    if igrid == _UV:
        vector = x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    elif igrid == _ELEVATION_AND_AZIMUTH:
        size = np.hypot(x, y)
        along = np.sinc(size / 180) * np.pi / 180
        vector = -x * along, y * along, np.cos(np.radians(size))
    else:
        az, el = np.radians(x), np.radians(y)
        vector = _AZIMUTH_ELEVATION[igrid](np.sin(az), np.cos(az), np.sin(el), np.cos(el))
    theta, phi = angles_of(np.stack(vector, axis=-1))
    return theta, np.where(theta < 1e-8, 0.0, phi)


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    """A θ–φ grid of Ludwig 3 components, on which no reader can mistake the pole."""
    band = on_even_grid(ds, FORMAT.title)
    count = len(band.frequency)
    put(stream, "VERSION: TICRA-EM-FIELD-V0.1", "Field data in grid", f"SOURCE_FIELD_NAME: {title_of(ds)}")
    put(stream, f"NOTE: {note_of(ds)}", "FREQUENCIES [GHz]:")
    for start in range(0, count, 4):
        put(stream, "".join(f"  {hertz / 1e9:.11E}" for hertz in band.frequency[start : start + 4]))
    put(stream, "++++", " 1", f"{count:12d}{3:12d}{2:12d}{_THETA_PHI:12d}", *[f"{0:12d}{0:12d}"] * count)
    for index in range(count):
        put(stream, grasp.ROW % (band.phi[0], band.theta[0], band.phi[-1], band.theta[-1]))
        put(stream, f"{len(band.phi):12d}{len(band.theta):12d}{0:12d}")
        fields = band.at(index)
        put_rows(stream, grasp.ROW, *(project(fields["e_theta"], fields["e_phi"], band.phi, n) for n in "xy"))


FORMAT = Format("grd", "GRASP .grd", (".grd",), recognises, read, write)
