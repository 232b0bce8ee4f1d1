"""`patterndb serve`."""

from typing import Annotated

import typer

from patterndb.cli.common import DEFAULT_DATABASE, DatabaseOption, open_database, say


def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 takes any free port.")] = 5006,
    token: Annotated[
        str | None, typer.Option(envvar="PATTERNDB_TOKEN", help="A secret that every request must carry.")
    ] = None,
    no_token: Annotated[
        bool, typer.Option("--no-token", help="Let anyone who can reach --host read the database.")
    ] = False,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name by which clients reach this server."),
    ] = None,
    db: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Serve the dashboard and the read-only HTTP interface on one port."""
    from patterndb.service.server import serve as serve_database

    serve_database(
        open_database(db),
        host,
        port,
        token=token,
        no_token=no_token,
        allowed_hosts=allow_host or (),
        announce=say,
    )
