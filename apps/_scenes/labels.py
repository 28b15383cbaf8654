"""Finding room for labels. One that would cover a line, a mark or another label is left out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from atlas.apps._scenes.scene import Floats, Scene

# In pixels.
_NARROW, _WIDE, _HEIGHT, _PADDING = 6.6, 9.0, 14.0, 5.0
_GAPS = np.array([6.0, 12.0])
# Half the width of the boldest line, and a pixel for rounding.
_MARGIN = 2.5
# Marks that are no further apart count as one.
_SAME = 3.0
_SMALLEST_OBSTACLE = 3.0
_DIRECTIONS = np.array(
    [
        *((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)),
        *((0.6, 1), (-0.6, 1), (0.6, -1), (-0.6, -1)),
    ]
)


@dataclass(frozen=True)
class PlacedLabel:
    """Text and its centre."""

    text: str
    x: float
    y: float


class _Ink:
    """Which pixels of the frame hold something, summed so that any box is looked up at once."""

    def __init__(self, points: Iterable[Floats], frame: Floats) -> None:
        self._size = frame.astype(int) + 1
        found = np.concatenate([np.empty((0, 2)), *points])
        inked = np.zeros(self._size + 1, np.int32)
        inked[*(found[((found >= 0) & (found <= frame)).all(-1)].astype(int) + 1).T] = 1
        self._sums = inked.cumsum(0, np.int32).cumsum(1, np.int32)

    def under(self, centres: Floats, half: Floats) -> NDArray[np.bool_]:
        left, low = (centres - half).clip(0, self._size).astype(int).T
        right, high = (centres + half + 1).clip(0, self._size).astype(int).T
        sums = self._sums
        return np.asarray(sums[right, high] + sums[left, low] > sums[left, high] + sums[right, low])


def place_labels(scene: Scene, width: float, height: float) -> list[PlacedLabel]:
    """The labels for which a frame of this size in pixels has room, the first served first."""
    if not scene.labels:
        return []
    frame = np.array([width, height])

    def pixels(x: Floats, y: Floats) -> Floats:
        points = np.column_stack([scene.x.fraction(x) * width, scene.y.fraction(y) * height])
        return np.where(np.isfinite(points), points, np.nan)

    strokes = (_along(pixels(line.x, line.y), frame) for line in scene.lines if not line.backdrop)
    lines = _Ink(strokes, frame)
    dots = _Ink((pixels(m.x, m.y) for m in scene.marks if m.size < _SMALLEST_OBSTACLE), frame)
    marks = np.concatenate(
        [np.empty((0, 2)), *(pixels(m.x, m.y) for m in scene.marks if m.size >= _SMALLEST_OBSTACLE)]
    )
    boxes: list[tuple[Floats, Floats]] = []
    placed = []
    for label in scene.labels:
        half = np.array([_width(label.text), _HEIGHT]) / 2
        anchors = pixels(label.x, label.y)
        anchors = anchors[((anchors > -1) & (anchors < frame + 1)).all(-1)]
        centres, outwards, cost = _candidates(anchors, half)
        free = ((centres >= half) & (centres <= frame - half)).all(-1)
        free &= ~lines.under(centres, half + _MARGIN)
        for centre, size in boxes:
            free &= ~(abs(centres - centre) < half + size + 1).all(-1)
        if free.any():
            free[free] = ~_misleads(centres[free], half, anchors, marks)
        if free.any():
            # Between two lines it is not clear to which a label belongs.
            cost += 6 * lines.under(centres + _GAPS[-1] * outwards, half)
            cost += 6 * dots.under(centres, half)
            best = centres[free][cost[free].argmin()]
            boxes.append((best, half))
            across, up = best / frame
            placed.append(PlacedLabel(label.text, scene.x.value(across), scene.y.value(up)))
    return placed


def _width(text: str) -> float:
    wide = sum(letter.isupper() or letter in "mw+−×&" for letter in text)
    return _PADDING + _WIDE * wide + _NARROW * (len(text) - wide)


def _candidates(anchors: Floats, half: Floats) -> tuple[Floats, Floats, Floats]:
    """Centres round the anchors, the way from each anchor, and a cost by order of preference."""
    anchor, gap, way = np.indices((len(anchors), len(_GAPS), len(_DIRECTIONS))).reshape(3, -1)
    outwards = (_DIRECTIONS / np.hypot(*_DIRECTIONS.T)[:, None])[way]
    centres = anchors[anchor] + _DIRECTIONS[way] * half + outwards * _GAPS[gap, None]
    return centres, outwards, 4 * anchor / max(len(anchors), 1) + 4 * gap + way / 5


def _misleads(centres: Floats, half: Floats, anchors: Floats, marks: Floats) -> NDArray[np.bool_]:
    """Whether each box would cover a mark, or seem to belong to another than its own."""
    clearance = _clearance(centres, half, marks)
    own = _clearance(centres, np.zeros(2), anchors).min(-1, keepdims=True)
    nearer = _clearance(centres, np.zeros(2), marks) < own - _SAME
    return np.asarray(((clearance < _GAPS[0] - 1) | (nearer & (clearance < _GAPS[-1]))).any(-1))


def _clearance(centres: Floats, half: Floats, points: Floats) -> Floats:
    """The distance from each box to each point."""
    outside = np.maximum(abs(centres[:, None] - points) - half, 0)
    distances: Floats = np.hypot(outside[..., 0], outside[..., 1])
    return distances


def _along(points: Floats, frame: Floats) -> Floats:
    """Points of a polyline within the frame, at most a pixel apart."""
    starts, steps = points[:-1], np.diff(points, axis=0)
    with np.errstate(all="ignore"):
        crossings = np.array([-starts, frame - starts]) / np.where(steps == 0, 1e-12, steps)
    enter, leave = crossings.min(0).max(-1).clip(min=0), crossings.max(0).min(-1).clip(max=1)
    starts, steps, enter, leave = (part[enter <= leave] for part in (starts, steps, enter, leave))
    counts = ((leave - enter) * np.hypot(*steps.T)).astype(int) + 2
    segment = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(segment)) - (counts.cumsum() - counts)[segment]) / (counts - 1)[segment]
    reached = enter[segment] + shares * (leave - enter)[segment]
    return np.asarray(starts[segment] + reached[:, None] * steps[segment])
