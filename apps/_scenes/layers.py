"""The layers of the map: each turns a slice's variables into coloured cells and their legend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress, cycle

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from atlas._codes import Stability
from atlas.apps._scenes import colours
from atlas.apps._scenes.axis import Indices
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._scenes.naming import short_names
from atlas.apps._scenes.scene import ColourBar, Floats, Key, number
from atlas.store._regions import distinct_rows

_SHADES = 129
# The share of cells, in per cent, that may lie beyond each end of a colour bar.
_OUTLIERS = 1.0

_UNKNOWNS = (Stability.UNDETERMINED, Stability.PENDING)
_ABSENT = Key("absent", colours.ABSENT)
_UNDETERMINED_KEY = Key("undetermined", colours.UNDETERMINED_COLOUR)
PENDING_KEY = Key("not computed yet", colours.PENDING_COLOUR)
_CLASSES = {
    Stability.STABLE: Key("stable", colours.STABLE),
    Stability.UNSTABLE: Key("unstable", colours.UNSTABLE),
    Stability.MARGINAL: Key("marginal", colours.MARGINAL),
    Stability.ABSENT: _ABSENT,
    Stability.UNDETERMINED: _UNDETERMINED_KEY,
    Stability.PENDING: PENDING_KEY,
}


@dataclass(frozen=True)
class Painting:
    """A code for each cell, which is an index into `keys`. The shades of a bar have no text."""

    codes: NDArray[np.int16]
    keys: Sequence[Key]
    bar: ColourBar | None = None
    values: Floats | None = None

    def covered(self, where: NDArray[np.bool_], key: Key) -> "Painting":
        codes = np.where(where, len(self.keys), self.codes).astype(np.int16)
        return Painting(codes, [*self.keys, key], self.bar, self.values)


@dataclass(frozen=True)
class Layer:
    title: str
    paint: Callable[[PlotGrid, xr.Dataset], Painting]
    # What it reads besides `stability`.
    variable: str | None = None
    of_one_equilibrium: bool = False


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
    return _by_row(list(map(regions.index, found)), keys, rows, row_of_cell)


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
    """Each sign has its own scale, so that white is zero and weak decay still shows."""
    rates = cells["growth_rate"].values
    decay, growth = (_usual_range(side[side > 0])[1] for side in (-rates, rates))
    decay, growth = decay or growth or 1.0, growth or decay or 1.0
    ticks = [number(tick, 3) for tick in (-decay, -decay / 2, 0, growth / 2, growth)]
    bar = ColourBar("growth rate", colours.ramp("RdBu_r", _SHADES, 0.05, 0.95), ticks)
    return _shaded(cells, rates, np.interp(rates, [-decay, 0, growth], [0, 0.5, 1]), bar)


def _position(_: PlotGrid, cells: xr.Dataset) -> Painting:
    values = cells["position"].values
    low, high = _usual_range(values)
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1.0) / 2, low + (abs(low) or 1.0) / 2
    ticks = [number(tick, 3) for tick in np.linspace(low, high, 5)]
    bar = ColourBar(str(cells["state"].item()), colours.ramp("viridis", _SHADES, 0.2), ticks)
    return _shaded(cells, values, np.interp(values, [low, high], [0, 1]), bar)


def _usual_range(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 0.0
    low, high = np.percentile(finite, [_OUTLIERS, 100 - _OUTLIERS])
    return float(low), float(high)


def _shaded(cells: xr.Dataset, values: Floats, fractions: Floats, bar: ColourBar) -> Painting:
    stability = cells["stability"].values
    codes = np.nan_to_num(fractions * (_SHADES - 1)).round().astype(np.int16)
    return (
        Painting(codes, [Key("", colour) for colour in bar.colours], bar, values)
        .covered(np.isnan(values), _UNDETERMINED_KEY)
        .covered(stability == Stability.ABSENT, _ABSENT)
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
    "position": Layer("State", _position, "position", of_one_equilibrium=True),
}


def layers_of(grid: PlotGrid) -> dict[str, Layer]:
    """The layers whose variables the atlas holds."""
    return {
        name: layer
        for name, layer in LAYERS.items()
        if layer.variable is None or layer.variable in grid.data
    }
