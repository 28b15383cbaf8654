"""Branch and prune for many grid points at once, with boxes as the lanes.

Each box is contracted, and then dropped, kept as a leaf, contracted again or split. A leaf is so
small that rounding hides what the equations do inside it. What happens to a box depends on that
box alone, so no result depends on the order of the work.
"""

import math
from typing import NamedTuple

import numpy as np

from atlas._compiler.jit import compiled, inner
from atlas._compiler.lanes import LANES, Floats, Integers, Points, copy
from atlas._compiler.tape import HIGH, LOW, Loaded, run_part
from atlas._roots.contraction import Outputs
from atlas._roots.linear import eliminate
from atlas._roots.newton import Box

# The range of a proof: the largest state, and the least distance from an invariant face.
FARTHEST, NEAREST = 1e30, 1e-100
# An interval this narrow, as a share of its size, is not split.
_SHARP = 2e-14
_DEEPEST = 1500
# Progress that earns a box another contraction in place of a split.
_SHRUNK = 0.4
# The last columns of a row of boxes. The ends of each unknown come before them.
ITEM, _DEPTH = -2, -1


class Work(NamedTuple):
    """`spent` counts the boxes of each item. An item has failed once that passes the budget."""

    points: Points
    owners: Integers
    known: Floats
    spent: Integers
    budget: int


def off_faces(domain: Box) -> tuple[Floats, Floats]:
    lower = np.where(domain.nonzero & (domain.lower == 0), NEAREST, domain.lower)
    return lower, np.where(domain.nonzero & (domain.upper == 0), -NEAREST, domain.upper)


def within_range(domain: Box) -> tuple[Floats, Floats]:
    """The ends of the part of a domain that a proof covers."""
    lower, upper = off_faces(domain)
    return np.maximum(lower, -FARTHEST), np.minimum(upper, FARTHEST)


@compiled
def find_leaves(tape: Loaded, outputs: Outputs, domain: Box, work: Work) -> Floats:
    """A row for each leaf, with its item and then the equations' scale in the last columns."""
    size, waiting, height, found = len(domain.lower), 0, 0, 0
    stack = np.empty((LANES * (_DEEPEST + 4), 2 * size + 2))
    leaves = np.empty((4 * len(work.owners) + LANES, 2 * size + 2))
    taken, scores = np.empty((LANES, 2 * size + 2)), np.empty((2, size))
    systems, loaded = np.empty((size, 2 * size, LANES)), np.full(LANES, -1)
    while height or waiting < len(work.owners):
        while height < LANES and waiting < len(work.owners):
            _begin(domain, waiting, stack[height])
            height, waiting = height + 1, waiting + 1
        count = 0
        while height and count < LANES:
            height -= 1
            count += _take(stack[height], work, tape.registers, loaded, taken, count)
        if count == 0:
            continue
        run_part(tape, 0, count)
        if size > 1:
            _precondition(tape, len(work.points.fixed) + len(work.known) + size, systems, count)
        run_part(tape, 1, count)
        if found + LANES > len(leaves):
            leaves = _with_more_room(leaves)
        height, found = _sort_out(
            tape, outputs, domain, work, taken[:count], scores, stack, height, leaves, found
        )
    return leaves[:found]


@compiled
def _with_more_room(rows: Floats) -> Floats:
    larger = np.empty((2 * len(rows), rows.shape[1]))
    for row in range(len(rows)):
        copy(rows[row], larger[row], rows.shape[1])
    return larger


@inner
def _begin(domain: Box, item: int, box: Floats) -> None:
    for unknown in range(len(domain.lower)):
        box[2 * unknown], box[2 * unknown + 1] = domain.lower[unknown], domain.upper[unknown]
    box[ITEM], box[_DEPTH] = item, 0


