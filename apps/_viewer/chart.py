"""A scene on the page, drawn by HoloViews and redrawn in place."""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh import models
from bokeh.core.properties import value
from bokeh.models.annotations.geometry import BoxAnnotation
from panel.viewable import Viewer

from atlas.apps._scenes.colours import GUIDE, INK, WHITE
from atlas.apps._scenes.scene import Interval, Raster, Scene, Span, Window
from atlas.apps._viewer.elements import Elements

_FONT = "system-ui, sans-serif"
_NOTICED = 0.08
_MOST_NOTES = 4
_ZOOM_TOOLS = ["box_zoom", "pan", "wheel_zoom", "reset"]
_DESCRIBE_CELL = """
const {i, j} = special_vars.image_index
const cell = Object.fromEntries(Object.entries(lookup.data).map(([key, [entry]]) => [key, entry]))
const shown = (number) => Number(number.toPrecision(6)).toString()
if (format == "x") return `${cell.x_symbol} = ${shown(cell.x[i])}`
if (format == "y") return cell.y_symbol && `${cell.y_symbol} = ${shown(cell.y[j])}`
return cell.names[value] || `${cell.quantity} = ${shown(cell.values[j * cell.x.length + i])}`
"""


class Chart(Viewer):
    """`room` is the frame's size in pixels, by which labels are spaced: a guess, until the browser
    has told that of a chart that zooms.

    The frame has just that size along the sides named in `fixed`, and fills the space along others.
    """

    def __init__(
        self,
        name: str,
        room: tuple[int, int],
        *,
        fixed: tuple[str, ...] = (),
        on_click: Callable[[float, float], None] | None = None,
        on_zoom: Callable[[Window | None], None] | None = None,
        on_resize: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.room = room
        self._fixed, self._on_click, self._on_zoom = fixed, on_click, on_zoom
        self._on_resize = on_resize
        self._pipe = hv.streams.Pipe()
        self._elements = Elements(_ZOOM_TOOLS if on_zoom else [])
        self._pane = pn.pane.HoloViews(
            backend="bokeh",
            linked_axes=False,
            margin=0,
            css_classes=[f"{name}-chart"],
            sizing_mode=("stretch_both", "stretch_width", None)[len(fixed)],
        )

    def __panel__(self) -> pn.pane.HoloViews:
        return self._pane

    def draw(self, scene: Scene) -> None:
        previous, self.scene = self.scene, scene
        if previous is not None and _scales(previous) == _scales(scene):
            self._pipe.send(scene)
        else:
            self._pipe = hv.streams.Pipe(data=scene)
            self._pane.object = hv.DynamicMap(self._overlay, streams=[self._pipe], cache_size=1)

    def clear(self) -> None:
        self.scene = self._pane.object = None

    def _overlay(self, data: Scene) -> hv.Overlay:
        size = dict(zip(("width", "height"), self.room, strict=True))
        return self._elements.overlay(data, self.room).opts(
            **{f"frame_{side}": size[side] for side in self._fixed},
            responsive="width" not in self._fixed,
            logx=data.x.log,
            logy=data.y.log,
            xlim=data.x.limits,
            ylim=data.y.limits,
            active_tools=["box_zoom", "wheel_zoom"] if self._on_zoom else [],
            toolbar="right" if self._on_zoom else None,
            show_legend=False,
            shared_axes=False,
            hooks=[self._finish],
            backend="bokeh",
        )

    def _finish(self, plot: Any, _: hv.Overlay) -> None:
        """Set what HoloViews has no option for, or does not change from frame to frame."""
        scene, figure, handles = self.scene, plot.state, plot.handles
        assert scene is not None
        if "lookup" not in handles:
            handles["lookup"] = models.ColumnDataSource()
            handles["limits"] = {}
            _add_hover(figure, handles["lookup"])
            _dress(figure, scene, self.room)
            self._listen(figure, handles["limits"])
        if scene.raster is not None and handles.get("raster") is not scene.raster:
            handles["raster"] = scene.raster
            handles["lookup"].data = _lookup(scene, scene.raster)
        for axis, bounds, span in (
            (figure.xaxis[0], figure.x_range, scene.x),
            (figure.yaxis[0], figure.y_range, scene.y),
        ):
            # The joiner keeps Bokeh from reading a label between dollar signs as TeX.
            axis.axis_label = span.label and "\N{WORD JOINER}" + span.label
            bounds.bounds = span.extent
            # Limits that did not change must not undo a zoom that is still on its way here.
            if handles["limits"].get(bounds.id) != span.limits:
                handles["limits"][bounds.id] = span.limits
                bounds.update(start=span.limits[0], end=span.limits[1])

    def _listen(self, figure: Any, limits: dict[str, Interval]) -> None:
        if (click := self._on_click) is not None:
            figure.on_event("tap", lambda event: click(event.x, event.y))
        if (zoom := self._on_zoom) is not None:
            figure.on_event("rangesupdate", lambda e: zoom(((e.x0, e.x1), (e.y0, e.y1))))
            # A page opened on a zoomed view does not know how large the whole picture is.
            figure.reset_policy = "event_only"
            figure.on_event("reset", lambda _: limits.clear(), lambda _: zoom(None))
            figure.select_one(models.WheelZoomTool).maintain_focus = False
            figure.min_border_left = 58
            for side, name in enumerate(("inner_width", "inner_height")):
                figure.on_change(name, partial(self._resize, side))

    def _resize(self, side: int, _name: str, _old: object, pixels: int) -> None:
        """Small changes, as when a legend gains a line, are not worth a new picture."""
        if pixels > 0 and abs(pixels - self.room[side]) > _NOTICED * self.room[side]:
            self.room = (pixels, self.room[1]) if side == 0 else (self.room[0], pixels)
            if self.scene is not None and self.scene.labels:
                self._pipe.send(self.scene)
            self._on_resize()


def _scales(scene: Scene) -> object:
    """What cannot change without a new plot."""
    return [(span.log, span.integer, span.ticks) for span in (scene.x, scene.y)]


def _lookup(scene: Scene, raster: Raster) -> dict[str, Any]:
    """One row, with all that the tooltip of a cell needs."""
    values = np.empty(0) if raster.values is None else raster.values
    return {
        "x_symbol": [scene.x.symbol],
        "y_symbol": [scene.y.symbol],
        "quantity": [scene.bar.label if scene.bar else ""],
        "x": [raster.x],
        "y": [raster.y],
        "names": [list(raster.names)],
        "values": [values.astype(np.float32).ravel()],
    }


def _add_hover(figure: Any, lookup: models.ColumnDataSource) -> None:
    """A mark's tooltip is above the mouse and a cell's below, so that neither covers the other."""
    *cells, _, marks, _ = figure.renderers
    tools = [tool for tool in figure.tools if not isinstance(tool, models.HoverTool)]
    has_note = models.CustomJS(code="export default (_, __, {value}) => Boolean(value)")
    tools.append(
        models.HoverTool(
            renderers=[marks],
            tooltips="@note",
            attachment="above",
            filters={"@note": has_note},
            limit=_MOST_NOTES,
        )
    )
    if cells:
        describe = models.CustomJSHover(args={"lookup": lookup}, code=_DESCRIBE_CELL)
        tooltips = "<b>@image{name}</b><br>@image{x}<br>@image{y}"
        tools.append(
            models.HoverTool(
                renderers=cells,
                tooltips=tooltips,
                formatters={"@image": describe},
                attachment="below",
            )
        )
    for tool in tools:
        tool.visible = not isinstance(tool, models.HoverTool)
    figure.toolbar.update(tools=tools, logo=None)


def _dress(figure: Any, scene: Scene, room: tuple[int, int]) -> None:
    figure.update(outline_line_color=GUIDE, output_backend="canvas")
    figure.renderers[-1].glyph.update(
        text_font=value(_FONT),
        background_fill_color=WHITE,
        background_fill_alpha=0.8,
        padding=(3, 1),
        border_radius=3,
    )
    if scene.raster is not None:
        # It shows through cells that are not computed yet.
        hatching = BoxAnnotation(level="image", fill_alpha=0, line_alpha=0)
        hatching.update(hatch_pattern="/", hatch_color=GUIDE, hatch_scale=8, hatch_alpha=1)
        figure.renderers.insert(0, hatching)
    _dress_axis(figure.xaxis[0], scene.x, ticks=max(3, room[0] // 80))
    _dress_axis(figure.yaxis[0], scene.y, ticks=max(4, room[1] // 60))


def _dress_axis(axis: Any, span: Span, ticks: int) -> None:
    axis.update(
        axis_label_text_font=_FONT,
        axis_label_text_font_size="12px",
        axis_label_text_font_style="normal",
        axis_label_text_color=INK,
        axis_label_standoff=3,
        major_label_text_font=_FONT,
        major_label_text_font_size="11px",
        axis_line_color=GUIDE,
        major_tick_line_color=GUIDE,
        minor_tick_line_color=GUIDE if span.log else None,
        minor_tick_out=2,
        major_tick_in=0,
        major_tick_out=4,
    )
    if span.ticks is not None:
        axis.update(ticker=list(span.ticks), formatter=models.PrintfTickFormatter(format="%g"))
    elif not span.log:
        axis.ticker.update(desired_num_ticks=ticks, min_interval=1 if span.integer else 0)
        axis.formatter.power_limit_low = -5
