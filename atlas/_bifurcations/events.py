"""Bifurcations as they are found on the lines, and the merging of those that are one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import groupby

import numpy as np

from atlas._bifurcations.arrays import Array, distance


class Evidence(IntEnum):
    """What an event was seen by. Of several sightings of one event, the first kind is believed."""

    LOCATED_CROSSING = 0
    MULTIPLE_CROSSING = 1
    LOCATED_END = 2
    BRACKETED = 3


@dataclass(frozen=True)
class Event:
    """`members` holds (family, member); `beyond` counts the eigenvalues that stay unstable."""

    type: str
    line: int
    value: float
    scale: float
    state: Array
    members: frozenset[tuple[int, int]]
    evidence: Evidence
    beyond: int
    frequency: float = 0.0
    coefficient: float = np.nan

    @property
    def families(self) -> frozenset[int]:
        return frozenset(family for family, _ in self.members)


# How near in (parameter, state) two sightings must be, if both are located and if one is not.
_SHARP = (1e-9, 1e-5)
_BLURRED = (1e-6, 2e-2)


def merged(events: Iterable[Event], typical: Array) -> list[Event]:
    """One event for each bifurcation, however many equilibria and cells it was seen from."""
    result: list[Event] = []
    ordered = sorted(events, key=lambda event: (event.line, event.evidence, event.value))
    for _, on_line in groupby(ordered, key=lambda event: event.line):
        kept: list[Event] = []
        for event in on_line:
            for index, other in enumerate(kept):
                if _is_same(other, event, typical):
                    kept[index] = replace(other, members=other.members | event.members)
                    break
            else:
                kept.append(event)
        result += sorted(kept, key=lambda event: (event.value, sorted(event.members)))
    return result


def _is_same(kept: Event, new: Event, typical: Array) -> bool:
    is_blurred = new.evidence is Evidence.BRACKETED
    value_tolerance, state_tolerance = _BLURRED if is_blurred else _SHARP
    if abs(kept.value - new.value) > value_tolerance * max(kept.scale, new.scale):
        return False
    # A continuum of equilibria is one event, wherever the branches touch it.
    if kept.type == "degenerate" and new.type in ("degenerate", "domain-edge"):
        return True
    same_mode = abs(kept.frequency - new.frequency) <= state_tolerance * kept.frequency
    is_near = distance(kept.state, new.state, typical) <= state_tolerance
    return bool(is_near and (same_mode or is_blurred))
