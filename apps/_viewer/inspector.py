"""The inspected point: its equilibria and their eigenvalues."""

from typing import Any

import panel as pn
from panel.viewable import Viewer

from atlas._engine import Equilibrium, load_kernel
from atlas.apps._character import spectrum_name
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._scenes.naming import assignments, short_names
from atlas.apps._scenes.spectrum import foremost, spectrum_scene
from atlas.apps._searched import searched_in, searched_note
from atlas.apps._viewer import markup
from atlas.apps._viewer.chart import Chart
from atlas.apps._viewer.job import Job
from atlas.apps._viewer.orbit_panel import SIDE, OrbitPanel
from atlas.apps._viewer.parts import failures, html, progress, row, select, styled
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import EVERY_EQUILIBRIUM, View


def solve_point(grid: PlotGrid, point: tuple[int, ...]) -> list[Equilibrium]:
    """Solved afresh, so that it works whichever variables the store holds."""
    parameters = grid.fixed | grid.values(point)
    return load_kernel(grid.model).equilibria(parameters, modes=grid.data.atlas.layout.modes)


class Inspector(Viewer):
    def __init__(self, state: State, after: Job[Any]) -> None:
        super().__init__()
        self._state = state
        self._equilibria: list[Equilibrium] = []
        self.solving = Job("Solving", solve_point, self._show, after=after, patience=0.03)
        self._orbit = OrbitPanel(state, after=self.solving)
        self._heading, self._table = html("", "point"), html("", "table")
        self._whose = select("", "eigenvalues", lambda name: state.choose(eigenvalues=name))
        self._caption = html(markup.text("Eigenvalues", "caption"))
        self.chart = Chart("spectrum", (SIDE, SIDE), fixed=("width", "height"))
        spectrum = pn.Column(
            row(self._caption, self._whose.widget),
            self.chart,
            **styled("spectrum"),
        )
        self._layout = pn.Column(
            row(self._heading, progress(self.solving, self._orbit.job)),
            failures(self.solving),
            self._table,
            row(spectrum, self._orbit.portrait, classes=("pair",)),
            self._orbit,
            **styled("card", "inspector"),
        )
        state.watch(self._follow, "point", "eigenvalues")

    def __panel__(self) -> pn.Column:
        return self._layout

    def _follow(self, view: View) -> None:
        place = assignments(view.grid.model, view.values)
        self._heading.object = markup.heading("Equilibria", f"at {place}")
        self.solving.request(view.grid, view.point)
        if not self.solving.busy:
            self._draw_spectrum(view)

    def _show(self, equilibria: list[Equilibrium] | None) -> None:
        self._equilibria = self._orbit.equilibria = equilibria or []
        if (view := self._state.view) is None:
            return
        model, families = view.grid.model, view.grid.families
        table = "" if equilibria is None else markup.equilibria_table(equilibria, model, families)
        note = searched_note(searched_in(view.grid.data))
        self._table.object = table + markup.text(note, "remark") * bool(note)
        self._draw_spectrum(view)

    def _draw_spectrum(self, view: View) -> None:
        shown, choice = self._equilibria, view.eigenvalues
        if shown and choice != EVERY_EQUILIBRIUM:
            shown = [found for found in shown if found.name == choice] or [foremost(shown)]
            choice = shown[0].name
        names = short_names(found.name for found in self._equilibria)
        options = {short: name for name, short in names.items()} | {"all": EVERY_EQUILIBRIUM}
        self._whose.show(options=options, value=choice if shown else EVERY_EQUILIBRIUM)
        meanings = dict.fromkeys(map(spectrum_name, shown)) or ["eigenvalues"]
        self._caption.object = markup.text(", ".join(meanings).capitalize(), "caption")
        self.chart.draw(spectrum_scene(shown, view.grid.families, view.grid.model.kind == "map"))
