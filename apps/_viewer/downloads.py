"""What can be taken away from the page: the slice, its figures, and the Python that loads it."""

import asyncio
import re
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO, StringIO
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import AttractorKind, Stability
from atlas._errors import InputError
from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.layers import LAYERS
from atlas.apps._scenes.region_map import read_cells
from atlas.apps._scenes.scene import Scene
from atlas.apps._viewer.parts import styled
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import View
from atlas.store._export import as_text, write_csv
from atlas.store._kinds import unused_name

# By the number of axes. A download travels in one message, and a line's rows are the longer.
_MOST_CSV_POINTS = {1: 20_000, 2: 500_000}


def slice_csv(view: View) -> bytes:
    """The part of the slice that is in sight, at the atlas's full resolution."""
    plane, most = view.plane, _MOST_CSV_POINTS[len(view.plane.free)]
    data = plane.thinned(view.zoom, most + 1)
    if prod(data.sizes[name] for name in plane.free) > most:
        raise InputError(
            f"This slice has more than the {most:,} points that a download can hold. "
            "Zoom in, or write it with 'atlas export'."
        )
    file = StringIO()
    if view.y:
        _map_table(view, data).to_csv(file, index=False, lineterminator="\n")
    else:
        write_csv(data, file)
    return file.getvalue().encode()


def python_lines(view: View) -> bytes:
    """Names and paths are written with `repr`, so they stay strings."""
    if store := view.grid.location:
        lines = ["from atlas.store import open_atlas\n", f"ds = open_atlas({store!r})"]
    else:
        lines = ["# ds is the dataset that was handed to the viewer."]
    if held := view.plane.held_values:
        lines.append(f"ds = ds.atlas.slice({held!r})")
    return "\n".join([*lines, "print(ds)\n"]).encode()


def slice_buttons(state: State) -> list[pn.widgets.FileDownload]:
    return [
        _button(state, "Slice as CSV", "slice.csv", slice_csv),
        _button(state, "Python lines", "slice.py", python_lines),
    ]


def figure_buttons(
    state: State, name: str, scene: Callable[[], Scene | None], source: Callable[[View], Slice]
) -> list[pn.widgets.FileDownload]:
    def figure(kind: str, view: View) -> bytes:
        from atlas.apps._figures.paper import lay_out, rendered

        if (shown := scene()) is None:
            raise InputError(f"There is no {name} to save yet.")
        caption = source(view).caption + (f"\n{shown.title}" if shown.raster else "")
        return rendered(lay_out([shown], caption), kind)

    return [
        _button(state, kind.upper(), f"{name}.{kind}", partial(figure, kind))
        for kind in ("svg", "png")
    ]


def _map_table(view: View, data: xr.Dataset) -> pd.DataFrame:
    """A row for each grid point: its region, each equilibrium's class, and the layer's number."""
    axes, classes = view.plane.free, data[["stability"]].compute()
    columns = {
        name: classes[name].broadcast_like(classes["stability"][..., 0]).transpose(*axes)
        for name in view.grid.axes
    }
    table = pd.DataFrame({name: column.values.ravel() for name, column in columns.items()})
    regions = pd.Categorical(classes.atlas.regions().transpose(*axes).values.ravel())
    table[unused_name("region", table)] = regions.map(as_text)
    words = np.array([code.name.lower() for code in Stability])
    for slot in view.grid.slots:
        codes = classes["stability"].sel(equilibrium=slot).transpose(*axes).values.ravel()
        if (codes != Stability.ABSENT).any():
            table[slot] = pd.Categorical.from_codes(codes - min(Stability).value, words)
    layer = LAYERS[view.layer]
    if layer.variable or layer.of_attractors:
        indices = {
            axis.name: np.searchsorted(axis.values, data[axis.name]) for axis in view.plane.axes
        }
        cells = read_cells(view.plane, view.colouring, indices).transpose(*axes, ...)
    if layer.variable:
        quantity = view.state if layer.of_one_state else layer.variable
        table[f"{quantity} of {view.subject}"] = cells[layer.variable].values.ravel()
    if layer.of_attractors:
        for name, column in _attractor_columns(cells):
            table[unused_name(name, table)] = column.ravel()
    return table.rename(columns=as_text)


def _attractor_columns(cells: xr.Dataset) -> Iterator[tuple[str, NDArray[Any]]]:
    words = np.array([kind.name.lower() for kind in AttractorKind])
    yield "attractor", words[cells["_kind"].values[..., 0] - min(AttractorKind).value]
    for name, values in cells.drop_vars(["stability", "_kind"]).items():
        if "state" not in values.coords:
            yield str(name)[1:], values.values
            continue
        for state in np.atleast_1d(values["state"].values):
            column = values.sel(state=state) if "state" in values.dims else values
            yield f"{str(name)[1:]} of {state}", column.values


def _button(
    state: State, label: str, suffix: str, content: Callable[[View], bytes]
) -> pn.widgets.FileDownload:
    async def file() -> BytesIO:
        view, state.notice = state.view, ""
        try:
            if view is None:
                raise InputError("There is no open atlas to download from.")
            stem = re.sub(r"\W+", "-", view.atlas)
            button.param.update(loading=True, filename=f"{stem}-{suffix}")
            return BytesIO(await asyncio.to_thread(content, view))
        except InputError as error:
            state.notice = str(error)
            raise asyncio.CancelledError from error
        finally:
            button.loading = False

    name = "download-" + suffix.replace(".", "-")
    button = pn.widgets.FileDownload(callback=file, label=label, filename=suffix, **styled(name))
    return button
