"""The map: a layer of the slice, its bifurcation curves, and the inspected point."""

import panel as pn
from panel.viewable import Viewer

from atlas.apps._scenes.curves import Curve, find_curves, with_curves
from atlas.apps._scenes.naming import assignments
from atlas.apps._scenes.painting import PENDING_KEY
from atlas.apps._scenes.region_map import map_scene
from atlas.apps._scenes.scene import Scene
from atlas.apps._viewer import markup
from atlas.apps._viewer.chart import Chart
from atlas.apps._viewer.downloads import figure_buttons
from atlas.apps._viewer.job import Job
from atlas.apps._viewer.parts import failures, html, progress, row, styled
from atlas.apps._viewer.pointer import with_pointer
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import View

_PIXELS = 700


class MapCard(Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._cells: Scene | None = None
        # The cells with the curves on top.
        self._scene: Scene | None = None
        self._curves: list[Curve] = []
        self.reading = Job("Reading the slice", map_scene, self._show_cells)
        self._tracing = Job(
            "Locating bifurcations",
            find_curves,
            self._show_curves,
            after=self.reading,
            patience=0.4,
        )
        self.chart = Chart(
            "map",
            (560, 380),
            on_click=self._click,
            on_zoom=lambda window: state.choose(zoom=window),
        )
        self._heading, self._legend = html(), html("", "map-legend")
        self._layout = pn.Column(
            row(
                self._heading,
                progress(self.reading, self._tracing),
                *figure_buttons(state, "map", lambda: self._scene, lambda view: view.plane),
            ),
            failures(self.reading, self._tracing),
            self._legend,
            self.chart,
            **styled("card", "map", sizing_mode="stretch_both"),
        )
        state.watch(self._follow, "plane", "point", "colouring", "curves", "zoom")

    def __panel__(self) -> pn.Column:
        return self._layout

    def watch_sweep(self) -> None:
        """Read the slice again if part of it was still to be computed."""
        if self._cells is not None and PENDING_KEY in self._cells.keys and not self.reading.busy:
            self.reading.repeat()

    def _follow(self, view: View) -> None:
        self._layout.css_classes = ["card", "map" if view.y else "strip"]
        self.reading.request(view.plane, view.colouring, view.zoom, _PIXELS)
        if not (view.curves and view.y):
            self._tracing.cancel()
            self._show_curves(None)
        elif self._tracing.request(view.plane, view.zoom):
            self._show_curves(None)
        elif not self.reading.busy:
            self._draw()

    def _show_cells(self, cells: Scene | None) -> None:
        self._cells = cells
        self._compose()

    def _show_curves(self, curves: list[Curve] | None) -> None:
        self._curves = curves or []
        if not self.reading.busy:
            self._compose()

    def _compose(self) -> None:
        self._scene = self._cells and with_curves(self._cells, self._curves)
        self._draw()

    def _draw(self) -> None:
        view, scene = self._state.view, self._scene
        self._legend.object = markup.legend(scene)
        if view is None or scene is None:
            self.chart.clear()
            return
        place = assignments(view.grid.model, view.plane.held_values)
        self._heading.object = markup.heading(scene.title, place and f"at {place}")
        pointed = with_pointer(scene, view.values[view.x], view.values.get(view.y))
        self.chart.draw(pointed)

    def _click(self, x: float, y: float) -> None:
        self._state.update(lambda view: view.moved({view.x: x, view.y: y}))
