"""The compiled loops: iterating a map, and integrating a delay equation."""

from typing import NamedTuple

import numpy as np

from atlas._compiler.jit import compiled, inner
from atlas._compiler.lanes import Floats, Integers, run

RELATIVE_TOLERANCE = 1e-9
# A step below this share of the time is lost in rounding.
SHORTEST_STEP = 1e-14
_ROUNDING = 1e-15
# A state that overshoots an edge counts as just inside it, where x*y/(x + y) still has a value.
_JUST_INSIDE = 1e-300


class Field(NamedTuple):
    """A model at one parameter point. It holds scratch space, so it serves one thread."""

    address: int
    tile: Floats
    results: Floats
    first_state: int
    past_states: Integers
    delays: Floats
    low: Floats
    high: Floats


@inner
def _inside(field: Field, state: int, value: float) -> float:
    if value < field.low[state]:
        return float(field.low[state] + _JUST_INSIDE)
    if value > field.high[state]:
        return float(field.high[state] - _JUST_INSIDE)
    return value


@inner
def _set_past(field: Field, past: int, value: float) -> None:
    row = field.first_state + len(field.low) + past
    field.tile[row, 0] = _inside(field, field.past_states[past], value)


@inner
def _evaluate(field: Field, position: Floats, result: Floats) -> None:
    for state in range(len(position)):
        field.tile[field.first_state + state, 0] = _inside(field, state, position[state])
    run(field.address, field.tile, field.results, 1)
    for state in range(len(position)):
        result[state] = field.results[state, 0]


@inner
def _within(fence: Floats, position: Floats) -> bool:
    inside = True
    for state in range(len(position)):
        inside &= fence[0, state] <= position[state] <= fence[1, state]
    return inside


@compiled
def steady_rate(field: Field, position: Floats) -> Floats:
    """The right-hand sides for a constant history."""
    for past in range(len(field.delays)):
        _set_past(field, past, position[field.past_states[past]])
    result = np.empty(len(position))
    _evaluate(field, position, result)
    return result


@compiled
def iterate(field: Field, fence: Floats, positions: Floats) -> int:
    """Fills `positions` from its first row up to the first outside `fence`, and counts them."""
    for step in range(1, len(positions)):
        for past in range(len(field.delays)):
            earlier = max(step - 1 - int(field.delays[past] + 0.5), 0)
            _set_past(field, past, positions[earlier, field.past_states[past]])
        before, after = positions[step - 1], positions[step]
        _evaluate(field, before, after)
        for state in range(len(after)):
            nearest = min(max(after[state], field.low[state]), field.high[state])
            if abs(after[state] - nearest) <= _ROUNDING * abs(before[state]):
                after[state] = nearest
        if not _within(fence, after):
            return step + 1
    return len(positions)


class History(NamedTuple):
    """The steps taken. Between two of them the orbit is their cubic Hermite interpolant."""

    times: Floats
    positions: Floats
    rates: Floats


@inner
def _recall(history: History, last: int, left: int, state: int, time: float) -> float:
    """From the step after `left`. A delay shorter than the step in hand is extrapolated."""
    times, positions, rates = history
    if time <= 0 or last == 0:
        return float(positions[0, state] + max(time, 0.0) * rates[0, state])
    width = times[left + 1] - times[left]
    share = (time - times[left]) / width
    rise = positions[left + 1, state] - positions[left, state]
    early, late = width * rates[left, state] - rise, width * rates[left + 1, state] - rise
    bend = (1 - share) * ((1 - share) * early - share * late)
    return float(positions[left, state] + share * (rise + bend))


@inner
def _delayed_rate(
    field: Field,
    history: History,
    last: int,
    cursors: Integers,
    time: float,
    position: Floats,
    rate: Floats,
) -> None:
    for past in range(len(field.delays)):
        state, then, left = field.past_states[past], time - field.delays[past], cursors[past]
        while left < last - 1 and history.times[left + 1] < then:
            left += 1
        while left > 0 and history.times[left] > then:
            left -= 1
        cursors[past] = left
        is_delayed = field.delays[past] > 0
        value = _recall(history, last, left, state, then) if is_delayed else position[state]
        _set_past(field, past, value)
    _evaluate(field, position, rate)


# The Runge–Kutta pair of Bogacki and Shampine, of orders 3 and 2. The last stage is the new step.
_NODES = np.array([0, 1 / 2, 3 / 4, 1])
_WEIGHTS = np.array([[0, 0, 0], [1 / 2, 0, 0], [0, 3 / 4, 0], [2 / 9, 1 / 3, 4 / 9]])
_ERROR_WEIGHTS = np.array([-5 / 72, 1 / 12, 1 / 9, -1 / 8])


@inner
def _try_step(
    field: Field, history: History, last: int, cursors: Integers, step: float, stages: Floats
) -> None:
    """Writes the step into the row after `last`."""
    times, positions, rates = history
    for state in range(len(field.low)):
        stages[0, state] = rates[last, state]
    for stage in range(1, 4):
        for state in range(len(field.low)):
            slope = 0.0
            for earlier in range(stage):
                slope += _WEIGHTS[stage, earlier] * stages[earlier, state]
            positions[last + 1, state] = positions[last, state] + step * slope
        time = times[last + 1] = times[last] + _NODES[stage] * step
        _delayed_rate(field, history, last, cursors, time, positions[last + 1], stages[stage])
    for state in range(len(field.low)):
        rates[last + 1, state] = stages[3, state]


@inner
def _error(step: float, stages: Floats, position: Floats, tolerances: Floats) -> float:
    """As a multiple of what is allowed; NaN if the equations had no value."""
    total = 0.0
    for state in range(len(position)):
        slope = 0.0
        for stage in range(4):
            slope += _ERROR_WEIGHTS[stage] * stages[stage, state]
        total += abs(step * slope) / (tolerances[state] + RELATIVE_TOLERANCE * abs(position[state]))
    return total


@compiled
def integrate_delayed(
    field: Field, fence: Floats, tolerances: Floats, duration: float, history: History
) -> tuple[int, bool]:
    """Continues `history` from its first row until the end, the fence or a lack of rows.

    Returns the number of rows, and whether the steps shrank to nothing.
    """
    times, positions, _ = history
    cursors = np.zeros(len(field.delays), np.int64)
    stages = np.empty((4, len(field.low)))
    last, step = 0, min(duration, 1.0) * 1e-9
    for _attempt in range(2 * len(times)):
        if last + 1 == len(times) or times[last] >= duration or not _within(fence, positions[last]):
            break
        remaining = duration - times[last]
        _try_step(field, history, last, cursors, min(step, remaining), stages)
        error = _error(min(step, remaining), stages, positions[last + 1], tolerances)
        if error <= 1:
            last += 1
            if step >= remaining:
                times[last] = duration
        step *= 0.2 if np.isnan(error) else min(2.0, max(0.2, 0.8 * error ** (-1 / 3)))
        if step <= SHORTEST_STEP * times[last]:
            if not np.isnan(error):
                return last + 1, True
            positions[last + 1, 0] = np.nan
            return last + 2, False
    return last + 1, False
