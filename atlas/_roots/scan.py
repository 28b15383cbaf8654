"""The roots of one transcendental equation.

The equation and its slope are evaluated on a ladder across the domain. A piece between two points
is split for as long as its ends leave room for a root: a change of sign, a dip towards zero, a
wiggle, or the edge of where the equation is defined. One that merely looks harmless is split once
more, to see that both halves do too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atlas._compiler.jit import compiled, inner
from atlas._compiler.lanes import (
    LANES,
    Flags,
    Floats,
    Integers,
    Points,
    input_tile,
    load_lane,
    load_lanes,
    run,
)
from atlas._compiler.program import Program
from atlas._roots.candidates import Partial
from atlas._roots.polynomial import middle

# The rows of the equation's program. The value is 0 within rounding, and NaN where undefined.
VALUE, SLOPE, ROOT, SPREAD = range(4)
# Evaluations for one grid point, after which it has more roots than anyone wants listed.
_BUDGET = 20_000
_DEEPEST = 200

# What the ends of a piece say about the inside.
_CLEAR, _STEADY, _SUSPECT = range(3)

End = tuple[float, float, float]  # x, value, slope


class _Found(NamedTuple):
    total: Integers
    parents: Integers
    roots: Floats
    unsure: Flags


@dataclass(frozen=True)
class ScanStage:
    equation: Program
    rungs: Floats

    def advance(self, points: Points, partial: Partial, doubtful: Flags) -> Partial:
        size = len(partial.owners)
        tile = input_tile(points, len(partial.known) + 1)
        stack = np.empty((LANES * (len(self.rungs) + _DEEPEST + 2), 8))
        known = np.ascontiguousarray(partial.known)
        room = 4 * size + 64
        while True:
            arrays = np.zeros(1, np.int64), np.empty(room, np.int64), np.empty((2, room))
            found = _Found(*arrays, np.zeros(size, bool))
            address = self.equation.address
            _scan_all(address, points, partial.owners, known, tile, self.rungs, stack, found)
            count = int(found.total[0])
            if count <= room:
                doubtful[partial.owners[found.unsure]] = True
                return partial.extend(found.parents[:count], found.roots[:, :count])
            room = count


@compiled
def _scan_all(
    address: int,
    points: Points,
    owners: Integers,
    known: Floats,
    tile: Floats,
    rungs: Floats,
    stack: Floats,
    found: _Found,
) -> None:
    """A row of the stack is a piece: both its ends, its item and how often it was split."""
    outputs, taken, spent = np.empty((4, LANES)), np.empty((LANES, 8)), np.empty((1, LANES))
    for start in range(0, len(owners), LANES):
        count, height = min(LANES, len(owners) - start), 0
        load_lanes(tile, points, owners, known, start, count)
        for rung in range(len(rungs)):
            for lane in range(count):
                tile[-1, lane] = rungs[rung]
            run(address, tile, outputs, count)
            height = _climb(rungs, rung, outputs, taken, start, count, stack, height, found)
        for lane in range(count):
            spent[0, lane] = 0
        while height:
            count = min(LANES, height)
            height -= count
            _choose_splits(points, owners, known, tile, stack[height:], taken, count)
            run(address, tile, outputs, count)
            height = _split(tile[-1], outputs, taken, count, spent[0], stack, height, found)


@inner
def _climb(
    rungs: Floats,
    rung: int,
    outputs: Floats,
    below: Floats,
    start: int,
    count: int,
    stack: Floats,
    height: int,
    found: _Found,
) -> int:
    """Stack the pieces that end at this rung and may hold a root."""
    x = rungs[rung]
    for lane in range(count):
        left = rungs[rung - 1], below[lane, 1], below[lane, 2]
        right = x, outputs[VALUE, lane], outputs[SLOPE, lane]
        below[lane, 1], below[lane, 2] = right[1], right[2]
        if right[1] == 0 and (x == 0 or ((rung == 0 or left[1] != 0) and abs(x) < 1e8)):
            _record(found, start + lane, x, outputs[SPREAD, lane])
        if rung and _outlook(left, right) != _CLEAR:
            height = _push(stack, height, left, right, start + lane, 0.0)
    return height


@inner
def _choose_splits(
    points: Points,
    owners: Integers,
    known: Floats,
    tile: Floats,
    pieces: Floats,
    taken: Floats,
    count: int,
) -> None:
    for lane in range(count):
        for field in range(8):
            taken[lane, field] = pieces[lane, field]
        left, right, item, depth = _piece(taken, lane)
        load_lane(tile, lane, points, owners[item])
        for row in range(len(known)):
            tile[len(points.fixed) + row, lane] = known[row, item]
        x = _interpolate(left, right) if depth < 8 or int(depth) & 1 else math.nan
        tile[-1, lane] = x if left[0] < x < right[0] else middle(left[0], right[0])


@inner
def _split(
    splits: Floats,
    outputs: Floats,
    taken: Floats,
    count: int,
    spent: Floats,
    stack: Floats,
    height: int,
    found: _Found,
) -> int:
    for lane in range(count):
        left, right, item, depth = _piece(taken, lane)
        split = splits[lane], outputs[VALUE, lane], outputs[SLOPE, lane]
        spent[item % LANES] += 1
        if spent[item % LANES] > _BUDGET or height + 2 > len(stack):
            found.unsure[item] = True
        elif split[1] == 0 and (left[1] == 0 or right[1] == 0):
            found.unsure[item] |= _is_wide(left[0], right[0])
        elif depth == _DEEPEST or not left[0] < split[0] < right[0]:
            # A pole, or a root too steep for any float to hit: the original equations will tell.
            if (left[1] < 0 < right[1] and left[2] > 0) or (right[1] < 0 < left[1] and left[2] < 0):
                _record(found, item, split[0], math.inf)
        else:
            if split[1] == 0:
                _record(found, item, outputs[ROOT, lane], outputs[SPREAD, lane])
            enough = _STEADY if _outlook(left, right) == _STEADY else _CLEAR
            for low, high in ((left, split), (split, right)):
                if _outlook(low, high) > enough:
                    height = _push(stack, height, low, high, item, depth + 1)
    return height


@inner
def _is_wide(left: float, right: float) -> bool:
    """Whether a stretch of zeros is more than the blur at a multiple root, 0 or infinity."""
    near, far = min(abs(left), abs(right)), max(abs(left), abs(right))
    return far > 1e-4 and near < 1e8 and right - left > 1e-4 * far


@inner
def _outlook(left: End, right: End) -> int:
    width = right[0] - left[0]
    sign = math.copysign(1.0, left[1] + right[1])
    low, high = sign * left[1], sign * right[1]
    first, last = sign * left[2] * width, sign * right[2] * width
    if min(low, high) > abs(first) + abs(last) + abs(high - low):
        return _CLEAR  # it changes by less than its distance from zero
    if math.isnan(low) or math.isnan(high):
        return _CLEAR if math.isnan(low) and math.isnan(high) else _SUSPECT
    if low < 0 or high < 0 or low == high == 0:
        return _SUSPECT
    if math.isnan(first) or math.isnan(last):  # a kink at one end
        return _SUSPECT if width > 1e-9 * max(abs(left[0]), abs(right[0]), 1e-30) else _CLEAR
    if low + min(first, 0.0) > 0 and high - max(last, 0.0) > 0:
        return _STEADY  # not even the tangents reach zero
    if high < low:
        low, high, first, last = high, low, -last, -first
    return _STEADY if _rises_steadily(low, high, first, last) else _SUSPECT


@inner
def _rises_steadily(low: float, high: float, first: float, last: float) -> bool:
    """`first` and `last` are the rises of the tangents at the lower and the higher end."""
    rise = high - low
    if min(first, last) <= 0:
        return False
    if max(first, last) <= 2.5 * rise:  # a cubic through both ends would not turn
        return first + 2 * low >= 0.4 * rise
    # Steeper than that, it must grow like a power or an exponential.
    slow, fast = min(first / low, last / high), max(first / low, last / high)
    return fast <= 3 * slow and math.log(high / low) >= 0.9 * slow


@inner
def _interpolate(left: End, right: End) -> float:
    """Where a cubic through both ends puts the root, or a line the turning point."""
    (a, fa, da), (b, fb, db) = left, right
    if not ((fa < 0 < fb) or (fb < 0 < fa)):
        t = da / (da - db)
        return a + (b - a) * min(max(t, 0.01), 0.99) if 0 < t < 1 and fa != 0 != fb else math.nan
    rise = fb - fa
    first, last = rise / (da * (b - a)), rise / (db * (b - a))
    if abs(fb) < abs(fa):
        a, b, fa, first, last, rise = b, a, fb, last, first, -rise
    t = -fa / rise
    if not (0 < first < 4 and 0 < last < 4):
        return a + (b - a) * t * first  # Newton's step
    return a + (b - a) * t * (first + t * (3 - 2 * first - last + t * (first + last - 2)))


@inner
def _piece(rows: Floats, row: int) -> tuple[End, End, int, float]:
    left = rows[row, 0], rows[row, 1], rows[row, 2]
    right = rows[row, 3], rows[row, 4], rows[row, 5]
    return left, right, int(rows[row, 6]), rows[row, 7]


@inner
def _push(stack: Floats, height: int, left: End, right: End, item: int, depth: float) -> int:
    stack[height, 0], stack[height, 1], stack[height, 2] = left
    stack[height, 3], stack[height, 4], stack[height, 5] = right
    stack[height, 6], stack[height, 7] = item, depth
    return height + 1


@inner
def _record(found: _Found, item: int, root: float, spread: float) -> None:
    place = found.total[0]
    found.total[0] += 1
    if place < len(found.parents):
        found.parents[place], found.roots[0, place], found.roots[1, place] = item, root, spread
