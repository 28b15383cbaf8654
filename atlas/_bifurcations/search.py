"""Every bifurcation on the lines of a grid of one or two parameters."""

import math
import warnings
from collections.abc import Mapping
from itertools import groupby

import numpy as np

from atlas._bifurcations.arrays import Array
from atlas._bifurcations.bifurcation import Bifurcation
from atlas._bifurcations.curves import Placed, join_curves
from atlas._bifurcations.events import merged
from atlas._bifurcations.lines import Lines, is_whole
from atlas._bifurcations.locating import Locator
from atlas._bifurcations.narrowing import Narrowing
from atlas._bifurcations.scanning import Reader, Scan, scan_grid
from atlas._bifurcations.snapshots import Sampler
from atlas._errors import AtlasWarning
from atlas._model.model import Model

_ROUNDED_ZERO = 1e-20


def find_bifurcations(
    model: Model,
    fixed: Mapping[str, float],
    axes: Mapping[str, Array],
    read: Reader,
) -> list[Bifurcation]:
    """The axes ascend, and at least one of them is not whole."""
    with np.errstate(all="ignore"):
        search = _Search(model, fixed, axes, read)
        points = [point for scan in search.scans for point in search.along(scan)]
        if len(axes) == 1:
            return [search.result(point, None) for point in points]
        whole = [is_whole(model, name) for name in axes]
        curves = join_curves(points, list(axes.values()), whole, search.typical)
    return [search.result(point, number) for number, curve in enumerate(curves) for point in curve]


class _Search:
    def __init__(
        self, model: Model, fixed: Mapping[str, float], axes: Mapping[str, Array], read: Reader
    ) -> None:
        self._model, self._fixed, self._axes = model, fixed, axes
        self._sampler = Sampler(model, {**fixed, **axes})
        self.scans = scan_grid(self._sampler, fixed, axes, read)
        self.typical = self.scans[0].typical_sizes()

    def along(self, scan: Scan) -> list[Placed]:
        lines = scan.lines
        narrowing = Narrowing(Locator(lines, self._sampler, self.typical))
        narrowing.search(scan.changed_cells())
        for cells, meetings in scan.meetings():
            narrowing.try_crossings(cells, meetings)
        events = merged(narrowing.events, self.typical)
        on_line = {line: list(group) for line, group in groupby(events, lambda event: event.line)}
        lost = [
            (line, value, family)
            for line, value, family in narrowing.lost
            if not any(event.is_near(value) for event in on_line.get(line, ()))
        ]
        if lost:
            self._warn(lines, lost)
        return [Placed(event, self._place(lines, event.line, event.value)) for event in events]

    def _place(self, lines: Lines, line: int, value: float) -> tuple[float, ...]:
        return tuple(
            value if name == lines.axis else float(nodes[line])
            for name, nodes in self._axes.items()
        )

    def _warn(self, lines: Lines, lost: list[tuple[int, float, int]]) -> None:
        line, value, family = min(lost)
        place = zip(self._axes, self._place(lines, line, value), strict=True)
        warnings.warn(
            f"an equilibrium of {self._sampler.families[family].name} could not be followed "
            "through "
            f"{', '.join(f'{name} = {value:.9g}' for name, value in place)}"
            + (" and other points" if len({entry[:2] for entry in lost}) > 2 else "")
            + ", so a bifurcation there may be missing. Look at both sides with 'atlas point'.",
            AtlasWarning,
            stacklevel=2,
        )

    def result(self, point: Placed, curve: int | None) -> Bifurcation:
        event = point.event
        parameters = dict(zip(self._axes, point.place, strict=True)) | dict(self._fixed)
        state = np.where(abs(event.state) > _ROUNDED_ZERO * self.typical, event.state, 0.0)
        oscillates = event.frequency > 0
        return Bifurcation(
            type=event.type,
            parameters=parameters,
            equilibria=[self._sampler.name(*member) for member in sorted(event.members)],
            state=dict(zip(self._model.states, state.tolist(), strict=True)),
            criticality=_criticality(event.coefficient) if oscillates else None,
            curve=curve,
            coefficient=event.coefficient if math.isfinite(event.coefficient) else None,
            frequency=event.frequency if oscillates else None,
        )


def _criticality(coefficient: float) -> str:
    if not math.isfinite(coefficient) or coefficient == 0:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
