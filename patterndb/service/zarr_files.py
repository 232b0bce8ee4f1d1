"""The routes under /zarr: the metadata and chunks of live stores, and no other file."""

import html
import os
import re
from urllib.parse import quote

import numpy as np
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, Response

from patterndb.core.errors import NotFound, StoreReplaced, short_repr
from patterndb.service import schema
from patterndb.service.datasets import dataset_name
from patterndb.service.opened import OpenDatasets
from patterndb.store.arrays import chunking
from patterndb.store.arrays.encoding import METADATA
from patterndb.store.dataset import StoredDataset

_GENERATION = re.compile(r"([\w-]+\.zarr)(?:/|$)(.*)", re.DOTALL)


def zarr_router(opened: OpenDatasets) -> APIRouter:
    def zarr_file(request: Request, study: str, label: str, key: str) -> Response:
        """A file of the live Zarr store, so that xarray.open_zarr works on /zarr/{study}/{label}."""
        stored = opened[dataset_name(study, label)]
        if pinned := _GENERATION.fullmatch(key):
            if pinned[1] != stored.generation:
                raise StoreReplaced(
                    f"{stored.name} has been replaced since this address was given. Open it again."
                )
            key = pinned[2]
        return _file(stored, key) if key else _listing(stored, request.url.path)

    def zarr_root(request: Request, study: str, label: str) -> Response:
        return zarr_file(request, study, label, "")

    router, root = APIRouter(prefix="/zarr"), "/{study}/{label}"
    router.add_api_route(root + "/{key:path}", zarr_file, **schema.ZARR)
    router.add_api_route(root + "/{key:path}", zarr_file, methods=["HEAD"], include_in_schema=False)
    router.add_api_route(root, zarr_root, methods=["GET", "HEAD"], include_in_schema=False)
    return router


def _file(stored: StoredDataset, key: str) -> Response:
    """Metadata is sent as it was checked. A client checks the chunks itself."""
    array, _, rest = key.partition("/")
    spec = stored.variables.get(array) or stored.constants.get(array)
    index = spec.chunk_index(array, key) if spec else None
    content = None
    if key == METADATA and not _is_linked(stored, key):
        content = stored.metadata.data
    elif spec and rest == METADATA and not _is_linked(stored, key):
        content = stored.metadata.array_file(array)
    elif index is not None and not _is_linked(stored, key):
        content = (stored.place / key).read()
    if content is None:
        if index is not None:
            _refuse_if_lost(stored, array, index)
        raise NotFound(f"The store of {stored.name} has no {short_repr(key)}.")
    kind = "application/json" if index is None else "application/octet-stream"
    return Response(content, media_type=kind, headers={"Cache-Control": "no-cache"})


def _is_linked(stored: StoredDataset, key: str) -> bool:
    """Whether a symbolic link leads out of the dataset's folder; a store made here holds none."""
    if not stored.place.is_local:
        return False
    return not os.path.realpath((stored.place / key).url).startswith(
        os.path.realpath(stored.folder.url) + os.sep
    )


def _refuse_if_lost(stored: StoredDataset, array: str, index: tuple[int, ...]) -> None:
    """A client reads a chunk that is not found as NaN, which is right only for points that are not solved."""
    if (stored.place / stored.chunk_key(array, index)).exists():
        return
    if array in stored.constants:
        stored.read_chunk(array, index)
        return
    spec = stored.variables[array]
    region = chunking.region(index, spec.chunks, spec.shape)
    stored.read(array, {dim: np.r_[part] for dim, part in zip(stored.dims, region, strict=False)})


def _listing(stored: StoredDataset, path: str) -> Response:
    """Links to the arrays, from which fsspec lists a folder."""
    names = [METADATA, *stored.variables, *stored.constants]
    links = (
        f'<a href="{quote(path.rstrip("/"))}/{quote(name)}">{html.escape(name)}</a><br>' for name in names
    )
    return HTMLResponse("\n".join(["<!doctype html>", *links]))
