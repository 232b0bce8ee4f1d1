"""A probe-fed antenna: an exciter and an open guide, joined by the TE10 wave that runs between them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from patterndb.core.constants import FREE_SPACE_IMPEDANCE
from patterndb.core.errors import InputError, ValidityWarning
from patterndb.core.units import format_quantity, round_significant
from patterndb.pattern.interpolation.resampling import parse_numbers
from patterndb.pattern.schema import conform, reason_texts, wavenumbers
from patterndb.pattern.status import Status, encode_reasons, is_solved, reason_code

_SHARED = {"width": "m", "height": "m", "frequency": "Hz"}
_PORTS = ("s11", "impedance", "launched_wave")
_TOO_CLOSE = "the probe is less than a guide's width from the aperture, so higher modes reach it"
_MISMATCHED = "the exciter and the guide differ in width or height"
_NO_REFLECTION = (
    "The guide's method gives no s11, so its aperture is taken as matched. "
    "Use a full-wave method to include the aperture's reflection."
)


def probe_fed(
    exciter: xr.Dataset, guide: xr.Dataset, distance: float | str | Sequence[float | str] | np.ndarray
) -> xr.Dataset:
    """The antenna made of a `sector_exciter` and a `rectangular_guide`, `distance` apart along z.

    `distance`, in m, runs from the plate to the guide's z = 0, to which its `s11` and phases refer; a list
    makes a dimension. The datasets may be solved, stored or looked up. They are joined at the frequencies,
    widths and heights that they share, over all their other dimensions, lazily if either is lazy.

    The result holds the far field as realized gain for unit power incident on the probe, with the probe's
    `impedance` (ohms), `s11` and `launched_wave`. All include every bounce from the aperture, which only
    TE10 is taken to reach: closer than one guide width, the status is OUT_OF_RANGE.

    A matched probe in a matched guide passes all its power to the guide's pattern:

    >>> shared = {"width": 0.02286, "height": 0.01016, "frequency": 1e10}
    >>> wave = (50 / 376.730313668) ** 0.5 + 0j
    >>> probe = xr.Dataset({"impedance": 50 + 0j, "launched_wave": wave}, shared | {"source_impedance": 50})
    >>> field = xr.DataArray([[2 + 0j]], {"theta": [0.0], "phi": [0.0]})
    >>> guide = xr.Dataset({"e_theta": field, "e_phi": 0 * field, "s11": 0j}, shared)
    >>> antenna = patterndb.probe_fed(probe, guide, "40 mm")
    >>> abs(antenna.s11).round(6).item(), abs(antenna.e_theta).round(6).item()
    (0.0, 2.0)
    """
    _require(exciter, "exciter", "sector_exciter", ("impedance", "launched_wave", "source_impedance"))
    _require(guide, "guide", "rectangular_guide", ("e_theta", "e_phi"))
    exciter, guide = _joined(conform(exciter), conform(_fundamental(guide)))
    length = _distances(distance)
    if "s11" not in guide:
        warnings.warn(_NO_REFLECTION, ValidityWarning, stacklevel=2)
    probe, mouth = exciter.variables, guide.variables

    beta = np.sqrt(np.maximum(wavenumbers(guide) ** 2 - (np.pi / mouth["width"]) ** 2, 0))
    fits = _same(probe["width"], mouth["width"]) & _same(probe["height"], mouth["height"])
    travel = xr.where(fits & is_solved(mouth["status"]), np.exp(-1j * beta * length), np.nan)
    given = probe["impedance"], probe["launched_wave"], probe["source_impedance"], mouth.get("s11", 0), travel
    arriving, *ports = xr.apply_ufunc(
        _ports,
        *given,
        output_core_dims=[[]] * 4,
        dask="parallelized",
        output_dtypes=[complex] * 4,
        keep_attrs=False,
    )
    results = {name: (mouth[name] * arriving) for name in ("e_theta", "e_phi")} | dict(
        zip(_PORTS, ports, strict=True)
    )
    results |= {"valid": mouth["valid"], **_states(exciter, guide, fits, length < mouth["width"])}
    return conform(_assembled(results, exciter, guide, length))


def _ports(impedance: Any, wave: Any, source_impedance: Any, reflection: Any, travel: Any) -> tuple:
    """The wave that reaches the aperture for unit power incident on the probe, and then `_PORTS`."""
    with np.errstate(invalid="ignore"):  # points that are not solved are NaN
        z, wave = loaded_probe(impedance / FREE_SPACE_IMPEDANCE, wave, reflection * travel**2)
        source = source_impedance / FREE_SPACE_IMPEDANCE
        arriving = 2 * np.sqrt(source) * wave * travel / (z + source)
        results = arriving, (z - source) / (z + source), z * FREE_SPACE_IMPEDANCE, wave
    return tuple(np.broadcast_arrays(*results))


def loaded_probe(z: Any, wave: Any, reflection: Any) -> tuple[Any, Any]:
    """Zin/η0 and the launched wave of a lossless probe that sees `reflection`, from those in a matched guide.

    The probe's own reflection of a returning wave follows from reciprocity and the balance of power.
    """
    ways = 1 + (z.real > 1.5 * abs(wave) ** 2)  # without a back-short, half the power leaves backward
    with_feed_open = (wave / np.conj(wave) + 1 - ways) / ways
    bounces = 1 / (1 - with_feed_open * reflection)
    return z + 2 * wave**2 * reflection * bounces, wave * bounces


def _require(ds: Any, role: str, model: str, names: tuple[str, ...]) -> None:
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"{role}: expected a dataset of a {model}, got a {type(ds).__name__}.")
    if missing := [name for name in (*names, *_SHARED) if name not in ds.variables]:
        raise InputError(
            f"{role}: expected a dataset of a {model}, but this one, of {ds.attrs.get('model', 'no model')}, "
            f"has no {', '.join(missing)}. The order is probe_fed(exciter, guide, distance)."
        )


def _fundamental(guide: xr.Dataset) -> xr.Dataset:
    modes = np.atleast_1d(guide["mode"].values).tolist() if "mode" in guide.coords else ["TE10"]
    if "TE10" not in modes:
        raise InputError(f"guide: the exciter launches TE10, but this dataset holds {', '.join(modes)}.")
    return guide.sel(mode=["TE10"]) if len(modes) > 1 else guide


def _same(first: Any, second: Any) -> Any:
    return abs(first - second) <= 1e-9 * abs(second)


def _joined(exciter: xr.Dataset, guide: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both at the values that they share. Any other name that both use gets the prefix `exciter_`."""
    clashes = (set(exciter.coords) & set(guide.coords)) - set(_SHARED)
    apart = [n for n in clashes if n == "design" or not exciter[n].variable.equals(guide[n].variable)]
    exciter = exciter.rename({name: f"exciter_{name}" for name in apart})
    for name, unit in _SHARED.items():
        own, other = exciter[name].values, guide[name].values
        first, second = np.nonzero(_same(own.reshape(-1, 1), other.ravel()))
        if not len(first):
            raise InputError(
                f"The exciter's {name} ({_span(own, unit)}) and the guide's ({_span(other, unit)}) have no "
                f"value in common. Solve or look up both at the same {name}."
            )
        is_axis = name in exciter.dims, name in guide.dims
        if is_axis[0] and (is_axis[1] or not other.ndim):
            exciter = exciter.isel({name: first if is_axis[1] else first[0]})
        if is_axis[1] and (is_axis[0] or not own.ndim):
            guide = guide.isel({name: second if is_axis[0] else second[0]})
    return exciter, guide


