"""Answers in JSON, and the status that each of our errors gets."""

import logging
from collections.abc import Iterator
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import Response
from pydantic import TypeAdapter

from patterndb.core.errors import (
    DamagedStore,
    NotApplicable,
    NotFound,
    NotSolved,
    PatternDBError,
    StoreError,
    StoreReplaced,
)
from patterndb.pattern.json_form import plain
from patterndb.service.limits import RequestTooLarge

_STATUSES: list[tuple[type[Exception], int]] = [
    (NotFound, 404),
    (NotSolved, 409),
    (StoreReplaced, 410),
    (RequestTooLarge, 413),
    (NotApplicable, 422),
    (DamagedStore, 500),
    (StoreError, 503),
    (PatternDBError, 400),
]
#: Reads and writes numbers several times as fast as the standard library.
JSON: TypeAdapter[Any] = TypeAdapter(Any)
_log = logging.getLogger(__name__)


def json_answer(value: Any, status: int = 200) -> Response:
    """NaN and infinity become null. The signs of markup are escaped, should a client take this for HTML."""
    return Response(b"".join(_encoded(plain(value), depth=2)), status, media_type="application/json")


def _encoded(value: Any, depth: int) -> Iterator[bytes]:
    """One array at a time, since the encoder holds up every other thread while it runs."""
    if depth and isinstance(value, dict) and (depth == 2 or "re" in value) and value:
        for index, (key, item) in enumerate(value.items()):
            yield from (b"," if index else b"{", *_encoded(key, 0), b":", *_encoded(item, depth - 1))
        yield b"}"
        return
    content = JSON.dump_json(value)
    yield content.replace(b"<", rb"\u003c").replace(b">", rb"\u003e").replace(b"&", rb"\u0026")


def without_place(text: str, place: str) -> str:
    """A message that does not say where on the server the database lies."""
    return text.replace(f"{place}/", "").replace(place, "the database")


def answer_errors(app: FastAPI, place: str) -> None:
    """Give our errors a status, and their message as `detail`."""

    async def explain(request: Request, error: Exception) -> Response:
        status = next(status for kind, status in _STATUSES if isinstance(error, kind))
        if status >= 500:
            _log.error("%s", error)
        cause = without_place(str(error), place)[:2000].encode(errors="replace").decode()
        return json_answer({"detail": cause}, status)

    app.add_exception_handler(PatternDBError, explain)
