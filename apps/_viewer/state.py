"""One visitor's state. It knows no widget; the viewers watch `view` and call these methods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import param

from atlas._errors import InputError
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._viewer.address import read_query
from atlas.apps._viewer.catalog import Catalog
from atlas.apps._viewer.job import Job
from atlas.apps._viewer.view import View
from atlas.store._opening import as_atlas


class State(param.Parameterized):
    # None until an atlas is open.
    view: View | None = param.Parameter(None)  # type: ignore[assignment]
    # What the visitor should know about the last thing they did, until they do another.
    notice = param.String("")

    def __init__(self, catalog: Catalog) -> None:
        super().__init__()
        self.catalog = catalog
        self.opening = Job("Opening the atlas", self._first_view, self._begin)

    def open(self, atlas: str) -> None:
        self.opening.request(atlas, {})

    def restore(self, atlas: str, query: Mapping[str, str]) -> None:
        """Open an atlas at once, on the view that a URL's query describes."""
        self.opening.request(atlas, query)
        self.opening.finish()

    def update(self, change: Callable[[View], View]) -> None:
        if self.view is not None and (changed := change(self.view)) != self.view:
            self.param.update(view=changed, notice="")

    def choose(self, **fields: Any) -> None:
        self.update(lambda view: replace(view, **fields))

    def move(self, values: dict[str, float]) -> None:
        self.update(lambda view: view.moved(values))

    def watch(self, follow: Callable[[View], object], *aspects: str) -> None:
        """Call `follow` with each new view, or only when the atlas or one of `aspects` changes."""

        def notify(event: param.parameterized.Event) -> None:
            old, new = event.old, event.new
            if new is not None and (old is None or not aspects or _differ(old, new, aspects)):
                follow(new)

        self.param.watch(notify, "view")

    def _first_view(self, atlas: str, query: Mapping[str, str]) -> View:
        # The name comes from the URL: it is only ever looked up, never used as a path.
        if atlas not in self.catalog:
            raise InputError(f"There is no atlas called '{atlas}' here. Choose one from the list.")
        return read_query(View.first(atlas, PlotGrid(as_atlas(self.catalog[atlas]))), query)

    def _begin(self, view: View | None) -> None:
        self.param.update(view=view, notice="")


def _differ(old: View, new: View, aspects: tuple[str, ...]) -> bool:
    return any(getattr(old, name) != getattr(new, name) for name in ("grid", *aspects))
