"""The command line, the Panel app and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from os import PathLike

    import xarray as xr
    from matplotlib.figure import Figure
    from panel.viewable import Viewable

__all__ = ["plot", "view"]


def view(*atlases: str | PathLike[str] | xr.Dataset, height: int = 820) -> Viewable:
    """The viewer of `atlas serve`, for a notebook.

    Takes stores, folders of stores, or datasets from `sweep` or `open_atlas`; by default the
    folder `atlases`. `height` is in pixels.
    """
    from atlas.apps._viewer.page import embedded_page

    return embedded_page(atlases or ("atlases",), height)


def plot(
    dataset: str | PathLike[str] | xr.Dataset,
    *,
    state: str | None = None,
    curves: bool = True,
    layer: str | None = None,
    equilibrium: str | None = None,
    attractors: xr.Dataset | None = None,
) -> Figure:
    """The figure of `atlas plot` for a dataset or a store, to adjust or save with matplotlib.

    Two axes give the region map, with its bifurcation `curves`. One gives the bifurcation diagram
    of `state`, by default the first. Of more axes, the plane with the most regions is drawn.
    `layer` and `equilibrium` are the command's. `attractors`, from `sweep_attractors`, stand in for
    those of the atlas's store.
    """
    from atlas.apps._figures import atlas_figure
    from atlas.store._opening import as_atlas

    return atlas_figure(
        as_atlas(dataset),
        state=state,
        curves=curves,
        layer=layer,
        equilibrium=equilibrium,
        attractors=attractors,
    )
