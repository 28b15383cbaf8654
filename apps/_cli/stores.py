"""The commands that read a store as a whole: `info` and `export`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from atlas._errors import InputError
from atlas.apps._cli.common import assignments, stderr, stdout

if TYPE_CHECKING:
    from atlas.apps._cli.store_views import Fact
    from atlas.store._opening import Store

StoreArgument = Annotated[
    str, typer.Argument(metavar="STORE", help="An atlas: a folder or an fsspec URL.")
]


def info(
    store: StoreArgument,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            help="Read every chunk, and mark damaged blocks for the next sweep to recompute.",
        ),
    ] = False,
) -> None:
    """Describe an atlas: its model, its grid, how much is done, and its regions."""
    from atlas.apps._cli.store_views import percent, print_facts, print_regions
    from atlas.store._folder import folder_at
    from atlas.store._opening import open_store
    from atlas.store._summary import summarise

    opened = open_store(folder_at(store))
    checked = [("Verified", _verify(opened))] if verify else []
    summary = summarise(opened)
    state = "finished" if summary.done == 1 else "unfinished: run the same sweep again to resume"
    print_facts(stdout, [*_facts(opened), ("Done", f"{percent(summary.done)}, {state}"), *checked])
    stdout.print()
    print_regions(opened.dataset, summary)


def export(
    store: StoreArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Ending in .nc, .csv or .parquet."),
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Slice these axes at the nearest value."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write an atlas or a slice of it as netCDF, CSV or Parquet."""
    from atlas.apps._cli.common import print_message
    from atlas.store import export as export_dataset
    from atlas.store._folder import folder_at
    from atlas.store._opening import open_store

    opened = open_store(folder_at(store))
    part = opened.dataset.atlas.slice(assignments(values))
    with stderr.status(f"Writing {output.suffix}"):
        export_dataset(part, output, overwrite=overwrite)
    if opened.chunked and len(opened.finished_blocks()) < len(opened.stability.blocks):
        print_message("warning", f"{store} is unfinished, so points may be pending.", "yellow")
    sliced = [name for name in opened.dataset.atlas.axes if name not in part.dims]
    where = ", ".join(f"{name} = {part[name].item():.12g}" for name in sliced)
    stderr.print(f"Wrote {output}" + (f" at {where}." if where else "."))


def _facts(store: Store) -> list[Fact]:
    from rich.filesize import decimal

    from atlas.apps._cli.store_views import grid_facts, model_fact
    from atlas.store._folder import LocalFolder
    from atlas.store._schema import FORMAT_ATTRIBUTE, Grid

    dataset, folder = store.dataset, store.folder
    size = f", {decimal(folder.used_bytes())}" if isinstance(folder, LocalFolder) else ""
    slots = zip(dataset["equilibrium"].values.flat, dataset["found_by"].values.flat, strict=True)
    by_method: dict[str, list[str]] = {}
    for name, found_by in slots:
        by_method.setdefault(found_by, []).append(name)
    return [
        ("Store", f"{folder}{size}, format {dataset.attrs[FORMAT_ATTRIBUTE]}"),
        model_fact(dataset.atlas.model),
        *grid_facts(Grid.of(dataset)),
        ("Equilibria", "\n".join(f"{' '.join(n)} ({way})" for way, n in by_method.items())),
        ("Variables", ", ".join(map(str, dataset.data_vars))),
    ]


def _verify(store: Store) -> str:
    from atlas.apps._cli.running import progress
    from atlas.store._verifying import discard, find_damage

    finished = len(store.finished_blocks())
    with progress("Verifying", finished) as advance:
        damages = find_damage(store, lambda: advance(1))
    if damages:
        discard(store, damages)
        raise InputError(
            f"{store.folder} has damage in {len(damages):,} of {finished:,} blocks, first in the "
            f"chunk {damages[0].chunks[0]}. The damaged blocks are now pending: run the same "
            "sweep again to recompute them."
        )
    return f"all {finished:,} finished blocks are sound"
