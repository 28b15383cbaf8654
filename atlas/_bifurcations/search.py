"""Every bifurcation on the lines of a grid of one or two parameters."""

import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np

from atlas._bifurcations.arrays import Array
from atlas._bifurcations.bifurcation import Bifurcation
from atlas._bifurcations.census import Block, Census
from atlas._bifurcations.changes import Changes
from atlas._bifurcations.curves import Placed, join_curves
from atlas._bifurcations.events import merged
from atlas._bifurcations.lines import Lines, is_whole, subdivided
from atlas._bifurcations.locating import Locator
from atlas._bifurcations.narrowing import Narrowing
from atlas._bifurcations.snapshots import Solver, typical_sizes
from atlas._errors import AtlasWarning
from atlas._model.model import Model

_SAMPLE = 48
_READ_POINTS = 250_000

# Gives the results for some rows of a plane, or None if they have to be computed.
Reader = Callable[[slice], Block | None]


def find_bifurcations(
    model: Model,
    fixed: Mapping[str, float],
    axes: Mapping[str, Array],
    read: Reader,
) -> list[Bifurcation]:
    """The axes ascend, and at least one of them is not whole."""
    if len(axes) == 1:
        axes = {name: subdivided(values) for name, values in axes.items()}
    with np.errstate(all="ignore"):
        search = _Search(model, fixed, axes, read)
        points = [point for lines in search.lines.items() for point in search.along(*lines)]
        if len(axes) == 1:
            return [search.result(point, None) for point in points]
        whole = [is_whole(model, name) for name in axes]
        curves = join_curves(points, list(axes.values()), whole, search.typical)
    return [search.result(point, number) for number, curve in enumerate(curves) for point in curve]


class _Search:
    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        axes: Mapping[str, Array],
        read: Reader,
    ) -> None:
        self._model, self._fixed, self._axes = model, fixed, axes
        self._solver = Solver(model, {**fixed, **axes})
        self._census = self._take_census(read)
        self.lines = {
            number: Lines(model, name, nodes, fixed, {k: v for k, v in axes.items() if k != name})
            for number, (name, nodes) in enumerate(axes.items())
            if not is_whole(model, name)
        }
        self.typical = self._typical_sizes()

    def _take_census(self, read: Reader) -> Census:
        count, *others = shape = tuple(map(len, self._axes.values()))
        census, step = Census(self._solver, shape), max(_READ_POINTS // math.prod(others), 1)
        for start in range(0, count, step):
            rows = slice(start, start + step)
            # Reading beats solving only where the engine has to iterate for roots or eigenvalues.
            if others and self._solver.is_slow and (block := read(rows)):
                census.add(rows, block)
            else:
                census.solve(self._fixed, self._axes, range(count)[rows])
        return census

    def _typical_sizes(self) -> Array:
        """From points all over the grid, and next to changes, lest a rare family be left out."""
        number, lines = next(iter(self.lines.items()))
        random = np.random.default_rng(0)
        line, node = self._census.changed(number)
        chosen = random.permutation(len(line))[: _SAMPLE // 4]
        count = math.prod(map(len, lines.across.values()))
        line = np.r_[line[chosen], line[chosen], random.integers(count, size=_SAMPLE)]
        node = np.r_[
            node[chosen], node[chosen] + 1, random.integers(len(lines.nodes), size=_SAMPLE)
        ]
        return typical_sizes(
            self._solver.snapshots(lines.parameters(line, lines.nodes[node])).state
        )

    def along(self, number: int, lines: Lines) -> list[Placed]:
        narrowing = Narrowing(Locator(lines, self._solver, self.typical))
        line, node = self._census.changed(number)
        narrowing.search(lines.cells(line, node, node + 1))
        for family, member, line, node in self._census.dips(number):
            cells = lines.cells(line, (node - 1).clip(0), (node + 1).clip(0, len(lines.nodes) - 1))
            narrowing.try_crossings(cells, self._meetings(lines, family, member, line, node))
        events = merged(narrowing.events, self.typical)
        lost = [
            (line, value, family)
            for line, value, family in narrowing.lost
            if not any(event.line == line and event.is_near(value) for event in events)
        ]
        if lost:
            self._warn(lines, lost)
        return [Placed(event, self._place(lines, event.line, event.value)) for event in events]

    def _meetings(
        self, lines: Lines, family: int, member: int, line: Array, node: Array
    ) -> Changes:
        """A member and the one before it, each as if it had a zero eigenvalue between the two."""
        states = self._solver.snapshots(lines.parameters(line, lines.nodes[node])).state
        between = states[:, family, max(min(member, states.shape[2] - 1) - 1, 0) :][:, :2].mean(1)
        cell = np.repeat(np.arange(len(line)), 2)
        no, zero = np.zeros(len(cell), bool), np.zeros_like(cell)
        return Changes(
            cell=cell,
            family=zero + family,
            member=np.tile([member - 1, member], len(line)),
            state=between[cell],
            value=lines.nodes[node][cell],
            lone=no,
            unknown=no,
            jump=zero,
            beyond=zero,
            frequency=np.zeros(len(cell)),
        )

    def _place(self, lines: Lines, line: int, value: float) -> tuple[float, ...]:
        return tuple(
            value if name == lines.axis else float(nodes[line])
            for name, nodes in self._axes.items()
        )

    def _warn(self, lines: Lines, lost: list[tuple[int, float, int]]) -> None:
        line, value, family = min(lost)
        place = zip(self._axes, self._place(lines, line, value), strict=True)
        warnings.warn(
            f"an equilibrium of {self._solver.families[family].name} could not be followed through "
            f"{', '.join(f'{name} = {value:.9g}' for name, value in place)}"
            + (" and other points" if len({entry[:2] for entry in lost}) > 2 else "")
            + ", so a bifurcation there may be missing. Look at both sides with 'atlas point'.",
            AtlasWarning,
            stacklevel=2,
        )

    def result(self, point: Placed, curve: int | None) -> Bifurcation:
        event = point.event
        parameters = dict(zip(self._axes, point.place, strict=True)) | dict(self._fixed)
        oscillates = event.frequency > 0
        return Bifurcation(
            type=event.type,
            parameters=parameters,
            equilibria=[self._solver.name(*member) for member in sorted(event.members)],
            state=dict(zip(self._model.states, (event.state + 0.0).tolist(), strict=True)),
            criticality=_criticality(event.coefficient) if oscillates else None,
            curve=curve,
            coefficient=event.coefficient if math.isfinite(event.coefficient) else None,
            frequency=event.frequency if oscillates else None,
        )


def _criticality(coefficient: float) -> str:
    if not math.isfinite(coefficient) or coefficient == 0:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
