"""An orbit as a time series and as a phase portrait."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import Stability
from atlas._engine import Equilibrium
from atlas.apps._scenes.axis import Indices
from atlas.apps._scenes.colours import GUIDE, INK, WHITE, series_colour
from atlas.apps._scenes.naming import Families, short_names
from atlas.apps._scenes.scene import Floats, Key, Label, Line, Marks, Scene, Span

_MOST_POINTS, _MOST_ON_A_LINE = 4000, 20_000
# A series that crosses its frame this often would be a solid block as a line, so it is dotted.
_MOST_TRAVEL = 100
_LAST_SHARE = 0.1
# Equilibria are brought into a portrait from up to this many times the orbit's own size away.
_NEIGHBOURHOOD = 2


def series_scene(orbit: xr.Dataset, is_map: bool) -> Scene:
    time = orbit["time"].values.astype(float)
    lines, keys = [], []
    for index, state in enumerate(map(str, orbit["state"].values)):
        values = _values(orbit, state)
        kept = _extremes(values)
        lines.append(Line(time[kept], values[kept], series_colour(index), 1.3))
        keys.append(Key(state, series_colour(index), "solid"))
    across = Span("step" if is_map else "time", (time[0], max(time[-1], time[0] + 1e-12)))
    up = Span.around(keys[0].text if len(keys) == 1 else "state", *(line.y for line in lines))
    if all(_travel(line.y, up) < _MOST_TRAVEL for line in lines):
        return Scene(across, up, lines=lines, keys=keys)
    dots = [
        Marks(line.x, line.y, line.colour, line.colour, 0.6, note=key.text)
        for line, key in zip(lines, keys, strict=True)
    ]
    return Scene(across, up, marks=dots, keys=keys)


def portrait_scene(
    orbit: xr.Dataset,
    states: tuple[str, str],
    equilibria: Sequence[Equilibrium],
    families: Families,
    is_map: bool,
) -> Scene:
    """A state against itself is shown against its next value, or against its rate of change."""
    x, y = (_values(orbit, state) for state in states)
    places = np.array([[found.state[state] for state in states] for found in equilibria])
    places, label = places.reshape(-1, 2), states[1]
    if states[0] == states[1] and x.size > 1:
        if is_map:
            x, y, label = x[:-1], x[1:], f"next {label}"
        else:
            y, label = np.gradient(x, orbit["time"].values), f"d{label}/dt"
            places[:, 1] = 0

    names = short_names(found.name for found in equilibria)
    marks = [Marks(x[:1], y[:1], INK, INK, 8, "triangle", "start")]
    labels = []
    for found, place in zip(equilibria, places, strict=True):
        colour, name = families.colour(found.family), names[found.name]
        fill = colour if found.stability == Stability.STABLE else WHITE
        note = f"{families.described(name)}: {found.stability.name.lower()}"
        marks.append(Marks(place[:1], place[1:], colour, fill, 9, note=note))
        labels.append(Label(name, place[:1], place[1:]))

    near = places[_is_near(x, places[:, 0]) & _is_near(y, places[:, 1])]
    path = _path(x, y, _MOST_POINTS if is_map else _MOST_ON_A_LINE)
    return Scene(
        Span.around(states[0], x, near[:, 0]),
        Span.around(label, y, near[:, 1]),
        lines=[] if is_map else [Line(part.x, part.y, part.fill, 1.1) for part in path],
        marks=[*path, *marks] if is_map else marks,
        labels=labels,
        keys=[
            Key("start", INK, shape="triangle", fill=INK),
            Key("stable", INK, shape="circle", fill=INK),
            Key("not stable", INK, shape="circle"),
        ],
    )


def _values(orbit: xr.Dataset, state: str) -> Floats:
    return np.asarray(orbit["position"].sel(state=state).values, dtype=float)


def _path(x: Floats, y: Floats, most: int) -> list[Marks]:
    """The orbit in grey and its last stretch in black, which shows what it settles on."""
    stride = -(-x.size // most)
    x, y = x[::stride], y[::stride]
    last = int((1 - _LAST_SHARE) * x.size)
    parts = (slice(last + 1), GUIDE), (slice(last, None), INK)
    return [Marks(x[part], y[part], colour, colour, 1.2, note="orbit") for part, colour in parts]


def _travel(values: Floats, span: Span) -> float:
    return float(abs(np.diff(span.fraction(values))).sum())


def _is_near(orbit: Floats, equilibria: Floats) -> NDArray[np.bool_]:
    low, high = Span.around("", orbit).limits
    reach = _NEIGHBOURHOOD * (high - low)
    return (equilibria > low - reach) & (equilibria < high + reach)


def _extremes(values: Floats) -> Indices:
    """Indices that thin a long series but keep its highs and lows, which a stride would miss."""
    if values.size <= _MOST_POINTS:
        return np.arange(values.size)
    run = -(-2 * values.size // _MOST_POINTS)
    runs = np.pad(values, (0, -values.size % run), mode="edge").reshape(-1, run)
    starts = np.arange(len(runs)) * run
    return np.unique([0, values.size - 1, *(starts + runs.argmin(1)), *(starts + runs.argmax(1))])
