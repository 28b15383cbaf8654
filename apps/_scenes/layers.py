"""The layers of the map: each turns a slice's variables into coloured cells and their legend."""

from itertools import compress, cycle

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from atlas._codes import Stability
from atlas.apps._scenes import colours
from atlas.apps._scenes.attractor_layers import ATTRACTOR_LAYERS, with_fates
from atlas.apps._scenes.axis import Indices
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._scenes.naming import short_names
from atlas.apps._scenes.painting import (
    PENDING_KEY,
    UNDETERMINED_KEY,
    Layer,
    Painting,
    shaded,
    shaded_by_sign,
)
from atlas.apps._scenes.scene import Key
from atlas.store._regions import distinct_rows

_UNKNOWNS = (Stability.UNDETERMINED, Stability.PENDING)
_ABSENT_KEY = Key("absent", colours.ABSENT_COLOUR)
_CLASSES = {
    Stability.STABLE: Key("stable", colours.STABLE),
    Stability.UNSTABLE: Key("unstable", colours.UNSTABLE),
    Stability.MARGINAL: Key("marginal", colours.MARGINAL),
    Stability.ABSENT: _ABSENT_KEY,
    Stability.UNDETERMINED: UNDETERMINED_KEY,
    Stability.PENDING: PENDING_KEY,
}


def _regions(grid: PlotGrid, cells: xr.Dataset) -> Painting:
    rows, row_of_cell = distinct_rows(cells["stability"].values)
    settled = ~np.isin(rows, _UNKNOWNS).any(-1, keepdims=True)
    found = [tuple(np.flatnonzero(row).tolist()) for row in (rows == Stability.STABLE) & settled]
    regions = sorted(set(found), key=lambda slots: (not slots, len(slots), slots))
    names = short_names(compress(grid.slots, rows.max(0) > Stability.ABSENT))
    keys = [
        Key(_region_name(grid, [names[grid.slots[k]] for k in slots]), grid.region_colours[slots])
        for slots in regions
    ]
    painting = _by_row(list(map(regions.index, found)), keys, rows, row_of_cell)
    if "_kind" in cells and () in regions:
        return with_fates(painting, cells, painting.codes == regions.index(()))
    return painting


def _region_name(grid: PlotGrid, members: list[str]) -> str:
    if len(members) == 1:
        return grid.families.described(members[0])
    return " + ".join(members) or "none stable"


def _count(grid: PlotGrid, cells: xr.Dataset) -> Painting:
    rows, row_of_cell = distinct_rows(cells["stability"].values)
    shades = cycle(colours.PALE)
    keys = [Key("no equilibrium", colours.NOTHING), Key("1 equilibrium", next(shades))]
    keys += [Key(f"{count} equilibria", next(shades)) for count in range(2, len(grid.slots) + 1)]
    return _by_row((rows > Stability.ABSENT).sum(-1), keys, rows, row_of_cell)


def _classes(_: PlotGrid, cells: xr.Dataset) -> Painting:
    stability = cells["stability"].values
    codes = np.select([stability == code for code in _CLASSES], list(range(len(_CLASSES))))
    return Painting(codes.astype(np.int16), list(_CLASSES.values()))


def _growth_rate(_: PlotGrid, cells: xr.Dataset) -> Painting:
    return _where_found(shaded_by_sign("growth rate", cells["growth_rate"].values), cells)


def _position(_: PlotGrid, cells: xr.Dataset) -> Painting:
    return _where_found(shaded(str(cells["state"].item()), cells["position"].values), cells)


def _where_found(painting: Painting, cells: xr.Dataset) -> Painting:
    assert painting.values is not None
    stability = cells["stability"].values
    return (
        painting.covered(np.isnan(painting.values), UNDETERMINED_KEY)
        .covered(stability == Stability.ABSENT, _ABSENT_KEY)
        .covered(stability == Stability.PENDING, PENDING_KEY)
    )


def _by_row(
    codes: ArrayLike, keys: list[Key], rows: NDArray[np.int8], row_of_cell: Indices
) -> Painting:
    """From a code for each distinct row of `stability`. One unknown slot makes a row unknown."""
    painting = Painting(np.asarray(codes, np.int16), keys)
    for code in _UNKNOWNS:
        painting = painting.covered(np.asarray((rows == code).any(-1)), _CLASSES[code])
    return Painting(painting.codes[row_of_cell], painting.keys)


LAYERS = {
    "regions": Layer("Which equilibria are stable", _regions),
    "count": Layer("Number of equilibria", _count),
    "stability": Layer("Existence and stability", _classes, of_one_equilibrium=True),
    "growth_rate": Layer("Growth rate", _growth_rate, "growth_rate", of_one_equilibrium=True),
    "position": Layer("State", _position, "position", of_one_equilibrium=True, of_one_state=True),
    **ATTRACTOR_LAYERS,
}


def layers_of(grid: PlotGrid) -> dict[str, Layer]:
    """The layers whose variables the atlas holds."""
    return {
        name: layer
        for name, layer in LAYERS.items()
        if (layer.variable is None or layer.variable in grid.data)
        and set(layer.of_attractors) <= set(grid.attractors or ())
    }
