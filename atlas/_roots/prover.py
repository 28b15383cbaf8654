"""A system of equations, ready to have its roots enclosed at any parameters."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atlas._compiler.graph import inputs
from atlas._compiler.lanes import Flags, Floats, Integers, Points
from atlas._compiler.program import Listing
from atlas._compiler.tape import Tape
from atlas._roots.branching import ITEM, NEAREST, Work, find_leaves
from atlas._roots.clusters import clusters
from atlas._roots.contraction import Outputs, contraction
from atlas._roots.newton import Box

# Interval operations at one grid point. A multiple root takes some thousands of boxes.
LEAST_BUDGET = 5_000_000


class Enclosed(NamedTuple):
    """Every root of the items that have not `failed` lies within `radii` of one of `centres`.

    `work` counts each item's interval operations.
    """

    items: Integers
    centres: Floats
    radii: Floats
    failed: Flags
    work: Integers


@dataclass(frozen=True)
class Prover:
    """`system` reads `given` inputs and then the unknowns. It has an equation for each of those,
    and after them any further formulas that vanish at a wanted root."""

    system: Listing
    given: int
    domain: Box
    budget: int = LEAST_BUDGET

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_tape"}

    @functools.cached_property
    def _tape(self) -> Tape:
        size = len(self.domain.lower)
        formulas = self.system.formulas(inputs(self.given + size))
        return contraction(formulas[:size], formulas[size:], self.given)

    def enclose(self, points: Points, owners: Integers, known: Floats) -> Enclosed:
        """An item for each of `owners`: its point's parameters and then `known` are given."""
        tape, spent = self._tape, np.zeros(len(owners), np.int64)
        varying = [*points.varying.tolist(), *range(len(points.fixed), self.given)]
        work = Work(points, owners, np.ascontiguousarray(known), spent, self.budget // len(tape))
        outputs = Outputs.of(len(self.domain.lower))
        leaves = find_leaves(tape.load(points.fixed, varying), outputs, self.domain, work)
        failed = spent > work.budget
        boxes = clusters(leaves, failed)
        low, high = boxes[:, 0:ITEM:2].T, boxes[:, 1:ITEM:2].T
        centres = np.where((low <= NEAREST) & (high >= -NEAREST), 0, 0.5 * (low + high))
        radii = np.maximum(high - centres, centres - low)
        radii[radii <= 2 * NEAREST * (centres == 0)] = 0
        return Enclosed(boxes[:, ITEM].astype(np.int64), centres, radii, failed, spent * len(tape))
