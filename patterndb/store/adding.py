"""Storing a dataset that exists already: one that was solved, read from files or worked out by the user."""

import math
import re
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import round_significant
from patterndb.pattern.schema import angle_dims, conform, design_dims, reason_texts, result_dims
from patterndb.pattern.status import KNOWN_REASONS, Status, is_solved
from patterndb.pattern.template import DatasetTemplate
from patterndb.pattern.variables import FIELD_NAMES, VARIABLES
from patterndb.store import finishing, writing
from patterndb.store.arrays import chunking
from patterndb.store.catalog import summaries
from patterndb.store.generation import Generation
from patterndb.store.lease import Lease
from patterndb.store.pointer import Pointer, new_token, read_pointer
from patterndb.store.root import DatabaseRoot

_ARRAY_NAME = re.compile(r"[^\W_][\w+-]{0,99}")
_ARITHMETIC = (
    "Arithmetic on a whole dataset changes `status` too: apply it to the results alone, or drop `status`."
)


def add(root: DatabaseRoot, ds: xr.Dataset, name: str, overwrite: bool = False) -> None:
    """Store a dataset under `name`, whole or not at all. A lazy one is computed block by block."""
    folder, ds = root.folder(name), _for_storage(ds)
    dims = design_dims(ds)
    results = {
        str(key): (tuple(map(str, array.dims[len(dims) :])), array.dtype, array.attrs)
        for key, array in ds.data_vars.items()
        if key not in ("status", "reason", "valid") and _is_result(array, dims)
    }
    largest = max((_point_bytes(ds[key], len(dims)) for key in results), default=8)
    sizes = {dim: ds.sizes[dim] for dim in (*dims, *result_dims(ds), *angle_dims(ds))}
    specs = writing.result_layouts(
        sizes, results, chunking.tiling({dim: sizes[dim] for dim in dims}, largest)
    )
    root.check_new(name)
    with Lease(folder, name):
        if root.holds(name) and not overwrite:
            raise InputError(f"{name} exists. Choose another name, or ask for --overwrite (overwrite=True).")
        root.find(name)  # refuses a newer format, or damage that could still be repaired
        pointer = read_pointer(folder, name) or Pointer().write(folder)
        writing.clear_leftovers(folder, pointer)
        try:
            generation = writing.create_generation(
                folder, name, DatasetTemplate.of(ds.drop_vars(list(specs))), specs, built=False
            )
            counts = _write_blocks(generation, ds[list(specs)])
            finishing.make_live(
                generation, pointer.revised(next=None), counts, built=False, lineage=new_token(), cost=None
            )
        except BaseException:
            root.tidy(name)
            raise
    summaries.note_change(root, name)


def _is_result(array: xr.DataArray, dims: tuple[str, ...]) -> bool:
    """Whether a variable has a value at each design point. Any other is stored whole, like a coordinate."""
    return array.dims == (*dims, *result_dims(array), *angle_dims(array)) and array.dtype.kind in "fc"


def _point_bytes(array: xr.DataArray, depth: int) -> int:
    return math.prod(array.shape[depth:]) * max(array.dtype.itemsize, 8)


def _in_plain_types(ds: xr.Dataset) -> xr.Dataset:
    """The dataset in types that pandas can index and Zarr can hold."""
    plain = {key: _plain(key, array) for key, array in ds.variables.items()}
    changed = {key: array for key, array in plain.items() if array is not None}
    coords = {key: array for key, array in changed.items() if key in ds.coords}
    return ds.assign_coords(coords).assign({key: changed[key] for key in changed.keys() - coords.keys()})


def _plain(key: Hashable, array: xr.Variable) -> xr.Variable | None:
    """A copy if it is big-endian, as from FITS, of extended precision, or of a pandas type; else None."""
    dtype = array.dtype
    if not isinstance(dtype, np.dtype):
        has_zone = getattr(dtype, "tz", None)  # NumPy's times would lose it
        values = array.to_index().astype(str) if has_zone else array.values
        return xr.Variable(array.dims, np.asarray(values), array.attrs)
    if dtype.kind == "V":
        raise InputError(
            f"{key}: its values are records, which cannot be stored. Give each field its own name."
        )
    if dtype.char in "gG":
        return array.to_base_variable().astype(complex if dtype.kind == "c" else float)
    return None if dtype.isnative else array.to_base_variable().astype(dtype.newbyteorder("="))


def _with_numbered_designs(ds: xr.Dataset) -> xr.Dataset:
    """Designs that have no names are numbered from 0, also those that `stack` made."""
    if "design" in ds.indexes and ds.indexes["design"].nlevels > 1:
        ds = ds.reset_index("design")
    if "design" in ds.dims and "design" not in ds.variables:
        ds = ds.assign_coords(design=("design", np.arange(ds.sizes["design"]), {"units": "1"}))
    return ds


