"""The viewer's web server."""

import errno
import ipaddress
from collections.abc import Sequence

import panel as pn
from panel.io.server import Server

from atlas._errors import InputError
from atlas.apps._viewer.catalog import check_atlases, find_atlases
from atlas.apps._viewer.page import TITLE, Page, load_extensions


def make_server(sources: Sequence[str], address: str, port: int) -> Server:
    """A server that listens but has not started. Each visit gets a page of its own."""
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
    try:
        if ipaddress.ip_address(address).is_unspecified:
            return ["*"]
    except ValueError:
        pass
    return [f"{host}:{port}" for host in dict.fromkeys([address, "localhost", "127.0.0.1"])]
