"""Named rows, stages that assign to them, and routines made of stages."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from atlas._compiler import machine
from atlas._compiler.graph import (
    Node,
    Operand,
    constant,
    equal,
    in_order,
    inputs,
    substitute,
    where,
)
from atlas._compiler.lanes import Integers
from atlas._compiler.machine import Instruction
from atlas._compiler.program import Program
from atlas._stepping import loop

# Every formula reads the rows as they were before the stage.
Assignments = dict[Node, Node]


class SkipIfZero(NamedTuple):
    """Skips the next stages if the row is 0 in all lanes. They must leave such a lane alone."""

    row: Node
    stages: int = 1


# A number is one of the loop's own instructions.
Stage = Assignments | SkipIfZero | int

# Stages are fused into one program up to this many operations, which compile in about 0.3 s.
_MOST_FUSED = 900


class Status(IntEnum):
    """Why an orbit's lane was given up. A caller's own reasons follow on these."""

    RUNNING = loop.RUNNING
    # These two never leave `follow`: the orbit needs a longer memory, or the other method.
    FORGETFUL = loop.FORGETFUL
    MISMATCHED = 2
    COMPLETED = 3
    OUT_OF_STEPS = 4
    HUGE = 5
    OUTSIDE = 6
    UNDEFINED = 7
    # The steps shrank to nothing.
    STALLED = 8


class Rows:
    """Hands out the rows of a tile. Those with a name last; the others hold within one step."""

    def __init__(self) -> None:
        self.count = 0
        self.named: dict[str, list[int]] = {}
        self.initial: dict[int, float] = {}
        self.status = self.one("status")

    def several(self, name: str, count: int, initial: float = 0.0) -> list[Node]:
        self.named[name] = list(range(self.count, self.count + count))
        self.initial |= dict.fromkeys(self.named[name], initial)
        return self.scratch(count)

    def one(self, name: str, initial: float = 0.0) -> Node:
        return self.several(name, 1, initial)[0]

    def scratch(self, count: int) -> list[Node]:
        self.count += count
        return inputs(count, after=self.count - count)

    @property
    def running(self) -> Node:
        return equal(self.status, Status.RUNNING)

    def ending(self, *reasons: tuple[Node, Operand]) -> Assignments:
        """Gives a running orbit the status of the first condition that holds."""
        status = constant(Status.RUNNING)
        for condition, reason in reversed(reasons):
            status = where(condition, reason, status)
        return {self.status: where(self.running, status, self.status)}


def assign(rows: Iterable[Node], values: Iterable[Operand]) -> Assignments:
    return dict(zip(rows, map(constant, values), strict=True))


def only_if(condition: Node, stage: Mapping[Node, Operand]) -> Assignments:
    return {row: where(condition, value, row) for row, value in stage.items()}


def numbers(rows: Iterable[Node]) -> list[int]:
    return [int(row.value) for row in rows]


def cost(formulas: Iterable[Node]) -> int:
    """In the machine's operations."""
    return len(Program(formulas)._instructions)


def fused(stages: Sequence[Assignments], rows: Rows, later: Sequence[Stage] = ()) -> list[Stage]:
    """The stages as one, which keeps its values in registers, unless that would be too large.

    Of the rows without a name it assigns only those that the `later` stages read.
    """
    whole: Assignments = {}
    for stage in stages:
        whole |= assign(stage, substitute(list(stage.values()), whole))
        if len(in_order(whole.values())) > _MOST_FUSED:
            return list(stages)
    read = set(in_order(value for s in later if isinstance(s, dict) for value in s.values()))
    kept = {row: v for row, v in whole.items() if row in read or int(row.value) in rows.initial}
    return [kept] if cost(kept.values()) <= 2 * _MOST_FUSED else list(stages)


class Update(Program):
    """A stage as a program that works in place. It stores each value as early as it may."""

    def __init__(self, stage: Assignments) -> None:
        super().__init__(stage.values())
        old = self._instructions
        reads = {int(row): place for place, (kind, _, row) in enumerate(old) if kind == "input"}
        stores: dict[int, list[tuple[int, int]]] = {}
        for row, value in zip(numbers(stage), self._outputs, strict=True):
            stores.setdefault(max(value, reads.get(row, 0)), []).append((value, row))
        new: list[Instruction] = []
        moved: list[int] = []
        for place, (operation, arguments, number) in enumerate(old):
            moved.append(len(new))
            new.append((operation, tuple(moved[argument] for argument in arguments), number))
            new += [("store", (moved[value],), row) for value, row in stores.get(place, ())]
        self._instructions, self._outputs = tuple(new), ()

    @functools.cached_property
    def address(self) -> int:
        # Wide vectors hide the latency of a long chain. A broad program has work enough without
        # them, and compiles in half the time.
        depths: list[int] = []
        for _, arguments, _ in self._instructions:
            depths.append(1 + max((depths[argument] for argument in arguments), default=0))
        is_broad = len(depths) > max(320, 8 * max(depths))
        return machine.load(self._instructions, (), 0, loop.LANES, 4 if is_broad else 8)


@dataclass(frozen=True)
class MemoryPlan:
    """The rows behind a `loop.Lookback`."""

    # The state of each earlier value.
    states: list[int]
    entry: list[int]
    times: list[int]
    targets: list[list[int]]
    columns: list[list[int]]


class Routine:
    """Stages to repeat until an orbit has a status. It holds no formula, so it can be stored.

    `taped` are the rows that `loop.RECORD` writes down, after the one that says whether to.
    """

    def __init__(
        self, rows: Rows, stages: Sequence[Stage], memory: MemoryPlan, taped: Sequence[Node] = ()
    ) -> None:
        self.height, self.named, self.initial = rows.count, rows.named, rows.initial
        self.memory, self.taped = memory, numbers(taped)
        distinct = {id(stage): stage for stage in stages if isinstance(stage, dict) and stage}
        updates = {key: Update(stage) for key, stage in distinct.items()}
        self._lines: list[Update | tuple[int, int, int]] = []
        for stage in stages:
            if isinstance(stage, SkipIfZero):
                self._lines.append((loop.SKIP, int(stage.row.value), stage.stages))
            elif isinstance(stage, int):
                self._lines.append((stage, 0, 0))
            elif stage:
                self._lines.append(updates[id(stage)])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "code"}

    @functools.cached_property
    def code(self) -> Integers:
        lines = (
            (loop.CALL, line.address, 0) if isinstance(line, Update) else line
            for line in self._lines
        )
        return np.array(list(lines), np.int64)
