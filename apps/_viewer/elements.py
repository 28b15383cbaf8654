"""The parts of a scene as HoloViews elements.

There is one element for each kind of part, however many lines or marks the scene has, so that a
plot keeps its structure and only its data travel to the browser.
"""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from atlas.apps._scenes.colours import INK
from atlas.apps._scenes.labels import PlacedLabel, place_labels
from atlas.apps._scenes.scene import Line, Marks, Raster, Scene

# Strokes and gaps, in pixels.
DASHES = {"solid": "1000 0", "dashed": "6 4", "dotted": "2 3", "dashdot": "8 3 2 3"}
# Stands in for no data, from which HoloViews could not learn the styles.
_NOWHERE = np.array([np.nan, np.nan])
_COMMON = {"apply_ranges": False, "default_tools": [], "backend": "bokeh"}


class Elements:
    """Keeps the element of an unchanged part, which HoloViews then does not send again."""

    def __init__(self, tools: list[str]) -> None:
        self._tools = tools
        self._made: dict[object, tuple[object, hv.Element]] = {}

    def overlay(self, scene: Scene, room: tuple[int, int]) -> hv.Overlay:
        placed = place_labels(scene, *room)
        leaders = [label.leader for label in placed if label.leader]
        lines = [*leaders, *scene.lines] if leaders else scene.lines
        parts: list[tuple[Any, object]] = [(_lines, lines), (_marks, scene.marks)]
        if scene.raster is not None:
            parts.insert(0, (_cells, scene.raster))
        for make, part in parts:
            if make not in self._made or self._made[make][0] is not part:
                self._made[make] = part, make(part)
        # An overlay takes its tools from its elements.
        labels = _labels(placed).opts(default_tools=self._tools, backend="bokeh")
        return hv.Overlay([*(self._made[make][1] for make, _ in parts), labels])


def _cells(raster: Raster) -> hv.Image:
    bounds = raster.x_edges[0], raster.y_edges[0], raster.x_edges[-1], raster.y_edges[-1]
    return hv.Image(raster.codes[::-1], bounds=bounds).opts(
        cmap=list(raster.colours), clim=(-0.5, len(raster.colours) - 0.5), **_COMMON
    )


def _lines(lines: Sequence[Line]) -> hv.Contours:
    """Lines of one style are joined across gaps, since HoloViews spends time on each path."""
    styles: dict[tuple[str, float, str], list[Line]] = {}
    for line in lines or [Line(_NOWHERE, _NOWHERE, INK)]:
        styles.setdefault((line.colour, line.width, DASHES[line.dash]), []).append(line)
    paths = [
        {
            "x": np.concatenate([np.append(line.x, np.nan) for line in alike]),
            "y": np.concatenate([np.append(line.y, np.nan) for line in alike]),
            **dict(zip(("colour", "width", "dash"), style, strict=True)),
        }
        for style, alike in styles.items()
    ]
    return hv.Contours(paths, vdims=["colour", "width", "dash"]).opts(
        color="colour", line_width="width", line_dash="dash", **_COMMON
    )


def _marks(groups: Sequence[Marks]) -> hv.Points:
    groups = groups or [Marks(_NOWHERE, _NOWHERE, INK, INK)]
    counts = [marks.x.size for marks in groups]
    styles = ["outline", "fill", "size", "shape", "note"]
    columns = {
        "x": np.concatenate([marks.x for marks in groups]),
        "y": np.concatenate([marks.y for marks in groups]),
        **{name: np.repeat([getattr(marks, name) for marks in groups], counts) for name in styles},
    }
    return hv.Points(columns, vdims=styles, datatype=["dictionary"]).opts(
        line_color="outline",
        fill_color="fill",
        size="size",
        marker="shape",
        line_width=1.4,
        tools=["hover"],
        **_COMMON,
    )


def _labels(labels: Sequence[PlacedLabel]) -> hv.Labels:
    placed = [(label.x, label.y, label.text) for label in labels]
    return hv.Labels(placed or [(np.nan, np.nan, "")], datatype=["dictionary"]).opts(
        text_font_size="11px", text_color=INK, **_COMMON
    )
