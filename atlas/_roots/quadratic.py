"""Two well-separated roots of a quadratic, as one branch-free formula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from atlas._compiler.calculus import NOISE
from atlas._compiler.graph import NAN, Node, horner, sqrt, where
from atlas._compiler.lanes import Points
from atlas._compiler.program import Program
from atlas._roots.candidates import Doubts, Partial
from atlas._roots.polynomial import PolynomialStage

_CLEAR = 1e3 * NOISE


@dataclass(frozen=True)
class QuadraticStage:
    """`solver` gives both roots and then their magnitudes: −1 for no root, and NaN if unsure."""

    solver: Program
    polynomial: PolynomialStage

    def advance(self, points: Points, partial: Partial, doubts: Doubts) -> Partial:
        roots = self.solver.at(points, *partial).reshape(2, -1)
        count, found = len(partial.owners), np.flatnonzero(roots[1] >= 0)
        solved = partial.extend(found - count * (found >= count), roots.take(found, axis=1))
        unsure = np.flatnonzero(np.isnan(roots[1, :count]))
        if not len(unsure):
            return solved
        return solved.plus(self.polynomial.advance(points, partial.select(unsure), doubts))


def quadratic_solver(
    coefficients: Sequence[Node], sizes: Sequence[Node], lower: float, upper: float
) -> Program:
    """Both run from the constant term upwards."""
    constant, linear, leading = coefficients
    turn = -0.5 * linear / leading
    height = constant + 0.5 * linear * turn
    reach = sqrt(-height / leading)
    far = turn + where(turn < 0, -reach, reach)
    roots = [far, constant / (leading * far)]
    sure = abs(height) > _CLEAR * horner(sizes, abs(turn))
    sure &= (abs(leading) > _CLEAR * sizes[2]) & (abs(constant) > _CLEAR * sizes[0])
    spreads = []
    for root in roots:
        inside = (root >= lower - 1e-9 * abs(lower)) & (root <= upper + 1e-9 * abs(upper))
        spread = horner(sizes, abs(root)) / abs(2 * leading * reach)
        spreads.append(where(sure, where(inside, spread, -1), NAN))
    return Program([*roots, *spreads])
