"""The parts of a dataset that are no results, as plain arrays: a build need not load xarray."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import xarray as xr


class ArrayWithDims(NamedTuple):
    """An array, in memory or lazy, with its dimensions and attributes."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


class DatasetTemplate(NamedTuple):
    """Coordinates, attributes, and data that is there from the start, such as `valid`."""

    data: dict[str, ArrayWithDims]
    coords: dict[str, ArrayWithDims]
    attrs: dict[str, Any]

    @classmethod
    def of(cls, ds: "xr.Dataset") -> "DatasetTemplate":
        data, coords = (
            {str(key): ArrayWithDims(tuple(map(str, a.dims)), a.data, a.attrs) for key, a in arrays.items()}
            for arrays in (ds.data_vars, ds.coords)
        )
        return cls(data, coords, dict(ds.attrs))

    def dataset(self, results: Mapping[str, ArrayWithDims] | None = None) -> "xr.Dataset":
        """The dataset of this template, with its results if they are given."""
        import xarray as xr

        return xr.Dataset({**(results or {}), **self.data}, self.coords, self.attrs)