@inner
def _clear_of_faces(domain: Box, box: Floats) -> bool:
    """Moves the ends off the invariant faces, and tells whether anything is left."""
    filled = True
    for unknown in range(len(domain.lower)):
        low, high = 2 * unknown, 2 * unknown + 1
        if domain.nonzero[unknown]:
            box[low] = NEAREST if abs(box[low]) < NEAREST else box[low]
            box[high] = -NEAREST if abs(box[high]) < NEAREST else box[high]
        filled &= box[low] <= box[high]
    return filled


@inner
def _take(
    box: Floats, work: Work, registers: Floats, loaded: Integers, taken: Floats, lane: int
) -> bool:
    item, points = int(box[ITEM]), work.points
    work.spent[item] += 1
    if work.spent[item] > work.budget:
        return False
    if loaded[lane] != item:
        loaded[lane] = item
        for column in range(len(points.varying)):
            row, value = points.varying[column], points.columns[column, work.owners[item]]
            registers[row, LOW, lane] = registers[row, HIGH, lane] = value
        for extra in range(len(work.known)):
            row = len(points.fixed) + extra
            registers[row, LOW, lane] = registers[row, HIGH, lane] = work.known[extra, item]
    first = len(points.fixed) + len(work.known)
    for column in range(len(box) - 2):
        registers[first + (column >> 1), column & 1, lane] = taken[lane, column] = box[column]
    taken[lane, ITEM], taken[lane, _DEPTH] = box[ITEM], box[_DEPTH]
    return True


@inner
def _precondition(tape: Loaded, first: int, systems: Floats, count: int) -> None:
    """Any finite matrix keeps the proof sound, and the inverse of the slopes makes it quick."""
    size = len(systems)
    for row in range(size):
        for column in range(size):
            copy(
                tape.registers[tape.outputs[row * size + column], LOW], systems[row, column], count
            )
            unit = systems[row, size + column]
            for lane in range(count):
                unit[lane] = row == column
    eliminate(systems, count, 0.0)
    for row in range(size):
        for column in range(size):
            entries, ends = systems[row, size + column], tape.registers[first + row * size + column]
            for lane in range(count):
                entry = entries[lane] if abs(entries[lane]) < 1e150 else 1.0 * (row == column)
                ends[LOW, lane] = ends[HIGH, lane] = entry


@inner
def _sort_out(
    tape: Loaded,
    outputs: Outputs,
    domain: Box,
    work: Work,
    taken: Floats,
    scores: Floats,
    stack: Floats,
    height: int,
    leaves: Floats,
    found: int,
) -> tuple[int, int]:
    possible = tape.registers[tape.outputs[outputs.possible], HIGH]
    for lane in range(len(taken)):
        if possible[lane] == 0:
            continue
        old, box = taken[lane], stack[height]
        for column in range(len(box) - 2):
            box[column] = _end(tape, outputs.box + (column >> 1), column & 1, lane)
        if not _clear_of_faces(domain, box):
            continue
        box[ITEM], box[_DEPTH] = old[ITEM], old[_DEPTH] + 1
        unknown, left = _choose_split(tape, outputs, lane, old, box, scores)
        if unknown < 0 or _is_lost_in_rounding(tape, outputs, lane, len(domain.lower)):
            box[-1] = _end(tape, outputs.scale, HIGH, lane)
            copy(box, leaves[found], len(box))
            found += 1
            if is_wide(box) and not is_far_out(box):
                work.spent[int(box[ITEM])] += work.budget
        elif box[_DEPTH] > _DEEPEST or height + 3 > len(stack):
            work.spent[int(box[ITEM])] += work.budget
        elif left < _SHRUNK:
            height += 1
        else:
            other = stack[height + 1]
            copy(box, other, len(box))
            cut = _cut(box[2 * unknown], box[2 * unknown + 1])
            box[2 * unknown + 1] = other[2 * unknown] = cut
            if cut == 0 and domain.nonzero[unknown]:
                box[2 * unknown + 1], other[2 * unknown] = -NEAREST, NEAREST
            height += 2
    return height, found


@inner
def _end(tape: Loaded, output: int, end: int, lane: int) -> float:
    register = np.uint64(tape.outputs[np.uint64(output)])
    return float(tape.registers[register, np.uint64(end), np.uint64(lane)])


