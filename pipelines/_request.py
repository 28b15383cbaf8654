"""A sweep as it was asked for, and the schema and blocks that follow from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from atlas._engine import Layout, load_kernel
from atlas._errors import InputError, suggestion
from atlas._model.evaluation import delayed_in, names_in
from atlas._model.model import Model
from atlas.pipelines._grid import build_grid
from atlas.store._blocks import Blocks
from atlas.store._schema import (
    VARIABLES,
    Grid,
    Schema,
    SolverSettings,
    Variable,
    select_variables,
)

MAX_SLOTS = 1000
MAX_MODES = 10_000

# A block holds so many times the square root of the grid's points. A larger grid thus has both
# more blocks, to spread over workers, and larger ones, to make light of the cost of each.
_GROWTH_WITH_DELAYS, _GROWTH_WITH_SEARCH, _GROWTH = 4.5, 32, 64
_MOST_POINTS_WITH_DELAYS, _MOST_POINTS = 1 << 14, 1 << 16
_MOST_BYTES = 32 << 20


@dataclass(frozen=True, eq=False)
class Request:
    model: Model
    grid: Grid
    settings: SolverSettings
    variables: tuple[Variable, ...]

    @classmethod
    def checked(
        cls,
        model: Model,
        grid: Mapping[str, Any],
        *,
        preset: str | None = None,
        only: str | Iterable[str] | None = None,
        slots: int | None = None,
        modes: int = 6,
    ) -> Request:
        if not isinstance(model, Model):
            raise InputError("expected a model from `load_model`.")
        settings = SolverSettings(
            None if slots is None else whole_number("slots", slots, MAX_SLOTS),
            whole_number("modes", modes, MAX_MODES),
        )
        return cls(model, build_grid(model, grid, preset), settings, select_variables(only))

    def schema(self, layout: Layout | None = None) -> Schema:
        """Loads the kernel and, unless a layout is given, surveys the grid for one."""
        kernel = load_kernel(self.model)
        if layout is None:
            axes = {name: axis.astype(float) for name, axis in self.grid.axes.items()}
            values = {**self.grid.fixed, **axes}
            layout = kernel.layout(values, slots=self.settings.slots, modes=self.settings.modes)
        found_by = {family.name: family.found_by for family in kernel.families}
        return Schema(self.model, self.grid, self.settings, layout, found_by, self.variables)


def whole_number(name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {value}.")
    return int(value)


def choose_blocks(schema: Schema, chunks: Mapping[str, int] | None = None) -> Blocks:
    """Near-cubic blocks, from the grid and the model alone and never from the workers at hand."""
    grid = schema.grid
    edges = dict(zip(grid.axes, block_shape(schema, _block_points(schema)), strict=True))
    for name, edge in (chunks or {}).items():
        if name not in edges:
            raise InputError(f"chunks: '{name}' is no axis. {suggestion(name, edges)}")
        edges[name] = min(whole_number(f"the chunk of {name}", edge, 10**9), len(grid.axes[name]))
    return Blocks(grid.shape, tuple(edges.values()))


def block_shape(schema: Schema, points: float) -> tuple[int, ...]:
    """A near-cubic shape of about so many points that cuts each axis into even parts."""
    lengths = dict(zip(schema.grid.axes, schema.grid.shape, strict=True))
    # The work grows steeply with a lag, so blocks cost the same only if each has all the lags.
    lags = _delay_parameters(schema.model) if schema.model.kind == "map" else set()
    order = sorted(lengths, key=lambda name: (name not in lags, lengths[name]))
    edges = {}
    for done, name in enumerate(order):
        edge = max(1, points if name in lags else points ** (1 / (len(order) - done)))
        edges[name] = math.ceil(lengths[name] / max(1, round(lengths[name] / edge)))
        points /= edges[name]
    return tuple(edges[name] for name in lengths)


def _block_points(schema: Schema) -> float:
    if any(delayed_in(*schema.model._right_sides)):
        growth, most = _GROWTH_WITH_DELAYS, _MOST_POINTS_WITH_DELAYS
    else:
        growth = _GROWTH_WITH_SEARCH if "searched" in schema.found_by.values() else _GROWTH
        most = _MOST_POINTS
    fitting = _MOST_BYTES / schema.point_bytes(VARIABLES.values())
    return min(growth * math.sqrt(schema.grid.points), most, fitting)


def _delay_parameters(model: Model) -> set[str]:
    return {name for term in delayed_in(*model._right_sides) for name in names_in(term.delay)}
