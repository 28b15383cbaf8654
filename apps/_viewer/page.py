"""The whole viewer."""

from collections.abc import Sequence

import holoviews as hv
import panel as pn
from panel.io.location import Location
from panel.viewable import Viewer

from atlas.apps._viewer import markup
from atlas.apps._viewer.address import parse_query, write_query
from atlas.apps._viewer.catalog import Catalog, Source, check_atlases
from atlas.apps._viewer.cut_card import CutCard
from atlas.apps._viewer.downloads import slice_buttons
from atlas.apps._viewer.formula_card import FormulaCard
from atlas.apps._viewer.inspector import Inspector
from atlas.apps._viewer.map_card import MapCard
from atlas.apps._viewer.parts import failures, html, progress, row, select, styled
from atlas.apps._viewer.sidebar import Sidebar
from atlas.apps._viewer.state import State
from atlas.apps._viewer.view import View

TITLE = "Stability Atlas"
_WATCH_MILLISECONDS = 1500
# Every view is a step in the browser's history, which Panel writes but does not read.
_FOLLOW_HISTORY = "<script>window.onpopstate = () => location.reload()</script>"


def load_extensions() -> None:
    pn.extension("katex", inline=True)
    hv.Store.set_current_backend(hv.renderer("bokeh").backend)


def embedded_page(sources: Sequence[Source], height: int) -> pn.Column:
    """A page that leaves the URL to the notebook round it."""
    catalog = check_atlases(sources)
    load_extensions()
    page = Page(catalog, height)
    page.start(next(iter(catalog)))
    # Changes get lost until the notebook has shown the page.
    page.map.reading.finish()
    return page.__panel__()


class Page(Viewer):
    """`height` is in pixels; without one the page fills the window."""

    def __init__(self, catalog: Catalog, height: int | None = None) -> None:
        super().__init__()
        self.state = state = State(catalog)
        self.map = MapCard(state)
        self.inspector = Inspector(state, after=self.map.reading)
        self.cut = CutCard(state, after=self.inspector.solving)
        self.formulas = FormulaCard(state)
        self._chooser = select("Atlas", "atlas", state.open)
        self._title = html()
        header = row(
            html(markup.text(TITLE, "brand"), sizing_mode=None),
            self._chooser.widget,
            self._title,
            progress(state.opening),
            self.formulas.switch,
            *slice_buttons(state),
            classes=("header",),
        )
        notice = html()
        state.param.watch(lambda e: notice.param.update(object=markup.problems([e.new])), "notice")
        plots = pn.Column(
            self.map, self.cut, self.formulas, **styled("plots", sizing_mode="stretch_both")
        )
        self._body = pn.Row(
            Sidebar(state),
            plots,
            self.inspector,
            **styled("body", sizing_mode="stretch_both"),
        )
        size = {"sizing_mode": "stretch_width" if height else "stretch_both", "height": height}
        self._layout = pn.Column(
            header, failures(state.opening), notice, self._body, **styled("page", **size)
        )
        state.watch(self._follow)
        state.opening.param.watch(self._hide_on_failure, "error")

    def __panel__(self) -> pn.Column:
        return self._layout

    def start(self, first: str, location: Location | None = None) -> None:
        """Open the atlas that the URL names, or else `first`, and keep the URL up to date."""
        query = parse_query(location.search) if location else {}
        atlas = query.get("atlas", first)
        names = list(self.state.catalog)
        self._chooser.show(options=names if atlas in names else ["", *names])
        self._chooser.show(value=atlas if atlas in names else "")
        self.state.restore(atlas, query)
        if location is not None:
            self._layout.append(html(_FOLLOW_HISTORY, visible=False))
            self.state.watch(lambda view: location.param.update(search=write_query(view)))
        pn.state.add_periodic_callback(self.map.watch_sweep, _WATCH_MILLISECONDS)

    def _follow(self, view: View) -> None:
        self._title.object = markup.text(view.grid.model.title, "title")

    def _hide_on_failure(self, _: object) -> None:
        self._body.visible = not self.state.opening.error
        if self.state.opening.error:
            self._title.object = ""
