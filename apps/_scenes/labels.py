"""Finding room for labels, clear of each other, of the marks and of the lines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from atlas.apps._scenes.scene import Floats, Scene

# In pixels.
_LETTER_WIDTH, _HEIGHT, _GAP = 6.6, 15.0, 6.0
# Marks that are no further apart count as one.
_SAME = 3.0
_SMALLEST_OBSTACLE = 3.0
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_POINTS_PER_LINE = 120


@dataclass(frozen=True)
class PlacedLabel:
    """Text and its centre."""

    text: str
    x: float
    y: float


def place_labels(scene: Scene, width: float, height: float) -> list[PlacedLabel]:
    """The labels for which a frame of this size in pixels has room, the first served first."""
    if not scene.labels:
        return []
    frame = np.array([width, height])

    def pixels(x: Floats, y: Floats) -> Floats:
        return np.column_stack([scene.x.fraction(x) * width, scene.y.fraction(y) * height])

    nothing = np.empty((0, 2))
    ink = np.concatenate([nothing, *(_along(pixels(line.x, line.y)) for line in scene.lines)])
    marks = np.concatenate(
        [nothing, *(pixels(m.x, m.y) for m in scene.marks if m.size >= _SMALLEST_OBSTACLE)]
    )
    boxes: list[tuple[Floats, Floats]] = []
    placed = []
    for label in scene.labels:
        half = np.array([_LETTER_WIDTH * len(label.text) + 6, _HEIGHT]) / 2
        anchors = pixels(label.x, label.y)
        centres, cost = _candidates(anchors, half)
        cost += 3 * (_clearance(centres, half, ink) < 1).sum(-1)
        free = ((centres >= half) & (centres <= frame - half)).all(-1)
        free &= ~_misleads(centres, half, anchors, marks)
        for centre, size in boxes:
            free &= ~(abs(centres - centre) < half + size).all(-1)
        if free.any():
            best = centres[free][cost[free].argmin()]
            boxes.append((best, half))
            across, up = best / frame
            placed.append(PlacedLabel(label.text, scene.x.value(across), scene.y.value(up)))
    return placed


def _candidates(anchors: Floats, half: Floats) -> tuple[Floats, Floats]:
    """Centres all round the anchors, and a cost that grows down the order of preference."""
    gaps = _GAP / np.hypot(*_DIRECTIONS.T)[:, None]
    cost = np.arange(len(anchors))[:, None] / 2 + np.arange(len(_DIRECTIONS)) / 4
    return (anchors[:, None] + _DIRECTIONS * (half + gaps)).reshape(-1, 2), cost.ravel()


def _misleads(centres: Floats, half: Floats, anchors: Floats, marks: Floats) -> NDArray[np.bool_]:
    """Whether each box would cover a mark, or seem to belong to another than its own."""
    clearance, point = _clearance(centres, half, marks), np.zeros(2)
    own = _clearance(centres, point, anchors).min(-1, keepdims=True)
    nearer = _clearance(centres, point, marks) < own - _SAME
    return np.asarray(((clearance < _SAME) | (nearer & (clearance < 2 * _GAP))).any(-1))


def _clearance(centres: Floats, half: Floats, points: Floats) -> Floats:
    """The distance from each box to each point."""
    outside = np.maximum(abs(centres[:, None] - points) - half, 0)
    distances: Floats = np.hypot(outside[..., 0], outside[..., 1])
    return distances


def _along(points: Floats) -> Floats:
    """Evenly spaced points of a polyline."""
    points = points[np.isfinite(points).all(-1)]
    if len(points) < 2:
        return points
    length = np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    stops = np.linspace(0, length[-1], _POINTS_PER_LINE)
    return np.column_stack([np.interp(stops, length, side) for side in points.T])
