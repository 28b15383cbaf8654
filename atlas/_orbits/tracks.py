"""Following an orbit in its method's own steps, for each kind of model."""

import functools
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA, OdeSolution
from scipy.interpolate import CubicHermiteSpline

from atlas._compiler.lanes import Floats
from atlas._orbits import stepping
from atlas._orbits.stepping import RELATIVE_TOLERANCE, SHORTEST_STEP, Field, History

HUGE = 1e100
# Shares of a state's scale: its absolute tolerance, and how far a step may overshoot an edge.
_ABSOLUTE_TOLERANCE = 1e-12
_OVERSHOOT = 1e-7
# A population is followed in relative terms down to this share, since it may come back.
_DEEPEST_TROUGH = 1e-40
# How closely, as a share of the time, the end of an orbit that becomes undefined is located.
_SHORTEST_RETRY = 1e-9

# Before SciPy 1.17, LSODA keeps its state in globals.
_lsoda_lock = threading.Lock()


@dataclass(frozen=True)
class Track:
    """Only the last position can be undefined, huge, or outside the domain by more than noise."""

    times: NDArray[Any]
    positions: Floats
    # Whether the last position is such a one.
    escaped: bool
    # Whether the steps shrank to nothing.
    stalled: bool = False
    # The positions, one row each, at any times between the steps. A map has none.
    between: Callable[[Floats], Floats] | None = None


def follow_map(field: Field, start: Floats, duration: float, most_steps: int) -> Track:
    positions = np.empty((int(min(duration, most_steps)) + 1, len(start)))
    positions[0] = start
    fence = np.clip([field.low, field.high], -HUGE, HUGE)
    count = stepping.iterate(field, fence, positions)
    return Track(np.arange(count), positions[:count], _outside(fence, positions[count - 1]))


def follow_ode(field: Field, start: Floats, duration: float, most_steps: int) -> Track:
    fence = _loose_fence(field, start)
    times, positions, pieces, stalled = [0.0], [start], [], False
    with _lsoda_lock, warnings.catch_warnings():
        # A failure shows as a track that ends early.
        warnings.filterwarnings("ignore", "lsoda")
        for solver in _steps(field, start, duration, most_steps):
            is_defined = not np.isnan(solver.y).any()
            is_tiny = solver.step_size <= SHORTEST_STEP * solver.t
            if stalled := is_defined and is_tiny and solver.status == "running":
                break
            times.append(solver.t)
            positions.append(solver.y)
            if is_defined:
                pieces.append(solver.dense_output())
            if _outside(fence, solver.y):
                break
    return Track(
        np.array(times),
        np.array(positions),
        _outside(fence, positions[-1]),
        stalled,
        lambda at: OdeSolution(times[: len(pieces) + 1], pieces)(at).T,
    )


def _steps(field: Field, start: Floats, duration: float, attempts: int) -> Iterator[Any]:
    """SciPy's LSODA, which switches to a stiff method when it must, after each of its steps."""
    solver_from = functools.partial(
        LSODA,
        lambda _, position: stepping.steady_rate(field, position),
        t_bound=duration,
        rtol=RELATIVE_TOLERANCE,
        atol=_tolerances(field, start),
    )
    solver = solver_from(0.0, start)
    for _ in range(attempts):
        time, position = solver.t, solver.y
        solver.step()
        if solver.status == "failed":
            return
        # LSODA accepts a step to where the equations have no value. A shorter one may do.
        if np.isnan(solver.y).any() and solver.step_size > _SHORTEST_RETRY * solver.t:
            solver = solver_from(time, position, first_step=solver.step_size / 8)
            continue
        yield solver
        if solver.status == "finished":
            return


def follow_dde(field: Field, start: Floats, duration: float, most_steps: int) -> Track:
    fence = _loose_fence(field, start)
    history = History(np.empty(most_steps + 1), *np.empty((2, most_steps + 1, len(start))))
    times, positions, rates = history
    times[0], positions[0], rates[0] = 0, start, stepping.steady_rate(field, start)
    tolerances = _tolerances(field, start)
    count, stalled = stepping.integrate_delayed(field, fence, tolerances, duration, history)

    def between(at: Floats) -> Floats:
        # Only the steps round the times asked for: a spline of millions of steps is slow to build.
        after = np.searchsorted(times[:count], at).clip(1, count - 1)
        near = np.union1d(after - 1, after)
        return np.asarray(CubicHermiteSpline(times[near], positions[near], rates[near])(at))

    escaped = _outside(fence, positions[count - 1])
    return Track(times[:count], positions[:count], escaped, stalled, between)


def _outside(fence: Floats, position: Floats) -> bool:
    return not ((fence[0] <= position) & (position <= fence[1])).all()


def _scales(start: Floats) -> Floats:
    return np.maximum(np.abs(start), 1e-3 * (np.abs(start).max() or 1.0))


def _loose_fence(field: Field, start: Floats) -> Floats:
    edges = np.clip([field.low, field.high], -HUGE, HUGE)
    return np.asarray(edges + [[-1], [1]] * (_OVERSHOOT * np.maximum(_scales(start), abs(edges))))


def _tolerances(field: Field, start: Floats) -> Floats:
    scales = _scales(start)
    is_population = [_changes_in_proportion(field, scales, state) for state in range(len(start))]
    return scales * np.where(is_population & (start != 0), _DEEPEST_TROUGH, _ABSOLUTE_TOLERANCE)


def _changes_in_proportion(field: Field, scales: Floats, state: int) -> bool:
    """Whether the state's rate vanishes with the state itself, so that it never reaches zero."""
    # Uneven factors keep the other terms from cancelling by chance.
    probe = scales * np.sqrt(np.arange(2, len(scales) + 2) / np.pi)
    probe[state] = 1e-100
    return bool(abs(stepping.steady_rate(field, probe)[state]) < 1e-80)
