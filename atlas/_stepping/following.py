"""Running a routine on a batch of orbits. No result depends on the other orbits of the batch."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atlas._compiler.cache import cache_directory, cached, digest
from atlas._compiler.lanes import LANES, Floats, Integers
from atlas._model.model import Model
from atlas._model.reading import model_from_text
from atlas._stepping import loop
from atlas._stepping.routine import Routine, Status

_FIRST_MEMORY = 256
# In numbers, over all lanes.
_LARGEST_MEMORY = 40_000_000


@dataclass(frozen=True)
class Purpose:
    """Names a function (model, is_stiff, *options) -> Routine.

    It goes by name since building takes SymPy, which is slow to import, and a cached routine does
    without it.
    """

    module: str
    function: str
    options: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Followed:
    # The wanted rows by name, with a column for each orbit.
    rows: dict[str, Floats]
    # By orbit, entry and taped row. A tape that is full starts again at its beginning.
    tapes: Floats
    taped: Integers

    def __getitem__(self, name: str) -> Floats:
        """A single row."""
        return np.asarray(self.rows[name][0])


def follow(
    model: Model,
    purpose: Purpose,
    parameters: Mapping[str, ArrayLike],
    starts: Floats,
    settings: Mapping[str, ArrayLike],
    wanted: Sequence[str],
    tape: int = 0,
) -> Followed:
    """Follows the columns of `starts` until each has a status.

    Parameters and `settings`, which are rows by name, are numbers or have a value for each orbit.
    `tape` is the number of entries that each orbit has room for.
    """
    routine = functools.partial(_routine, model.text, model.name, purpose)
    count, named = starts.shape[1], routine(False).named
    given = _beginning(model, routine(False), parameters, starts, settings)
    # An orbit that changes its method takes all its rows along.
    names = list(named) if model.kind == "ode" else ["status", *wanted]
    rows = [row for name in names for row in named[name]]
    room = max(len(routine(False).taped) - 1, 0)
    tapes = loop.Rings(_integers(routine(False).taped), np.empty((count, tape, room)), _zeros(count))
    length, is_stiff = _FIRST_MEMORY, False
    results = _run(routine(False), given, rows, tapes, length)
    while len(again := np.flatnonzero(results[0] <= Status.MISMATCHED)):
        part = tapes if count == 1 else tapes._replace(entries=tapes.entries[again])
        part = part._replace(counts=tapes.counts[again])
        if model.kind == "ode":
            is_stiff = not is_stiff
            fresh = dict.fromkeys(named["status"] + named["misfit"], 0.0)
            chosen = dict(zip(rows, results[:, again], strict=True)) | fresh
        elif (length := 8 * length) * min(len(again), LANES) * len(
            routine(False).memory.entry
        ) <= _LARGEST_MEMORY:
            part.counts[:] = 0
            chosen = {row: v[again] if np.ndim(v) else v for row, v in given.items()}
        else:
            results[0, again] = Status.OUT_OF_STEPS
            break
        results[:, again] = _run(routine(is_stiff), chosen, rows, part, length)
        tapes.counts[again] = part.counts
        if count > 1:
            tapes.entries[again] = part.entries
    parts = np.split(results, np.cumsum([len(named[name]) for name in names])[:-1])
    return Followed(dict(zip(names, parts, strict=True)), tapes.entries, tapes.counts)


def _beginning(
    model: Model,
    routine: Routine,
    parameters: Mapping[str, ArrayLike],
    starts: Floats,
    settings: Mapping[str, ArrayLike],
) -> dict[int, Any]:
    """By row, a number or a value for each orbit."""
    if starts.shape[1] and (starts == starts[:, :1]).all():
        starts = starts[:, 0]
    sizes = np.abs(starts)
    largest = sizes.max(axis=0)
    values = {
        "parameters": [parameters.get(name, value) for name, value in model.defaults.items()],
        "start": starts,
        "position": starts,
        "past": starts[routine.memory.states],
        "peaks": sizes,
        # A state that starts at 0 has no size of its own yet.
        "floors": np.where(sizes > 0, 0, 1e-3 * np.where(largest > 0, largest, 1e-3)),
        **{name: [value] for name, value in settings.items()},
    }
    return {
        row: np.asarray(value, float)
        for name, column in values.items()
        for row, value in zip(routine.named.get(name, ()), column, strict=False)
    }


def _run(
    routine: Routine, given: Mapping[int, Any], rows: list[int], tapes: loop.Rings, length: int
) -> Floats:
    count, plan = len(tapes.counts), routine.memory
    blank = np.zeros(max(routine.initial) + 1)
    varying = [row for row, value in given.items() if np.ndim(value)]
    for row, value in (routine.initial | dict(given)).items():
        blank[row] = 0 if np.ndim(value) else value
    columns = np.array([given[row] for row in varying]).reshape(len(varying), count)
    entries = np.zeros((min(count, LANES), length if plan.times else 0, len(plan.entry) - 1))
    shape = len(plan.times), len(plan.targets[0]) if plan.times else 0
    memory = loop.Memory(
        loop.Rings(_integers(plan.entry), entries, _zeros(LANES)),
        _integers(plan.times),
        _integers(plan.targets).reshape(shape),
        _integers(plan.columns).reshape(shape),
        _zeros(LANES, len(plan.times)),
    )
    results = np.empty((len(rows), count))
    loop.follow_all(
        routine.code,
        _aligned_tile(routine.height),
        blank,
        loop.Transfer(_integers(varying), columns),
        loop.Transfer(_integers(rows), results),
        memory,
        tapes._replace(rows=_integers(routine.taped)),
    )
    return results


def _aligned_tile(height: int) -> Floats:
    """No vector of it straddles two cache lines."""
    room = np.zeros(height * LANES + 8)
    return room[-room.ctypes.data // 8 % 8 :][: height * LANES].reshape(height, LANES)


def _integers(values: ArrayLike) -> Integers:
    return np.array(values, np.int64)


def _zeros(*shape: int) -> Integers:
    return np.zeros(shape, np.int64)


@functools.lru_cache(maxsize=64)
def _routine(text: str, name: str, purpose: Purpose, is_stiff: bool) -> Routine:
    def build() -> Routine:
        builder: Callable[..., Routine] = getattr(import_module(purpose.module), purpose.function)
        return builder(model_from_text(text, name), is_stiff, *purpose.options)

    folder = cache_directory("_compiler", "_model", "_stepping", purpose.module.split(".")[1])
    return cached(folder / f"routine_{digest((text, purpose, is_stiff))}", build)
