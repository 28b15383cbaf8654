"""The model's formulas, laid over the plots while they are asked for."""

from typing import Any

import panel as pn
from panel.viewable import Viewer

import atlas
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._viewer import markup
from atlas.apps._viewer.job import Job
from atlas.apps._viewer.parts import failures, html, progress, row, styled
from atlas.apps._viewer.state import State


def typeset_formulas(grid: PlotGrid) -> str:
    return markup.formulas(atlas.formulas(grid.model))


class FormulaCard(Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.deriving = Job("Deriving", typeset_formulas, self._show)
        self.switch = pn.widgets.Toggle(label="Formulas", **styled("show-formulas"))
        self._sheet = pn.pane.LaTeX(
            renderer="katex", **styled("sheet", sizing_mode="stretch_width")
        )
        self._layout = pn.Column(
            row(
                html(markup.heading("Formulas", "for all parameter values")),
                progress(self.deriving),
            ),
            failures(self.deriving),
            self._sheet,
            **styled("card", "formulas", visible=False, sizing_mode="stretch_both"),
        )
        self.switch.param.watch(self._follow, "value")
        state.watch(self._follow, "grid")

    def __panel__(self) -> pn.Column:
        return self._layout

    def _follow(self, _: Any) -> None:
        self._layout.visible = self.switch.value
        self.switch.label = "Back to the map" if self.switch.value else "Formulas"
        view = self._state.view
        if self.switch.value and view and self.deriving.request(view.grid) and self.deriving.busy:
            self._sheet.object = ""

    def _show(self, sheet: str | None) -> None:
        self._sheet.object = sheet or ""
