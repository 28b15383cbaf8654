"""How bifurcations look: curves on a map, marks on a diagram."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from atlas.apps._scenes.axis import Axis
from atlas.apps._scenes.colours import INK, WHITE
from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.scene import Dash, Floats, Key, Label, Line, Marks, Scene, Shape, Window
from atlas.pipelines import Bifurcation, boundaries

# Curves are solved for, not traced from cells, so a coarse grid gives smooth ones.
_CURVE_GRID = 140
_LABELS_PER_TYPE = 2
_ANCHORS = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9)


@dataclass(frozen=True)
class Style:
    name: str
    colour: str
    dash: Dash
    shape: Shape


STYLES = {
    "transcritical": Style("transcritical", INK, "solid", "square"),
    "pitchfork": Style("pitchfork", "#332288", "dashdot", "hex"),
    "fold": Style("fold", INK, "dashed", "circle"),
    "hopf": Style("Hopf", "#99113a", "dashdot", "diamond"),
    "neimark-sacker": Style("Neimark–Sacker", "#99113a", "dashdot", "diamond"),
    "flip": Style("flip", "#332288", "dashed", "triangle"),
    "domain-edge": Style("domain edge", "#55606e", "dotted", "inverted_triangle"),
    "degenerate": Style("degenerate", INK, "dotted", "star"),
}


@dataclass(frozen=True)
class Curve:
    type: str
    x: Floats
    y: Floats


def find_curves(plane: Slice, window: Window | None, side: int = _CURVE_GRID) -> list[Curve]:
    """The bifurcation curves of a plane, bracketed on at most `side` values of each axis."""
    points: dict[int | None, list[Bifurcation]] = defaultdict(list)
    # Without the positions, a thinned plane is solved afresh, which is quicker than reading it.
    for point in boundaries(plane.thinned(window, side)[["stability"]]):
        points[point.curve].append(point)
    return [_curve(joined, *plane.axes) for joined in points.values()]


def with_curves(scene: Scene, curves: Sequence[Curve]) -> Scene:
    """The map with the curves on top, the longest of each type labelled."""
    lines, marks, labels, keys = [], [], [], []
    for kind, style in STYLES.items():
        alike = [curve for curve in curves if curve.type == kind]
        visible = sorted(
            (part for curve in alike if (part := _within(scene, curve)).x.size),
            key=lambda part: -_length(scene, part),
        )
        # The pale line underneath keeps a curve readable on dark cells.
        lines += [Line(curve.x, curve.y, WHITE + "80", 3.2) for curve in alike]
        lines += [Line(curve.x, curve.y, style.colour, 1.5, style.dash) for curve in alike]
        marks += [
            Marks(curve.x, curve.y, style.colour, WHITE, 6, style.shape, style.name)
            for curve in alike
            if curve.x.size == 1
        ]
        labels += [_label(style.name, part) for part in visible[:_LABELS_PER_TYPE]]
        keys += [Key(style.name, style.colour, style.dash)] if visible else []
    return replace(scene, lines=lines, marks=marks, labels=labels, keys=[*scene.keys, *keys])


def _curve(points: list[Bifurcation], across: Axis, up: Axis) -> Curve:
    x, y = (np.array([point.parameters[axis.name] for point in points]) for axis in (across, up))
    if across.integer:
        x, y = _steps(across, x, y)
    elif up.integer:
        y, x = _steps(up, y, x)
    return Curve(points[0].type, x, y)


def _steps(axis: Axis, whole: Floats, other: Floats) -> tuple[Floats, Floats]:
    """Nothing lies between two integers, so each point is stretched across its own cell."""
    cells = np.array([axis.cell(value) for value in whole])
    ends = np.column_stack([axis.edges[cells], axis.edges[cells + 1]])
    falling = np.gradient(cells) < 0 if cells.size > 1 else np.array([False])
    ends[falling] = ends[falling, ::-1]
    return ends.ravel(), other.repeat(2)


def _within(scene: Scene, curve: Curve) -> Curve:
    inside = (abs(scene.x.fraction(curve.x) - 0.5) <= 0.5) & (
        abs(scene.y.fraction(curve.y) - 0.5) <= 0.5
    )
    return Curve(curve.type, curve.x[inside], curve.y[inside])


def _length(scene: Scene, curve: Curve) -> float:
    steps = np.diff(scene.x.fraction(curve.x)), np.diff(scene.y.fraction(curve.y))
    return float(np.hypot(*steps).sum())


def _label(text: str, curve: Curve) -> Label:
    anchors = (np.array(_ANCHORS) * curve.x.size).astype(int)
    return Label(text, curve.x[anchors], curve.y[anchors])