@inner
def _width(tape: Loaded, output: int, lane: int) -> float:
    return _end(tape, output, HIGH, lane) - _end(tape, output, LOW, lane)


@inner
def _is_lost_in_rounding(tape: Loaded, outputs: Outputs, lane: int, size: int) -> bool:
    """Whether the equations change across the box by no more than their error at one point."""
    for row in range(size):
        noise = _width(tape, outputs.residuals + row, lane)
        if not _width(tape, outputs.spreads + row, lane) <= 4 * noise < 1e290:
            return False
    return _end(tape, outputs.continuous, LOW, lane) > 0


@inner
def _choose_split(
    tape: Loaded, outputs: Outputs, lane: int, old: Floats, box: Floats, work: Floats
) -> tuple[int, float]:
    """The unknown that has the largest share in the equations' ranges, or −1 if all are sharp;
    and how much of those ranges the contraction has left."""
    size = work.shape[1]
    for unknown in range(size):
        work[0, unknown] = 1e-3  # where the slopes say nothing, as at a jump
    for row in range(size):
        spread = 1e-300 + min(_width(tape, outputs.values + row, lane), 1e100)
        for unknown in range(size):
            slope = outputs.slopes + row * size + unknown
            steepest = max(-_end(tape, slope, LOW, lane), _end(tape, slope, HIGH, lane))
            work[1, unknown] = min(steepest, 1e200) * (box[2 * unknown + 1] - box[2 * unknown])
            spread += work[1, unknown]
        for unknown in range(size):
            work[0, unknown] += work[1, unknown] / spread
    best, most, before, after = -1, 0.0, 1e-300, 0.0
    least = 2 * NEAREST
    if _end(tape, outputs.continuous, LOW, lane) == 0:
        # Where one unknown cannot be told from a pole, the others need not be told from zero.
        for unknown in range(size):
            low, high = box[2 * unknown], box[2 * unknown + 1]
            if high - low <= _SHARP * max(-low, high):
                least = max(least, 1e-11 * max(-low, high))
    # Now and then each unknown has its turn, lest a wide slope keep them all on one.
    turn = int(box[_DEPTH]) % (5 * size)
    for unknown in range(size):
        low, high, score = box[2 * unknown], box[2 * unknown + 1], work[0, unknown]
        far = max(-low, high)
        if high - low > _SHARP * far and far > least:
            before += score
            after += score * (high - low) / (old[2 * unknown + 1] - old[2 * unknown])
            if turn == 5 * unknown + 4 or score > most:
                best, most = unknown, math.inf if turn == 5 * unknown + 4 else score
    return best, after / before


@inner
def _cut(low: float, high: float) -> float:
    """At 0, or in ever longer strides from 1 towards the far end of many orders of magnitude."""
    if low < 0 < high:
        return 0.0
    near, far = min(abs(low), abs(high)), max(abs(low), abs(high))
    if far <= 4 * near:
        size = near + 0.4961 * (far - near)  # off centre, lest symmetry put it on a root
    else:
        least, most = min(far, 1.0) ** 2 / 15.9, max(near, 1.0) ** 2 * 16.7
        size = math.sqrt(max(near, least, NEAREST) * min(far, most))
    return size if high > 0 else -size


@inner
def is_wide(leaf: Floats) -> bool:
    """Whether it is more than the blur round a multiple root."""
    for unknown in range(len(leaf) // 2 - 1):
        low, high = leaf[2 * unknown], leaf[2 * unknown + 1]
        if high - low > 1e-3 * max(-low, high) > 1e-7:
            return True
    return False


@inner
def is_far_out(leaf: Floats) -> bool:
    """Far beyond every parameter, an asymptote cannot be told from a continuum of roots."""
    for unknown in range(len(leaf) // 2 - 1):
        low, high = leaf[2 * unknown], leaf[2 * unknown + 1]
        if max(low, -high) > 1e6 * leaf[-1]:
            return True
    return False
