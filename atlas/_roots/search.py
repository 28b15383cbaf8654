"""The search where no proof is to be had: Newton from many starts, until they find nothing new."""

from dataclasses import dataclass

import numpy as np

from atlas._compiler.lanes import Flags, Floats, Integers, Points
from atlas._roots.candidates import Roots
from atlas._roots.degree import degrees
from atlas._roots.face import Face
from atlas._roots.guide import Guide
from atlas._roots.newton import newton
from atlas._roots.ordering import distinct
from atlas._roots.prover import Prover
from atlas._roots.starts import across_domain, around_roots

_STARTS_PER_STATE = 32
_ROUNDS = 20
_POINTS_AT_ONCE = 128
# So many blurred roots at one grid point are samples of a continuum, even in a symmetric model.
_CONTINUUM = 25
_MOST_ROOTS = 300
# Lets Newton settle on a continuum, where the Jacobian is singular.
_JITTER = 1e-7


@dataclass(frozen=True)
class Search:
    """With a `guide`, it has its safety nets: the model's own orbit, and the degree."""

    face: Face
    prover: Prover
    guide: Guide | None

    def run(self, points: Points, owners: Integers) -> tuple[Roots, Integers, Integers]:
        """The roots at `owners`, those of them with a continuum, and those that lack a root."""
        parts, continua, lacking = [], [], []
        for start in range(0, len(owners), _POINTS_AT_ONCE):
            chunk = owners[start : start + _POINTS_AT_ONCE]
            roots, continuum, unfinished = self._in_rounds(points.select(chunk), len(chunk))
            parts.append(roots._replace(owners=chunk[roots.owners]))
            continua.append(chunk[continuum])
            lacking.append(chunk[unfinished])
        return Roots.join(parts), np.concatenate(continua), np.concatenate(lacking)

    def _in_rounds(self, points: Points, count: int) -> tuple[Roots, Flags, Flags]:
        face = self.face
        marks, roots, lost = self._from_guide(points, count)
        # A root on a smaller face would count towards the degree, but is not this family's.
        degree = degrees(self.prover, points) if self.guide and not face.smaller else None
        active, quiet = np.ones(count, bool), np.zeros(count, np.int64)
        for number in range(_ROUNDS):
            owners, starts = self._starts(number, active, roots, marks)
            # Every other round is pushed away from the roots that are known.
            jitter, known = (0.0, roots) if number % 2 else (_JITTER, None)
            arrived, states = newton(
                face.equations, face.box, points, owners, starts, jitter, known
            )
            roots, new = self._admit(points, roots, Roots.simple(owners[arrived], states), count)
            quiet += 1
            quiet[roots.owners[new] if number else ...] = 0
            found = np.bincount(roots.owners, minlength=count)
            continuum = np.bincount(roots.owners[roots.blurred], minlength=count) >= _CONTINUUM
            # The more roots there are, the likelier that one more hides between them.
            promising = quiet <= np.minimum(found // 6, 3)
            if degree is not None:
                promising |= self._falls_short(points, roots, degree)
            active &= promising & ~continuum & (found <= _MOST_ROOTS)
            if not active.any():
                break
        return roots, continuum, active | (found > _MOST_ROOTS) | (lost & (found == 0))

    def _from_guide(self, points: Points, count: int) -> tuple[Roots, Roots, Flags]:
        """Places to start round, the roots where the orbits end, and the points at which an orbit
        has settled but leads to none."""
        size, lost = len(self.face.box.lower), np.zeros(count, bool)
        nothing = Roots.simple(np.empty(0, np.int64), np.empty((size, 0)))
        if self.guide is None:
            return nothing, nothing, lost
        starts, ends = self.guide.landmarks(points, size)
        ended = np.flatnonzero(np.isfinite(ends).all(axis=0))
        roots, unconfirmed = self.face.polish(
            points, ended, ends[:, ended], np.zeros((0, len(ended)))
        )
        lost[unconfirmed] = True
        marks = Roots.simple(
            np.repeat(np.arange(count), 2), np.stack([starts, ends], -1).reshape(size, -1)
        )
        return marks.select(np.flatnonzero(np.isfinite(marks.states).all(axis=0))), roots, lost

    def _starts(
        self, number: int, active: Flags, roots: Roots, marks: Roots
    ) -> tuple[Integers, Floats]:
        box = self.face.box
        count = _STARTS_PER_STATE * max(len(box.lower), 2)
        far = across_domain(box, count, skip=number * count)
        parts = [(np.repeat(np.flatnonzero(active), count), np.tile(far, int(active.sum())))]
        for centres in (roots, marks) if number != 1 else (roots,):
            parts.append(around_roots(box, centres, np.flatnonzero(active[centres.owners]), number))
        owners, starts = zip(*parts, strict=True)
        return np.concatenate(owners), np.hstack(starts)

    def _falls_short(self, points: Points, roots: Roots, degree: Integers) -> Flags:
        """Where the roots' indices do not add up to the degree. A multiple root has none."""
        box, count = self.face.box, len(degree)
        jacobians = self.face.linearise(points, roots.owners, roots.states)[0]
        indices = np.linalg.slogdet(np.moveaxis(jacobians, -1, 0)).sign
        on_edge = (roots.states == box.lower[:, None]) | (roots.states == box.upper[:, None])
        indices[roots.blurred | on_edge.any(axis=0)] = np.nan
        return np.asarray(
            (degree != 0) & (abs(np.bincount(roots.owners, indices, count) - degree) > 0)
        )

    def _admit(
        self, points: Points, known: Roots, arrivals: Roots, count: int
    ) -> tuple[Roots, Integers]:
        """All distinct roots in order, and the places of those that are new."""
        old = len(known.owners)
        everything = Roots.join([known, arrivals])
        survivors = distinct(everything, count)
        unseen = everything.select(survivors[survivors >= old])
        everything = Roots.join([known, self.face.assess(points, unseen)])
        survivors = distinct(everything, count)
        return everything.select(survivors), np.flatnonzero(survivors >= old)
