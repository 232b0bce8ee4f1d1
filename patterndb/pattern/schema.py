"""The layout that every dataset shares: design dimensions first, then the results' own, then angles."""

import json
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.core.errors import InputError
from patterndb.core.version import FORMAT_VERSION, __version__
from patterndb.pattern.status import KNOWN_REASONS, Status, is_solved
from patterndb.pattern.variables import (
    ANGLE_DIMS,
    COORDINATE_UNITS,
    FIELD_NAMES,
    QUANTITIES,
    RESULT_ROLE,
    ROLE,
    VARIABLES,
    variable_attrs,
)

_ABOUT_RESULTS = ("status", "reason", "valid", "interpolation_error")


def field_names(ds: xr.Dataset) -> tuple[str, ...]:
    """The variables that hold the pattern: the two fields, `amplitude`, `power`, or none for a port."""
    return tuple(name for name in FIELD_NAMES if name in ds.data_vars)


def result_names(variables: Iterable[Hashable]) -> tuple[str, ...]:
    """The variables that are results, the usual ones first; not those that tell how far to trust them."""
    held = [str(name) for name in variables if name not in _ABOUT_RESULTS]
    return tuple(name for name in dict.fromkeys([*VARIABLES, *held]) if name in held)


def angle_dims(ds: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """Those of `theta`, `phi` and `direction` that are dimensions."""
    return tuple(dim for dim in ANGLE_DIMS if dim in ds.dims)


def result_dims(ds: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """The dimensions that belong to results, such as the ports of a matrix. Their coordinates say so.

    A design point is solved, stored and interpolated with all of their values at once.
    """
    coords = ds.coords.variables
    return tuple(str(dim) for dim in ds.dims if dim in coords and coords[dim].attrs.get(ROLE) == RESULT_ROLE)


def design_dims(ds: xr.Dataset) -> tuple[str, ...]:
    """The dimensions that span design points, in the order of the results."""
    results = [name for name in ("status", *VARIABLES) if name in ds.data_vars] or list(map(str, ds))
    dims = dict.fromkeys(str(dim) for name in results for dim in ds[name].dims)
    others = (*ANGLE_DIMS, *result_dims(ds))
    return tuple(dim for dim in dims if dim not in others)


def solved_points(ds: xr.Dataset) -> xr.Variable:
    """Where a dataset holds results."""
    return is_solved(ds["status"].variable) if "status" in ds else xr.Variable((), True)


def wave_speed(ds: xr.Dataset) -> xr.Variable:
    """That of light, or of an acoustic dataset's sound, in m/s."""
    is_sound = "sound_speed" in ds.variables
    return ds["sound_speed"].variable.to_base_variable() if is_sound else xr.Variable((), SPEED_OF_LIGHT)


def wavenumbers(ds: xr.Dataset) -> xr.Variable:
    """In rad/m, over the dimensions that it depends on; NaN without a frequency."""
    frequency = ds["frequency"].variable.to_base_variable() if "frequency" in ds.variables else np.nan
    return 2 * np.pi * frequency / wave_speed(ds)


def with_core_dims(variable: xr.Variable, sizes: Mapping[str, int]) -> xr.Variable:
    """The variable broadcast over these dimensions, such as the angles. They come last, each in one chunk."""
    variable = variable.set_dims({**{d: n for d, n in variable.sizes.items() if d not in sizes}, **sizes})
    return variable.chunk(dict.fromkeys(sizes, -1)) if variable.chunks else variable


def require_dataset(ds: object) -> None:
    """Raise unless this is a dataset."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"Expected an xarray.Dataset, as from solve, read or db[name]; got a {type(ds).__name__}."
        )


def require_angles(ds: xr.Dataset) -> None:
    """Raise unless this is a dataset over a θ × φ grid or along `direction`, with finite angles."""
    require_dataset(ds)
    if "theta" not in ds.coords or "phi" not in ds.coords:
        raise InputError(
            "This dataset has no angles (theta and phi as coordinates); "
            f"it holds {', '.join(map(str, ds.data_vars))}."
        )
    for name in ("theta", "phi"):
        angles = ds[name]
        if angles.dims not in ((), (name,), ("direction",)):
            raise InputError(
                f"{name} varies along {', '.join(map(str, angles.dims))}. A pattern lies on a theta-phi "
                "grid or along `direction`; for one from a lookup, call the table in place of `points`."
            )
        if not angles.size or angles.dtype.kind not in "fiu" or not np.isfinite(angles.values).all():
            raise InputError(f"{name}: a pattern needs one or more angles, all finite numbers in degrees.")


def reason_texts(ds: xr.Dataset) -> dict[int, str]:
    """The texts that a dataset carries for its `reason` codes."""
    stored = json.loads(ds["reason"].attrs.get("texts", "{}")) if "reason" in ds else {}
    return {int(code): str(text) for code, text in stored.items()}


def reasons(ds: xr.Dataset) -> xr.DataArray:
    """Why each design point is not applicable, failed or out of range, as text; "" where it is not.

    The result spans the design dimensions. A lazy dataset's points are solved or read for this.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     ds = patterndb.solve("circular_guide", "hfk", radius=["5 mm", "30 mm"], frequency=1e10, theta=0)
    >>> patterndb.reasons(ds).values.tolist()
    ['...cut-off...', '']
    """
    codes = ds["reason"].compute()
    texts = {**KNOWN_REASONS, **reason_texts(ds), 0: ""}
    found, places = np.unique(codes.values, return_inverse=True)
    words = np.array([texts.get(int(code), f"reason {code}") for code in found], dtype=object)
    return xr.DataArray(words[places.ravel()].reshape(codes.shape), codes.coords, codes.dims, name="reason")


def _results(ds: xr.Dataset) -> list[str]:
    """The known results; else a user's own numbers, unless angles show that a pattern is misnamed."""
    known = [name for name in VARIABLES if name in ds.data_vars]
    if known or angle_dims(ds):
        return known
    return [str(name) for name, v in ds.data_vars.variables.items() if v.dtype.kind in "fc"]


def conform(ds: xr.Dataset) -> xr.Dataset:
    """A dataset in the common layout, with `status`, `reason`, `valid`, units and attributes filled in.

    Without a `status`, a point counts as done unless all its results are NaN, when it is absent.
    """
    results = _results(ds) if isinstance(ds, xr.Dataset) else []
    if not results and not (isinstance(ds, xr.Dataset) and "status" in ds):
        raise InputError(f"Expected an xarray.Dataset holding some of: {', '.join(VARIABLES)}.")
    if ("e_theta" in ds) != ("e_phi" in ds):
        raise InputError("The dataset holds only one of e_theta and e_phi; give both.")
    quantity = ds.attrs.get("quantity", "raw field")
    if quantity not in QUANTITIES:
        raise InputError(f"The quantity {quantity!r} is unknown. Choose from: {', '.join(QUANTITIES)}.")
    ds = ds.copy()
    dims, angles = design_dims(ds), angle_dims(ds)
    if "status" not in ds:
        present = [ds[name].notnull().any([d for d in ds[name].dims if d not in dims]) for name in results]
        status = xr.where(sum(present) > 0, int(Status.DONE), int(Status.ABSENT), keep_attrs=False)
        ds["status"] = status.variable  # its coordinates have lost their units
    ds["status"] = ds["status"].astype("uint8")
    if "reason" not in ds:
        ds["reason"] = ds["status"].dims, np.zeros(ds["status"].shape, "uint32")
    ds["reason"] = ds["reason"].astype("uint32")
    if "valid" in ds:
        ds["valid"] = ds["valid"].astype(bool, copy=False)
    elif angles:
        ds["valid"] = angles, np.ones([ds.sizes[dim] for dim in angles], dtype=bool)
    for name in {*results, "status", "reason", "valid"} & set(ds.data_vars):
        ds[name].attrs = {**variable_attrs(name), **ds[name].attrs}
    for key, coordinate in ds.coords.items():
        coordinate.attrs.setdefault("units", COORDINATE_UNITS.get(str(key), "1"))
    defaults = {"model": "imported", "method": "imported", "quantity": quantity, "polarization": "none"}
    ds.attrs = {**defaults, "package_version": __version__, **ds.attrs, "format_version": FORMAT_VERSION}
    return ds.transpose(*dims, ..., *angles)
