"""Where an orbit ends and why, and how much of it shows its behaviour."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from atlas._compiler.lanes import Floats
from atlas._model.model import Model
from atlas._orbits.tracks import HUGE, Track

COMPLETED = "completed"
STOPPED = "stopped"

# An orbit has settled once every state stays within this share of its whole range.
_SETTLED = 1e-3
_NOISE = 1e-7
_CYCLES_SHOWN = {"map": 200, "ode": 30, "dde": 30}
_AT_REST = 100


@dataclass(frozen=True)
class Ending:
    # The last time at which the orbit is inside the domain and has a value.
    time: float
    outcome: str
    message: str


def completed(model: Model, time: float) -> Ending:
    return Ending(time, COMPLETED, f"The orbit ran to {_moment(model, time)}.")


def ending_of(model: Model, track: Track, duration: float) -> Ending:
    reached = float(track.times[-1])
    if track.escaped:
        return _escape(model, track)
    if track.stalled:
        cause = "a state or its rate of change grows without bound"
        return _early(model, reached, "blew up", reached, cause)
    if reached < duration:
        cause = f"the method could go no further than {len(track.times) - 1:,} steps"
        return _early(model, reached, STOPPED, reached, cause)
    return completed(model, reached)


def _escape(model: Model, track: Track) -> Ending:
    before, after = map(float, track.times[-2:])
    position = track.positions[-1]
    if np.isnan(position).any():
        cause = "the equations have no real value there, as with 0/0 or the root of a negative"
        return _early(model, before, "became undefined", after, cause)
    if abs(position).max() >= HUGE:
        cause = f"{model.states[abs(position).argmax()]} passes {HUGE:g} in size"
        return _early(model, before, "blew up", after, cause)
    low, high = np.array([model.domain[state] for state in model.states]).T
    edges = position.clip(low, high)
    state = int(abs(position - edges).argmax())
    side = "falls below" if position[state] < edges[state] else "rises above"
    if track.between:
        before = after = _crossing(track, state, edges[state])
    cause = f"{model.states[state]} {side} {edges[state]:g}"
    return _early(model, before, "left the domain", after, cause)


def _crossing(track: Track, state: int, edge: float) -> float:
    beyond = (track.positions[:, state] - edge) * np.sign(track.positions[-1, state] - edge) > 0
    last_inside = np.flatnonzero(~beyond)[-1]
    before, after = map(float, track.times[last_inside : last_inside + 2])

    def distance(time: float) -> float:
        assert track.between
        return float(track.between(np.array([time]))[0, state] - edge)

    if distance(before) * distance(after) >= 0:
        return before
    return float(brentq(distance, before, after, xtol=1e-14 * after))


def _early(model: Model, last: float, outcome: str, when: float, cause: str) -> Ending:
    return Ending(last, outcome, f"The orbit {outcome} at {_moment(model, when)}: {cause}.")


def _moment(model: Model, time: float) -> str:
    return f"step {int(time)}" if model.kind == "map" else f"time {time:.7g}"


def telling_duration(model: Model, track: Track) -> float:
    """A round time by which the orbit has settled, or has made enough cycles to show them."""
    reached = float(track.times[-1])
    positions = track.positions
    margin = _SETTLED * np.ptp(positions, axis=0) + _NOISE * abs(positions[-1])
    moving = np.flatnonzero((abs(positions - positions[-1]) > margin).any(axis=1))
    settled = 1.2 * track.times[moving[-1] + 1] if len(moving) else _AT_REST
    cycled = min(
        _time_of_cycles(track.times, row, _CYCLES_SHOWN[model.kind]) for row in positions.T
    )
    wanted = max(min(settled, cycled), 20 if model.kind == "map" else 0)
    rounds = np.outer(10.0 ** np.arange(-15, 10), [1, 2, 3, 5]).ravel()
    possible = rounds[rounds <= reached]
    if not len(possible):
        return reached
    return float(possible[min(int(np.searchsorted(possible, wanted)), len(possible) - 1)])


def _time_of_cycles(times: Floats, values: Floats, cycles: int) -> float:
    late = values[len(values) // 2 :]
    if np.ptp(late) <= _SETTLED * np.ptp(values):
        return math.inf
    above = values > (late.min() + late.max()) / 2
    rises = np.flatnonzero(above[1:] & ~above[:-1])
    return float(times[rises[cycles]]) if len(rises) > cycles else math.inf
