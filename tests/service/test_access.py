"""Who may ask: Host, origin and token; and the dashboard behind them."""

import base64
import json
import re
import socket
import time

import pytest
import xarray as xr
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from patterndb import InputError
from patterndb.service import server
from patterndb.service.guard import Access
from patterndb.service.server import create_app
from tests.service.conftest import running

TOKEN = "a-token-for-this-test"


def test_a_foreign_host_is_refused(client):
    for host, status in (
        ("localhost:1", 200),
        ("[::1]", 200),
        ("other.example", 400),
        ("127.0.0.1.example", 400),
    ):
        assert client.get("/api/datasets", headers={"Host": host}).status_code == status


def test_which_hosts_each_kind_of_server_answers_to():
    hosts = ["localhost", "192.0.2.1:80", "proxy.example", "other.example", "localhost@other.example", ""]

    def allowed(*arguments):
        return [host for host in hosts if Access(*arguments).allows_host(host)]

    assert allowed("127.0.0.1", None, ["Proxy.example"]) == ["localhost", "proxy.example"]
    assert allowed("0.0.0.0", None, []) == hosts[:2]
    assert allowed("0.0.0.0", TOKEN, []) == hosts[:4]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1"])
def test_another_address_needs_a_token_before_anything_listens(db, host, monkeypatch):
    monkeypatch.setattr(server, "_bound", lambda *_: pytest.fail("it went on to listen"))
    with pytest.raises(InputError, match="--no-token"):
        server.serve(db, host, 0)
    with pytest.raises(InputError, match="token"):
        server.serve(db, host, 0, token="")


def test_a_port_is_in_use_while_its_server_is_still_starting():
    with server._bound("127.0.0.1", 0) as first, pytest.raises(InputError, match="--port"):
        server._bound("127.0.0.1", first.getsockname()[1])


def test_a_port_is_free_again_as_soon_as_its_server_has_stopped():
    with server._bound("127.0.0.1", 0) as first:
        server._allow_restart(first)
        first.listen()
        with socket.create_connection(address := first.getsockname()):
            first.accept()[0].close()
    with server._bound(*address), pytest.raises(InputError, match="--port"):
        server._bound(*address)


def test_a_port_in_use_is_explained(db, client):
    with pytest.raises(InputError, match="Choose another with --port"):
        server.serve(db, port=client.base_url.port)


@pytest.fixture(scope="module")
def private(db):
    with running(create_app(db, token=TOKEN)) as client:
        yield client


def test_every_route_needs_the_token(private):
    private.cookies.clear()
    for path in (
        "/",
        "/docs",
        "/openapi.json",
        "/api/datasets",
        "/zarr/guide/hfk/zarr.json",
        "/static/js/bokeh.min.js",
    ):
        assert private.get(path).status_code == 401
        assert (
            private.get(path, headers={"Authorization": "Bearer wrong"}, params={"token": "é"}).status_code
            == 401
        )
    assert private.get("/api/datasets", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert len(private.get("/api/datasets", params={"token": TOKEN, "method": "hfk"}).json()) == 1


def test_the_dashboard_trades_the_token_for_a_cookie_and_talks_only_to_its_own_pages(private):
    import panel as pn

    answer = private.get("/", params={"token": TOKEN, "page": "catalog"}, follow_redirects=True)
    assert (answer.status_code, answer.url.query) == (200, b"page=catalog")
    ticket = re.search(r'"token":"([^"]+)"', answer.text)[1]
    session = json.loads(base64.urlsafe_b64decode(ticket.partition(".")[0] + "=="))["session_id"]
    cookie = {"Cookie": "; ".join(f"{name}={value}" for name, value in private.cookies.items())}
    own = str(private.base_url)

    def open_socket(origin, headers):
        address = f"ws://127.0.0.1:{private.base_url.port}/ws"
        return connect(
            address, origin=origin, subprotocols=["bokeh", ticket], additional_headers=headers, proxy=None
        )

    for origin, headers in (
        ("http://other.example", cookie),
        ("http://127.0.0.1:1", cookie),
        ("null", cookie),
        (own, {}),
    ):
        with pytest.raises(InvalidStatus, match="403"):
            open_socket(origin, headers)
    with open_socket(own, cookie) as socket:
        assert json.loads(socket.recv(60))["msgtype"] == "ACK"
        (context,) = [
            d.session_context
            for d in list(pn.state._locations)
            if d.session_context and d.session_context.id == session
        ]
        assert context.session.connection_count == 1
    deadline = time.monotonic() + 30
    while context.session.connection_count:  # a session that keeps its connection is never freed
        assert time.monotonic() < deadline
        time.sleep(0.02)
    assert private.get("/components/no/such/kind/file.css").status_code == 404


def test_xarray_gives_the_token_in_a_header(private, db):
    pytest.importorskip("aiohttp", reason="xarray reads over HTTP with aiohttp, from the dev extra")
    options = {"headers": {"Authorization": f"Bearer {TOKEN}"}}
    ds = xr.open_zarr(f"{private.base_url}/zarr/guide/hfk", storage_options=options)
    xr.testing.assert_equal(ds["status"], db["guide/hfk"]["status"])
