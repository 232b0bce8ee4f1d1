"""The element of an array, which is any pattern or the isotropic one, and whether neighbours overlap."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from patterndb.analysis.arrays.geometry import Geometry
from patterndb.analysis.arrays.layouts import parse_frequencies
from patterndb.core.errors import InputError, PatternDBError, short_repr
from patterndb.core.units import format_quantity, round_significant
from patterndb.lookup.design_space import DesignSpace
from patterndb.pattern.schema import conform, design_dims, field_names, require_angles
from patterndb.recipes.plan import stored_grid
from patterndb.solvers.registry import builtin_methods
from patterndb.solvers.spec import Model, Solver, call

ISOTROPIC = "isotropic"
_TOUCHING = 1 - 1e-9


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
    wanted = np.asarray(round_significant(parse_frequencies(frequency, own.ravel() if is_known else None)))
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


def angular_steps(element: xr.Dataset) -> tuple[float, float]:
    """The usual distance between the element's samples in θ and in φ, in degrees."""
    if "direction" in element.dims:
        solid_angle = 2 * np.pi * np.ptp(np.cos(np.radians(element["theta"].values)))
        step = float(np.degrees(np.sqrt(solid_angle / element.sizes["direction"]))) or 1.0
        return step, step
    gaps = (np.diff(np.unique(element[name].values)) for name in ("theta", "phi"))
    theta, phi = (float(np.median(gap)) if len(gap) else 180.0 for gap in gaps)
    return theta, phi


def describe_overlap(element: xr.Dataset, geometry: Geometry) -> str | None:
    """A sentence if apertures overlap in any of the element's designs. An imported one has no size."""
    methods = builtin_methods(str(element.attrs.get("model")))
    if not methods or len(geometry.positions) < 2:
        return None
    solver = methods.get(str(element.attrs.get("method"))) or next(iter(methods.values()))
    mouths = {mouth for point in _extreme_designs(element, solver) if (mouth := _mouth(solver.model, point))}
    for mouth in _largest(mouths):
        if pair := _closest_overlap(mouth, geometry):
            size = " by ".join(format_quantity(side, "m", 4) for side in mouth)
            distance = format_quantity(np.linalg.norm(np.subtract(*geometry.positions[list(pair)])), "m", 4)
            return (
                f"Apertures overlap: elements {pair[0]} and {pair[1]} are {distance} apart, and "
                f"{'the largest' if len(mouths) > 1 else 'each'} aperture is {size} across. "
                "Such an array cannot be built, and its gain is overstated."
            )
    return None


def _extreme_designs(element: xr.Dataset, solver: Solver) -> Iterator[dict[str, Any]]:
    """Every parameter, at the corners of the part of the design space that the element holds."""
    try:
        # A selected part of a dataset has no `space.grid`, but its recipe still gives the other parameters.
        grid = stored_grid(solver, json.loads(element.attrs["recipe"]))
        space = DesignSpace(element, design_dims(element))
        ends = {dim: _ends(space.axis(dim).values) for dim in grid.geometry_dims}
    except (KeyError, TypeError, ValueError, PatternDBError):  # its recipe or coordinates were changed
        return
    waves = {dim: values[0] for dim, values in grid.axes.items() if dim not in ends}
    for corner in itertools.product(*ends.values()):
        with contextlib.suppress(PatternDBError):  # an impossible design
            yield grid.point_at(waves | dict(zip(ends, corner, strict=True)))


def _largest(mouths: set[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """Those that fit inside no other, by falling area. If none of them overlaps, no mouth does."""
    kept: list[tuple[float, ...]] = []
    for mouth in sorted(mouths, reverse=True):
        if not kept or mouth[-1] > kept[-1][-1]:
            kept.append(mouth)
    return sorted(kept, key=math.prod, reverse=True)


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
