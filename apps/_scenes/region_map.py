"""The map of a slice: one layer's cells, read no finer than they can be shown."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.layers import LAYERS
from atlas.apps._scenes.scene import Raster, Scene, Span, Window

# The map of a line is a strip, whose height means nothing.
_STRIP = Span("", (0.0, 1.0), ticks=(), extent=(0.0, 1.0))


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

    layer = LAYERS[colouring.layer]
    cells = plane.select(dict(zip(plane.free, read, strict=True)))
    cells = cells[["stability", *filter(None, [layer.variable])]]
    if layer.of_one_equilibrium:
        cells = cells.sel(equilibrium=colouring.equilibrium)
    if "state" in cells.dims:
        cells = cells.sel(state=colouring.state)
    painting = layer.paint(plane.grid, cells.transpose(*plane.free[::-1], ...).compute())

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
    return Scene(
        spans[0],
        _STRIP if flat else spans[1],
        title=_title(plane, colouring),
        raster=raster,
        keys=[key for key in shown if key.text],
        bar=painting.bar,
    )


def _title(plane: Slice, colouring: Colouring) -> str:
    layer = LAYERS[colouring.layer]
    if not layer.of_one_equilibrium:
        return layer.title
    subject = plane.grid.families.described(plane.grid.short_names[colouring.equilibrium])
    state = f" {colouring.state}" if layer.variable == "position" else ""
    return f"{layer.title}{state} of {subject}"
