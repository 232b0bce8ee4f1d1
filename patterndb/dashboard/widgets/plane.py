"""The choice of two design parameters to map a quantity over."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.dashboard.widgets.controls import Form
from patterndb.lookup.axes import Axis
from patterndb.pattern.schema import reasons
from patterndb.pattern.status import Status
from patterndb.plots.labels import is_numeric, status_text, words

MAX_CELLS = 100_000


class PlaneChoice:
    """Two lists of axes, for across and up. They open on the geometry, if that is swept."""

    def __init__(self, form: Form, axes: Mapping[str, Axis], width: int = 150) -> None:
        self._axes = axes
        order = sorted(
            axes, key=lambda dim: (dim == "mode", dim == "frequency", not is_numeric(axes[dim].values))
        )
        options = {dim: words(dim) for dim in order}
        self.widgets = [
            form.choice(key, key.capitalize(), offered, default, width=width)
            for key, offered, default in zip(
                ("across", "up"), (options, options | {"": "None"}), order, strict=False
            )
        ]

    @property
    def dims(self) -> list[str]:
        """The axes chosen. If both lists name the same, the second gives way to another."""
        chosen = [select.value for select in self.widgets if select.value]
        return list(dict.fromkeys([*chosen, *self._axes]))[: len(chosen)]


def require_drawable(axes: Mapping[str, Axis]) -> None:
    """Refuse a map of more cells than a browser draws quickly."""
    if (count := math.prod(len(axis.values) for axis in axes.values())) > MAX_CELLS:
        raise InputError(
            f"This map has {count:,} designs; the limit is {MAX_CELLS:,}. Choose other parameters."
        )


def on_plane(values: xr.DataArray, axes: Mapping[str, Axis], missing: Any = np.nan) -> np.ndarray:
    """An array over these axes, in their order and at all their values."""
    values = values.squeeze([dim for dim in values.dims if dim not in axes], drop=True)
    values = values.expand_dims([dim for dim in axes if dim in values.coords and dim not in values.dims])
    values = values.expand_dims({dim: axis.values for dim, axis in axes.items() if dim not in values.dims})
    return (
        values.reindex({dim: axis.values for dim, axis in axes.items()}, fill_value=missing)
        .transpose(*axes)
        .values
    )


def states(ds: xr.Dataset) -> xr.DataArray:
    """The state of each design point in words; "" for one that is simply done."""
    status = ds["status"].compute()
    describe = np.vectorize(
        lambda code, why: "" if code == Status.DONE else status_text(code, why), otypes=[object]
    )
    return status.copy(data=describe(status.values, reasons(ds).values))
