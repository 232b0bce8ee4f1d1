"""pyuvdata's beamfits: an E-field or power beam on an azimuth–zenith grid or on HEALPix pixels."""

import io
import math
import warnings
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError, PatternDBError, require
from patterndb.core.units import identify_unit
from patterndb.core.version import __version__
from patterndb.formats.registry import Format
from patterndb.formats.shared.gridding import GriddedPatterns, on_even_grid
from patterndb.formats.shared.notes import note_of, noted_quantity, title_of
from patterndb.formats.shared.samples import Contents, Samples, from_spherical
from patterndb.formats.shared.source import InputFile
from patterndb.tables.text import one_line

# The polarisation codes whose beams are powers; the others are products of two feeds.
_POWERS = {1: "pI", -1: "rr", -2: "ll", -5: "xx", -6: "yy"}
# For each of our polarisations: the feed, its angle from north, and the code of its power beam.
_FEEDS = {"x": ("x", math.pi / 2, -5), "y": ("y", 0.0, -6), "rhcp": ("r", 0.0, -1), "lhcp": ("l", 0.0, -2)}


def recognises(source: InputFile) -> bool:
    return source.data.startswith(b"SIMPLE  =")


def read(source: InputFile) -> Contents:
    fits = require("astropy.io.fits", "fits")
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(source.data)) as parts:
            return _contents(source, parts)
    except PatternDBError:
        raise
    except Exception as error:  # astropy raises every kind on a damaged header
        raise source.error(
            f"this is not a readable beamfits file; it is damaged or cut short ({one_line(error)})."
        ) from None


def _data(source: InputFile, part: Any) -> np.ndarray:
    header = part.header
    size = math.prod(header[f"NAXIS{i + 1}"] for i in range(header["NAXIS"])) * abs(header["BITPIX"]) // 8
    if not 0 < size <= len(source.data) - part.fileinfo()["datLoc"]:
        raise source.error(
            f"the {part.name} header promises {size:,} bytes. The file is cut short, or a count is wrong."
        )
    return part.data


def _contents(source: InputFile, parts: Any) -> Contents:
    header = parts[0].header
    kind, system = (
        str(header.get("BTYPE", "")).strip().lower(),
        str(header.get("COORDSYS", "")).strip().lower(),
    )
    if kind not in ("efield", "power", "intensity"):
        raise source.error(f"BTYPE is '{one_line(kind, 20)}'; a beamfits file has 'efield' or 'power'.")
    if system not in ("az_za", "healpix"):
        raise source.error(
            f"the angle system (COORDSYS) '{one_line(system, 30)}' is unknown. Write az_za or healpix."
        )
    data = np.asarray(_data(source, parts[0]), float)
    if len(source.data) % 2880:
        raise source.error("the file is cut short: it does not end with a whole FITS block.")
    theta, phi = _pixels(source, parts) if system == "healpix" else _grid(source, header)
    axes = theta.ndim
    data = data.reshape(
        (1,) * (axes + 5 - data.ndim) + data.shape
    )  # complex, vector, window, feed, frequency
    if data.shape[2] != 1 or data.shape[-axes:] != np.broadcast(theta, phi).shape:
        raise source.error(
            f"NAXIS{axes + 3}, the spectral window, must be 1, and the angles must match the data."
        )
    hertz = _axis(source, header, axes + 1, "FREQ", "Hz")
    feeds = (
        _field_beams(source, parts, data[:, :, 0])
        if kind == "efield"
        else _power_beams(source, header, data[0, :, 0], axes)
    )
    patterns = [
        Samples(
            theta,
            phi,
            {name: v[i] for name, v in fields.items()},
            {"frequency": float(value)},
            scattered=axes == 1,
        )
        for fields in feeds.values()
        for i, value in enumerate(hertz)
    ]
    if len(feeds) > 1:
        for samples, name in zip(patterns, np.repeat(list(feeds), len(hertz)), strict=False):
            samples.point["mode"] = str(name)
    noted = (
        noted_quantity(["".join(header.get("HISTORY", ()))[:72]])
        if header.get("NORMSTD") == "physical"
        else None
    )
    physical = kind == "efield" and header.get("NORMSTD") == "physical"
    quantity = noted or ("raw field" if physical else "relative")
    attrs = {"title": str(header.get("MODEL", "")), "source_bandpass": _bandpass(source, parts)}
    return Contents(
        patterns, quantity, "beamfits: x is east, y north, z the zenith", attrs, assumed_quantity=not noted
    )


def _axis(source: InputFile, header: Any, number: int, name: str, unit: str | None = None) -> np.ndarray:
    if str(header[f"CTYPE{number}"]).strip().upper() != name:
        raise source.error(f"axis {number} is '{one_line(header[f'CTYPE{number}'], 20)}'; expected {name}.")
    steps = np.arange(header[f"NAXIS{number}"]) + 1 - header[f"CRPIX{number}"]
    values = header[f"CRVAL{number}"] + header[f"CDELT{number}"] * steps.astype(float)
    if len(set(values)) < len(values):
        raise source.error(f"the step of axis {number} ({name}) is zero.")
    if unit is None:
        return values
    spelling = str(header.get(f"CUNIT{number}", unit)).strip().lower()
    found = identify_unit(spelling, wavelength=1.0)
    if found is None or found[0] != unit:
        raise source.error(f"the unit '{one_line(spelling, 20)}' of axis {number} ({name}) is unknown.")
    return values * found[1]


def _grid(source: InputFile, header: Any) -> tuple[np.ndarray, np.ndarray]:
    theta, phi = _axis(source, header, 2, "ZENANGLE", "deg"), _axis(source, header, 1, "AZIMUTH", "deg")
    return np.round(theta, 9)[:, None], np.round(phi, 9)[None]


