"""Iterating a map, with or without lags."""

import math
from typing import cast

from atlas._compiler.graph import ONE, ZERO, Node, apply, flag, where
from atlas._model.model import Model
from atlas._stepping.routine import Assignments, Stage, Status, assign, fused
from atlas._stepping.stepper import Stepper

_ROUNDING = 1e-15


class MapStepper(Stepper):
    """`new` is the position that the step in hand leads to."""

    def __init__(self, model: Model, has_tangent: bool) -> None:
        super().__init__(model, has_tangent, terms=1)
        self.field.delays = [apply("round", lag) for lag in self.field.delays]
        self._has_trespassed = self.rows.one("has_trespassed")
        arguments = self.position + self.past
        images = zip(self.field(arguments), self.position, self.field.domains, strict=True)
        self.new = [_onto_edges(image, x, *domain) for image, x, domain in images]
        direction = self.tangent + self.past_tangent
        self._new_tangent = self.field.tangent(arguments, direction) if has_tangent else []

    def step(self, watch: Assignments) -> list[Stage]:
        """`watch` is assigned along with the new position, so it sees both ends of the step."""
        memory, now = self.memory, self.time + 1
        moved = self.new + self._new_tangent
        stage = {
            **assign(self.position + self.tangent, moved),
            self.time: now,
            self.steps: now,
            **memory.entry(ONE, (now, ONE, self.growth), [[value] for value in moved]),
            **memory.request(now),
            **watch,
        }
        if self.field.model._definition_domain:
            is_out = self.field.breaks_a_bound(self.new, _ROUNDING)
            stage[self._has_trespassed] = self._has_trespassed + flag(is_out)
        earlier = assign(self.past, memory.values(self.start, self.position))
        if self.tangent:
            earlier |= assign(self.past_tangent, memory.tangents(self.tangent, self.growth))
        return [stage, *memory.remembering, *memory.recalling, earlier]

    def repeated(self, watch: Assignments, count: int) -> list[Stage]:
        step = self.step(watch)
        return step * count if self.past else fused([cast(Assignments, step[0])] * count, self.rows)

    def checks(self) -> list[tuple[Node, Status]]:
        return self.checks_over(self.position, self.position)

    def checks_over(self, lows: list[Node], highs: list[Node]) -> list[tuple[Node, Status]]:
        """For several steps at once, given how far they ranged."""
        return [
            (self._has_trespassed > 0, Status.OUTSIDE),
            *self.escapes(lows, highs, [ZERO] * len(lows)),
        ]


def _onto_edges(image: Node, before: Node, low: float, high: float) -> Node:
    """What only rounding puts outside the domain is on its edge."""
    room = _ROUNDING * abs(before)
    if math.isfinite(low):
        image = where((image < low) & (image + room >= low), low, image)
    if math.isfinite(high):
        image = where((image > high) & (image - room <= high), high, image)
    return image