def _span(values: np.ndarray, unit: str) -> str:
    return " to ".join(format_quantity(end, unit) for end in np.unique([values.min(), values.max()]))


def _distances(distance: Any) -> xr.Variable:
    lengths = np.asarray(round_significant(parse_numbers(distance, "m", "distance")))
    if lengths.ndim > 1 or not lengths.size or lengths.min() <= 0:
        raise InputError("distance: give a positive length, such as '30 mm', or a list of them.")
    return xr.Variable(("distance",) * lengths.ndim, np.unique(lengths) if lengths.ndim else lengths)


def _states(exciter: xr.Dataset, guide: xr.Dataset, fits: xr.Variable, is_close: xr.Variable) -> dict:
    """The `status` and `reason` of the gravest cause at each point."""
    texts = {reason_code(text): text for text in (_TOO_CLOSE, _MISMATCHED)}
    parts = [(ds["status"].variable, ds["reason"].variable) for ds in (guide, exciter)]
    causes = [
        (is_close, int(Status.OUT_OF_RANGE), reason_code(_TOO_CLOSE)),
        *((state == int(Status.OUT_OF_RANGE), state, code) for state, code in parts),
        *((~is_solved(state), state, code) for state, code in parts),
        (~fits, int(Status.NOT_APPLICABLE), reason_code(_MISMATCHED)),
    ]
    status, reason = xr.Variable((), int(Status.DONE)), xr.Variable((), 0)
    for holds, state, code in causes:
        status, reason = (
            xr.where(holds, *pair, keep_attrs=False) for pair in ((state, status), (code, reason))
        )
    texts |= reason_texts(exciter) | reason_texts(guide)
    reason.attrs = {"texts": encode_reasons(texts)}
    return {"status": status, "reason": reason}


def _assembled(results: dict, exciter: xr.Dataset, guide: xr.Dataset, length: xr.Variable) -> xr.Dataset:
    sizes = {**exciter["status"].sizes, **guide["status"].sizes, **length.sizes}
    sizes = {dim: sizes[dim] for dim in sorted(sizes, key=lambda dim: (dim == "frequency", dim == "mode"))}
    for name in (*_PORTS, "status", "reason"):
        results[name] = results[name].set_dims(sizes).copy()
    coords = {name: part.variable for ds in (exciter, guide) for name, part in ds.coords.items()}
    coords |= {name: exciter[name].variable for name in _SHARED if name in exciter.dims}
    coords["distance"] = xr.Variable(length.dims, length.values, {"units": "m"})
    notes = [
        exciter.attrs.get("validity"),
        guide.attrs.get("validity"),
        None if "s11" in guide else _NO_REFLECTION,
    ]
    attrs = {
        "model": "probe_fed",
        "method": f"{exciter.attrs['method']}_{guide.attrs['method']}",
        "quantity": guide.attrs["quantity"],
        "polarization": guide.attrs["polarization"],
        "validity": " ".join(filter(None, notes)),
    }
    return xr.Dataset(results, coords, attrs)
