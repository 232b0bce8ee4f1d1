"""Datasets, arrays and reports as the plain values that JSON holds."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


def plain(value: Any) -> Any:
    """Dicts, lists, texts and numbers. NaN and infinity become None, and a complex value {"re":, "im":}."""
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic | complex):
        return _plain_array(np.asarray(value))
    if hasattr(value, "data_vars"):  # `list --json` need not wait for xarray to load
        return _plain_dataset(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple) else str(value)


def _plain_array(values: np.ndarray) -> Any:
    if values.dtype.kind == "c":
        if (unknown := np.isnan(values)).any():  # NumPy makes nan+0j of a plain NaN
            values = np.where(unknown, complex(np.nan, np.nan), values)
        return {"re": _plain_array(values.real), "im": _plain_array(values.imag)}
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        return np.where(finite, values, np.array(None)).tolist()
    return values.tolist() if values.dtype.kind in "fiub" else plain(values.tolist())


def _plain_dataset(ds: "xr.Dataset") -> dict[str, Any]:
    """Coordinates and variables as top-level keys, then their `dims` and `units`, `reasons` and `attrs`."""
    from patterndb.pattern.schema import reason_texts

    variables = {str(name): variable for name, variable in ds.variables.items()}
    about = {
        "dims": {name: list(variable.dims) for name, variable in variables.items()},
        "units": {name: v.attrs["units"] for name, v in variables.items() if "units" in v.attrs},
        "reasons": plain(reason_texts(ds)),
        "attrs": {key: plain(value) for key, value in ds.attrs.items() if key != "recipe"},
    }
    arrays = {name: _plain_array(variable.values) for name, variable in variables.items()}
    return arrays | {key: value for key, value in about.items() if key not in arrays}
