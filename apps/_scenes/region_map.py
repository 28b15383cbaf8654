"""The map of a slice: one layer's cells, read no finer than they can be shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas.apps._scenes.colours import INK
from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.layers import LAYERS
from atlas.apps._scenes.scene import Key, Marks, Raster, Scene, Span, Window

# The map of a line is a strip, whose height means nothing.
_STRIP = Span("", (0.0, 1.0), ticks=(), extent=(0.0, 1.0))
_DOTS_A_SIDE = 90
_ANOTHER = Key("a further attractor", INK, "dotted")


@dataclass(frozen=True)
class Colouring:
    """A layer, with the equilibrium and the state that some layers are about."""

    layer: str = "regions"
    equilibrium: str = ""
    state: str = ""


def map_scene(plane: Slice, colouring: Colouring, window: Window | None, pixels: int) -> Scene:
    """`pixels` is the most cells along a side."""
    sides = list(zip(plane.axes, window or (None, None), strict=False))
    indices, edges = zip(*(axis.pixels(side, pixels) for axis, side in sides), strict=True)
    read, repeats = zip(*(np.unique(part, return_inverse=True) for part in indices), strict=True)

    cells = read_cells(plane, colouring, dict(zip(plane.free, read, strict=True)))
    painting = LAYERS[colouring.layer].paint(plane.grid, cells.transpose(*plane.free[::-1], ...))

    spread = np.ix_(*repeats[::-1])
    spans = [axis.span(side) for axis, side in sides]
    centres = [axis.values[part] for axis, part in zip(plane.axes, indices, strict=True)]
    flat = len(sides) == 1
    raster = Raster(
        codes=np.atleast_2d(painting.codes[spread]),
        colours=[key.colour for key in painting.keys],
        names=[key.text for key in painting.keys],
        x_edges=edges[0],
        y_edges=np.array(_STRIP.limits) if flat else edges[1],
        x=centres[0],
        y=np.zeros(1) if flat else centres[1],
        values=None if painting.values is None else np.atleast_2d(painting.values[spread]),
    )
    shown = compress(painting.keys, np.bincount(painting.codes.ravel()))
    dots = [] if painting.dotted is None else _dots(raster, np.atleast_2d(painting.dotted[spread]))
    return Scene(
        spans[0],
        _STRIP if flat else spans[1],
        title=_title(plane, colouring),
        raster=raster,
        marks=dots,
        keys=[key for key in shown if key.text] + [_ANOTHER] * len(dots),
        bar=painting.bar,
    )


def read_cells(plane: Slice, colouring: Colouring, indices: Mapping[str, object]) -> xr.Dataset:
    """What the layer paints from. Of the attractors it has every kind, and the first's values."""
    layer = LAYERS[colouring.layer]
    cells = plane.select(indices)[["stability", *filter(None, [layer.variable])]]
    if layer.of_one_equilibrium:
        cells = cells.sel(equilibrium=colouring.equilibrium)
    elif plane.grid.attractors is not None:
        found = plane.select_attractors(indices)
        first = found[list(layer.of_attractors)].isel(
            _attractor=0, missing_dims="ignore", drop=True
        )
        cells = cells.assign(first.assign(_kind=found["_kind"]).data_vars)
    return (cells.sel(state=colouring.state) if layer.of_one_state else cells).compute()


def _dots(raster: Raster, dotted: NDArray[np.bool_]) -> list[Marks]:
    """In the middle of the dotted cells, or of evenly spaced ones if the cells are small."""
    rows, columns = (np.arange(0, size, -(-size // _DOTS_A_SIDE)) for size in dotted.shape)
    row, column = np.nonzero(dotted[np.ix_(rows, columns)])
    y = raster.y if len(raster.y) > 1 else np.full(1, raster.y_edges.mean())
    marks = Marks(raster.x[columns[column]], y[rows[row]], INK + "00", INK, 2, note=_ANOTHER.text)
    return [marks] if len(row) else []


def _title(plane: Slice, colouring: Colouring) -> str:
    layer = LAYERS[colouring.layer]
    if not layer.of_one_equilibrium:
        return layer.title + f" of {colouring.state}" * layer.of_one_state
    subject = plane.grid.families.described(plane.grid.short_names[colouring.equilibrium])
    state = f" {colouring.state}" if layer.of_one_state else ""
    return f"{layer.title}{state} of {subject}"
