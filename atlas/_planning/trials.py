"""Trying a plan at parameters round the defaults, for what algebra does not show."""

from dataclasses import replace

import numpy as np

from atlas._compiler.lanes import Floats, Points
from atlas._model.model import Model
from atlas._roots.finder import Finder
from atlas._roots.scan import VALUE, ScanStage
from atlas._roots.starts import scattered

_GENERIC_POINTS = 12
_COMPARED_POINTS = 48
_MONOTONE_POINTS = 1024
_MONOTONE_FACTOR = 100.0


def _box(model: Model, factor: float) -> tuple[Floats, Floats]:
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
    points = _points_in(model, *_box(model, 1.2), _GENERIC_POINTS)
    return bool(finder.find(points).continuum.mean() > 0.25)


def search_finds_more(model: Model, finder: Finder) -> bool:
    """Elimination can fold so much detail into one equation that a scan steps over roots."""
    if not any(isinstance(stage, ScanStage) for route in finder.routes for stage in route.stages):
        return False
    points = _points_in(model, *_box(model, 2.5), _COMPARED_POINTS)
    scanned, searched = (f.find(points) for f in (finder, replace(finder, searched=True)))
    return int((~searched.singular).sum()) > len(scanned.owners)


def never_turns(model: Model, stage: ScanStage) -> tuple[Floats, Floats] | None:
    """A wide box round the defaults, if the scanned equation is monotone at every trial in it."""
    box = _box(model, _MONOTONE_FACTOR)
    return box if _is_monotone(stage, _points_in(model, *box, _MONOTONE_POINTS)) else None


def _is_monotone(stage: ScanStage, points: Points) -> bool:
    count, rungs = points.columns.shape[1], stage.rungs
    owners = np.repeat(np.arange(count), len(rungs))
    values = stage.equation.at(points, owners, np.tile(rungs, count)[None])[VALUE].reshape(
        count, -1
    )
    rises = np.diff(values, axis=1)
    rises[np.abs(rises) <= 1e-9 * np.abs(values[:, 1:])] = 0
    turns = (rises > 0).any(axis=1) & (rises < 0).any(axis=1)
    moderate = (np.abs(rungs) > 0.1) & (np.abs(rungs) < 1)
    gaps = (np.diff(np.isnan(values), axis=1, prepend=True) & ~np.isnan(values)).sum(axis=1) > 1
    return bool(not (turns | gaps).any() and np.isfinite(values[:, moderate]).all())
