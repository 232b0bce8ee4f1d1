"""Metrics over the design dimensions of a dataset."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from patterndb.analysis.metrics.arguments import Arguments, available, choose
from patterndb.analysis.metrics.blocks import pattern_metrics, polarizations
from patterndb.analysis.metrics.definitions import METRICS
from patterndb.core.errors import InputError
from patterndb.pattern.polarization import BASES, total_power
from patterndb.pattern.schema import design_dims, field_names, solved_points
from patterndb.pattern.variables import VARIABLES


def metrics(
    ds: xr.Dataset,
    half_angle: float | str | None = None,
    focus: float | str = "band",
    polarization: str | None = None,
    *,
    names: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """Figures of merit of each design point, over the dataset's design dimensions; lazy if it is.

    Levels are in dB, angles in degrees, lengths in m. A metric is NaN where it is undefined: referred to
    a null on the axis, or in need of angles that are missing or not `valid`, of a phase or of a port.
    `half_angle`, from the axis to the rim of a paraboloid, adds edge tapers and efficiencies, and replaces
    the −10 dB cone of the cross-polar level and the phase centre. `focus` is a z in the pattern's frame,
    "band" (the best one place over all frequencies) or "each". `polarization` (x, y, rhcp or lhcp) says
    what is co-polar, and which are the E and H planes. `names` limits the work to some metrics.
    """
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"metrics takes an xarray.Dataset, such as db[name]; got a {type(ds).__name__}.")
    arguments = Arguments.parse(half_angle, focus, polarization)
    wanted = choose(names, arguments.half_angle)
    ds = _in_stored_basis(ds)
    if not set(ds.data_vars) & {*VARIABLES, "status"}:
        raise InputError(f"This dataset holds no pattern and no s11, only: {', '.join(map(str, ds))}.")
    if empty := [dim for dim, size in ds.sizes.items() if not size]:
        raise InputError(f"There is nothing to measure: the selection has no value of {empty[0]}.")
    defined = [name for name in available(ds.data_vars, arguments.half_angle) if name in wanted]
    found = pattern_metrics(ds, [name for name in defined if METRICS[name].data != "port"], arguments)
    for name in defined:
        if METRICS[name].data == "port" and (formula := METRICS[name].measure):
            s11 = ds["s11"].variable.where(solved_points(ds))
            found[name] = xr.apply_ufunc(formula, s11, dask="parallelized", output_dtypes=[float])
    return labelled(ds, {name: found.get(name) for name in wanted}, arguments)


def labelled(ds: xr.Dataset, values: dict[str, xr.Variable | None], arguments: Arguments) -> xr.Dataset:
    """Metrics as a dataset with the design coordinates of `ds`; one that is None is NaN throughout."""
    sizes = {dim: ds.sizes[dim] for dim in design_dims(ds)}
    quantity = str(ds.attrs.get("quantity", "raw field"))
    variables = {}
    for name, value in values.items():
        title = f"Peak {quantity}" if name == "peak_gain_db" else METRICS[name].title
        variable = undefined(sizes, ds) if value is None else value.set_dims(sizes).transpose(*sizes)
        variables[name] = (variable.dims, variable.data, {"units": METRICS[name].unit, "long_name": title})
    coords = {
        k: c.variable for k, c in ds.coords.items() if set(c.dims) <= set(sizes) and k not in ("theta", "phi")
    }
    attrs = {key: ds.attrs[key] for key in ("model", "method", "title", "quantity") if key in ds.attrs}
    attrs["polarization"] = ", ".join(dict.fromkeys(np.ravel(polarizations(ds, arguments).values)))
    if arguments.half_angle is not None:
        attrs.update(half_angle=arguments.half_angle, focus=arguments.focus)
    return xr.Dataset(variables, coords, attrs)


def undefined(sizes: Mapping[str, int], *sources: xr.Dataset) -> xr.Variable:
    """NaN over these dimensions; lazy if a source is."""
    if not any(variable.chunks for ds in sources for variable in ds.data_vars.values()):
        return xr.Variable(tuple(sizes), np.full(tuple(sizes.values()), np.nan))
    import dask.array

    return xr.Variable(tuple(sizes), dask.array.full(tuple(sizes.values()), np.nan))


def _in_stored_basis(ds: xr.Dataset) -> xr.Dataset:
    """The result of `components` is measured by its total power."""
    if not field_names(ds) and any(set(pair) <= set(ds.data_vars) for pair in BASES.values()):
        return ds.assign(power=total_power(ds))
    if ("e_theta" in ds) != ("e_phi" in ds):
        raise InputError("The dataset holds only one of e_theta and e_phi; give both.")
    return ds
