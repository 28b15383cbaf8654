"""A model's right-hand sides as machine code."""

import functools
from dataclasses import dataclass

import numpy as np

from atlas._compiler.cache import cache_directory, cached, digest
from atlas._compiler.graph import inputs
from atlas._compiler.lanes import LANES, Floats
from atlas._compiler.program import Program
from atlas._model.model import Model
from atlas._model.reading import model_from_text
from atlas._orbits.stepping import Field


@dataclass(frozen=True)
class _Programs:
    # Its inputs are the parameters, the states and then the earlier values.
    right_sides: Program
    # The next two have one entry for each earlier value.
    past_states: tuple[int, ...]
    delays: Program


def field_at(model: Model, parameters: dict[str, float]) -> Field:
    programs = _load(model.text, model.name)
    values = np.array([parameters[name] for name in model.parameters], dtype=float)
    tile = np.ones((len(values) + len(model.states) + len(programs.past_states), LANES))
    tile[: len(values)] = values[:, None]
    delays: Floats = programs.delays(values[:, None])[:, 0] if programs.past_states else np.empty(0)
    low, high = np.array([model.domain[state] for state in model.states]).T.copy()
    return Field(
        address=programs.right_sides.address,
        tile=tile,
        results=np.empty((len(model.states), LANES)),
        first_state=len(values),
        past_states=np.array(programs.past_states, dtype=np.int64),
        delays=delays.copy(),
        low=low,
        high=high,
    )


@functools.lru_cache(maxsize=32)
def _load(text: str, name: str) -> _Programs:
    path = cache_directory("_compiler", "_model", "_orbits") / f"orbit_{digest(text)}"
    return cached(path, lambda: _translate(model_from_text(text, name)))


def _translate(model: Model) -> _Programs:
    # SymPy is slow to import, and a cached model does without it.
    from atlas._compiler.translate import Translator
    from atlas._model.symbolic import symbolic_system

    system = symbolic_system(model)
    symbols = [*system.parameters, *system.states, *(past.symbol for past in system.past)]
    translate = Translator(dict(zip(symbols, inputs(len(symbols)), strict=True)))
    return _Programs(
        right_sides=Program(map(translate, system.right_sides)),
        past_states=tuple(past.state for past in system.past),
        delays=Program(translate(system.delays[past.delay]) for past in system.past),
    )
