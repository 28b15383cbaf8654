"""What the layers of the map share: coloured cells with their legend, and shading by a number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas.apps._scenes import colours
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._scenes.scene import ColourBar, Floats, Key, number, straightened, unstraightened

_SHADES = 129
# The share of cells, in per cent, that may lie beyond each end of a colour bar.
_OUTLIERS = 1.0

UNDETERMINED_KEY = Key("undetermined", colours.UNDETERMINED_COLOUR)
# Such as a counter at an equilibrium.
VALUELESS_KEY = Key("has no value", colours.NOTHING)
PENDING_KEY = Key("not computed yet", colours.PENDING_COLOUR)


@dataclass(frozen=True)
class Pattern:
    """Cells that are marked on top of their colour, and what that means."""

    cells: NDArray[np.bool_]
    text: str


@dataclass(frozen=True)
class Painting:
    """A code for each cell, which is an index into `keys`. The shades of a bar have no text."""

    codes: NDArray[np.int16]
    keys: Sequence[Key]
    bar: ColourBar | None = None
    values: Floats | None = None
    dotted: Pattern | None = None
    # The cells where the colour shows what is known, and there may be more.
    hatched: Pattern | None = None

    def covered(self, where: NDArray[np.bool_], key: Key) -> "Painting":
        keys = self.keys if key in self.keys else [*self.keys, key]
        codes = np.where(where, keys.index(key), self.codes).astype(np.int16)
        return replace(self, codes=codes, keys=keys)


@dataclass(frozen=True)
class Layer:
    title: str
    paint: Callable[[PlotGrid, xr.Dataset], Painting]
    # What it reads of the equilibria besides `stability`, and of `PlotGrid.attractors`.
    variable: str | None = None
    of_attractors: tuple[str, ...] = ()
    of_one_equilibrium: bool = False
    of_one_state: bool = False
    # Stands above the colours in the legend.
    heading: str = ""


def shaded(label: str, values: Floats, ramp: str = "viridis", log: bool = False) -> Painting:
    places = straightened(values, log)
    low, high = _usual_range(places)
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1.0) / 2, low + (abs(low) or 1.0) / 2
    ticks = [number(tick, 3) for tick in unstraightened(np.linspace(low, high, 5), log)]
    bar = ColourBar(label, colours.ramp(ramp, _SHADES, 0.2), ticks)
    return _along(bar, values, np.interp(places, [low, high], [0, 1]))


def shaded_by_sign(label: str, rates: Floats) -> Painting:
    """Each sign has its own scale, so that white is zero and weak decay still shows."""
    decay, growth = (_usual_range(side[side > 0])[1] for side in (-rates, rates))
    decay, growth = decay or growth or 1.0, growth or decay or 1.0
    ticks = [number(tick, 3) for tick in (-decay, -decay / 2, 0, growth / 2, growth)]
    bar = ColourBar(label, colours.ramp("RdBu_r", _SHADES, 0.05, 0.95), ticks)
    return _along(bar, rates, np.interp(rates, [-decay, 0, growth], [0, 0.5, 1]))


def _usual_range(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 0.0
    low, high = np.percentile(finite, [_OUTLIERS, 100 - _OUTLIERS])
    return float(low), float(high)


def _along(bar: ColourBar, values: Floats, fractions: Floats) -> Painting:
    codes = np.nan_to_num(fractions * (_SHADES - 1)).round().astype(np.int16)
    return Painting(codes, [Key("", colour) for colour in bar.colours], bar, values)
