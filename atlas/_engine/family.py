"""Solving one family over a block, only along the axes on which it depends."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from atlas._compiler.lanes import Flags, Floats, Integers, Points
from atlas._engine.plan import FamilyPlan
from atlas._roots.finder import Members
from atlas._roots.ordering import number_members
from atlas._spectra.verdict import Spectra

Shape = tuple[int, ...]


class SolvedFamily(NamedTuple):
    """`members[rank]` has the block's shape, or 1 along an axis that makes no difference.

    It holds columns of `states` and `spectra`, or −1. At the `unsolved` places, given as rank
    and flat index, there is or may be a further equilibrium; `crowded` says that there is.
    """

    places: tuple[int, ...]
    members: Integers
    states: Floats
    spectra: Spectra | None
    unsolved: tuple[Integers, Integers]
    crowded: Flags
    most_roots: int


def subgrid(values: Sequence[Floats], reads: Collection[int], ndim: int) -> tuple[Points, Shape]:
    """The grid of just the parameters that are read. All `values` have `ndim` dimensions."""
    varying = [row for row, value in enumerate(values) if value.size != 1 and row in reads]
    shape = np.broadcast_shapes((1,) * ndim, *(values[row].shape for row in varying))
    columns = np.empty((len(varying), *shape))
    for column, row in zip(columns, varying, strict=True):
        column[...] = values[row]
    fixed = np.array([value.flat[0] if value.size else np.nan for value in values], float)
    flat = columns.reshape(len(varying), math.prod(shape))
    return Points(fixed, np.array(varying, np.int64), flat), shape


def solve_family(
    plan: FamilyPlan, values: Sequence[Floats], ndim: int, slots: int | None, modes: int
) -> SolvedFamily:
    """With `slots` None there are as many as the roots need."""
    points, shape = subgrid(values, plan.finder.reads, ndim)
    found = plan.finder.find(points)
    spectra = None
    if len(found.owners):
        wider = plan.finder.reads | plan.linearisation.reads
        if any(values[row].size != 1 for row in wider - plan.finder.reads if row < len(values)):
            points, full = subgrid(values, wider, ndim)
            found, shape = _spread(found, shape, full), full
        spectra = plan.linearisation.spectra(
            points, found.owners, found.states, found.singular, modes
        )
    count = math.prod(shape)
    if slots is None:
        slots = int((np.bincount(found.owners, minlength=count) + found.unsolved).max(initial=1))
    members, counts = np.full((slots, count), -1), np.zeros(count, np.int64)
    number_members(found.owners, members, counts)
    most = int(counts.max(initial=0))
    open_points = np.flatnonzero(
        found.unsolved | (counts > slots) if most > slots else found.unsolved
    )
    ranks = np.minimum(counts[open_points], slots - 1)
    members[ranks, open_points] = -1
    return SolvedFamily(
        places=plan.places,
        members=members.reshape(slots, *shape),
        states=found.states,
        spectra=spectra,
        unsolved=(ranks, open_points),
        crowded=counts[open_points] >= slots,
        most_roots=most,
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
