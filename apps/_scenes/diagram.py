"""The bifurcation diagram: one state of every equilibrium along one parameter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import Stability
from atlas.apps._scenes.axis import Axis
from atlas.apps._scenes.bifurcations import MINOR, STYLES, changes_region
from atlas.apps._scenes.colours import INK, WHITE
from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.long_run import LongRun, find_long_run, long_run_parts
from atlas.apps._scenes.naming import short_names
from atlas.apps._scenes.scene import Floats, Key, Label, Line, Marks, Scene, Span, Window, number
from atlas.pipelines import Bifurcation, boundaries, branches

_MOST_POINTS = 600


@dataclass(frozen=True)
class Cut:
    line: Slice
    branches: xr.Dataset
    # Each with whether it changes the region; those that do come first.
    bifurcations: list[tuple[Bifurcation, bool]]
    long_run: LongRun | None


def find_cut(line: Slice, window: Window | None = None) -> Cut:
    [axis] = line.axes
    data = line.thinned(window, _MOST_POINTS).drop_vars(line.grid.data.data_vars)
    long_run = find_long_run(line, window and window[0])
    if axis.integer:
        return Cut(line, branches(data), [], long_run)
    events = boundaries(data)
    # With a node on either side of each bifurcation, branches end and change just where it is.
    beside = axis.beside(np.array([event.parameters[axis.name] for event in events]))
    nodes = np.union1d(data[axis.name].values, beside)
    judged = zip(events, changes_region(line, events).tolist(), strict=True)
    ordered = sorted(judged, key=lambda pair: not pair[1])
    return Cut(line, branches(data.assign_coords({axis.name: nodes})), ordered, long_run)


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
    events = [_mark(event, major, axis, state) for event, major in cut.bifurcations]
    model = cut.line.grid.model
    envelope, dots, keys = long_run_parts(
        cut.long_run, model.states.index(state), model.kind == "map"
    )
    held = [mark.y for mark in (*events, *dots)] + [line.y for line in envelope]
    height = _height(state, heights, classes == Stability.STABLE, held)
    strokes = [*envelope, *(part for part in parts if isinstance(part, Line))]
    return Scene(
        axis.span(window and window[0]),
        replace(height, limits=window[1]) if window else height,
        # Stable branches go on top of the unstable ones that they often share a level with.
        lines=sorted(strokes, key=lambda line: line.width),
        marks=[*dots, *(part for part in parts if isinstance(part, Marks)), *events],
        labels=[Label(number(mark.x[0], 7), mark.x, mark.y) for mark in events],
        keys=_keys(cut, names) + keys,
    )


def _strokes(
    x: Floats, y: Floats, stability: NDArray[np.int8], colour: str, name: str
) -> Iterator[Line | Marks]:
    """Solid where stable and dashed elsewhere."""
    looks = np.where(np.isfinite(y), stability == Stability.STABLE, -1)
    for start, stop in pairwise(np.flatnonzero(np.diff(looks, prepend=-2, append=-2))):
        run = x[start:stop], y[start:stop]
        if looks[start] < 0:
            continue
        if stop - start == 1:
            yield Marks(*run, colour, colour, 2, note=name)
        elif looks[start]:
            yield Line(*run, colour, 2.8)
        else:
            yield Line(*run, colour, 1.4, "dashed")


def _dots(
    x: Floats, y: Floats, stability: NDArray[np.int8], colour: str, name: str
) -> Iterator[Line | Marks]:
    """Along an integer axis: filled where stable and hollow elsewhere."""
    stable = stability == Stability.STABLE
    for where, fill in ((np.isfinite(y) & ~stable, WHITE), (stable, colour)):
        yield Marks(x[where], y[where], colour, fill, 5, note=name)


def _mark(event: Bifurcation, major: bool, axis: Axis, state: str) -> Marks:
    style, value = STYLES[event.type], event.parameters[axis.name]
    kind = " ".join(filter(None, [event.criticality, style.name]))
    members = " and ".join(short_names(event.equilibria).values())
    note = f"{kind} of {members} at {axis.symbol} = {number(value, 10)}"
    x, y = np.array([value]), np.array([event.state[state]])
    return Marks(
        x, y, style.colour, style.colour if major else WHITE, 8 if major else 6, style.shape, note
    )


def _height(state: str, heights: Floats, stable: NDArray[np.bool_], events: list[Floats]) -> Span:
    """Room for the stable branches, the bifurcations and the middle of each other branch.

    A branch that runs far beyond these leaves the frame, or it would flatten the rest.
    """
    known = [row for row in (row[np.isfinite(row)] for row in heights) if row.size]
    leading = heights[stable if stable.any() else np.isfinite(heights)]
    bulk = np.percentile(leading, [2, 98]) if leading.size else leading
    low, high = Span.around(state, bulk, [np.median(row) for row in known], *events).limits
    reach = high - low
    return Span.around(state, *(row.clip(low - reach, high + reach) for row in known), *events)


def _keys(cut: Cut, names: list[str]) -> list[Key]:
    families = cut.line.grid.families
    keys = [
        Key(families.described(name), families.colour(name), "solid")
        for name in dict.fromkeys(names)
    ]
    if cut.line.axes[0].integer:
        keys += [
            Key("stable", INK, shape="circle", fill=INK),
            Key("not stable", INK, shape="circle"),
        ]
    else:
        keys += [Key("stable", INK, "solid"), Key("not stable", INK, "dashed")]
    found = {event.type for event, _ in cut.bifurcations}
    keys += [
        Key(style.name, style.colour, shape=style.shape, fill=style.colour)
        for kind, style in STYLES.items()
        if kind in found
    ]
    if minor := [STYLES[event.type] for event, major in cut.bifurcations if not major]:
        keys.append(Key(f"hollow: {MINOR}", minor[0].colour, shape=minor[0].shape))
    return keys
