"""Figures for papers, made without a browser."""

import json
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from atlas._engine import load_kernel
from atlas._errors import InputError, suggestion
from atlas._model.reading import model_from_text
from atlas.apps._figures.paper import lay_out, save
from atlas.apps._scenes.curves import find_curves, with_curves
from atlas.apps._scenes.diagram import diagram_scene, find_cut
from atlas.apps._scenes.grid import PlotGrid
from atlas.apps._scenes.layers import LAYERS, layers_of
from atlas.apps._scenes.naming import Families, assignments
from atlas.apps._scenes.orbit import portrait_scene, series_scene
from atlas.apps._scenes.region_map import THE_STABLE, Colouring, map_scene

_PIXELS = 1400


def atlas_figure(
    dataset: xr.Dataset,
    *,
    state: str | None = None,
    curves: bool = True,
    layer: str | None = None,
    equilibrium: str | None = None,
    attractors: xr.Dataset | None = None,
) -> Figure:
    """The bifurcation diagram of a line, or a map of a plane."""
    grid = PlotGrid(dataset, attractors)
    chosen, states = grid.default_slice(), grid.model.states
    if state is not None and state not in states:
        raise InputError(f"There is no state '{state}'. {suggestion(state, states)}")
    if len(chosen.free) == 1:
        if layer or equilibrium:
            raise InputError("A layer colours a map, which needs two axes. This slice has one.")
        return lay_out([diagram_scene(find_cut(chosen), state or states[0])], chosen.caption)
    scene = map_scene(
        chosen, _colouring(grid, layer or "regions", equilibrium, state), None, _PIXELS
    )
    if curves:
        scene = with_curves(scene, find_curves(chosen, None))
    return lay_out([scene], chosen.caption + f"\n{scene.title}" * bool(layer))


def _colouring(grid: PlotGrid, name: str, equilibrium: str | None, state: str | None) -> Colouring:
    if name not in LAYERS:
        raise InputError(f"There is no layer '{name}'. {suggestion(name, LAYERS)}")
    layer = LAYERS[name]
    if name not in layers_of(grid):
        mend = "with --attractors" if layer.of_attractors else "again without --only"
        raise InputError(f"This atlas lacks what the layer '{name}' shows. Sweep it {mend}.")
    if state is not None and not layer.of_one_state:
        raise InputError(
            f"A state is shown only in a bifurcation diagram, or by the layers position, mean and "
            f"swing. Hold all but one of the axes ({', '.join(grid.axes)}) at a value to get one."
        )
    slots = {short: slot for slot, short in grid.short_names.items()} | {
        s: s for s in (*grid.slots, THE_STABLE)
    }
    if equilibrium is not None and not layer.of_one_equilibrium:
        raise InputError(f"The layer '{name}' is not about one equilibrium. Try growth_rate.")
    if equilibrium is not None and equilibrium not in slots:
        raise InputError(
            f"There is no equilibrium '{equilibrium}'. {suggestion(equilibrium, slots)}"
        )
    return Colouring(name, slots.get(equilibrium or "", ""), state or grid.model.states[0])


def orbit_figure(orbit: xr.Dataset) -> Figure:
    """The time series, and the phase portrait of the first two states."""
    model = model_from_text(orbit.attrs["model_text"], orbit.attrs["model_name"])
    parameters, is_map = json.loads(orbit.attrs["parameters"]), model.kind == "map"
    try:
        kernel = load_kernel(model)
        equilibria, names = kernel.equilibria(parameters), [f.name for f in kernel.families]
    except InputError:
        # A model with a continuum of equilibria has none to mark, but it has orbits.
        equilibria, names = [], []
    states = model.states[0], model.states[:2][-1]
    portrait = portrait_scene(orbit, states, equilibria, Families(model, names), is_map)
    changed = {name: value for name, value in parameters.items() if value != model.defaults[name]}
    lines = [model.title, assignments(model, changed)]
    if orbit.attrs["outcome"] != "completed" or "fate" in orbit.attrs:
        lines.append(orbit.attrs["message"])
    return lay_out([series_scene(orbit, is_map), portrait], "\n".join(filter(None, lines)))


def save_orbit_figure(orbit: xr.Dataset, path: str | Path) -> None:
    save(orbit_figure(orbit), path)


def save_atlas_figure(dataset: xr.Dataset, path: str | Path) -> None:
    save(atlas_figure(dataset), path)
