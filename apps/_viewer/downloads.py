"""What can be taken away from the page: the slice, its figures, and the Python that loads it."""

import asyncio
import re
from collections.abc import Callable
from io import BytesIO, StringIO
from math import prod

import panel as pn

from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.scene import Scene
from atlas.apps._viewer.parts import styled
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import View
from atlas.store._export import write_csv

# A download travels in one message. Larger slices are for `atlas export`.
_MOST_CSV_POINTS = 300_000


def slice_csv(view: View) -> bytes:
    """The part of the slice that is in sight, at the atlas's full resolution."""
    file = StringIO()
    write_csv(view.plane.thinned(view.zoom, _MOST_CSV_POINTS), file)
    return file.getvalue().encode()


def python_lines(view: View) -> str:
    """Names and paths are written with `repr`, so they stay strings."""
    if store := view.grid.location:
        opening = f"from atlas.store import open_atlas\n\nds = open_atlas({store!r})\n"
    else:
        opening = "# ds is the dataset that was handed to the viewer.\n"
    held = view.plane.held_values
    return opening + (f"ds = ds.atlas.slice({held!r})\n" if held else "") + "print(ds)\n"


def slice_buttons(state: State) -> list[pn.widgets.FileDownload]:
    def python(view: View) -> bytes:
        return python_lines(view).encode()

    table = _button(state, "Slice as CSV", "slice.csv", slice_csv)

    def limit(view: View) -> None:
        sides = zip(view.plane.axes, view.zoom or (None, None), strict=False)
        points = prod(axis.thinned(side, _MOST_CSV_POINTS).size for axis, side in sides)
        too_many = points > _MOST_CSV_POINTS
        table.param.update(
            disabled=too_many, label="Zoom in for CSV" if too_many else "Slice as CSV"
        )

    state.watch(limit)
    return [table, _button(state, "Python lines", "slice.py", python)]


def figure_buttons(
    state: State, name: str, scene: Callable[[], Scene | None], source: Callable[[View], Slice]
) -> list[pn.widgets.FileDownload]:
    def button(kind: str) -> pn.widgets.FileDownload:
        def content(view: View) -> bytes:
            from atlas.apps._figures.paper import lay_out, rendered

            shown = scene()
            return rendered(lay_out([shown] if shown else [], source(view).caption), kind)

        return _button(state, kind.upper(), f"{name}.{kind}", content)

    return [button("svg"), button("png")]


def _button(
    state: State, label: str, suffix: str, content: Callable[[View], bytes]
) -> pn.widgets.FileDownload:
    async def file() -> BytesIO:
        view = state.view
        assert view is not None
        button.param.update(loading=True, filename=re.sub(r"\W+", "-", view.atlas) + f"-{suffix}")
        try:
            return BytesIO(await asyncio.to_thread(content, view))
        finally:
            button.loading = False

    name = "download-" + suffix.replace(".", "-")
    button = pn.widgets.FileDownload(callback=file, label=label, filename=suffix, **styled(name))
    return button
