"""The database as an Intake catalog."""

import os
from pathlib import Path

from patterndb.core.errors import require
from patterndb.core.files import written_whole
from patterndb.store.catalog.summaries import summaries
from patterndb.store.root import DatabaseRoot

_METADATA = ("title", "model", "method", "quantity", "dimensions")


def export_intake(root: DatabaseRoot, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a catalog with one entry a dataset. Paths are relative to it, so the two can move together."""
    intake = require("intake", "intake")
    catalog = intake.entry.Catalog()
    for summary in summaries(root):
        if "problem" in summary:
            continue
        url = root.open(summary["name"]).place.url
        if root.place.is_local:
            url = (
                "{CATALOG_DIR}/"
                + Path(os.path.relpath(url, Path(path).expanduser().absolute().parent)).as_posix()
            )
        # Intake would take braces in a title for its own templates.
        metadata = {key: summary[key] for key in _METADATA} | {
            "title": summary["title"].replace("{", "(").replace("}", ")")
        }
        data = intake.readers.datatypes.Zarr(url)
        catalog[summary["name"]] = intake.readers.XArrayDatasetReader(
            data, engine="zarr", chunks={}, metadata=metadata
        )
    with written_whole(path, overwrite) as temporary:
        catalog.to_yaml_file(str(temporary))
