"""The command that draws an atlas into a file."""

from pathlib import Path
from typing import Annotated

import typer

from atlas.apps._cli.common import assignments, stderr
from atlas.apps._cli.stores import StoreArgument


def plot(
    store: StoreArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file to write."),
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Hold these axes at their nearest values."),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The state in a diagram or a layer. By default the first."
        ),
    ] = None,
    curves: Annotated[bool, typer.Option(help="Draw the bifurcation curves on a map.")] = True,
    layer: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What colours a map: regions (the default), count, stability, growth_rate or "
            "position; with attractors also attractor, lyapunov, period, mean, swing, persistence.",
        ),
    ] = None,
    equilibrium: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose stability, growth_rate or position to show."),
    ] = None,
) -> None:
    """Draw the region map of two axes, or the bifurcation diagram of one."""
    from atlas.apps._figures import atlas_figure
    from atlas.apps._figures.paper import figure_format, save
    from atlas.store import open_atlas

    figure_format(output)
    chosen = open_atlas(store).atlas.slice(assignments(values))
    figure = atlas_figure(chosen, state=state, curves=curves, layer=layer, equilibrium=equilibrium)
    save(figure, output)
    stderr.print(f"Wrote {output}")
