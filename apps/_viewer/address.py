"""A view as the query of a URL, and back. Whatever makes no sense in a query is passed over."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, urlencode

from atlas.apps._scenes.axis import Axis
from atlas.apps._scenes.layers import layers_of
from atlas.apps._scenes.region_map import THE_STABLE
from atlas.apps._scenes.scene import Window
from atlas.apps._viewer.view import EVERY_EQUILIBRIUM, View

# Keeps a parameter called `x` or `layer` apart from the viewer's own words.
_POINT = "at."


def parse_query(search: str) -> dict[str, str]:
    return dict(parse_qsl(search.removeprefix("?")))


def write_query(view: View) -> str:
    query = {"atlas": view.atlas, "x": view.x, "y": view.y, "cut": view.cut}
    query |= {_POINT + name: f"{value:.12g}" for name, value in view.values.items()}
    query |= {field: getattr(view, field) for field in _choices(view)}
    query["curves"] = "on" if view.curves else "off"
    numbers = {
        "zoom": view.zoom and (*view.zoom[0], *view.zoom[1]),
        "cut_zoom": view.cut_zoom and (*view.cut_zoom[0], *view.cut_zoom[1]),
        "start": view.start,
        "duration": view.duration and (view.duration,),
    }
    for field, values in numbers.items():
        query[field] = "_".join(repr(float(value)) for value in values or ())
    return "?" + urlencode({field: text for field, text in query.items() if text})


def read_query(view: View, query: Mapping[str, str]) -> View:
    """The view with the query's choices in place of its own."""
    axes = view.grid.axes
    x, y = query.get("x", view.x), query.get("y", view.y)
    if x in axes and y in axes:
        view = view.with_axes(x, y) if x != y else view
    view = view.moved(
        {name: at[0] for name in axes if (at := _numbers(query.get(_POINT + name, ""), 1))}
    )
    chosen: dict[str, Any] = {
        field: query[field]
        for field, options in {**_choices(view), "cut": view.plane.free}.items()
        if query.get(field) in options
    }
    view = replace(view, **chosen)
    duration = _numbers(query.get("duration", ""), 1)
    return replace(
        view,
        curves=query.get("curves") != "off",
        zoom=_window(query.get("zoom", ""), view.plane.axes),
        cut_zoom=_window(query.get("cut_zoom", ""), view.line.axes),
        start=_numbers(query.get("start", ""), len(view.grid.model.states)),
        duration=duration[0] if duration and duration[0] > 0 else None,
    )


def _choices(view: View) -> dict[str, Collection[str]]:
    slots, states = view.grid.slots, view.grid.model.states
    return {
        "layer": layers_of(view.grid),
        "equilibrium": [*slots, THE_STABLE],
        "state": states,
        "cut_state": states,
        "eigenvalues": [*slots, EVERY_EQUILIBRIUM],
        "phase_x": states,
        "phase_y": states,
    }


def _numbers(text: str, count: int) -> tuple[float, ...] | None:
    try:
        values = tuple(map(float, text.split("_")))
    except ValueError:
        return None
    return values if len(values) == count and all(map(math.isfinite, values)) else None


def _window(text: str, axes: list[Axis]) -> Window | None:
    if (ends := _numbers(text, 4)) is None:
        return None
    sides = [(ends[0], ends[1]), (ends[2], ends[3])]
    for index, axis in enumerate(axes):
        sides[index] = max(sides[index][0], axis.extent[0]), min(sides[index][1], axis.extent[1])
    return (sides[0], sides[1]) if all(low < high for low, high in sides) else None
