"""Colours. The pale ones build on Paul Tol's schemes for colour-blind readers."""

import colorsys
from collections.abc import Iterator, Sequence
from itertools import count
from math import comb
from threading import Lock

from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

INK = "#1c2430"
GUIDE = "#9aa3af"
WHITE = "#ffffff"
NOTHING = "#e9eaec"
# Darker than the white of a zero growth rate.
ABSENT_COLOUR = "#d5d8dd"
UNDETERMINED_COLOUR = "#111111"
# Clear, so that the hatching behind the cells shows.
PENDING_COLOUR = "#ffffff00"
STABLE = "#77aadd"
UNSTABLE = "#ee8866"
MARGINAL = "#882255"

# Attractors. These fill a region map where nothing is stable, so they are unlike its colours.
CYCLE, TORUS, CHAOS = "#e6d8c8", "#bfa78d", "#75594a"
UNBOUNDED, LEFT_DOMAIN = "#fbfbfb", "#c2c7cf"
AT_REST = "#dce8f3"
ENVELOPE = "#cc3311"
# From the shortest period on. Yellow to red is left to chaos.
PERIODS = (
    *("#77aadd", "#2e9e5b", "#4444aa", "#ee99cc", "#99ddcc", "#aa4499"),
    *("#006677", "#bbcc33", "#b9a5f0", "#115522", "#33ccee"),
)
LONG_PERIOD = "#666f7c"

# One stable equilibrium is pale, after its family; several at once are dark.
PALE = (
    *("#eedd88", "#88ccee", "#44aa99", "#ee8866", "#999933"),
    *("#cc6677", "#aa66aa", "#f0b030", "#7788dd"),
)
DARK = ("#4444aa", "#882255", "#117733", "#aa4400", "#aa4499", "#006688", "#554411")
# How much darker than the first the later members of a family are.
_MEMBER_SHADES = (0.0, 0.18, 0.34)


def family_colour(family: int) -> str:
    """The colour of a family's lines and marks: that of its region, dark enough for white paper."""
    return _darker(PALE[family % len(PALE)], 0.22)


def series_colour(index: int) -> str:
    return DARK[(0, 3, 2, 4, 5, 1, 6)[index % len(DARK)]]


def ramp(name: str, steps: int, low: float, high: float = 1.0) -> list[str]:
    """Evenly spaced colours from part of a matplotlib colour map."""
    colours = colormaps[name]
    return [to_hex(colours(low + (high - low) * i / (steps - 1))) for i in range(steps)]


class RegionColours:
    """Gives each region of one atlas a colour of its own, the same in every slice.

    The colour follows from the region alone, so separate figures agree too. Only when two regions
    want the same colour does the later one get another.
    """

    def __init__(self, families: Sequence[str]) -> None:
        """`families` names the family of each slot."""
        self._families = list(families)
        self._order = list(dict.fromkeys(families))
        self._given: dict[tuple[int, ...], str] = {(): NOTHING}
        self._lock = Lock()

    def __getitem__(self, slots: tuple[int, ...]) -> str:
        with self._lock:
            if slots not in self._given:
                taken = set(self._given.values())
                self._given[slots] = next(c for c in self._wishes(slots) if c not in taken)
            return self._given[slots]

    def _wishes(self, slots: tuple[int, ...]) -> Iterator[str]:
        if len(slots) == 1:
            family = self._families[slots[0]]
            member = slots[0] - self._families.index(family)
            shade = _MEMBER_SHADES[member % len(_MEMBER_SHADES)]
            yield _darker(PALE[self._order.index(family) % len(PALE)], shade)
            yield from reversed(PALE)
        # The region's place among all sets of its size.
        rank = sum(comb(slot, size) for size, slot in enumerate(slots, 1))
        yield from (DARK[(rank + step) % len(DARK)] for step in range(len(DARK)))
        for step in count():
            yield to_hex(colorsys.hls_to_rgb(step * 0.381966 % 1, 0.4 + 0.15 * (step % 3), 0.5))


def _darker(colour: str, share: float) -> str:
    red, green, blue = (part * (1 - share) for part in to_rgb(colour))
    return to_hex((red, green, blue))
