"""The command that starts the viewer."""

import gc
from contextlib import suppress
from typing import Annotated

import typer

from atlas.apps._cli.common import stderr


def serve(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DIR|STORE]...",
            help="Atlases, or folders that hold them. By default the folder 'atlases'.",
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65535, help="The port to listen on.")
    ] = 5006,
    address: Annotated[
        str,
        typer.Option(
            metavar="HOST",
            help="The address to listen on. There is no login, so any other than the default "
            "shows the atlases to everyone who can reach it.",
        ),
    ] = "127.0.0.1",
) -> None:
    """Browse atlases in a web browser."""
    from atlas.apps._viewer.server import make_server

    server = make_server(sources or ["atlases"], address, port)
    # The end of every visit starts a collection, which need not walk the libraries each time.
    gc.freeze()
    server.start()
    stderr.print(f"The viewer is at http://{address}:{port}/  (Ctrl-C stops it)")
    with suppress(KeyboardInterrupt):
        server.io_loop.start()
