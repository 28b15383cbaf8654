"""The root of an equation that can have only one, as one branch-free formula.

Bisection over a short ladder finds the bracket, and a few interpolations the root. That there is no
other is proved for a whole tile of the grid at once. Any other point gets a proof of its own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atlas._compiler.calculus import NOISE
from atlas._compiler.graph import NAN, Node, all_of, constant, equal, where
from atlas._compiler.lanes import Floats, Points
from atlas._compiler.program import Program
from atlas._roots.branching import within_range
from atlas._roots.candidates import Doubts, Partial
from atlas._roots.newton import Box
from atlas._roots.prover import Prover
from atlas._roots.tiles import Tiles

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
    tiles: Tiles
    prover: Prover

    def advance(self, points: Points, partial: Partial, doubts: Doubts) -> Partial:
        table = self.solver.at(points, *partial)
        sizes = table[1]
        if (covered := self.tiles.cover(points)) is not None:
            sizes = np.where(covered[partial.owners], sizes, np.nan)
        found, rest = np.flatnonzero(sizes >= 0), np.flatnonzero(np.isnan(sizes))
        solved = partial.extend(found, table.take(found, axis=1))
        if not len(rest):
            return solved
        # The formula's digits stand wherever it is right, so that no result depends on its tile.
        owners, proved = self.prover.advance(points, partial.select(rest), doubts)
        quick = table.take(np.searchsorted(partial.owners, owners), axis=1)
        agrees = (np.bincount(owners)[owners] == 1) & (quick[1] >= 0)
        agrees &= np.abs(quick[0] - proved[0]) <= NOISE * (10 * quick[1] + proved[1])
        return solved.plus(Partial(owners, np.where(agrees, quick, proved)))


def ladder(domain: Box) -> Floats:
    """The ends of one unknown's range, and some numbers of every magnitude between them."""
    (lower,), (upper,) = within_range(domain)
    rungs = np.concatenate([-_RUNGS[::-1], _RUNGS])
    return np.array([lower, *rungs[(lower < rungs) & (rungs < upper)], upper])


def monotone_solver(sample: Callable[[Node], Sample], ladder: Floats) -> Program:
    rungs = ladder[1:-1].tolist() or [ladder.mean()]
    low, high = sample(constant(ladder[0])), sample(constant(ladder[-1]))
    direction = where(low.value < high.value, 1, -1)
    checks = [(abs(e.value) > 100 * NOISE * e.size) | (abs(e.value) > 1e300) for e in (low, high)]
    crosses = (low.value * direction < 0) & (high.value * direction > 0)
    above: list[Node] = []
    for _ in range(math.ceil(math.log2(len(rungs) + 1))):
        probe = sample(_bisect(rungs, above))
        above.append(probe.value * direction < 0)
        checks.append(equal(probe.value, probe.value))
        low, high = _choose(above[-1], probe, low), _choose(above[-1], high, probe)
    for _ in range(_INTERPOLATIONS):
        probe = sample(_interpolate(low, high))
        beyond = probe.value * direction < 0
        low, high = _choose(beyond, probe, low), _choose(beyond, high, probe)
    step = probe.value / probe.slope
    reached = (abs(step) <= 1e-8 * abs(probe.x)) & (probe.slope * direction > 0)
    size = where(crosses, where(reached, abs(probe.size / probe.slope), NAN), -1)
    return Program([probe.x - step, where(all_of(checks), size, NAN)])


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
