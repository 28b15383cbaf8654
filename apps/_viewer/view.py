"""Everything that a visitor has chosen, as one immutable value."""

from dataclasses import dataclass, replace
from typing import Self

from atlas.apps._scenes.grid import PlotGrid, Slice
from atlas.apps._scenes.region_map import Colouring
from atlas.apps._scenes.scene import Window

EVERY_EQUILIBRIUM = "*"


@dataclass(frozen=True)
class View:
    atlas: str
    grid: PlotGrid
    # The inspected point. The map and the cut both pass through it.
    point: tuple[int, ...]
    # The map; `y` is empty for an atlas with one axis.
    x: str
    y: str
    layer: str
    equilibrium: str
    state: str
    curves: bool
    zoom: Window | None
    # The bifurcation diagram.
    cut: str
    cut_state: str
    cut_zoom: Window | None
    # The inspector. Empty values leave the choice to the viewer or to the model.
    eigenvalues: str
    phase_x: str
    phase_y: str
    start: tuple[float, ...] | None
    duration: float | None

    @classmethod
    def first(cls, atlas: str, grid: PlotGrid) -> Self:
        """What an atlas opens on."""
        x, y, *_ = *grid.default_slice().free, ""
        states = grid.model.states
        return cls(
            atlas=atlas,
            grid=grid,
            point=grid.default_point(),
            x=x,
            y=y,
            layer="regions",
            equilibrium="",
            state=states[0],
            curves=True,
            zoom=None,
            cut=y if y and grid.axes[x].integer else x,
            cut_state=states[0],
            cut_zoom=None,
            eigenvalues="",
            phase_x=states[0],
            phase_y=states[:2][-1],
            start=None,
            duration=None,
        )

    @property
    def plane(self) -> Slice:
        return self.grid.slice(self.point, *filter(None, [self.x, self.y]))

    @property
    def line(self) -> Slice:
        return self.grid.slice(self.point, self.cut)

    @property
    def colouring(self) -> Colouring:
        return Colouring(self.layer, self.equilibrium, self.state)

    @property
    def subject(self) -> str:
        return self.colouring.subject(self.plane)

    @property
    def values(self) -> dict[str, float]:
        """The swept parameters at the point."""
        return self.grid.values(self.point)

    def moved(self, values: dict[str, float]) -> Self:
        """With the point at the grid values nearest to these."""
        point = tuple(
            axis.cell(values[name]) if name in values else index
            for (name, axis), index in zip(self.grid.axes.items(), self.point, strict=True)
        )
        return replace(self, point=point)

    def with_axes(self, x: str, y: str) -> Self:
        """Choosing the other side's axis swaps the two."""
        if x == y:
            x, y = self.y, self.x
        view = replace(self, x=x, y=y, zoom=None)
        return view if self.cut in (x, y) else replace(view, cut=x, cut_zoom=None)
