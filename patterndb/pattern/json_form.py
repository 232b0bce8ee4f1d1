"""A dataset as the plain values that JSON holds."""

from typing import Any

import numpy as np
import xarray as xr

from patterndb.pattern.schema import reason_texts


def to_plain(ds: xr.Dataset) -> dict[str, Any]:
    """Coordinates and variables as top-level keys, then their `dims` and `units`, `reasons` and `attrs`.

    A complex array is {"re": ..., "im": ...}. NaN is left to the encoder, which must write it as null.
    """
    variables = {str(name): variable for name, variable in ds.variables.items()}
    about = {
        "dims": {name: list(variable.dims) for name, variable in variables.items()},
        "units": {name: v.attrs["units"] for name, v in variables.items() if "units" in v.attrs},
        "reasons": {str(code): text for code, text in reason_texts(ds).items()},
        "attrs": {key: _listed(value) for key, value in ds.attrs.items() if key != "recipe"},
    }
    arrays = {name: _listed(variable.values) for name, variable in variables.items()}
    return arrays | {key: value for key, value in about.items() if key not in arrays}


def _listed(values: Any) -> Any:
    if not isinstance(values, np.ndarray | np.generic):
        return values
    if values.dtype.kind == "c":
        return {"re": values.real.tolist(), "im": values.imag.tolist()}
    return values.tolist()
