"""Whether neighbouring elements of a built-in model would run into each other."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from patterndb.analysis.arrays.geometry import Geometry
from patterndb.core.errors import PatternDBError
from patterndb.core.units import format_quantity
from patterndb.recipes.grid import Grid
from patterndb.solvers.registry import builtin_model
from patterndb.solvers.spec import Model, call

_MAX_DESIGNS = 256
_TOUCHING = 1 - 1e-9


def describe_overlap(element: xr.Dataset, geometry: Geometry) -> str | None:
    """A sentence if apertures overlap in any of the element's designs. An imported one has no size."""
    model = builtin_model(str(element.attrs.get("model")))
    if model is None or len(geometry.positions) < 2:
        return None
    mouths = {mouth for point in _extreme_designs(element) if (mouth := _mouth(model, point))}
    for mouth in sorted(mouths, key=np.prod, reverse=True):
        if pair := _closest_overlap(mouth, geometry):
            size = " by ".join(format_quantity(side, "m", 4) for side in mouth)
            distance = format_quantity(np.linalg.norm(np.subtract(*geometry.positions[list(pair)])), "m", 4)
            return (
                f"Apertures overlap: elements {pair[0]} and {pair[1]} are {distance} apart, and "
                f"{'the largest' if len(mouths) > 1 else 'each'} aperture is {size} across. "
                "Such an array cannot be built, and its gain is overstated."
            )
    return None


def _extreme_designs(element: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Every parameter, at the corners of the part of the design space that the element holds."""
    try:
        grid = Grid.from_recipe(element.attrs["recipe"])
        ends = {dim: _ends(element[dim].values) for dim in grid.axes if dim not in ("mode", "frequency")}
        fixed = {dim: grid.axes[dim][0] for dim in ("mode", "frequency") if dim in grid.axes}
        for corner in itertools.islice(itertools.product(*ends.values()), _MAX_DESIGNS):
            yield grid.point_at({**fixed, **dict(zip(ends, corner, strict=True))})
    except (KeyError, PatternDBError):  # the dataset was stripped of its recipe or its coordinates
        return


def _ends(values: np.ndarray) -> list:
    distinct = np.unique(values).tolist()
    return sorted({distinct[0], distinct[-1]}) if values.dtype.kind == "f" else distinct


def _mouth(model: Model, point: dict[str, Any]) -> tuple[float, ...]:
    """A diameter, or the sides along x and y; nothing for no aperture, or an impossible design."""
    hook = model.aperture_sides or model.aperture_size
    try:
        return tuple(np.atleast_1d(call(hook, point)).tolist()) if hook else ()
    except PatternDBError:
        return ()


def _closest_overlap(mouth: tuple[float, ...], geometry: Geometry) -> tuple[int, int] | None:
    if len(mouth) == 2 and len(geometry.groups) == 1:
        places, norm = geometry.positions @ geometry.groups[0].rotation / [*mouth, min(mouth)], np.inf
    else:  # rectangles turned against each other overlap at least where their inner circles do
        places, norm = geometry.positions / min(mouth), 2
    distances, neighbours = KDTree(places).query(places, 2, p=norm)
    first = int(np.argmin(distances[:, 1]))
    pair = sorted({first, *neighbours[first].tolist()})
    return (pair[0], pair[1]) if distances[first, 1] < _TOUCHING else None
