"""The dashboard, on the service's own port."""

import contextlib
import secrets
from typing import TYPE_CHECKING, Any

from bokeh.protocol.exceptions import ProtocolError
from bokeh_fastapi.handler import WSHandler
from fastapi import FastAPI, Request, WebSocket
from fastapi.responses import Response
from panel.io.fastapi import add_applications
from tornado.web import HTTPError

from patterndb.dashboard.app import dashboard
from patterndb.service.answers import json_answer

if TYPE_CHECKING:
    from patterndb.database import Database


def mount_dashboard(app: FastAPI, db: "Database") -> None:
    """Add the page at /, its websocket and its scripts. Add it last: it takes /static."""

    @app.websocket("/ws")
    async def talk(socket: WebSocket) -> None:
        """The library's own route never notices that a tab has closed, and so keeps its session for ever."""
        handler = WSHandler(server, page.application_context)
        try:
            with contextlib.suppress(RuntimeError, ValueError, KeyError, ProtocolError):  # not a page of ours
                await handler.ws_connect(socket)
        finally:
            if handler.connection is not None:
                server.client_lost(handler.connection)
            with contextlib.suppress(Exception):  # it is closed already, unless it was refused
                await socket.close()

    @app.get("/favicon.ico", include_in_schema=False)
    def no_icon() -> Response:
        return Response(status_code=204)

    async def no_such_asset(request: Request, error: Exception) -> Response:
        return json_answer({"detail": "The dashboard has no such file."}, 404)

    def session() -> Any:
        return dashboard(db)

    first = len(app.routes)
    server = add_applications(
        {"/": session},
        app=app,
        title="patterndb",
        secret_key=secrets.token_bytes(32),
        sign_sessions=True,
        # What is included here is written into the page, where the token must not be.
        include_headers=[],
        include_cookies=[],
    )
    routes: list[Any] = app.routes[first:]
    page = next(route.endpoint.__self__ for route in routes if route.path == "/")  # the page's handler
    for route in routes:
        route.include_in_schema = False
    app.add_exception_handler(HTTPError, no_such_asset)
