"""Bifurcation curves, and how they lie on a map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from atlas.apps._scenes.axis import Axis
from atlas.apps._scenes.bifurcations import MINOR, STYLES, changes_region
from atlas.apps._scenes.colours import INK, WHITE
from atlas.apps._scenes.grid import Slice
from atlas.apps._scenes.scene import Floats, Key, Label, Line, Marks, Scene, Window
from atlas.pipelines import Bifurcation, boundaries

# Curves are solved for, not traced from cells, so a coarse grid gives smooth ones.
_CURVE_GRID = 120
# From a larger atlas, solving a thinned plane afresh is quicker than reading its positions.
_MOST_POINTS_READ = 2_000_000
_MOST_LABELS = 8
_LONGEST_FAMILIES = 12
_ANCHORS = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9)
_FAINT = "80"


@dataclass(frozen=True)
class Curve:
    """A stretch of a curve. It is `major` if it parts two regions."""

    type: str
    families: tuple[str, ...]
    major: bool
    x: Floats
    y: Floats


def find_curves(plane: Slice, window: Window | None) -> list[Curve]:
    if all(axis.integer for axis in plane.axes):
        return []
    data = plane.thinned(window, _CURVE_GRID)
    points = boundaries(data if plane.grid.points <= _MOST_POINTS_READ else data[["stability"]])
    judged = zip(points, changes_region(plane, points).tolist(), strict=True)
    return [
        stretch
        for _, curve in groupby(judged, key=lambda pair: pair[0].curve)
        for stretch in _stretches(plane, list(curve))
    ]


def with_curves(scene: Scene, curves: Sequence[Curve]) -> Scene:
    """The map with the curves on top. Labels go first to major curves, then to long ones."""
    major = [curve for curve in curves if curve.major]
    # The pale line underneath keeps a curve readable on dark cells.
    lines = [Line(curve.x, curve.y, WHITE + _FAINT, 3.4) for curve in major]
    lines += map(_line, curves)
    marks = [_mark(curve) for curve in curves if curve.x.size == 1]
    visible = sorted(
        (part for curve in curves if (part := _within(scene, curve)).x.size),
        key=lambda part: (not part.major, -_length(scene, part)),
    )
    types = {part.type for part in visible}
    keys = [
        Key(look.name, look.colour, look.dash) for kind, look in STYLES.items() if kind in types
    ]
    if not all(part.major for part in visible):
        keys.append(Key(f"thin: {MINOR}", INK + _FAINT, "solid", width=0.8))
    return replace(
        scene, lines=lines, marks=marks, labels=_labels(visible), keys=[*scene.keys, *keys]
    )


def _stretches(plane: Slice, points: list[tuple[Bifurcation, bool]]) -> Iterator[Curve]:
    """The runs of one curve that are all major or all minor. Each reaches to the next."""
    start = 0
    for major, run in groupby(points, key=lambda pair: pair[1]):
        stop = start + len(list(run))
        part = [point for point, _ in points[start : stop + 1]]
        x, y = (np.array([point.parameters[name] for point in part]) for name in plane.free)
        across, up = plane.axes
        if across.integer:
            x, y = _steps(across, x, y)
        elif up.integer:
            y, x = _steps(up, y, x)
        families = map(plane.grid.families.family_of, part[(len(part) - 1) // 2].equilibria)
        yield Curve(part[0].type, tuple(dict.fromkeys(families)), major, x, y)
        start = stop


def _steps(axis: Axis, whole: Floats, other: Floats) -> tuple[Floats, Floats]:
    """Nothing lies between two integers, so each point is stretched across its own cell."""
    cells = np.array([axis.cell(value) for value in whole])
    ends = np.column_stack([axis.edges[cells], axis.edges[cells + 1]])
    falling = np.gradient(cells) < 0 if cells.size > 1 else np.array([False])
    ends[falling] = ends[falling, ::-1]
    return ends.ravel(), other.repeat(2)


def _line(curve: Curve) -> Line:
    style = STYLES[curve.type]
    if curve.major:
        return Line(curve.x, curve.y, style.colour, 1.7, style.dash)
    return Line(curve.x, curve.y, style.colour + _FAINT, 0.8, style.dash)


def _mark(curve: Curve) -> Marks:
    style = STYLES[curve.type]
    return Marks(curve.x, curve.y, style.colour, WHITE, 6, style.shape, style.name)


def _within(scene: Scene, curve: Curve) -> Curve:
    off_centre = abs(np.array([scene.x.fraction(curve.x), scene.y.fraction(curve.y)]) - 0.5)
    inside = (off_centre <= 0.5 + 1e-9).all(0)
    return replace(curve, x=curve.x[inside], y=curve.y[inside])


def _length(scene: Scene, curve: Curve) -> float:
    steps = np.diff(scene.x.fraction(curve.x)), np.diff(scene.y.fraction(curve.y))
    return float(np.hypot(*steps).sum())


def _labels(curves: Sequence[Curve]) -> list[Label]:
    """A minor curve is labelled only where it is the first of its type."""
    labels: dict[str, Label] = {}
    types = set()
    for curve in curves:
        if not curve.major and curve.type in types:
            continue
        types.add(curve.type)
        name, families = STYLES[curve.type].name, "/".join(curve.families)
        text = f"{name} {families}" if len(families) <= _LONGEST_FAMILIES else name
        anchors = (np.array(_ANCHORS) * curve.x.size).astype(int)
        labels.setdefault(text, Label(text, curve.x[anchors], curve.y[anchors]))
    return list(labels.values())[:_MOST_LABELS]
