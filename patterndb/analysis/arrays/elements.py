"""The element of an array: any dataset with a pattern, or the isotropic one."""

from typing import Any

import numpy as np
import xarray as xr

from patterndb.analysis.arrays.layouts import parse_frequencies
from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import format_quantity, round_significant
from patterndb.pattern.schema import conform, field_names, require_angles

ISOTROPIC = "isotropic"


def prepare_element(element: Any, frequency: Any) -> xr.Dataset:
    """The element in the common layout, at `frequency` if given, with its angles as dimensions."""
    if isinstance(element, str) and element.lower() == ISOTROPIC:
        element = _isotropic()
    if not isinstance(element, xr.Dataset):
        raise InputError(
            f'element: expected a dataset, from solve, a lookup, read or db[name], or "{ISOTROPIC}"; '
            f"got {short_repr(element) if isinstance(element, str) else 'a ' + type(element).__name__}."
        )
    if not field_names(element) or not {"theta", "phi"} <= set(element.coords):
        raise InputError(
            "element: this dataset holds no pattern over theta and phi (e_theta and e_phi, amplitude or "
            f"power), only: {', '.join(map(str, element.data_vars))}."
        )
    require_angles(element)
    if "direction" not in element.dims:
        single = {name: [float(element[name])] for name in ("theta", "phi") if name not in element.dims}
        angular = [name for name in (*field_names(element), "valid") if name in element]
        element = element.drop_vars(list(single))
        element = element.assign({name: element[name].expand_dims(single) for name in angular})
    return conform(_at_frequency(element, frequency))


def _isotropic() -> xr.Dataset:
    coords = {"theta": np.linspace(0, 180, 19), "phi": np.linspace(0, 315, 8)}
    attrs = {"model": ISOTROPIC, "method": "exact", "quantity": "directivity"}
    return xr.Dataset({"amplitude": (("theta", "phi"), np.ones((19, 8), complex))}, coords, attrs)


def _at_frequency(element: xr.Dataset, frequency: Any) -> xr.Dataset:
    own = element["frequency"].values if "frequency" in element.coords else np.array(np.nan)
    is_known = bool((own > 0).all())
    if frequency is None:
        if not is_known:
            raise InputError("The element has no frequency. Give one, such as frequency='10 GHz'.")
        return element
    wanted = np.asarray(round_significant(parse_frequencies(frequency)))
    if not is_known:
        if element.sizes.get("frequency", 1) > 1:
            raise InputError("The element holds several patterns of unknown frequency; select one with isel.")
        element = element.isel(frequency=0, missing_dims="ignore").drop_vars("frequency", errors="ignore")
        return (
            element.expand_dims(frequency=wanted) if wanted.ndim else element.assign_coords(frequency=wanted)
        )
    index = find_frequencies(own, wanted, "the element", "Look it up there: db.lookup(name)(frequency=...).")
    return element.isel(frequency=index) if "frequency" in element.dims else element


def find_frequencies(known: np.ndarray, wanted: np.ndarray, holder: str, hint: str) -> np.ndarray:
    """The index in `known` of each wanted frequency, or an error that names the first one missing."""
    same = np.isclose(wanted[..., None], known.ravel(), rtol=1e-9, atol=0)
    if not same.any(axis=-1).all():
        missing = format_quantity(wanted[~same.any(axis=-1)].flat[0], "Hz")
        span = " to ".join(format_quantity(end, "Hz") for end in np.unique([known.min(), known.max()]))
        raise InputError(f"frequency: {missing} is not among those of {holder} ({span}). {hint}")
    return same.argmax(axis=-1)


def wave_speed(element: xr.Dataset) -> xr.Variable:
    """That of light, or of an acoustic element's sound, in m/s."""
    if "sound_speed" in element.coords:
        return element["sound_speed"].variable.to_base_variable()
    return xr.Variable((), SPEED_OF_LIGHT)


def wavenumbers(element: xr.Dataset) -> xr.Variable:
    """In rad/m, over the dimensions that it depends on."""
    return 2 * np.pi * element["frequency"].variable.to_base_variable() / wave_speed(element)


def angular_steps(element: xr.Dataset) -> tuple[float, float]:
    """The usual distance between the element's samples in θ and in φ, in degrees."""
    if "direction" in element.dims:
        solid_angle = 2 * np.pi * np.ptp(np.cos(np.radians(element["theta"].values)))
        step = float(np.degrees(np.sqrt(solid_angle / element.sizes["direction"]))) or 1.0
        return step, step
    gaps = (np.diff(np.unique(element[name].values)) for name in ("theta", "phi"))
    theta, phi = (float(np.median(gap)) if len(gap) else 180.0 for gap in gaps)
    return theta, phi
