"""A labelled orbit of any kind of model."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from atlas._compiler.lanes import Floats
from atlas._errors import InputError
from atlas._model.model import Model
from atlas._model.names import Names
from atlas._model.sections import read_start
from atlas._model.values import named_numbers, point_values, whole_number
from atlas._orbits.dynamics import field_at
from atlas._orbits.endings import COMPLETED, STOPPED, Ending, completed, ending_of, telling_duration
from atlas._orbits.stepping import steady_rate
from atlas._orbits.tracks import HUGE, Track, follow_dde, follow_map, follow_ode

Start = Mapping[str, float | str] | Sequence[float] | Floats

_FOLLOW = {"map": follow_map, "ode": follow_ode, "dde": follow_dde}
# The most steps: when the duration is ours to choose, and when it is given.
_TRIAL_STEPS = {"map": 200_000, "ode": 6_000, "dde": 300_000}
_MOST_STEPS = {"map": 10_000_000, "ode": 500_000, "dde": 10_000_000}
_MOST_VALUES = 30_000_000
_TRIAL_DURATION = 1e9
_SAMPLES = 5001


def simulate(
    model: Model,
    parameters: Mapping[str, float | str] | None = None,
    *,
    start: Start | None = None,
    duration: float | str | None = None,
    samples: int | None = None,
) -> xr.Dataset:
    """The orbit from `start`, which with lags or delays is also the constant history.

    `start` gives some states by name or all in order; the rest come from the model's `[initial]`.
    `duration` counts steps for a map and time otherwise; by default it is long enough to show the
    orbit settle or cycle. A map keeps every step, the other kinds `samples` evenly spaced times.

    The result has `position` (time, state). Its attribute `outcome` is "completed", "blew up",
    "left the domain", "became undefined" or "stopped", and `message` says that in a sentence.
    """
    values = point_values(model, parameters)
    first = _start(model, start)
    count = _sample_count(model, samples)
    end = _TRIAL_DURATION if duration is None else _checked_duration(model, duration)
    steps = min(_TRIAL_STEPS[model.kind] if duration is None else math.inf, _most_steps(model))
    field = field_at(model, values)
    _check_defined(model, steady_rate(field, first))
    track = _FOLLOW[model.kind](field, first, end, int(steps))
    ending = ending_of(model, track, end)
    if duration is None and ending.outcome in (COMPLETED, STOPPED) and ending.time > 0:
        ending = completed(model, telling_duration(model, track))
    return _dataset(model, values, ending, *_sampled(model, track, ending.time, count))


def _start(model: Model, start: Start | None) -> Floats:
    if start is None:
        start = {}
    if not isinstance(start, Mapping):
        if np.ndim(start) != 1 or len(start) != len(model.states):
            raise InputError(f"a start has one value for each state: {', '.join(model.states)}.")
        start = dict(zip(model.states, start, strict=True))
    states = Names(model.states)
    given = named_numbers(start, [states.require(str(typed), "state") for typed in start])
    chosen = {**_inner_point(model), **model.initial, **given}
    first = np.array([read_start(state, chosen[state], model.domain) for state in model.states])
    if abs(first).max() >= HUGE:
        raise InputError(f"a start must be below {HUGE:g} in size. Rescale the model.")
    return first


def _check_defined(model: Model, right_sides: Floats) -> None:
    for state, value in zip(model.states, right_sides, strict=True):
        if not math.isfinite(value):
            raise InputError(
                f"the equation of {state} has no finite value at this start. "
                "Choose another start or other parameters."
            )


def _inner_point(model: Model) -> dict[str, float]:
    """Inside the domain, and different in every state, since a diagonal is often invariant."""
    point = {}
    for index, state in enumerate(model.states):
        (low, high), share = model.domain[state], (10 + index) / 100
        if math.isfinite(low):
            point[state] = low + share * (high - low if math.isfinite(high) else 1)
        else:
            point[state] = high - share if math.isfinite(high) else share
    return point


def _most_steps(model: Model) -> int:
    return min(_MOST_STEPS[model.kind], _MOST_VALUES // len(model.states))


def _checked_duration(model: Model, duration: Any) -> float:
    end = named_numbers({"duration": duration}, ["duration"])["duration"]
    if model.kind == "map" and not (end.is_integer() and 1 <= end <= _most_steps(model)):
        raise InputError(
            f"the duration of a map is a whole number of steps from 1 to {_most_steps(model):,}, "
            f"not {end:g}."
        )
    if not 1 / HUGE < end < HUGE:
        raise InputError(f"the duration must be positive and below {HUGE:g}, not {end:g}.")
    return end


def _sample_count(model: Model, samples: int | None) -> int:
    if samples is None:
        return _SAMPLES
    if model.kind == "map":
        raise InputError("a map keeps every step, so it takes no number of samples.")
    return whole_number("samples", samples, _MOST_VALUES // len(model.states), least=2)


def _sampled(model: Model, track: Track, end: float, count: int) -> tuple[Floats, Floats]:
    if track.between is None or end == 0:
        return track.times[: int(end) + 1], track.positions[: int(end) + 1]
    times = np.linspace(0, end, count)
    low, high = np.array([model.domain[state] for state in model.states]).T
    positions = track.between(times).clip(low, high)
    positions[0] = track.positions[0]
    return times, positions


def _dataset(
    model: Model, parameters: dict[str, float], ending: Ending, times: Floats, positions: Floats
) -> xr.Dataset:
    return xr.Dataset(
        {"position": (("time", "state"), positions)},
        coords={"time": times, "state": list(model.states)},
        attrs={
            "outcome": ending.outcome,
            "message": ending.message,
            "kind": model.kind,
            "model_name": model.name,
            "model_text": model.text,
            "parameters": json.dumps(parameters),
        },
    )
