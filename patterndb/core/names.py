"""Names of studies, labels and datasets. They become folder names and parts of addresses."""

import os
import re
import tempfile
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any, Protocol

from patterndb.core.errors import InputError, short_repr
from patterndb.core.files import nearest_folder

INDEX_FILE = "index.sqlite"
_PART = re.compile(r"[^\W_](?:[\w.+-]{0,78}[\w+-])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[1-9¹²³])(\..*)?", re.IGNORECASE)


class Folder(Protocol):
    """What this module needs of a `StorePath`, which lies in a later layer."""

    url: str

    @property
    def is_local(self) -> bool: ...

    def list(self) -> list[str]: ...


def is_part(text: Any) -> bool:
    """Whether a text may name a study or a label."""
    return isinstance(text, str) and bool(_PART.fullmatch(text)) and not text.startswith(INDEX_FILE)


def checked_part(text: Any, key: str) -> str:
    """The name of a study or a label, or an error under `key`."""
    if not is_part(text):
        raise InputError(
            f"{key}: {short_repr(text)} cannot be a name. Start with a letter or digit, and go on with up to "
            "79 letters, digits and . _ + -"
        )
    return str(text)


def split_name(name: Any) -> tuple[str, str]:
    """The study and the label of a dataset's name."""
    parts = name.split("/") if isinstance(name, str) else []
    if len(parts) != 2 or not all(map(is_part, parts)):
        raise InputError(
            f"name: {short_repr(name)} is not a dataset's name. Write study/label, such as "
            "flared-circular/mom, each part from letters, digits and . _ + -"
        )
    return parts[0], parts[1]


def check_portable(place: Folder, names: Iterable[str]) -> None:
    """Refuse names that cannot be made in the folder `place`, a `StorePath` that need not exist yet.

    Call it before anything is written: with the database and a study, with the study's folder and a label,
    and with a generation's folder and its arrays. Names that are there already pass. A new name is in doubt
    if Windows keeps it for a device, or if it differs from another only in case or Unicode normal form.
    The file system is then tried: InputError if it cannot hold the name, and otherwise one warning.
    To read or remove a dataset, ask `other_spelling` instead.
    """
    present = _as_made(place.list())
    seen, doubts = {_folded(name): name for name in present}, []
    for name in dict.fromkeys(names):
        if name in present:
            continue
        twin = seen.setdefault(_folded(name), name)
        if twin != name:
            group, doubt = [twin, name], f"'{name}' and '{twin}' are one name on Windows or macOS"
        elif _WINDOWS_DEVICE.fullmatch(name):
            group, doubt = [name], f"Windows keeps the name '{name}' for a device"
        else:
            continue
        if place.is_local and not _can_hold(place.url, group):
            raise InputError(f"{doubt}, and the disk of {place.url} cannot hold it. Choose another name.")
        doubts.append(doubt)
    if doubts:
        warnings.warn(
            f"{'; '.join(doubts)}. It works here, but the database will not be portable.", stacklevel=2
        )


def other_spelling(root: Folder, name: str) -> str | None:
    """The stored name that this disk would take `name` for, as `horn/mom` for `Horn/mom`; usually None.

    `root` is the database's `StorePath`. Whoever reads or removes a dataset must not use its folder if
    there is such a name. On a disk that tells cases apart this lists no folder.
    """
    if not root.is_local:
        return None
    folder, stored = root.url, []
    for part in name.split("/"):
        spelling = part
        in_doubt = not part.isascii() or os.path.isdir(os.path.join(folder, part.swapcase()))
        if in_doubt and os.path.isdir(os.path.join(folder, part)):
            present = _as_made(os.listdir(folder))
            if part not in present:
                spelling = next((other for other in present if _folded(other) == _folded(part)), part)
        stored.append(spelling)
        folder = os.path.join(folder, part)
    return None if "/".join(stored) == name else "/".join(stored)


def _as_made(listed: Iterable[str]) -> set[str]:
    """Names as they were given: older disks of macOS list an accent apart from its letter."""
    return {name if is_part(name) else unicodedata.normalize("NFC", name) for name in listed}


def _folded(name: str) -> str:
    """What is equal for names that Windows (by upper case) or macOS (by folding) takes for one."""
    return unicodedata.normalize("NFD", name.upper().casefold())


def _can_hold(folder: str, names: list[str]) -> bool:
    """Whether the disk keeps these names apart, by making them in a temporary folder on it."""
    try:
        trial = tempfile.TemporaryDirectory(".partial", ".", nearest_folder(folder), True)
    except OSError:  # nothing can be written here, which the writer will report
        return True
    with trial as path:
        try:
            for name in names:
                os.mkdir(os.path.join(path, name))
        except OSError:
            return False
        return len(os.listdir(path)) == len(names)
