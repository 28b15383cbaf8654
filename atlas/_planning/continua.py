"""Planning the families that are continua for generic parameters, or lie at their ends."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from atlas._compiler.lanes import Points
from atlas._engine.plan import FamilyPlan
from atlas._model.conserved import typical_values
from atlas._model.model import Model
from atlas._roots.continuum import ContinuumFinder, Walk
from atlas._roots.finder import Finder
from atlas._roots.starts import scattered

# Half of them are close to the defaults, and half within this factor.
_TRIALS = 16
_WIDE = 30.0


def dimensions_of(model: Model, finder: Finder, candidates: Iterable[int]) -> tuple[int, ...]:
    """Those that trials confirm within the domain, largest first. Each candidate is a least one."""
    points, owners = _trial_points(model), np.arange(_TRIALS)
    size, confirmed = len(finder.face.box.lower), set()
    for candidate in set(candidates):
        walk = Walk(finder, points, candidate)
        members = walk.any_member(owners, np.ones((_TRIALS, size)))
        # A multiple root is flat too, but one cannot walk away from it.
        scale = np.where(members == 0, 1, abs(members))
        lures = members + scale * (scattered(_TRIALS, size) - 0.3)
        moved = (abs(walk.slide(owners, members, lures) - members) > 1e-3 * scale).any(axis=1)
        if moved.any():
            confirmed.add(int(walk.nullity(owners[moved], members[moved]).min()))
    return tuple(sorted(confirmed, reverse=True))


def as_continuum(
    model: Model, plan: FamilyPlan, dimensions: tuple[int, ...], has_others: bool
) -> FamilyPlan:
    """The plan of a family's isolated equilibria, if it `has_others`, joined by its continuum."""
    assert isinstance(plan.finder, Finder)
    method = f"the member nearest to the start, of a continuum of dimension {dimensions[0]}"
    method += f"; or {plan.family.method}" * has_others
    return replace(
        _judged_across(plan, dimensions[0], found_by="continuum", method=method),
        most_roots=None if plan.most_roots is None else plan.most_roots + 1,
        finder=ContinuumFinder(plan.finder, model, plan.family.present, dimensions),
    )


def with_ends(model: Model, plans: Sequence[FamilyPlan]) -> tuple[FamilyPlan, ...]:
    """Where a continuum ends on a smaller face, that family is judged across it as well."""
    continua = [plan.finder for plan in plans if isinstance(plan.finder, ContinuumFinder)]
    points = _trial_points(model)

    def judged(plan: FamilyPlan) -> FamilyPlan:
        present, dimension = plan.family.present, plan.family.dimension
        larger = [continuum for continuum in continua if set(present) < set(continuum.present)]
        if not larger or not len((found := plan.finder.find(points)).owners):
            return plan
        for continuum in larger:
            places = np.zeros((len(found.owners), len(continuum.present)))
            places[:, list(map(continuum.present.index, present))] = found.states.T
            for tried in continuum.dimensions:
                if Walk(continuum.finder, points, tried).passes(found.owners, places).any():
                    dimension = max(dimension, tried)
        return _judged_across(plan, dimension) if dimension else plan

    return tuple(map(judged, plans))


def _judged_across(plan: FamilyPlan, dimension: int, **described: Any) -> FamilyPlan:
    return replace(
        plan,
        family=replace(plan.family, dimension=dimension, **described),
        linearisation=replace(plan.linearisation, continuum=dimension, quick=None),
        shortcut=None,
    )


def _trial_points(model: Model) -> Points:
    typical = np.array(list(typical_values(model).values()))
    factors = np.where(np.arange(_TRIALS) % 2, _WIDE, 1.2)
    columns = typical[:, None] * factors ** (2 * scattered(len(typical), _TRIALS) - 1)
    for row, parameter in zip(columns, model.parameters.values(), strict=True):
        row[:] = np.clip(np.ceil(row) if parameter.integer else row, parameter.min, parameter.max)
    return Points(typical, np.arange(len(typical)), columns)
