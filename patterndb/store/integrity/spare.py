"""The spare copy of a generation's metadata and coordinates: a zip, whose every member has a CRC-32."""

import contextlib
import io
import re
import zipfile
import zlib
from collections.abc import Mapping

from patterndb.store.arrays.encoding import MAX_CONSTANT_BYTES, METADATA
from patterndb.store.path import StorePath

SUFFIX = ".spare"
_KEY = re.compile(r"(\w[\w+-]*/)?(zarr\.json|c([./]0)*)")


def write(folder: StorePath, generation: str, files: Mapping[str, bytes]) -> None:
    """Keep a copy of the files that no build could make again."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for key, data in files.items():
            archive.writestr(zipfile.ZipInfo(key), data, zipfile.ZIP_DEFLATED, 1)
    (folder / f"{generation}{SUFFIX}").write(buffer.getvalue(), durable=True)


def read(folder: StorePath, generation: str, only_group: bool = False) -> dict[str, bytes] | None:
    """The files in a spare copy, or only the group's metadata; None if the copy is missing or damaged."""
    file = folder / f"{generation}{SUFFIX}"
    source = file.url if file.is_local else io.BytesIO(file.read() or b"")
    with (
        contextlib.suppress(zipfile.BadZipFile, zlib.error, OSError, ValueError, EOFError, RuntimeError),
        zipfile.ZipFile(source) as archive,
    ):
        keys = [entry.filename for entry in archive.infolist() if entry.file_size <= 2 * MAX_CONSTANT_BYTES]
        if keys == archive.namelist() and METADATA in keys and all(map(_KEY.fullmatch, keys)):
            return {key: archive.read(key) for key in ([METADATA] if only_group else keys)}
    return None
