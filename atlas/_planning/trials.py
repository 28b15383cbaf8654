"""Trying a plan at parameters round the defaults, for what algebra does not show."""

from collections.abc import Sequence

import numpy as np

from atlas._compiler.lanes import Floats, Points
from atlas._model.model import Model
from atlas._roots.candidates import Doubts
from atlas._roots.finder import Finder, Route
from atlas._roots.starts import scattered

_GENERIC_POINTS = 12
_PROOF_POINTS = 18


def box_round_defaults(model: Model, factor: float) -> tuple[Floats, Floats]:
    """Each default divided and multiplied by `factor`. A default of 0 moves off 0."""
    ends = []
    for parameter in model.parameters.values():
        centre = parameter.value or (0.1 if parameter.max > 0 else -0.1)
        ends.append(
            np.clip(sorted([centre / factor, centre * factor]), parameter.min, parameter.max)
        )
    lowest, highest = np.reshape(ends, (-1, 2)).T
    return lowest, highest


def _points_in(model: Model, lowest: Floats, highest: Floats, count: int) -> Points:
    ratio = np.where(lowest * highest > 0, highest / lowest, 1.0)
    columns = lowest[:, None] * ratio[:, None] ** scattered(len(lowest), count)
    whole = [parameter.integer for parameter in model.parameters.values()]
    columns[whole] = np.ceil(columns[whole])
    return Points(lowest.copy(), np.arange(len(lowest)), columns)


def is_continuum(model: Model, finder: Finder) -> bool:
    """Close to the defaults, but on no special value."""
    points = _points_in(model, *box_round_defaults(model, 1.2), _GENERIC_POINTS)
    return bool(finder.find(points).continuum.mean() > 0.25)


def can_prove(model: Model, routes: Sequence[Route]) -> bool:
    """Whether the routes' proofs end within their budgets at nearly all trial points."""
    lowest, highest = box_round_defaults(model, 2.5)
    # A default below 1 may be a share, and the reductions assume that it stays one.
    defaults = np.array(list(model.defaults.values()))
    highest = np.where((defaults > 0) & (defaults < 1), np.fmin(highest, 1), highest)
    points = _points_in(model, lowest, highest, _PROOF_POINTS)
    for count in (_PROOF_POINTS // 6, _PROOF_POINTS):  # the first few show a hopeless case sooner
        doubts = Doubts.none(count)
        for route in routes:
            route.solve(points.select(np.arange(count)), doubts)
        if doubts.open.sum() > 1:
            return False
    return True
