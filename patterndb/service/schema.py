"""The OpenAPI description of the routes, and a page that shows it without the internet."""

import html
from typing import Any

from patterndb.formats.writing import export_formats
from patterndb.service import limits

DESCRIPTION = (
    "Read-only access to a database of antenna patterns. A bare number is SI (m, Hz) and an angle is in "
    "degrees; a value may carry one unit, as in 12.3mm. An axis or an angle takes one value, a list (a,b), "
    "the stored values in a range (a..b, a.. or ..b) or steps (a:b:step). In JSON a complex array is an "
    "object with re and im, and NaN is null. "
    f"One request may ask for {limits.PATTERNS:,} patterns of {limits.SAMPLES:,} samples in "
    f"all, or for {limits.POINTS:,} points in a body of {limits.BODY_BYTES // 2**20} MiB. "
    "The limits count the values that a range stands for, and every value of a result such as a matrix."
)

_TEXT = {"type": "string"}
_VALUE = {"type": ["number", "string"]}
_VALUES = {
    "anyOf": [_VALUE, {"type": "array", "items": {"anyOf": [_VALUE, {"type": "array", "items": _VALUE}]}}]
}
_OUTSIDE = {"type": "string", "enum": ["raise", "nan"]}
_NAMED = {"type": "object", "required": ["name"], "properties": {"name": _TEXT}}
_COMPLEX = {"type": "object", "required": ["re", "im"]}
_RESULTS = {
    "type": "object",
    "description": "Coordinates and variables by name; `dims` and `units` describe them.",
    "required": ["status"],
    "properties": dict.fromkeys(("e_theta", "e_phi", "amplitude", "s11"), _COMPLEX),
}
_REFUSALS = {
    400: "A bad or out-of-range value, or an unknown key or Host.",
    401: "The token is missing or wrong.",
    404: "No such dataset or file.",
    409: "A design point that is needed is pending, failed or absent.",
    410: "The store has been replaced.",
    413: "The request is past a limit.",
    414: "The address is too long.",
    422: "The method does not apply at this point, as below cut-off.",
}


def _json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}


def _query(name: str, description: str, schema: dict[str, Any] = _TEXT) -> dict[str, Any]:
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _route(name: str, content: dict[str, Any], **extra: Any) -> dict[str, Any]:
    refusal = _json({"type": "object", "required": ["detail"], "properties": {"detail": _TEXT}})
    responses = {status: {"description": text, "content": refusal} for status, text in _REFUSALS.items()}
    answer = {"description": "The answer.", "content": content}
    return {"operation_id": name, "responses": {200: answer, **responses}, "openapi_extra": extra}


SEARCH = _route(
    "search",
    _json({"type": "array", "items": _NAMED}),
    parameters=[
        *(_query(key, f"The dataset's {key}.") for key in ("model", "method", "study", "quantity")),
        _query("mode", "A mode that it holds."),
        _query("frequency", "A frequency within its range, such as 10GHz, or a range that it overlaps."),
        _query("text", "Words in its name, title or model."),
    ],
)
DESCRIBE = _route("describe", _json(_NAMED))
PATTERN = _route(
    "pattern",
    _json(_RESULTS) | {found.media_type: {} for found in export_formats().values()},
    parameters=[
        _query("frequency", "Such as 10.1GHz. 9GHz,10GHz, 9GHz.. and 9GHz:11GHz:0.5GHz make a dimension."),
        _query("mode", "Such as TE11."),
        _query("theta", "A value, a list, from..to or start:stop:step. By default the stored angles."),
        _query("phi", "Like theta; 0,90 gives the principal planes."),
        _query("format", "JSON, or a file.", {"type": "string", "enum": ["json", *export_formats()]}),
        _query("outside", "With nan, a point without a result gives null and its status.", _OUTSIDE),
        _query(
            "geometry",
            "Each swept parameter under its own name, such as radius=12.3mm, with lists and ranges as for "
            "frequency. A dimension of the results, such as a port, is selected alike.",
            {"type": "object", "additionalProperties": _TEXT},
        )
        | {"style": "form", "explode": True},
    ],
)
POINTS = _route(
    "points",
    _json(_RESULTS),
    requestBody={
        "required": True,
        "content": _json(
            {
                "type": "object",
                "properties": dict.fromkeys(("frequency", "mode", "theta", "phi"), _VALUES)
                | {"outside": _OUTSIDE},
                "additionalProperties": _VALUES,
                "examples": [{"radius": "12.3 mm", "frequency": [9.5e9, 1e10], "theta": [10, 20], "phi": 90}],
            }
        ),
    },
)
ZARR = _route("zarr", {"application/octet-stream": {}, "application/json": {}, "text/html": {}})


def page(document: dict[str, Any]) -> str:
    """The OpenAPI document as one page of HTML, with no script."""
    parts = [
        '<!doctype html><meta charset="utf-8"><title>patterndb HTTP</title><link rel="icon" href="data:,">',
        "<style>body{font:15px/1.5 system-ui,sans-serif;max-width:54em;margin:2em auto;padding:0 1em}"
        "h2{font:600 16px monospace;margin-top:2em}td{padding:0 1.5em 0 0;vertical-align:top}</style>",
        f"<h1>patterndb over HTTP</h1><p>{html.escape(DESCRIPTION)}</p>",
        '<p><a href="openapi.json">openapi.json</a> · <a href=".">Dashboard</a></p>',
    ]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            keys = {
                key["name"]: key["description"]
                for key in operation.get("parameters", ())
                if key["in"] == "query"
            }
            parts.append(
                f"<h2>{method.upper()} {html.escape(path)}</h2><p>{html.escape(operation['description'])}</p>"
            )
            parts.append(_table(keys))
    return "\n".join(
        [*parts, "<h2>Refusals</h2><p>Each has its cause under <code>detail</code>.</p>", _table(_REFUSALS)]
    )


def _table(rows: dict[Any, str]) -> str:
    cells = (f"<tr><td><code>{key}</code><td>{html.escape(text)}" for key, text in rows.items())
    return f"<table>{''.join(cells)}</table>"
