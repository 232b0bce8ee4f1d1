"""What every request must pass before a route sees it: its Host, its origin, the token and its size."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from fastapi.requests import HTTPConnection
from fastapi.responses import JSONResponse, RedirectResponse, Response

from patterndb.core.errors import InputError, short_repr
from patterndb.service import limits

Scope = MutableMapping[str, Any]
Call = Callable[..., Awaitable[Any]]  # an ASGI application, or its `receive` or `send`

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::(\d{1,5}))?")
_SAFETY_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"no-referrer")]


def is_loopback(host: str) -> bool:
    """Whether a name or an address reaches only this machine."""
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _split(authority: str) -> tuple[str, str]:
    """The name and the port in `name:port`; both empty if it is malformed."""
    match = _AUTHORITY.fullmatch(authority.lower())
    return (match[1] or match[2], match[3] or "") if match else ("", "")


class Access:
    """Who may ask a server that listens on `host`.

    Checking the Host stops a web page whose own name has been pointed at this machine. Such a page cannot
    give a bare address as its Host, and does not know the token.
    """

    def __init__(self, host: str, token: str | None, allowed_hosts: Iterable[str]) -> None:
        if token is not None and not re.fullmatch(r"[A-Za-z0-9._~+/=-]{1,512}", token):
            raise InputError("token: use up to 512 letters, digits and . _ ~ + / = -")
        self.token, self.is_public = token, not is_loopback(host)
        self.names = {_split(name)[0] for name in allowed_hosts}
        if "" in self.names:
            raise InputError(
                "allow-host: give a plain name such as patterns.example.org, with no scheme or *."
            )
        self._own = host.lower()
        #: The cookie holds a digest, named after the token, since cookies are shared between ports.
        digest = hashlib.sha256(f"cookie {token}".encode()).hexdigest()
        self.cookie_name, self.cookie = f"patterndb-{digest[:8]}", digest[8:]

    def allows_host(self, authority: str) -> bool:
        name = _split(authority)[0]
        if is_loopback(name) or name in (*self.names, self._own):
            return True
        return bool(name) and self.is_public and (self.token is not None or _address(name) is not None)

    def allows_origin(self, origin: str, authority: str) -> bool:
        """Only this server's own pages may open its websocket."""
        scheme, _, place = origin.partition("://")
        (name, port), (own_name, own_port) = _split(place), _split(authority)
        is_own = port == own_port and (name == own_name or (is_loopback(name) and is_loopback(own_name)))
        return scheme in ("http", "https") and (is_own or name in self.names)

    def is_token(self, text: str) -> bool:
        return hmac.compare_digest(text.encode(errors="replace"), (self.token or "").encode())

    def has_token(self, request: HTTPConnection) -> bool:
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        cookie = request.cookies.get(self.cookie_name, "")
        return (scheme.lower() == "bearer" and self.is_token(credentials.strip())) or hmac.compare_digest(
            cookie.encode(errors="replace"), self.cookie.encode()
        )


class Guard:
    """ASGI middleware that applies an `Access`, and the limits that the headers can tell."""

    def __init__(self, app: Call, access: Access) -> None:
        self.app, self.access = app, access

    async def __call__(self, scope: Scope, receive: Call, send: Call) -> None:
        async def send_marked(message: MutableMapping[str, Any]) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_SAFETY_HEADERS]
            await send(message)

        answer = None if scope["type"] == "lifespan" else self._own_answer(scope)
        if answer is None:
            await self.app(scope, receive, send_marked)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})  # before the handshake, this is a 403
        else:
            await answer(scope, receive, send_marked)

    def _own_answer(self, scope: Scope) -> Response | None:
        headers = HTTPConnection(scope).headers
        host, origin = headers.get("host", ""), headers.get("origin")
        length = headers.get("content-length", "")
        if not self.access.allows_host(host):
            return _refusal(
                400, f"The Host {short_repr(host)} is not this server's. If it is, serve with --allow-host."
            )
        if (
            scope["type"] == "websocket"
            and origin is not None
            and not self.access.allows_origin(origin, host)
        ):
            return _refusal(403, f"The origin {short_repr(origin)} is not this server.")
        if len(scope["path"]) + len(scope["query_string"]) > limits.ADDRESS_BYTES:
            return _refusal(414, f"The address is longer than the limit of {limits.ADDRESS_BYTES:,} bytes.")
        if length.isdecimal() and (len(length) > 18 or int(length) > limits.BODY_BYTES):
            return _refusal(413, limits.BODY_TOO_LARGE)
        return None if self.access.token is None else self._check_token(scope)

    def _check_token(self, scope: Scope) -> Response | None:
        query = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
        in_address = [value for key, value in query if key == "token"]
        if not (any(map(self.access.is_token, in_address)) or self.access.has_token(HTTPConnection(scope))):
            cause = (
                "The token is missing or wrong. Send 'Authorization: Bearer TOKEN', or open /?token=TOKEN."
            )
            return _refusal(401, cause, {"WWW-Authenticate": "Bearer"})
        if not in_address:
            return None
        rest = urlencode([pair for pair in query if pair[0] != "token"])
        if scope["path"] not in ("/", "/docs"):
            scope["query_string"] = rest.encode()
            return None
        # A browser keeps it in a cookie, so that links to a view do not give the token away.
        redirect = RedirectResponse(f".{scope['path']}?{rest}".rstrip("?"), 303)
        redirect.set_cookie(self.access.cookie_name, self.access.cookie, httponly=True, samesite="lax")
        return redirect


def _refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": cause}, status, headers)
