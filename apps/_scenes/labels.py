"""Finding room for labels, clear of each other, of the marks and of the lines."""

from dataclasses import dataclass

import numpy as np

from atlas.apps._scenes.scene import Floats, Label, Scene

# In pixels.
_LETTER_WIDTH, _HEIGHT, _GAPS = 6.3, 16.0, (6.0, 20.0)
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_POINTS_PER_LINE = 80
_FORBIDDEN = 1e6


@dataclass(frozen=True)
class PlacedLabel:
    """Text and its centre."""

    text: str
    x: float
    y: float


def place_labels(scene: Scene, width: float, height: float) -> list[PlacedLabel]:
    """The labels for which a frame of this size in pixels has room."""
    if not scene.labels:
        return []
    frame = np.array([width, height])

    def pixels(x: Floats, y: Floats) -> Floats:
        return np.column_stack([scene.x.fraction(x), scene.y.fraction(y)]) * frame

    ink = np.concatenate(
        [np.empty((0, 2)), *(_along(pixels(line.x, line.y)) for line in scene.lines)]
    )
    boxes = [
        (centre, np.full(2, marks.size / 2))
        for marks in scene.marks
        for centre in pixels(marks.x, marks.y)
    ]
    placed = []
    for label in scene.labels:
        half = np.array([_LETTER_WIDTH * len(label.text) + 6, _HEIGHT]) / 2
        centres, cost = _candidates(label, pixels(label.x, label.y), half)
        cost += _FORBIDDEN * ~((centres >= half) & (centres <= frame - half)).all(-1)
        cost += 3 * (abs(centres[:, None] - ink) < half + 1).all(-1).sum(-1)
        for centre, size in boxes:
            cost += _FORBIDDEN * (abs(centres - centre) < half + size).all(-1)
        if cost.min() < _FORBIDDEN:
            best = centres[cost.argmin()]
            boxes.append((best, half))
            across, up = best / frame
            placed.append(PlacedLabel(label.text, scene.x.value(across), scene.y.value(up)))
    return placed


def _candidates(label: Label, anchors: Floats, half: Floats) -> tuple[Floats, Floats]:
    """Centres round the anchors, and a cost that grows with the distance from the first choice."""
    offsets = np.concatenate([_DIRECTIONS * (half + gap) for gap in _GAPS])
    reluctance = np.arange(len(offsets)) / 4 + 8 * (np.arange(len(offsets)) >= len(_DIRECTIONS))
    cost = np.arange(label.x.size)[:, None] / 2 + reluctance
    return (anchors[:, None] + offsets).reshape(-1, 2), cost.ravel()


def _along(points: Floats) -> Floats:
    """Evenly spaced points of a polyline."""
    points = points[np.isfinite(points).all(-1)]
    if len(points) < 2:
        return points
    length = np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    stops = np.linspace(0, length[-1], _POINTS_PER_LINE)
    return np.column_stack([np.interp(stops, length, side) for side in points.T])
