"""An atlas as a tidy table: one row for each equilibrium at each grid point."""

import math
from collections.abc import Container, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import Stability
from atlas.store._blocks import Blocks
from atlas.store._schema import VARIABLES, Variable

BYTES_PER_PIECE = 32 << 20
_EQUILIBRIUM_LABELS = ("equilibrium", "family", "found_by")


def tables(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The table in pieces that fit in memory, in the grid's order and without absent slots."""
    axes = dataset.atlas.axes
    shape = tuple(dataset.sizes[name] for name in axes)
    if not all(shape):
        yield _table(dataset.compute())
        return
    point_bytes = max(1, dataset.nbytes // math.prod(shape))
    pieces = Blocks(shape, _slab(shape, BYTES_PER_PIECE // point_bytes))
    for index in pieces:
        yield _table(dataset.isel(dict(zip(axes, pieces.window(index), strict=True))).compute())


def unused_name(name: str, taken: Container[Any]) -> str:
    """A name of ours that gives way to a parameter or state of the same name."""
    while name in taken:
        name += "_"
    return name


def _slab(shape: tuple[int, ...], points: int) -> tuple[int, ...]:
    """The largest piece of at most so many points that is contiguous in the grid's order."""
    edges: list[int] = []
    for length in reversed(shape):
        edges.insert(0, max(1, min(length, points)))
        points //= length
    return tuple(edges)


def _table(piece: xr.Dataset) -> pd.DataFrame:
    axes = piece.atlas.axes
    rows = (*axes, "equilibrium")
    if "equilibrium" not in piece.dims:
        piece = piece.expand_dims("equilibrium")
    kept = np.nonzero(piece["stability"].transpose(*rows).values != Stability.ABSENT)
    columns: dict[str, Any] = {}
    for name in piece.attrs["swept_parameters"]:
        if name in axes:
            columns[name] = piece[name].values[kept[axes.index(name)]]
        elif name in piece.coords:
            columns[name] = np.full(len(kept[-1]), piece[name].values)
    for name in _EQUILIBRIUM_LABELS:
        columns[name] = pd.Categorical(np.atleast_1d(piece[name].values))[kept[-1]]
    for name, variable in VARIABLES.items():
        if name in piece:
            values = piece[name].transpose(*rows, ...).values[kept]
            columns |= _columns(piece, variable, values)
    return pd.DataFrame(columns)


def _columns(piece: xr.Dataset, variable: Variable, values: NDArray[Any]) -> dict[str, Any]:
    if variable.flags is not None:
        words = [flag.name.lower() for flag in variable.flags]
        return {variable.name: pd.Categorical.from_codes(values - min(variable.flags).value, words)}
    if not variable.inner:
        return {variable.name: values}
    labels = np.atleast_1d(piece[variable.inner[0]].values)
    by_label = dict(zip(labels, values.reshape(len(values), len(labels)).T, strict=True))
    if not np.iscomplexobj(values):
        return by_label
    taken = {*piece.atlas.model.parameters, *piece.atlas.model.states}
    return {
        unused_name(f"eigenvalue_{mode}_{suffix}", taken): part
        for mode, column in by_label.items()
        for suffix, part in (("real", column.real), ("imag", column.imag))
    }
