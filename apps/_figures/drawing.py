"""Drawing a scene with matplotlib."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from atlas.apps._scenes.colours import GUIDE, INK, PENDING_COLOUR, WHITE
from atlas.apps._scenes.labels import place_labels
from atlas.apps._scenes.scene import Key, Raster, Scene, Span, number

_MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle": "^",
    "inverted_triangle": "v",
    "star": "*",
    "hex": "H",
}
_HATCH = "////"
_POINTS_PER_PIXEL = 0.72
_KEYS_PER_COLUMN = 24
_CLOUD = 5000


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def draw(axes: Axes, scene: Scene) -> None:
    """Everything but the labels, which need the final size of the frame."""
    axes.set(
        xscale="log" if scene.x.log else "linear",
        yscale="log" if scene.y.log else "linear",
        xlim=scene.x.limits,
        ylim=scene.y.limits,
    )
    _dress(axes.xaxis, scene.x)
    _dress(axes.yaxis, scene.y)
    if scene.raster is not None:
        _draw_cells(axes, scene.raster)
    for line in scene.lines:
        width = line.width * _POINTS_PER_PIXEL
        axes.plot(line.x, line.y, color=line.colour, linewidth=width, linestyle=line.dash)
    for marks in scene.marks:
        axes.plot(
            marks.x,
            marks.y,
            linestyle="none",
            marker=_MARKERS[marks.shape],
            markersize=marks.size * _POINTS_PER_PIXEL * (0.8 if marks.shape == "diamond" else 1),
            markeredgecolor=marks.outline,
            markerfacecolor=marks.fill,
            # A cloud of dots lies under the lines, and is an image inside vector files.
            rasterized=marks.x.size > _CLOUD,
            zorder=1.5 if marks.size <= 2 else 2,
        )
    if scene.bar is not None:
        shades = ScalarMappable(cmap=ListedColormap(list(scene.bar.colours)))
        bar = axes.figure.colorbar(shades, ax=axes, location="bottom", shrink=0.7, aspect=30)
        bar.set_ticks(np.linspace(0, 1, len(scene.bar.ticks)).tolist(), labels=scene.bar.ticks)
        bar.set_label(literal(scene.bar.label))


def draw_legend(axes: Axes, scene: Scene, *, below: bool = False) -> None:
    if not scene.keys:
        return
    axes.legend(
        [_handle(key) for key in scene.keys],
        [literal(key.text) for key in scene.keys],
        loc="upper center" if below else "upper left",
        bbox_to_anchor=(0.5, -0.17) if below else (1.02, 1),
        ncols=min(len(scene.keys), 5) if below else -(-len(scene.keys) // _KEYS_PER_COLUMN),
        borderaxespad=0,
        frameon=False,
    )


def draw_labels(axes: Axes, scene: Scene) -> None:
    scale = 72 / axes.figure.dpi / _POINTS_PER_PIXEL
    for label in place_labels(scene, axes.bbox.width * scale, axes.bbox.height * scale):
        axes.text(
            label.x,
            label.y,
            literal(label.text),
            color=INK,
            fontsize=7.5,
            horizontalalignment="center",
            verticalalignment="center",
            bbox={"boxstyle": "round,pad=0.15", "facecolor": WHITE, "alpha": 0.8, "linewidth": 0},
            in_layout=False,
        )


def _dress(axis: Axis, span: Span) -> None:
    axis.set_label_text(literal(span.label))
    if span.ticks is not None:
        ticks = [tick for tick in span.ticks if span.limits[0] <= tick <= span.limits[1]]
        axis.set_ticks(ticks, labels=[number(tick) for tick in ticks])
        axis.set_minor_locator(NullLocator())
    elif span.integer and not span.log:
        axis.set_major_locator(MaxNLocator(nbins="auto", steps=[1, 2, 5, 10], integer=True))


def _draw_cells(axes: Axes, raster: Raster) -> None:
    colours = to_rgba_array(list(raster.colours))[raster.codes]
    if not colours[..., 3].all():
        axes.patch.set(hatch=_HATCH, edgecolor=GUIDE)
    # As an image inside vector files: a million rectangles would make them unusable.
    axes.pcolormesh(raster.x_edges, raster.y_edges, colours, rasterized=True)


def _handle(key: Key) -> Artist:
    if key.dash is not None:
        width = key.width * _POINTS_PER_PIXEL
        return Line2D([], [], color=key.colour, linestyle=key.dash, linewidth=width)
    if key.shape is not None:
        marker = _MARKERS[key.shape]
        return Line2D([], [], color=key.colour, linestyle="none", marker=marker, mfc=key.fill, ms=5)
    hatch = _HATCH if key.colour == PENDING_COLOUR else None
    return Patch(facecolor=key.colour, edgecolor=GUIDE, linewidth=0.5, hatch=hatch)
