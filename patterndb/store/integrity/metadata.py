"""A generation's metadata, checked before it is used.

Format 2 seals the group's `zarr.json`, so that one read shows it to be sound. Where the seal does not hold,
as in format 1 or after a user has added an attribute, the file must still say all that its spare copy does.
"""

import json
from dataclasses import dataclass
from typing import Any

from patterndb.core.version import FORMAT_VERSION
from patterndb.store.arrays.encoding import CONSTANTS, COVERS, METADATA, ArraySpec
from patterndb.store.integrity import seal, spare
from patterndb.store.path import StorePath
from patterndb.store.pointer import one_bit_apart, refuse_newer

Json = dict[str, Any]

#: Zarr ignores what it does not know in this member, and drops it when it rewrites the file.
CONSOLIDATED = "consolidated_metadata"
_BUILT = "patterndb_built"
#: A build fills this in after the spare copy is written, so `reasons` checks it.
_TEXTS = ("reason", "attributes", "texts")
MALFORMED = (ValueError, KeyError, TypeError, AttributeError, RecursionError)


class UnsoundMetadataError(Exception):
    """The group's metadata cannot be trusted. The message goes on from the file's name."""


@dataclass(frozen=True)
class Metadata:
    """`data` is the group's `zarr.json`, and `arrays` what it says of each array that patterndb wrote.

    `built` is false for added data. `sealed` tells that no byte has changed since patterndb wrote the file.
    """

    data: bytes
    attrs: Json
    arrays: dict[str, Json]
    variables: dict[str, ArraySpec]
    constants: dict[str, ArraySpec]
    built: bool
    sealed: bool

    def array_file(self, name: str) -> bytes:
        """An array's own `zarr.json`, from this checked copy."""
        return json.dumps(self.arrays[name], indent=2).encode()


def read(folder: StorePath, generation: str, name: str) -> Metadata:
    """The checked metadata of a generation of the dataset `name`."""
    data = (folder / generation / METADATA).read() or b""
    is_sealed = seal.is_sound(data, generation)
    try:
        group = json.loads(data)
        original = None if is_sealed else _original(folder, generation, data, group)
        _check_version(group, original, name)
        arrays = _own_arrays(group, folder / generation)
        if original is None and not is_sealed and seal.KEY in (group.get(CONSOLIDATED) or {}):
            raise UnsoundMetadataError("fails its checksum")
        if original and original is not group and not _agrees(group, arrays, original, folder / generation):
            raise UnsoundMetadataError("differs from its spare copy")
        specs = {key: ArraySpec.of(array) for key, array in arrays.items()}
        constants = {key: specs.pop(key) for key in json.loads(specs["status"].attrs[CONSTANTS])}
        built = _was_built(original or group)
        return Metadata(data, group["attributes"], arrays, specs, constants, built, is_sealed)
    except MALFORMED:
        raise UnsoundMetadataError("is missing or unreadable") from None


def sealed(group: Json, generation: str, built: bool) -> bytes:
    """A group's `zarr.json` as format 2 has it: with its checksum, and with whether a build made it."""
    record = {**_without_record(group[CONSOLIDATED]), _BUILT: built, seal.KEY: seal.BLANK}
    rest = {key: value for key, value in group.items() if key != CONSOLIDATED}
    return seal.filled(json.dumps({**rest, CONSOLIDATED: record}, indent=2).encode(), generation)


def array_names(status: Json) -> list[str]:
    """The arrays that patterndb wrote, from the metadata of `status`; none if that is not patterndb's."""
    try:
        covered, constants = (json.loads(status["attributes"][key]) for key in (COVERS, CONSTANTS))
        names = [*covered, "reason", "status", *constants]
        leads_out = any("/" in name or "\\" in name or name.startswith(".") for name in names)
        return [] if leads_out else names
    except MALFORMED:
        return []


def listed(group: Json | None) -> Json:
    """The arrays' metadata that a group repeats."""
    consolidated = (group or {}).get(CONSOLIDATED)
    arrays = consolidated.get("metadata") if isinstance(consolidated, dict) else None
    return arrays if isinstance(arrays, dict) else {}


def still_says(key: str, data: bytes | None, original: bytes) -> bool:
    """Whether the `zarr.json` at `key` holds all that it did. Others may have added attributes and arrays."""
    return _holds(seal.parsed(data), _bare(original), tuple(key.split("/")[:-1]))


def restored(data: bytes | None, original: bytes) -> bytes:
    """A damaged `zarr.json` as it was written, with what others have added, if that can still be read."""
    then = _bare(original)
    merged = _merged(seal.parsed(data), then)
    return original if merged == then else json.dumps(merged, indent=2).encode()


def _original(folder: StorePath, generation: str, data: bytes, group: Json) -> Json | None:
    """The group as its spare copy has it. That is `group` itself where the bytes are the same."""
    files = spare.read(folder, generation, only_group=True)
    if not files:
        return None
    return group if files[METADATA] == data else seal.parsed(files[METADATA])


def _agrees(group: Json, arrays: dict[str, Json], original: Json, place: StorePath) -> bool:
    return _holds(group["attributes"], original["attributes"]) and _holds(
        arrays, _own_arrays(original, place)
    )


def _check_version(group: Json, original: Json | None, name: str) -> None:
    version = group["attributes"]["format_version"]
    written = original["attributes"]["format_version"] if original else version
    if written <= FORMAT_VERSION and one_bit_apart(version, written):
        raise UnsoundMetadataError(f"says format {version}, but was written in format {written}")
    refuse_newer(version, name)


def _own_arrays(group: Json, place: StorePath) -> dict[str, Json]:
    def array(key: str) -> Json:
        return listed(group).get(key) or json.loads((place / key / METADATA).read() or b"")

    return {key: array(key) for key in array_names(array("status"))}


def _was_built(group: Json) -> bool:
    if group["attributes"]["format_version"] == 1:
        # It has no mark, but only a build wrote this attribute first: `add` put `model` before it.
        return next(iter(group["attributes"])) == "format_version"
    return (group.get(CONSOLIDATED) or {}).get(_BUILT) is True


def _without_record(consolidated: Json) -> Json:
    return {key: value for key, value in consolidated.items() if key not in (_BUILT, seal.KEY)}


def _bare(original: bytes) -> Json:
    content = seal.parsed(original) or {}
    if content.get(CONSOLIDATED):
        content[CONSOLIDATED] = _without_record(content[CONSOLIDATED])
    return content


def _holds(now: Any, then: Any, path: tuple[str, ...] = ()) -> bool:
    if now == then or path[-3:] == _TEXTS:
        return True
    if not (isinstance(now, dict) and isinstance(then, dict)):
        return False
    missing = then.keys() - now.keys()
    # Another writer may leave out what is empty. But with a new key beside it, it is a key that has changed.
    if missing and (now.keys() - then.keys() or any(then[key] for key in missing)):
        return False
    return all(_holds(now[key], then[key], (*path, key)) for key in then.keys() - missing)


def _merged(now: Any, then: Any) -> Any:
    if not (isinstance(now, dict) and isinstance(then, dict)):
        return then
    lost = [value for key, value in then.items() if key not in now]
    added = {key: value for key, value in now.items() if key not in then and value not in lost}
    return {key: _merged(now.get(key), value) for key, value in then.items()} | _without_record(added)
