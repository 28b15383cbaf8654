"""The viewer's web server."""

import errno
from collections.abc import Sequence

import panel as pn
from panel.io.server import Server

from atlas._errors import InputError
from atlas.apps._viewer.catalog import check_atlases, find_atlases
from atlas.apps._viewer.page import TITLE, Page, load_extensions


def make_server(sources: Sequence[str], address: str, port: int) -> Server:
    """A server that listens but has not started. Each visit gets a page of its own."""
    if ":" in address or not address:
        raise InputError(
            f"Cannot listen on '{address}'. Give --address an IPv4 address or a host's name, "
            "and --port the port."
        )
    first = next(iter(check_atlases(sources)))
    load_extensions()

    def visit() -> pn.viewable.Viewable:
        # Looked for again, so that a reload finds the stores that a folder has gained.
        page = Page(find_atlases(sources))
        page.start(first, pn.state.location)
        return page.__panel__()

    try:
        server: Server = pn.serve(
            visit,
            address=address,
            port=port,
            websocket_origin=_origins(address, port),
            title=TITLE,
            show=False,
            start=False,
            verbose=False,
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is taken, perhaps by another viewer. "
                f"Stop that, or choose another port, such as --port {port + 1}."
            ) from error
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error.strerror}. "
            "Check --address and --port."
        ) from error
    return server


def _origins(address: str, port: int) -> list[str]:
    """The sites whose pages may connect. Any other open in the same browser is turned away."""
    if address == "0.0.0.0":
        # The machine may be known under any name.
        return ["*"]
    return [f"{host}:{port}" for host in dict.fromkeys([address, "localhost", "127.0.0.1"])]
