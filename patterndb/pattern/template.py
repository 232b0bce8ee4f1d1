"""The parts of a dataset that are no results, as plain arrays: a build need not load xarray."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import xarray as xr


class Labelled(NamedTuple):
    """An array, in memory or lazy, with its dimensions and attributes."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


class Frame(NamedTuple):
    """Coordinates, attributes, and data that is there from the start, such as `valid`."""

    data: dict[str, Labelled]
    coords: dict[str, Labelled]
    attrs: dict[str, Any]

    @classmethod
    def of(cls, ds: "xr.Dataset") -> "Frame":
        data, coords = (
            {str(key): Labelled(tuple(map(str, a.dims)), a.data, a.attrs) for key, a in arrays.items()}
            for arrays in (ds.data_vars, ds.coords)
        )
        return cls(data, coords, dict(ds.attrs))

    def dataset(self, results: Mapping[str, Labelled] | None = None) -> "xr.Dataset":
        """The dataset of this frame, with its results if they are given."""
        import xarray as xr

        return xr.Dataset({**(results or {}), **self.data}, self.coords, self.attrs)
