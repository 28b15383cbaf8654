"""The compiled loop, which runs a routine on a tile of orbits until each has a status."""

from typing import NamedTuple

from atlas._compiler.jit import compiled, inner
from atlas._compiler.lanes import Floats, Integers, run

# Few, so that the many rows of an orbit stay in the first cache.
LANES = 16
# An instruction is one of these and two operands.
CALL, SKIP, REMEMBER, RECALL, RECORD = range(5)
# The row of the status, and the two values that the loop knows.
STATUS = 0
RUNNING, FORGETFUL = 0, 1


class Rings(NamedTuple):
    """Ring buffers of some rows of the tile. The first of `rows` says whether to add an entry."""

    rows: Integers
    # By ring, entry and row.
    entries: Floats
    counts: Integers


class Lookback(NamedTuple):
    """The past of the orbit in each lane. An entry begins with the time from which it holds."""

    rings: Rings
    # A line for each earlier value: the row with its time, the rows to fill, and their columns.
    times: Integers
    targets: Integers
    columns: Integers
    # By lane and earlier value, the entry that was last read.
    cursors: Integers


class Transfer(NamedTuple):
    """Some rows of the tile, with a column for each orbit."""

    rows: Integers
    values: Floats


@inner
def _append(rings: Rings, ring: int, tile: Floats, lane: int) -> None:
    if tile[rings.rows[0], lane] != 0:
        entry = rings.counts[ring] % rings.entries.shape[1]
        for column in range(len(rings.rows) - 1):
            rings.entries[ring, entry, column] = tile[rings.rows[column + 1], lane]
        rings.counts[ring] += 1


@inner
def _recall(memory: Lookback, tile: Floats, lane: int) -> None:
    entries, count = memory.rings.entries, memory.rings.counts[lane]
    wrap = entries.shape[1] - 1  # the length is a power of two
    oldest = max(count - wrap - 1, 0)
    for past in range(len(memory.times)):
        time, entry = tile[memory.times[past], lane], max(memory.cursors[lane, past], oldest)
        while entry + 1 < count and entries[lane, (entry + 1) & wrap, 0] <= time:
            entry += 1
        while entry > oldest and entries[lane, entry & wrap, 0] > time:
            entry -= 1
        if oldest > 0 and entries[lane, entry & wrap, 0] > time and tile[STATUS, lane] == RUNNING:
            tile[STATUS, lane] = FORGETFUL
        memory.cursors[lane, past] = entry
        for field in range(memory.targets.shape[1]):
            column = memory.columns[past, field]
            tile[memory.targets[past, field], lane] = entries[lane, entry & wrap, column]


@inner
def _load(
    tile: Floats, lane: int, blank: Transfer, given: Transfer, orbit: int, memory: Lookback
) -> None:
    for index in range(len(blank.rows)):
        tile[blank.rows[index], lane] = blank.values[index, 0]
    for index in range(len(given.rows)):
        tile[given.rows[index], lane] = given.values[index, orbit]
    memory.rings.counts[lane] = 0
    for past in range(len(memory.times)):
        memory.cursors[lane, past] = 0


@inner
def _move(tile: Floats, source: int, lane: int, memory: Lookback) -> None:
    for row in range(len(tile)):
        tile[row, lane] = tile[row, source]
    entries, counts = memory.rings.entries, memory.rings.counts
    counts[lane] = counts[source]
    for entry in range(min(counts[lane], entries.shape[1])):
        for column in range(entries.shape[2]):
            entries[lane, entry, column] = entries[source, entry, column]
    for past in range(len(memory.times)):
        memory.cursors[lane, past] = memory.cursors[source, past]


@compiled
def follow_all(
    code: Integers,
    tile: Floats,
    blank: Transfer,
    given: Transfer,
    wanted: Transfer,
    memory: Lookback,
    tapes: Rings,
    orbits: Integers,
) -> None:
    """Repeats `code`. An orbit begins as the one column of `blank` and its own of `given`,
    and ends in `wanted`. `orbits` says which one a lane holds: at first its own number."""
    total = wanted.values.shape[1]
    count = begun = min(total, LANES)
    for lane in range(count):
        _load(tile, lane, blank, given, lane, memory)
    while count:
        line = 0
        while line < len(code):
            instruction, operand = code[line, 0], code[line, 1]
            line += 1
            if instruction == CALL:
                run(operand, tile, tile, count)
                continue
            if instruction == SKIP:
                is_set = False
                for lane in range(count):
                    is_set |= tile[operand, lane] != 0
                line += 0 if is_set else code[line - 1, 2]
                continue
            for lane in range(count):
                if instruction == RECALL:
                    _recall(memory, tile, lane)
                elif instruction == REMEMBER:
                    _append(memory.rings, lane, tile, lane)
                else:
                    _append(tapes, orbits[lane], tile, lane)
        for lane in range(count - 1, -1, -1):
            if tile[STATUS, lane] == RUNNING:
                continue
            for index in range(len(wanted.rows)):
                wanted.values[index, orbits[lane]] = tile[wanted.rows[index], lane]
            if begun < total:
                _load(tile, lane, blank, given, begun, memory)
                orbits[lane] = begun
                begun += 1
            else:
                count -= 1
                _move(tile, count, lane, memory)
                orbits[lane] = orbits[count]
