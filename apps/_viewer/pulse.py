"""Tells the visitor when the server, or a notebook's kernel, no longer answers."""

from typing import Any

from panel.custom import JSComponent

from atlas.apps._viewer.parts import script, styled


class Pulse(JSComponent):
    """Answers each question of the browser's."""

    _esm = script("pulse.js")

    def __init__(self) -> None:
        super().__init__(**styled("pulse", sizing_mode="stretch_width"))

    def _handle_msg(self, data: Any) -> None:
        self._send_msg(data)
