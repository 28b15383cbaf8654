"""The bifurcation diagram: one state of every equilibrium along one parameter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import Stability
from atlas.apps._scenes.bifurcations import STYLES
from atlas.apps._scenes.colours import INK, WHITE
from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.naming import short_names
from atlas.apps._scenes.scene import Floats, Key, Label, Line, Marks, Scene, Span, Window, number
from atlas.pipelines import Bifurcation, boundaries, branches

_MOST_POINTS = 600
# A branch that runs off to infinity may stretch the frame to this many times its usual part.
_STRETCH = 4


@dataclass(frozen=True)
class Cut:
    line: Slice
    branches: xr.Dataset
    bifurcations: list[Bifurcation]


def find_cut(line: Slice, window: Window | None = None) -> Cut:
    data = line.thinned(window, _MOST_POINTS)
    return Cut(line, branches(data), [] if line.axes[0].integer else boundaries(data))


def diagram_scene(cut: Cut, state: str, window: Window | None = None) -> Scene:
    [axis], families = cut.line.axes, cut.line.grid.families
    x = cut.branches[axis.name].values.astype(float)
    heights = cut.branches["position"].sel(state=state).transpose(..., axis.name).values
    classes = cut.branches["stability"].transpose(..., axis.name).values
    names = [str(name) for name in cut.branches["family"].values]

    draw = _dots if axis.integer else _strokes
    parts = [
        part
        for name, y, stability in zip(names, heights, classes, strict=True)
        for part in draw(x, y, stability, families.colour(name), families.described(name))
    ]
    events = [_mark(event, axis.name, axis.symbol, state) for event in cut.bifurcations]
    height = _height(state, heights, [mark.y for mark in events])
    return Scene(
        axis.span(window and window[0]),
        replace(height, limits=window[1]) if window else height,
        title=f"Bifurcation diagram along {axis.symbol}",
        # Stable branches go on top of the unstable ones that they often share a level with.
        lines=sorted((part for part in parts if isinstance(part, Line)), key=lambda p: p.width),
        marks=[*(part for part in parts if isinstance(part, Marks)), *events],
        labels=[Label(number(mark.x[0], 7), mark.x, mark.y) for mark in events],
        keys=_keys(cut, names),
    )


def _strokes(
    x: Floats, y: Floats, stability: NDArray[np.int8], colour: str, name: str
) -> Iterator[Line | Marks]:
    """Solid where stable and dashed elsewhere, meeting halfway between two grid values."""
    looks = np.where(np.isfinite(y), stability == Stability.STABLE, -1)
    starts = np.flatnonzero(np.diff(looks, prepend=-2, append=-2))
    for start, stop in zip(starts[:-1], starts[1:], strict=True):
        if looks[start] < 0:
            continue
        places = np.arange(start - 1, stop + 1, dtype=float)
        places[0] = start - 0.5 if start > 0 and looks[start - 1] >= 0 else start
        places[-1] = stop - 0.5 if stop < x.size and looks[stop] >= 0 else stop - 1
        run_x, run_y = (np.interp(places, np.arange(x.size), side) for side in (x, y))
        if places[0] == places[-1]:
            yield Marks(
                run_x[:1], run_y[:1], colour, colour if looks[start] else WHITE, 4, note=name
            )
        elif looks[start]:
            yield Line(run_x, run_y, colour, 2.6)
        else:
            yield Line(run_x, run_y, colour, 1.4, "dashed")


def _dots(
    x: Floats, y: Floats, stability: NDArray[np.int8], colour: str, name: str
) -> Iterator[Line | Marks]:
    """Along an integer axis: filled where stable and hollow elsewhere."""
    stable = stability == Stability.STABLE
    for where, fill in ((np.isfinite(y) & ~stable, WHITE), (stable, colour)):
        yield Marks(x[where], y[where], colour, fill, 5, note=name)


def _mark(event: Bifurcation, axis: str, symbol: str, state: str) -> Marks:
    style, value = STYLES[event.type], event.parameters[axis]
    kind = " ".join(filter(None, [event.criticality, style.name]))
    members = " and ".join(short_names(event.equilibria).values())
    note = f"{kind} of {members} at {symbol} = {number(value, 10)}"
    x, y = np.array([value]), np.array([event.state[state]])
    return Marks(x, y, style.colour, WHITE, 8, style.shape, note)


def _height(state: str, heights: Floats, events: list[Floats]) -> Span:
    finite = heights[np.isfinite(heights)]
    if not finite.size:
        return Span.around(state)
    low, high = np.percentile(finite, [5, 95])
    reach = _STRETCH * (high - low) or np.inf
    return Span.around(state, finite.clip(low - reach, high + reach), *events)


def _keys(cut: Cut, names: list[str]) -> list[Key]:
    families = cut.line.grid.families
    keys = [
        Key(families.described(name), families.colour(name), "solid")
        for name in dict.fromkeys(names)
    ]
    if cut.line.axes[0].integer:
        keys += [Key("stable", INK, shape="circle", fill=INK), Key("unstable", INK, shape="circle")]
    else:
        keys += [Key("stable", INK, "solid"), Key("unstable", INK, "dashed")]
    found = {event.type for event in cut.bifurcations}
    return keys + [
        Key(style.name, style.colour, shape=style.shape)
        for kind, style in STYLES.items()
        if kind in found
    ]
