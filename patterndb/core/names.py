"""Names of studies, labels and datasets. They become folder names and parts of addresses."""

import re
from typing import Any

from patterndb.core.errors import InputError, short_repr

INDEX_FILE = "index.sqlite"
_PART = re.compile(r"[^\W_](?:[\w.+-]{0,78}[\w+-])?")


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
