"""The general search: Newton from many starts, in rounds, until they find nothing new."""

import numpy as np

from atlas._compiler.lanes import Flags, Integers, Points
from atlas._roots.candidates import Roots
from atlas._roots.face import Face
from atlas._roots.newton import newton
from atlas._roots.ordering import distinct
from atlas._roots.starts import across_domain, around_roots

_STARTS_PER_STATE = 32
_ROUNDS = 20
_POINTS_AT_ONCE = 128
# So many blurred roots at one grid point are samples of a continuum, even in a symmetric model.
_CONTINUUM = 25
_MOST_ROOTS = 300
# Lets Newton settle on a continuum, where the Jacobian is singular.
_JITTER = 1e-7


def search(face: Face, points: Points, owners: Integers) -> tuple[Roots, Integers, Integers]:
    """The roots at `owners`, those of them with a continuum, and those with no end of roots."""
    parts, continua, endless = [], [], []
    for start in range(0, len(owners), _POINTS_AT_ONCE):
        chunk = owners[start : start + _POINTS_AT_ONCE]
        roots, continuum, unfinished = _in_rounds(face, points.select(chunk), len(chunk))
        parts.append(roots._replace(owners=chunk[roots.owners]))
        continua.append(chunk[continuum])
        endless.append(chunk[unfinished])
    return Roots.join(parts), np.concatenate(continua), np.concatenate(endless)


def _in_rounds(face: Face, points: Points, count: int) -> tuple[Roots, Flags, Flags]:
    size = len(face.box.lower)
    per_round = _STARTS_PER_STATE * max(size, 2)
    roots = Roots.simple(np.empty(0, np.int64), np.empty((size, 0)))
    active, quiet = np.ones(count, bool), np.zeros(count, np.int64)
    for number in range(_ROUNDS):
        near_owners, near = around_roots(
            face.box, roots, np.flatnonzero(active[roots.owners]), number
        )
        far = across_domain(face.box, per_round, skip=number * per_round)
        owners = np.concatenate([np.repeat(np.flatnonzero(active), per_round), near_owners])
        starts = np.hstack([np.tile(far, int(active.sum())), near])
        jitter = 0.0 if number % 2 else _JITTER
        arrived, states = newton(face.equations, face.box, points, owners, starts, jitter)
        roots, new = _admit(face, points, roots, Roots.simple(owners[arrived], states), count)
        quiet += 1
        quiet[roots.owners[new] if number else ...] = 0
        found = np.bincount(roots.owners, minlength=count)
        continuum = np.bincount(roots.owners[roots.blurred], minlength=count) >= _CONTINUUM
        # The more roots there are, the likelier that one more hides between them.
        active &= (quiet <= np.minimum(found // 6, 3)) & ~continuum & (found <= _MOST_ROOTS)
        if not active.any():
            break
    return roots, continuum, active | (found > _MOST_ROOTS)


def _admit(
    face: Face, points: Points, known: Roots, arrivals: Roots, count: int
) -> tuple[Roots, Integers]:
    """All distinct roots in order, and the places of those that are new."""
    old = len(known.owners)
    everything = Roots.join([known, arrivals])
    survivors = distinct(everything, count)
    unseen = everything.select(survivors[survivors >= old])
    everything = Roots.join([known, face.assess(points, unseen.owners, unseen.states)])
    survivors = distinct(everything, count)
    return everything.select(survivors), np.flatnonzero(survivors >= old)
