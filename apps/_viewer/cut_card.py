"""The cut: a bifurcation diagram through the inspected point."""

from typing import Any

import panel as pn
from panel.viewable import Viewer

from atlas.apps._scenes.diagram import Cut, diagram_scene, find_cut
from atlas.apps._scenes.naming import assignments
from atlas.apps._scenes.scene import Scene
from atlas.apps._viewer import markup
from atlas.apps._viewer.chart import Chart
from atlas.apps._viewer.downloads import figure_buttons
from atlas.apps._viewer.job import Job
from atlas.apps._viewer.parts import (
    axes_named,
    chooser,
    failures,
    html,
    progress,
    row,
    states_of,
    styled,
)
from atlas.apps._viewer.pointer import with_pointer
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import View

_ROOM_UNDER_MAP, _ROOM_ALONE = (560, 170), (560, 490)


class CutCard(Viewer):
    def __init__(self, state: State, after: Job[Any]) -> None:
        super().__init__()
        self._state = state
        self._cut: Cut | None = None
        self._following = Job(
            "Following the branches", find_cut, self._show, after=after, patience=0.15
        )
        self.chart = Chart(
            "cut",
            _ROOM_UNDER_MAP,
            on_click=lambda x, _: state.update(lambda view: view.moved({view.cut: x})),
            on_zoom=lambda window: state.choose(cut_zoom=window),
        )
        self._heading, self._legend = html(), html("", "cut-legend")
        along = chooser(
            state,
            "cut",
            "along",
            lambda view: axes_named(view, view.plane.free),
            lambda axis: state.choose(cut=axis, cut_zoom=None),
        )
        height = chooser(
            state,
            "cut_state",
            "state",
            states_of,
            lambda name: state.choose(cut_state=name, cut_zoom=None),
        )
        buttons = figure_buttons(state, "diagram", self._figure, lambda view: view.line)
        self._layout = pn.Column(
            row(self._heading, progress(self._following), along, height, *buttons),
            failures(self._following),
            self._legend,
            self.chart,
            **styled("card", "cut", sizing_mode="stretch_both"),
        )
        state.watch(self._follow, "line", "point", "cut_state", "cut_zoom")

    def __panel__(self) -> pn.Column:
        return self._layout

    def _follow(self, view: View) -> None:
        self.chart.room = _ROOM_UNDER_MAP if view.y else _ROOM_ALONE
        place = assignments(view.grid.model, view.line.held_values)
        self._heading.object = markup.heading("Bifurcation diagram", place and f"at {place}")
        self._following.request(view.line, view.cut_zoom)
        if not self._following.busy:
            self._show(self._cut)

    def _figure(self) -> Scene | None:
        view, cut = self._state.view, self._cut
        if view is None or cut is None or cut.line != view.line:
            return None
        return diagram_scene(cut, view.cut_state, view.cut_zoom)

    def _show(self, cut: Cut | None) -> None:
        self._cut = cut
        view, scene = self._state.view, self._figure()
        self._legend.object = markup.legend(scene)
        if view is None or scene is None:
            self.chart.clear()
        else:
            self.chart.draw(with_pointer(scene, view.values[view.cut]))
