"""JSON files that carry their own checksum, and stay plain JSON.

The member `patterndb_crc32` holds the CRC-32 of the file's bytes, taken with zeros in place of its 8 digits.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

KEY = "patterndb_crc32"
BLANK = "00000000"
_LEAD = f'"{KEY}": "'.encode()
_HEAD = b"{\n " + _LEAD


def dumps(content: Mapping[str, Any], context: str = "") -> bytes:
    """An object as sealed JSON. It is sound only for the same `context`, such as the file's name."""
    return filled(json.dumps({KEY: BLANK} | {**content, KEY: BLANK}, indent=1).encode(), context)


def filled(data: bytes, context: str = "") -> bytes:
    """JSON that holds the member `KEY` at any depth, with the checksum written into its last occurrence."""
    start = data.rindex(_LEAD) + len(_LEAD)
    before, after = data[:start], data[start + len(BLANK) :]
    checksum = zlib.crc32(context.encode() + before + BLANK.encode() + after)
    return before + b"%08x" % checksum + after


def is_sound(data: bytes, context: str = "") -> bool:
    """Whether a file is sealed, and every byte is as it was written."""
    return _LEAD in data and filled(data, context) == data


def begins_as_sealed(data: bytes) -> bool:
    """Whether `dumps` wrote this file, though it may be cut short or have a wrong byte."""
    wrong = sum(found != expected for found, expected in zip(data, _HEAD, strict=False))
    return wrong <= (1 if len(data) >= len(_HEAD) else 0)


def parsed(data: bytes | None) -> dict[str, Any] | None:
    """The object in a JSON file, unchecked; None if it holds none."""
    try:
        content = json.loads(data or b"")
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None
