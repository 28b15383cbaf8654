"""Solving one family over a block, only along the axes on which it depends."""

import functools
import math
from typing import NamedTuple

import numpy as np

from atlas._compiler.lanes import Flags, Floats, Integers, Points
from atlas._compiler.program import Program
from atlas._engine.block import Block, Shape
from atlas._plans.plan import AnyFinder, FamilyPlan
from atlas._plans.shortcut import HARD
from atlas._roots.finder import Members
from atlas._roots.ordering import number_members
from atlas._spectra.linearisation import quick_spectra
from atlas._spectra.verdict import Spectra


class SolvedFamily(NamedTuple):
    """`members[rank]` has the block's shape, or 1 along an axis that makes no difference.

    It holds columns of `states` and `spectra`, or −1; later ranks, up to `slots`, are empty.
    At the `unsolved` places, given as rank and flat index, there is or may be a further
    equilibrium; `crowded` says that there is.
    """

    places: tuple[int, ...]
    slots: int
    members: Integers
    states: Floats
    spectra: Spectra | None
    unsolved: tuple[Integers, Integers]
    crowded: Flags
    most_roots: int


def solve_family(plan: FamilyPlan, block: Block, slots: int | None, modes: int) -> SolvedFamily:
    """With `slots` None there are as many as the roots need."""
    reads = plan.finder.reads | plan.linearisation.reads
    if plan.shortcut is not None:
        return _by_shortcut(plan, plan.shortcut, *block.subgrid(reads), slots, modes)
    points, shape = block.subgrid(plan.finder.reads)
    found = _find(plan.finder, points)
    if len(found.owners):
        points, full = block.subgrid(reads)
        found, shape = _spread(found, shape, full), full
    return _into_slots(plan, points, shape, found, slots, modes)


def _find(finder: AnyFinder, points: Points) -> Members:
    if len(points.varying):
        return finder.find(points)
    values = (value if row in finder.reads else 1.0 for row, value in enumerate(points.fixed))
    return _find_once(finder, tuple(values))


@functools.lru_cache(maxsize=1024)
def _find_once(finder: AnyFinder, values: tuple[float, ...]) -> Members:
    """Equilibria that depend on no swept parameter are the same in every block."""
    return finder.find(Points(np.array(values, float), np.empty(0, np.int64), np.empty((0, 1))))


def _into_slots(
    plan: FamilyPlan, points: Points, shape: Shape, found: Members, slots: int | None, modes: int
) -> SolvedFamily:
    count, spectra = math.prod(shape), None
    found = found._replace(states=found.states[: len(plan.places)])  # without places at switches
    if len(found.owners):
        spectra = plan.linearisation.spectra(
            points, found.owners, found.states, found.singular, modes
        )
    counts = np.bincount(found.owners, minlength=count)
    most = int(counts.max(initial=0))
    slots = slots or int((counts + found.unsolved).max(initial=1))
    members = np.full((min(slots, most + 1), count), -1)
    number_members(found.owners, members)
    open_points = np.flatnonzero(
        found.unsolved | (counts > slots) if most > slots else found.unsolved
    )
    ranks = np.minimum(counts[open_points], slots - 1)
    members[ranks, open_points] = -1
    return SolvedFamily(
        places=plan.places,
        slots=slots,
        members=members.reshape(len(members), *shape),
        states=found.states,
        spectra=spectra,
        unsolved=(ranks, open_points),
        crowded=counts[open_points] >= slots,
        most_roots=most,
    )


def _by_shortcut(
    plan: FamilyPlan, program: Program, points: Points, shape: Shape, slots: int | None, modes: int
) -> SolvedFamily:
    count = math.prod(shape)
    members = np.arange(count)
    table = program.at(points, members, np.empty((0, count)))
    split = len(table) - len(plan.places)
    spectra = quick_spectra(table[:split])
    absent = spectra.unstable_dimension < 0
    hard = np.flatnonzero(spectra.unstable_dimension == HARD)
    members[absent] = -1
    easy = SolvedFamily(
        places=plan.places,
        slots=slots or 1,
        members=members.reshape(1, *shape),
        states=table[split:],
        spectra=spectra,
        unsolved=(hard[:0], hard[:0]),
        crowded=absent[:0],
        most_roots=int(not absent.all()),
    )
    if not len(hard):
        return easy
    few = points.select(hard)
    return _patched(
        easy, _into_slots(plan, few, hard.shape, plan.finder.find(few), slots, modes), hard
    )


def _patched(easy: SolvedFamily, patch: SolvedFamily, places: Integers) -> SolvedFamily:
    """`easy`, with the solution of `patch` at these flat places."""
    assert easy.spectra is not None
    count, shape = easy.members.size, easy.members.shape[1:]
    members = np.full((len(patch.members), count), -1)
    members[0] = easy.members.ravel()
    members[:, places] = np.where(patch.members < 0, -1, patch.members + count)
    parts = zip(easy.spectra, *filter(None, [patch.spectra]), strict=True)
    return patch._replace(
        members=members.reshape(len(members), *shape),
        states=np.hstack([easy.states, patch.states]),
        spectra=Spectra(*(np.concatenate(part, axis=-1) for part in parts)),
        unsolved=(patch.unsolved[0], places[patch.unsolved[1]]),
        most_roots=max(easy.most_roots, patch.most_roots),
    )


def _spread(found: Members, shape: Shape, full: Shape) -> Members:
    """The same equilibria at every point of a grid with more axes."""
    if shape == full:
        return found
    source = np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), full).ravel()
    counts = np.bincount(found.owners, minlength=math.prod(shape))
    firsts, repeats = (np.cumsum(counts) - counts).take(source), counts.take(source)
    if counts.max() == 1:
        owners = np.flatnonzero(repeats > 0)
        chosen = firsts.take(owners)
    else:
        owners = np.repeat(np.arange(len(source)), repeats)
        chosen = np.arange(len(owners)) + (firsts - np.cumsum(repeats) + repeats).take(owners)
    flags = (flag.take(source) for flag in (found.unsolved, found.continuum))
    return Members(owners, found.states.take(chosen, axis=1), found.singular.take(chosen), *flags)