def _pixels(source: InputFile, parts: Any) -> tuple[np.ndarray, np.ndarray]:
    header = parts[0].header
    pixels = np.asarray(_data(source, parts["HPX_INDS"])["hpx_inds"], np.int64)
    side, order = int(header["NSIDE"]), str(header["ORDERING"]).strip().lower()
    if not (
        0 < side < 2**29 and pixels.min() >= 0 and pixels.max() < 12 * side**2 and order in ("ring", "nested")
    ):
        raise source.error("the HEALPix pixels do not suit NSIDE, or ORDERING is not ring or nested.")
    longitude, latitude = require("astropy_healpix", "fits").healpix_to_lonlat(pixels, side, order=order)
    return 90 - latitude.deg, longitude.deg


def _field_beams(source: InputFile, parts: Any, data: np.ndarray) -> dict[str, dict]:
    if data.shape[0] != 2:
        raise source.error("an efield beam needs the COMPLEX axis, with real and imaginary parts.")
    vectors = data[0] + 1j * data[1]
    if "BASISVEC" in parts:  # each vector's parts along azimuth and zenith angle
        vectors = np.einsum(
            "vfn...,vc...->cfn...", vectors, np.asarray(_data(source, parts["BASISVEC"]), float)
        )
    if len(vectors) != 2:
        raise source.error(f"the field has {len(vectors)} components; a far field has 2.")
    names = [one_line(name, 20) for name in str(parts[0].header.get("FEEDLIST", "")).strip("[] ").split(",")]
    if len(set(names)) != vectors.shape[1]:
        names = [f"feed{i + 1}" for i in range(vectors.shape[1])]
    return {name: from_spherical(vectors[1, i], vectors[0, i]) for i, name in enumerate(names)}


def _power_beams(source: InputFile, header: Any, data: np.ndarray, axes: int) -> dict[str, dict]:
    codes = _axis(source, header, axes + 2, "STOKES")
    beams = {
        _POWERS[code]: {"power": data[:, i].sum(axis=0)} for i, code in enumerate(codes) if code in _POWERS
    }
    if not beams:
        raise source.error("it holds only products of two feeds, which are not power patterns.")
    return beams


def _bandpass(source: InputFile, parts: Any) -> str:
    factors = _data(source, parts["BANDPARM"])["bandpass"] if "BANDPARM" in parts else np.ones(1)
    return "" if (factors == 1).all() else " ".join(f"{value:.8g}" for value in factors)


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    """One feed on an azimuth–zenith grid, with the values as they are."""
    fits = require("astropy.io.fits", "fits")
    band = on_even_grid(ds, FORMAT.title, closed=False)
    steps = np.diff(band.frequency)
    if len(steps) and np.ptp(steps) > 1e-10 * band.frequency.max():
        raise InputError("beamfits needs evenly spaced frequencies. Choose such, or write one file for each.")
    if band.phi[0] < 0:
        raise InputError("beamfits cannot hold a sector that spans phi = 0. Write .grd, CSV or NetCDF.")
    feed, angle, code = _FEEDS.get(str(ds.attrs.get("polarization")), _FEEDS["y"])
    is_field = "e_theta" in band.fields
    if is_field:
        vectors = np.stack([band.fields["e_phi"], band.fields["e_theta"]])[:, None, None]
        primary = fits.PrimaryHDU(np.stack([vectors.real, vectors.imag]))
    else:
        primary = fits.PrimaryHDU(band.fields["power"][None, None, None])
    title = title_of(ds).encode("ascii", "replace").decode()
    primary.header.update(
        BTYPE="efield" if is_field else "power", NORMSTD="physical", COORDSYS="az_za", TELESCOP="patterndb",
        FEED=title, FEEDVER="1", MODEL=title, MODELVER=__version__, FEEDLIST=f"[{feed}]",
        FEEDANG=f"[{angle}]", MNTSTA="fixed", HISTORY=note_of(ds),
    )  # fmt: skip
    ports = ("FEEDIND", [1], None) if is_field else ("STOKES", [code], None)
    counted = [(name, [1], "Integer") for name in ("IF", "VECIND", "COMPLEX")[: 3 if is_field else 2]]
    _put_axes(primary.header, band, [("FREQ", band.frequency, "Hz"), ports, *counted])
    column = fits.Column(name="bandpass", format="D", array=np.ones(len(band.frequency)))
    parts = [primary, fits.BinTableHDU.from_columns([column], name="BANDPARM")]
    if is_field:
        identity = np.eye(2)[:, :, None, None] * np.ones((len(band.theta), len(band.phi)))
        parts.insert(1, fits.ImageHDU(identity, name="BASISVEC"))
        parts[1].header["COORDSYS"] = "az_za"
        _put_axes(parts[1].header, band, [("COMPIND", [1], "Integer"), ("VECCOORD", [1], "Integer")])
    content = io.BytesIO()
    fits.HDUList(parts).writeto(content)
    stream.write(content.getbuffer())


def _put_axes(header: Any, band: GriddedPatterns, others: list[tuple[str, Any, str | None]]) -> None:
    for n, (name, values, unit) in enumerate(
        [("AZIMUTH", band.phi, "deg"), ("ZENANGLE", band.theta, "deg"), *others], 1
    ):
        step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1
        header.update({f"CTYPE{n}": name, f"CRVAL{n}": values[0], f"CRPIX{n}": 1, f"CDELT{n}": step})
        if unit:
            header[f"CUNIT{n}"] = unit


FORMAT = Format(
    "beamfits",
    "beamfits",
    (".beamfits", ".fits"),
    recognises,
    read,
    write,
    ("e_theta", "power"),
    "application/fits",
    rank=0,
)
