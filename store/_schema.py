"""What an atlas holds: its variables, coordinates and attributes, each declared once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from enum import IntEnum
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import Existence, Stability
from atlas._errors import InputError, suggestion
from atlas._model.model import Model

if TYPE_CHECKING:
    from atlas._engine import Layout

FORMAT_VERSION = 1
FORMAT_ATTRIBUTE = "atlas_format_version"
LABELS = ("equilibrium", "family", "found_by", "state", "mode")


@dataclass(frozen=True)
class Variable:
    """A variable over the grid, `equilibrium`, and at most one inner dimension."""

    name: str
    dtype: str
    fill: complex
    long_name: str
    inner: tuple[str, ...] = ()
    flags: type[IntEnum] | None = None

    @property
    def by_slot(self) -> bool:
        """Whether each slot has a chunk of its own, so that an empty one costs nothing."""
        return self.flags is None

    @property
    def attributes(self) -> dict[str, Any]:
        if self.flags is None:
            return {"long_name": self.long_name}
        return {
            "long_name": self.long_name,
            "flag_values": [flag.value for flag in self.flags],
            "flag_meanings": " ".join(flag.name.lower() for flag in self.flags),
        }


STABILITY = Variable("stability", "int8", Stability.PENDING.value, "stability", flags=Stability)
VARIABLES = {
    variable.name: variable
    for variable in (
        STABILITY,
        Variable("existence", "int8", Existence.UNKNOWN.value, "existence", flags=Existence),
        Variable("unstable_dimension", "int16", -1, "number of unstable eigenvalues"),
        Variable("growth_rate", "float64", math.nan, "growth rate of the dominant mode"),
        Variable("position", "float64", math.nan, "state at the equilibrium", ("state",)),
        Variable(
            "eigenvalues", "complex128", complex(math.nan, math.nan), "eigenvalues", ("mode",)
        ),
    )
}


def select_variables(only: str | Iterable[str] | None) -> tuple[Variable, ...]:
    """The variables named, in the schema's order. `stability` is always among them."""
    if only is None:
        return tuple(VARIABLES.values())
    names = [name.strip() for name in (only.split(",") if isinstance(only, str) else only)]
    for name in names:
        if name not in VARIABLES:
            raise InputError(f"There is no variable {name!r}. {suggestion(name, VARIABLES)}")
    return tuple(v for v in VARIABLES.values() if v is STABILITY or v.name in names)


@dataclass(frozen=True, eq=False)
class Grid:
    """The swept axes, in the order of the dimensions, and the value of every other parameter."""

    axes: Mapping[str, NDArray[Any]]
    fixed: Mapping[str, float]

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Grid:
        return cls({name: dataset[name].values for name in dataset.atlas.axes}, dataset.atlas.fixed)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def values(self) -> dict[str, Any]:
        """Every parameter's number or axis."""
        return {**self.fixed, **self.axes}

    def mesh(self, window: tuple[slice, ...]) -> dict[str, Any]:
        """Every parameter over one window of the grid, the axes as a sparse mesh."""
        parts = (axis[part] for axis, part in zip(self.axes.values(), window, strict=True))
        mesh = np.ix_(*(part.astype(float) for part in parts))
        return {**self.fixed, **dict(zip(self.axes, mesh, strict=True))}


@dataclass(frozen=True)
class SolverSettings:
    """The settings as they were asked for; the layout is what came of them."""

    slots: int | None
    modes: int


@dataclass(frozen=True, eq=False)
class Schema:
    """Everything about one atlas but the values of its variables."""

    model: Model
    grid: Grid
    settings: SolverSettings
    layout: Layout
    found_by: Mapping[str, str]
    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Schema:
        return cls(
            dataset.atlas.model,
            Grid.of(dataset),
            SolverSettings(**dataset.attrs["solver_settings"]),
            dataset.atlas.layout,
            dict(zip(dataset["family"].values, dataset["found_by"].values, strict=True)),
            tuple(variable for name, variable in VARIABLES.items() if name in dataset),
        )

    def dimensions(self, variable: Variable) -> tuple[str, ...]:
        return (*self.grid.axes, "equilibrium", *variable.inner)

    def point_shape(self, variable: Variable) -> tuple[int, ...]:
        """The shape of a variable at one grid point."""
        sizes = {"state": len(self.model.states), "mode": self.layout.modes}
        return (len(self.layout.names), *(sizes[name] for name in variable.inner))

    def point_bytes(self, variables: Iterable[Variable]) -> int:
        return sum(np.dtype(v.dtype).itemsize * math.prod(self.point_shape(v)) for v in variables)

    def coordinates(self) -> dict[str, xr.Variable]:
        families = self.layout.families
        return {
            **{name: self._axis(name) for name in self.grid.axes},
            "equilibrium": _labels("equilibrium", self.layout.names),
            "family": _labels("equilibrium", families),
            "found_by": _labels("equilibrium", [self.found_by[name] for name in families]),
            "state": _labels("state", self.model.states),
            "mode": xr.Variable("mode", np.arange(self.layout.modes, dtype="int64")),
        }

    def attributes(self) -> dict[str, Any]:
        return {
            FORMAT_ATTRIBUTE: FORMAT_VERSION,
            "title": self.model.title,
            "source": _source(),
            "model_name": self.model.name,
            "model_text": self.model.text,
            "swept_parameters": list(self.grid.axes),
            "fixed_parameters": dict(self.grid.fixed),
            "solver_settings": asdict(self.settings),
            "layout": {"families": list(self.layout.families), "modes": self.layout.modes},
        }

    def _axis(self, name: str) -> xr.Variable:
        parameter = self.model.parameters[name]
        attributes = {"symbol": parameter.symbol, "description": parameter.description}
        given = {key: text for key, text in attributes.items() if text}
        return xr.Variable(name, self.grid.axes[name], given)


def _labels(dimension: str, names: Iterable[str]) -> xr.Variable:
    return xr.Variable(dimension, np.array(list(names), dtype=object))


@cache
def _source() -> str:
    return f"stability-atlas {version('stability-atlas')}"
