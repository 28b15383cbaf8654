"""The root of an equation that does not turn, as one branch-free formula.

Bisection over a short ladder finds the bracket, and a few interpolations the root. A grid point
goes on to the full scan if a slope has the wrong sign or the root is not reached.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atlas._compiler.calculus import NOISE
from atlas._compiler.graph import NAN, Node, all_of, constant, equal, where
from atlas._compiler.lanes import Flags, Floats, Points
from atlas._compiler.program import Program
from atlas._roots.candidates import Partial
from atlas._roots.scan import ScanStage

_RUNGS = 1.0372 * 10 ** np.array([-12, -6, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 5, 8])
_INTERPOLATIONS = 5


class Sample(NamedTuple):
    x: Node
    value: Node
    slope: Node
    size: Node


@dataclass(frozen=True)
class MonotoneStage:
    """`solver` gives the root and its magnitude. That is −1 if there is none, and NaN if unsure."""

    solver: Program
    scan: ScanStage

    def advance(self, points: Points, partial: Partial, doubtful: Flags) -> Partial:
        table = self.solver.at(points, *partial)
        found, unsure = np.flatnonzero(table[1] >= 0), np.flatnonzero(np.isnan(table[1]))
        solved = partial.extend(found, table.take(found, axis=1))
        return solved.plus(self.scan, points, partial.select(unsure), doubtful)


def monotone_solver(sample: Callable[[Node], Sample], domain: Floats, applies: Node) -> Program:
    """`domain` is the scan's ladder, and `applies` tells the parameters that were tried."""
    rungs = [rung for rung in (*-_RUNGS[::-1], *_RUNGS) if domain[0] < rung < domain[-1]]
    low, high = sample(constant(domain[0])), sample(constant(domain[-1]))
    direction = where(low.value < high.value, 1, -1)
    checks = [
        applies,
        *((abs(e.value) > 100 * NOISE * e.size) | (abs(e.value) > 1e300) for e in (low, high)),
    ]
    checks += [_agrees(end, direction) for end in (low, high)]
    crosses = (low.value * direction < 0) & (high.value * direction > 0)
    above: list[Node] = []
    for _ in range(math.ceil(math.log2(len(rungs) + 1))):
        probe = sample(_bisect(rungs, above))
        above.append(probe.value * direction < 0)
        checks.append(_agrees(probe, direction) & equal(probe.value, probe.value))
        low, high = _choose(above[-1], probe, low), _choose(above[-1], high, probe)
    for _ in range(_INTERPOLATIONS):
        probe = sample(_interpolate(low, high))
        beyond = probe.value * direction < 0
        low, high = _choose(beyond, probe, low), _choose(beyond, high, probe)
    step = probe.value / probe.slope
    reached = (abs(step) <= 1e-8 * abs(probe.x)) & (probe.slope * direction > 0)
    size = where(crosses, where(reached, abs(probe.size / probe.slope), NAN), -1)
    return Program([probe.x - step, where(all_of(checks), size, NAN)])


def _agrees(sample: Sample, direction: Node) -> Node:
    return ~(sample.slope * direction * abs(sample.x) < -1e-9 * abs(sample.value))


def _bisect(rungs: Sequence[float], above: Sequence[Node]) -> Node:
    """The middle rung of those that the earlier answers leave."""
    middle = len(rungs) // 2
    if not above or len(rungs) == 1:
        return constant(rungs[middle])
    halves = rungs[middle + 1 :] or rungs[middle:], rungs[:middle]
    return where(above[0], *(_bisect(half, above[1:]) for half in halves))


def _choose(condition: Node, one: Sample, other: Sample) -> Sample:
    return Sample(*(where(condition, a, b) for a, b in zip(one, other, strict=True)))


def _interpolate(low: Sample, high: Sample) -> Node:
    """The cubic for x as a function of the value; Newton's step or the middle if that is wild."""
    flip = abs(high.value * low.slope) < abs(low.value * high.slope)
    near, far = _choose(flip, high, low), _choose(flip, low, high)
    width, rise = far.x - near.x, far.value - near.value
    step, share = -near.value / near.slope, -near.value / rise
    first, last = rise / near.slope, rise / far.slope
    cubic = step + share * share * (
        3 * width - 2 * first - last + share * (first + last - 2 * width)
    )
    tame = (abs(last) <= 3 * abs(width)) & (abs(cubic - step) <= abs(step))
    x = near.x + where(tame, cubic, step)
    return where((low.x <= x) & (x <= high.x), x, near.x + 0.5 * width)
