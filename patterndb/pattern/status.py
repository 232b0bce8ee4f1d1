"""The state of a design point, and the codes of its reasons."""

import enum
import hashlib
import json
from collections.abc import Mapping
from typing import Any


class Status(enum.IntEnum):
    """What is known of a design point: the values of a dataset's `status`. `reasons` says why.

    DONE has results. OUT_OF_RANGE has them too, but lies outside the range in which its method holds.
    The others are NaN: PENDING is not solved yet; NOT_APPLICABLE means nothing for the method, as below
    cut-off; at FAILED the solver raised or ran out of time; ABSENT was not among the imported data.

    >>> patterndb.Status(4).name, patterndb.Status.DONE == 1
    ('OUT_OF_RANGE', True)
    """

    PENDING = 0
    DONE = 1
    NOT_APPLICABLE = 2
    FAILED = 3
    OUT_OF_RANGE = 4
    ABSENT = 5


MAX_REASON_LENGTH = 400

#: Every reason coded in this process. A lazy dataset's attributes are fixed before its points are solved.
KNOWN_REASONS: dict[int, str] = {}


def is_solved(status: Any) -> Any:
    """Where a status (a number or any array) stands for a result: done, within the method's range or not."""
    return (status == int(Status.DONE)) | (status == int(Status.OUT_OF_RANGE))


def is_open(status: Any) -> Any:
    """Where a build still has work: pending or failed."""
    return (status == int(Status.PENDING)) | (status == int(Status.FAILED))


def reason_code(text: str) -> int:
    """The code of a reason: a hash of its text, never 0, so that writers need not agree on a numbering."""
    code = int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:4], "big") >> 1 or 1
    KNOWN_REASONS[code] = text
    return code


def encode_reasons(texts: Mapping[int, str]) -> str:
    """Reasons' texts as the `texts` attribute of `reason` holds them."""
    return json.dumps({str(code): texts[code] for code in sorted(texts)})
