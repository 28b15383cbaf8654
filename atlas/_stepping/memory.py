"""The earlier values of an orbit with lags or delays. Before time 0 it rests at its start."""

from collections.abc import Sequence

from atlas._compiler.graph import Node, apply, horner, larger, where
from atlas._stepping import loop
from atlas._stepping.field import Field
from atlas._stepping.routine import Assignments, MemoryPlan, Rows, Stage, assign, numbers

# Before the coefficients an entry has its time, its length, and the tangent's growth until then.
_HEAD = 3


class Memory:
    """An entry is one step: for each state that is looked back on, and for its tangent, a
    polynomial with `terms` coefficients in the share of the step."""

    def __init__(self, field: Field, rows: Rows, terms: int, has_tangent: bool) -> None:
        self._field, self._terms = field, terms
        self._states = sorted(set(field.past_states))
        self._parts = range(1 + has_tangent)
        width = terms * len(self._parts)
        self._entry = rows.scratch(1 + _HEAD + width * len(self._states))
        self._times = rows.scratch(len(field.delays))
        self._recalled = [rows.scratch(_HEAD + width) for _ in field.delays]
        firsts = [_HEAD + width * self._states.index(state) for state in field.past_states]
        self.plan = MemoryPlan(
            states=field.past_states,
            entry=numbers(self._entry),
            times=numbers(self._times),
            targets=[numbers(recalled) for recalled in self._recalled],
            columns=[[*range(_HEAD), *range(first, first + width)] for first in firsts],
        )
        self.remembering: list[Stage] = [loop.REMEMBER] * bool(field.delays)
        self.recalling: list[Stage] = [loop.RECALL] * bool(field.delays)

    def entry(
        self, is_new: Node, head: tuple[Node, Node, Node], polynomials: Sequence[Sequence[Node]]
    ) -> Assignments:
        """What `remembering` keeps. The polynomials are those of the states, then the tangent's."""
        kept = [part * self._field.size + state for state in self._states for part in self._parts]
        values = [is_new, *head, *(term for index in kept for term in polynomials[index])]
        return assign(self._entry, values) if kept else {}

    def request(self, time: Node) -> Assignments:
        """Makes `recalling` fetch what the equations read at this time."""
        return assign(self._times, (time - delay for delay in self._field.delays))

    def values(self, start: Sequence[Node], present: Sequence[Node]) -> list[Node]:
        """After `recalling`. A delay shorter than the step in hand is extrapolated."""
        return [
            self._choose(past, start[state], self._polynomial(past, 0), present[state])
            for past, state in enumerate(self._field.past_states)
        ]

    def tangents(self, present: Sequence[Node], growth: Node) -> list[Node]:
        """On the scale that the tangent has now."""
        return [
            self._choose(
                past,
                0.0,
                self._polynomial(past, 1) * apply("exp", self._recalled[past][2] - growth),
                present[state],
            )
            for past, state in enumerate(self._field.past_states)
        ]

    def slopes(self, present: Sequence[Node]) -> list[Node]:
        """The rates of change of `values`."""
        slopes = []
        for past, state in enumerate(self._field.past_states):
            terms = [power * term for power, term in enumerate(self._coefficients(past, 0))]
            slope = horner(terms[1:], self._share(past)) / self._length(past)
            slopes.append(self._choose(past, 0.0, slope, present[state]))
        return slopes

    def _choose(self, past: int, before: Node | float, since: Node, present: Node) -> Node:
        earlier = where(self._times[past] > 0, since, before)
        return where(self._field.delays[past] > 0, earlier, present)

    def _polynomial(self, past: int, part: int) -> Node:
        return horner(self._coefficients(past, part), self._share(past))

    def _coefficients(self, past: int, part: int) -> list[Node]:
        return self._recalled[past][_HEAD + part * self._terms :][: self._terms]

    def _share(self, past: int) -> Node:
        return (self._times[past] - self._recalled[past][0]) / self._length(past)

    def _length(self, past: int) -> Node:
        return larger(self._recalled[past][1], 1e-200)
