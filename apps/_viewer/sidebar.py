"""The controls of the map, and the model that it belongs to."""

from contextlib import suppress
from typing import Any

import panel as pn
from panel.viewable import Viewer

from atlas._errors import InputError
from atlas._model.values import parse_number
from atlas.apps._scenes.axis import Axis
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._scenes.layers import LAYERS, layers_of
from atlas.apps._viewer import markup
from atlas.apps._viewer.parts import Control, axes_named, chooser, html, row, states_of, styled
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import View

_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


class AxisSlider(Viewer):
    """Steps through an axis's own values, whatever their spacing. A value can be typed too."""

    def __init__(self, state: State, axis: Axis) -> None:
        super().__init__()
        self._state, self._axis = state, axis
        slider = pn.widgets.IntSlider(
            end=axis.values.size - 1, show_value=False, tooltips=False, **styled(**_WIDE)
        )
        self._slider = Control(slider, lambda index: state.move({axis.name: axis.values[index]}))
        self._field = Control(pn.widgets.TextInput(**styled("value", width=84)), self._type)
        self._layout = pn.Column(
            row(html(markup.parameter(axis.symbol, axis.description)), self._field.widget),
            slider,
            **styled("slider", **_WIDE),
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def follow(self, view: View) -> None:
        value = view.values[self._axis.name]
        self._layout.visible = self._axis.name not in view.plane.free
        self._slider.show(value=self._axis.cell(value))
        self._field.show(value=f"{value:.6g}")

    def _type(self, text: str) -> None:
        with suppress(InputError):
            self._state.move({self._axis.name: parse_number(text)})
        if self._state.view is not None:
            self.follow(self._state.view)


class Sidebar(Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._grid: PlotGrid | None = None
        self._sliders: list[AxisSlider] = []
        self._slider_box = pn.Column(**styled(**_WIDE))
        self._curves = Control(
            pn.widgets.Checkbox(label="Bifurcation curves", **styled("curves")),
            lambda wanted: state.choose(curves=wanted),
        )
        self._fixed = html()
        self._equations = pn.pane.LaTeX(renderer="katex", **styled("equations", **_WIDE))
        self._layout = pn.Column(
            html(markup.heading("Map")),
            self._axis_choosers(),
            self._slider_box,
            chooser(state, "layer", "Colour by", _layer_options, **_WIDE),
            row(
                chooser(
                    state,
                    "subject",
                    "Equilibrium",
                    lambda view: view.colouring.choices(view.plane),
                    lambda name: state.choose(equilibrium=name),
                    **_WIDE,
                ),
                chooser(state, "state", "State", _state_options, width=70),
            ),
            self._curves.widget,
            html(markup.section("Model")),
            self._equations,
            self._fixed,
            html(markup.section("How to use it") + markup.GUIDE),
            **styled("card", "sidebar"),
        )
        state.watch(self._follow)

    def __panel__(self) -> pn.Column:
        return self._layout

    def _axis_choosers(self) -> pn.Row:
        def options(view: View) -> dict[str, str]:
            return axes_named(view, view.grid.axes)

        def set_x(name: str) -> None:
            self._state.update(lambda view: view.with_axes(name, view.y))

        def set_y(name: str) -> None:
            self._state.update(lambda view: view.with_axes(view.x, name))

        return row(
            chooser(self._state, "x", "Across", options, set_x, **_WIDE),
            chooser(self._state, "y", "Up", options, set_y, **_WIDE),
        )

    def _follow(self, view: View) -> None:
        if view.grid is not self._grid:
            self._introduce(view.grid)
        for slider in self._sliders:
            slider.follow(view)
        self._curves.show(value=view.curves, visible=bool(view.y))

    def _introduce(self, grid: PlotGrid) -> None:
        self._grid = grid
        axes = grid.axes.values() if len(grid.axes) > 2 else ()
        self._sliders = [AxisSlider(self._state, axis) for axis in axes]
        self._slider_box.objects = list(self._sliders)
        self._equations.object = markup.equations(grid.model)
        self._fixed.object = (
            markup.section("Fixed values") + markup.fixed_values(grid.model, grid.fixed)
            if grid.fixed
            else ""
        )


def _layer_options(view: View) -> dict[str, str]:
    return {layer.title: name for name, layer in layers_of(view.grid).items()}


def _state_options(view: View) -> dict[str, str]:
    return states_of(view) if LAYERS[view.layer].of_one_state else {}