def _for_storage(ds: xr.Dataset) -> xr.Dataset:
    """The dataset with `mode`, `frequency` and the angles as dimensions, and numeric axes ascending."""
    if isinstance(ds, xr.Dataset):  # else `conform` says what is expected
        ds = _with_numbered_designs(_with_whole_marks(_in_plain_types(ds)))
    ds = conform(ds)
    for key in (*ds.variables, *ds.dims):
        if not (isinstance(key, str) and _ARRAY_NAME.fullmatch(key)):
            raise InputError(
                f"{short_repr(key)} cannot name a stored array. Rename it, with letters, digits and _."
            )
    if not all(ds.sizes.values()):
        raise InputError("The dataset is empty: one of its dimensions has no values.")
    for dim in ("mode", "frequency", "theta", "phi"):
        if dim in ds.coords and ds[dim].ndim == 0:
            along = [key for key in ds.data_vars if _gains(str(key), dim)]
            widened = ds[along].expand_dims(dim)
            ds = ds.drop_vars([dim, *along]).merge(widened, compat="override", combine_attrs="override")
    for dim in set(map(str, ds.dims)) - {"direction"}:
        if dim not in ds.coords:
            raise InputError(f"The dimension {dim} has no values. Give it some with `assign_coords`.")
        if ds[dim].dtype.kind == "f":
            # By way of text, a single-precision 0.013 stays 0.013.
            values = ds[dim].values.astype(str) if ds[dim].dtype.itemsize < 8 else ds[dim].values
            ds = ds.assign_coords({dim: (dim, round_significant(values), ds[dim].attrs)})
        if not ds.indexes[dim].is_unique or ds[dim].isnull().any():
            raise InputError(f"{dim}: a value is repeated or NaN. Give each value once.")
        is_axis = ds[dim].dtype.kind in "fiu" and dim not in result_dims(ds)  # ports keep their order
        if is_axis and not ds.indexes[dim].is_monotonic_increasing:
            ds = ds.sortby(dim)
    dims = sorted(design_dims(ds), key=lambda dim: {"mode": 1, "frequency": 2}.get(dim, 0))
    for key in {"status", "reason", *VARIABLES} & set(ds.data_vars):
        array = ds[key].expand_dims({dim: ds[dim].values for dim in dims if dim not in ds[key].dims})
        dtype = np.dtype(VARIABLES[key].dtype) if key in VARIABLES else array.dtype
        if not np.can_cast(array.dtype, dtype, "same_kind"):
            raise InputError(f"{key}: its values are {array.dtype}, which cannot be stored as {dtype}.")
        ds[key] = array.variable.astype(dtype, copy=False)
    return ds.transpose(*dims, ..., *angle_dims(ds))


def _with_whole_marks(ds: xr.Dataset) -> xr.Dataset:
    """The dataset without the NaN that `where`, `reindex` or `concat` leave in `status` and its like."""
    gaps = {"status": int(Status.ABSENT), "reason": 0, "valid": 0}
    for key, gap in gaps.items():
        if key in ds.data_vars and ds[key].dtype.kind == "c":
            raise InputError(f"{key}: it is complex. {_ARITHMETIC}")
        if key in ds.data_vars and ds[key].dtype.kind in "fO":
            ds = ds.assign({key: ds[key].copy(data=ds[key].astype(float).fillna(gap).data)})
    if "valid" in ds.data_vars:
        ds = ds.assign(valid=ds["valid"].astype(bool))
    return ds


def _gains(variable: str, dim: str) -> bool:
    """Whether a variable gets a dimension that was a scalar coordinate."""
    if dim in ("theta", "phi"):
        return variable == "valid" or (variable in VARIABLES and VARIABLES[variable].angular)
    return variable != "valid"


def _write_blocks(generation: Generation, ds: xr.Dataset) -> list[int]:
    counts, dropped = np.zeros(len(Status), "int64"), False
    for index in generation.blocks():
        block = ds.isel(dict(zip(generation.dims, generation.region(index), strict=True))).compute()
        arrays = {name: block[name].values for name in generation.variables}
        if arrays["status"].max() >= len(Status):
            raise InputError(f"status: its values must be from 0 to {len(Status) - 1}. {_ARITHMETIC}")
        held = _holds_numbers(generation, arrays)
        empty = is_solved(arrays["status"]) & ~held
        arrays["status"] = np.where(empty, Status.ABSENT, arrays["status"]).astype("uint8")
        solved = np.asarray(is_solved(arrays["status"]))
        dropped = dropped or bool((held & ~solved).any())
        if not solved.all():
            for name in generation.results:
                mask = solved.reshape(solved.shape + (1,) * (arrays[name].ndim - solved.ndim))
                arrays[name] = np.where(mask, arrays[name], generation.variables[name].fill)
        texts = {**KNOWN_REASONS, **reason_texts(block)}
        writing.write_texts(
            generation, {code: texts[code] for code in np.unique(arrays["reason"]).tolist() if code in texts}
        )
        writing.write_block(generation, index, arrays)
        counts += np.bincount(arrays["status"].ravel(), minlength=len(Status))
    if dropped and not counts[Status.DONE] + counts[Status.OUT_OF_RANGE]:
        raise InputError(f"status: it marks no point as done, so no result would be kept. {_ARITHMETIC}")
    return counts.tolist()


def _holds_numbers(generation: Generation, arrays: Mapping[str, NDArray]) -> NDArray:
    """Where a block's points have a pattern, or in a dataset with none, any result."""
    names = [name for name in generation.results if name in FIELD_NAMES] or generation.results
    shape = arrays["status"].shape
    held = np.full(shape, not names)
    for name in names:
        held |= ~np.isnan(arrays[name]).reshape(*shape, -1).all(axis=-1)
    return held
