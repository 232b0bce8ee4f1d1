"""The HTTP service: the dashboard and the read-only routes, on one port."""

import contextlib
import errno
import gc
import socket
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from patterndb.core.errors import InputError
from patterndb.core.version import __version__
from patterndb.service.guard import Access, Guard, is_loopback

if TYPE_CHECKING:
    from fastapi import FastAPI

    from patterndb.database import Database


def create_app(
    db: "Database",
    host: str = "127.0.0.1",
    *,
    token: str | None = None,
    no_token: bool = False,
    allowed_hosts: Iterable[str] = (),
    dashboard: bool = True,
) -> "FastAPI":
    """The ASGI application, for a server that listens on `host`.

    Any host but loopback needs a `token`, or `no_token`. `allowed_hosts` are further names by which
    clients reach it, such as that of a proxy.
    """
    access = _access(host, token, no_token, allowed_hosts)

    from fastapi import FastAPI
    from fastapi.responses import HTMLResponse

    from patterndb.service import schema
    from patterndb.service.answers import answer_errors
    from patterndb.service.datasets import DatasetRoutes
    from patterndb.service.opened import OpenDatasets
    from patterndb.service.zarr_files import zarr_router

    # FastAPI's own pages fetch their scripts from the internet.
    app = FastAPI(
        title="patterndb", version=__version__, description=schema.DESCRIPTION, docs_url=None, redoc_url=None
    )
    opened = OpenDatasets(db.root)
    app.include_router(DatasetRoutes(db, opened).router())
    app.include_router(zarr_router(opened))
    app.add_api_route("/docs", lambda: HTMLResponse(schema.page(app.openapi())), include_in_schema=False)
    answer_errors(app, db.root.place.url)
    if dashboard:
        from patterndb.service.dashboard import mount_dashboard

        mount_dashboard(app, db)
    app.add_middleware(Guard, access=access)
    return app


def serve(
    db: "Database",
    host: str = "127.0.0.1",
    port: int = 5006,
    *,
    token: str | None = None,
    no_token: bool = False,
    allowed_hosts: Iterable[str] = (),
    announce: Callable[[str], Any] | None = None,
) -> None:
    """Serve `create_app` until interrupted. Port 0 takes any free one; `announce` is told the address."""
    allowed_hosts = list(allowed_hosts)
    _access(host, token, no_token, allowed_hosts)
    with _bound(host, port) as listener:  # before the slow imports, so that a refusal is quick
        import uvicorn

        from patterndb.dashboard.app import warm_up

        app = create_app(db, host, token=token, no_token=no_token, allowed_hosts=allowed_hosts)
        warm_up(db)
        gc.freeze()  # else every full collection walks all that the libraries hold, and requests wait
        # No access log: an address may hold the token.
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, server_header=False, proxy_headers=False,
            ws_max_size=2**22, timeout_graceful_shutdown=3,
        )  # fmt: skip
        _allow_restart(listener)
        listener.listen(config.backlog)
        if announce:
            announce(_welcome(db, host, listener.getsockname()[1], token))
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _access(host: str, token: str | None, no_token: bool, allowed_hosts: Iterable[str]) -> Access:
    if token is not None and no_token:
        raise InputError("Both a token (--token, or PATTERNDB_TOKEN) and --no-token are given. Keep one.")
    if token is None and not no_token and not is_loopback(host):
        raise InputError(
            f"On {host or 'every address'}, other machines could read this database. Give a token "
            "with --token or PATTERNDB_TOKEN, or pass --no-token to go without."
        )
    return Access(host, token, allowed_hosts)


def _bound(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"port: {port} is not between 0 and 65535.")
    # asyncio turns off Nagle's delay, 40 ms an answer, only where the protocol is named.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    try:
        if sys.platform == "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        try:
            listener.bind((host, port))  # no other server can bind it now, and no client connect
        except OSError:  # the last server's connections may linger
            _allow_restart(listener)
            listener.bind((host, port))
            listener.listen()  # at once: until then, Linux lets another server bind a reusable port
    except (OSError, TypeError) as error:
        listener.close()
        is_port = getattr(error, "errno", 0) in (errno.EADDRINUSE, errno.EACCES)
        hint = "Choose another with --port." if is_port else "Check --host."
        raise InputError(
            f"Cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}. {hint}"
        ) from None
    return listener


def _allow_restart(listener: socket.socket) -> None:
    """Let closed connections not hold the port. On Windows, this would let a second server take it."""
    if sys.platform != "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)


def _welcome(db: "Database", host: str, port: int, token: str | None) -> str:
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    lines = [f"Serving {db.root.place.url} at {address} (HTTP routes: {address}docs). Ctrl+C stops it."]
    if token is not None:
        lines.append("In a browser, add ?token=YOUR_TOKEN to the address once.")
    elif not is_loopback(host):
        lines.append("There is no token: anyone who can reach this address can read the database.")
    return "\n".join(lines)
