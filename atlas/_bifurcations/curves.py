"""Joins the points of a plane into ordered curves.

Two points can follow each other if they lie on one square of the grid and agree in type and
families. Among such pairs the most alike are linked first. Along an integer axis nothing lies
between the lines, so the whole strip between two of them takes the place of a square.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from atlas._bifurcations.arrays import Array, distance
from atlas._bifurcations.events import Event

Square = tuple[int, ...]
Pair = tuple[int, int]
_ON_NODE = 1e-9


@dataclass(frozen=True)
class Placed:
    """An event and its values of the swept parameters."""

    event: Event
    place: tuple[float, ...]


def join_curves(
    points: Sequence[Placed], axes: Sequence[Array], whole: Sequence[bool], typical: Array
) -> list[list[Placed]]:
    if not points:
        return []
    indices = np.column_stack(
        [_index(axis, np.array([p.place[k] for p in points])) for k, axis in enumerate(axes)]
    )
    events = [point.event for point in points]
    kept = _distinct(points, indices, typical)

    def candidates(squares: Mapping[int, Sequence[Square]]) -> dict[Pair, list[Square]]:
        shared = _sharing(squares, events)
        ranked = _ranked(list(shared), events, indices, any(whole), typical)
        return {pair: shared[pair] for pair in ranked}

    squares = {number: _squares(indices[number].tolist(), axes, whole) for number in kept}
    pairs = candidates(squares)
    neighbours = _link(kept, pairs)
    if not any(whole) and (bridges := candidates(_bridges(squares, neighbours))):
        neighbours = _link(kept, pairs | {p: s for p, s in bridges.items() if p not in pairs})
    return [[points[number] for number in chain] for chain in _chains(neighbours, indices)]


def _sharing(
    squares: Mapping[int, Sequence[Square]], events: Sequence[Event]
) -> dict[Pair, list[Square]]:
    """The pairs of points that agree in type and families, and the squares that they share."""
    tenants: dict[tuple[Square, str], list[int]] = defaultdict(list)
    for number, own in squares.items():
        for square in own:
            tenants[square, events[number].type].append(number)
    shared: dict[Pair, list[Square]] = defaultdict(list)
    for (square, _), numbers in tenants.items():
        for pair in combinations(numbers, 2):
            fewer, more = sorted((events[number].families for number in pair), key=len)
            # At the end of an axis the branch that crosses may be out of sight.
            if fewer <= more:
                shared[pair].append(square)
    return shared


def _bridges(
    squares: Mapping[int, Sequence[Square]], neighbours: Mapping[int, list[int]]
) -> dict[int, list[Square]]:
    """For the ends of curves, the lone points beside them, each of which counts as a square.

    Where a grid line meets a curve in a special point, the event on it has another type.
    """
    lone: dict[Square, list[Square]] = defaultdict(list)
    for number in (number for number in squares if not neighbours[number]):
        for square in squares[number]:
            lone[square].append((number,))
    return {
        number: sorted({point for square in own for point in lone[square]})
        for number, own in squares.items()
        if len(neighbours[number]) == 1
    }


def _index(axis: Array, values: Array) -> Array:
    """Positions in units of cells: whole numbers on a grid line."""
    index = np.interp(values, axis, np.arange(len(axis)))
    return np.where(abs(index - index.round()) <= _ON_NODE, index.round(), index)


def _distinct(points: Sequence[Placed], indices: Array, typical: Array) -> list[int]:
    """An event on a grid point is found along both axes, and is kept once.

    If the curve touches one of the two lines, it looks less ordinary along that one.
    """
    seen: dict[tuple[float, ...], list[Event]] = defaultdict(list)
    kept = []
    events = [point.event for point in points]
    rarity = [(e.type != "fold", e.type == "degenerate", -len(e.members)) for e in events]
    for number in sorted(range(len(events)), key=rarity.__getitem__):
        event, others = events[number], seen[tuple(indices[number].tolist())]
        if not any(event.coincides_with(other, typical) for other in others):
            others.append(event)
            kept.append(number)
    return sorted(kept)


def _squares(index: Sequence[float], axes: Sequence[Array], whole: Sequence[bool]) -> list[Square]:
    """The squares or the strips that a point is on the border of."""
    spans = [
        range(max(math.ceil(at) - 1, 0), min(int(at) + 1, len(axis) - 1))
        for at, axis, is_whole in zip(index, axes, whole, strict=True)
        if is_whole or not any(whole)
    ]
    return list(product(*spans))


def _ranked(
    pairs: list[Pair],
    events: Sequence[Event],
    indices: Array,
    in_strips: bool,
    typical: Array,
) -> list[Pair]:
    """The pairs that may be linked, the most alike first."""
    first, second = np.array(pairs, int).reshape(-1, 2).T
    states = np.array([event.state for event in events])
    frequency, beyond, line = np.array([(e.frequency, e.beyond, e.line) for e in events]).T
    unlike = distance(states[first], states[second], typical)
    unlike += distance(frequency[first, None], frequency[second, None], np.array(1e-300))
    apart = abs(indices[first] - indices[second])
    if in_strips:
        cost = unlike + abs(beyond[first] - beyond[second]) + apart.sum(axis=1) / indices.max()
        allowed = line[first] != line[second]
    else:
        is_on_line = indices[first] % 1 == 0
        turns = ((apart == 0) & is_on_line).any(axis=1) & ~is_on_line.all(axis=1)
        members = [(events[one].members, events[other].members) for one, other in pairs]
        renamed = np.array([one != other for one, other in members], bool)
        unrelated = np.array([one.isdisjoint(other) for one, other in members], bool)
        hints = 0.1 * renamed + 0.05 * (beyond[first] != beyond[second]) + 1e-3 * apart.sum(axis=1)
        cost = unlike + hints + 10 * turns
        # A curve may leave a square by the side that it came in by, as it does round a cusp.
        allowed = apart.any(axis=1) & ~(turns & unrelated)
    return [pairs[k] for k in np.argsort(cost, kind="stable") if allowed[k]]


def _link(numbers: Sequence[int], pairs: Mapping[Pair, Sequence[Square]]) -> dict[int, list[int]]:
    """Each point gets two neighbours at most, and no two within one square."""
    neighbours: dict[int, list[int]] = {number: [] for number in numbers}
    used: set[tuple[int, Square]] = set()
    curves = DisjointSet(numbers)
    for (first, second), squares in pairs.items():
        is_free = any({(first, square), (second, square)}.isdisjoint(used) for square in squares)
        is_full = max(len(neighbours[first]), len(neighbours[second])) == 2
        is_sliver = curves.connected(first, second) and curves.subset_size(first) < 4
        if is_free and not (is_full or is_sliver):
            used.update(product((first, second), squares))
            curves.merge(first, second)
            neighbours[first].append(second)
            neighbours[second].append(first)
    return neighbours


def _chains(neighbours: Mapping[int, list[int]], indices: Array) -> list[list[int]]:
    """Open curves run from their lower end. A closed one ends with its first point again."""
    chains, seen = [], set()
    places = indices.round(6).tolist()
    for start in sorted(neighbours, key=lambda k: (len(neighbours[k]) == 2, places[k])):
        if start in seen:
            continue
        chain, ahead = [], [start]
        while ahead:
            chain.append(ahead[0])
            seen.add(ahead[0])
            ahead = [number for number in neighbours[ahead[0]] if number not in seen]
        chains.append(chain + [start] * (len(neighbours[start]) == 2))
    return chains
