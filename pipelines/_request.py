"""A sweep as it was asked for, and the schema that follows from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from atlas._engine import load_kernel
from atlas._engine.kernel import DEFAULT_MODES
from atlas._errors import InputError
from atlas._model.limits import MAX_MODES
from atlas._model.model import Model
from atlas._model.values import whole_number
from atlas.pipelines._grid import build_grid
from atlas.store._schema import (
    Grid,
    Schema,
    SolverSettings,
    Variable,
    select_variables,
)

MAX_SLOTS = 1000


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
        modes: int = DEFAULT_MODES,
    ) -> Request:
        if not isinstance(model, Model):
            raise InputError("expected a model from `load_model`.")
        settings = SolverSettings(
            None if slots is None else whole_number("slots", slots, MAX_SLOTS),
            whole_number("modes", modes, MAX_MODES),
        )
        return cls(model, build_grid(model, grid, preset), settings, select_variables(only))

    def schema(self) -> Schema:
        """Loads the kernel and surveys the grid for a layout."""
        kernel = load_kernel(self.model)
        layout = kernel.layout(self.grid.values, self.settings.slots, self.settings.modes)
        found_by = {family.name: family.found_by for family in kernel.families}
        return Schema(self.model, self.grid, self.settings, layout, found_by, self.variables)
