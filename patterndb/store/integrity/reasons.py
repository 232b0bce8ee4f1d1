"""The texts of reasons. Each is a file, and most are repeated in the attribute `texts` of `reason`.

A copy is sound if a seal covers it, or if its code is its hash. Only added data has other codes.
"""

import contextlib
from typing import TYPE_CHECKING, Any

from patterndb.pattern.status import reason_code
from patterndb.store.integrity import seal

if TYPE_CHECKING:
    from patterndb.store.generation import Generation

FOLDER = "reason/texts"


def file_content(generation: "Generation", code: int, text: str) -> bytes:
    """What the file of a text holds."""
    if generation.format == 1:
        return text.encode(errors="replace")
    return seal.dumps({"text": text}, str(code))


def in_attribute(attribute: Any) -> dict[int, str] | None:
    """The texts in the attribute, unchecked; None if it is unreadable."""
    content = seal.parsed(attribute.encode(errors="replace")) if isinstance(attribute, str) else None
    with contextlib.suppress(ValueError):
        return None if content is None else {int(code): str(text) for code, text in content.items()}
    return None


def read(generation: "Generation", every_file: bool = False) -> tuple[dict[int, str], list[int]]:
    """The texts that have a sound copy, and the codes whose files are damaged.

    The file of a text that the attribute gives is read only for `every_file`.
    """
    listed = in_attribute(generation.variables["reason"].attrs.get("texts")) or {}
    is_sealed = generation.metadata.sealed
    texts = {code: text for code, text in listed.items() if is_sealed or reason_code(text) == code}
    damaged = []
    for code in _codes_with_files(generation):
        if code in texts and not every_file:
            continue
        data = (generation.place / FOLDER / str(code)).read()
        if data is None:
            continue
        if (text := _in_file(generation, code, data, listed)) is None:
            damaged.append(code)
        else:
            texts.setdefault(code, text)
    if not generation.metadata.built:
        unknown = listed.keys() - texts.keys() - set(damaged)
        texts |= {code: listed[code] for code in unknown if listed[code] not in texts.values()}
    return texts, damaged


def _codes_with_files(generation: "Generation") -> list[int]:
    return [int(name) for name in (generation.place / FOLDER).list() if name.isascii() and name.isdecimal()]


def _in_file(generation: "Generation", code: int, data: bytes, listed: dict[int, str]) -> str | None:
    if generation.format > 1:
        return (seal.parsed(data) or {}).get("text") if seal.is_sound(data, str(code)) else None
    text = data.decode(errors="replace")
    if reason_code(text) == code:
        return text
    if generation.metadata.built:
        return None
    return text if data == listed.get(code, text).encode(errors="replace") else None
