"""A solved block. It keeps only the equilibria that exist, and lays out a variable on demand."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from atlas._codes import Existence, Stability
from atlas._compiler.jit import compiled
from atlas._compiler.lanes import Floats, Integers
from atlas._engine.block import Shape
from atlas._engine.family import SolvedFamily
from atlas._plans.plan import Layout
from atlas._spectra.verdict import Complexes

# Each variable's type, and its value where there is no equilibrium.
_EMPTY: dict[str, Any] = {
    "stability": np.int8(Stability.ABSENT),
    "existence": np.int8(Existence.ABSENT),
    "unstable_dimension": np.int16(-1),
    "growth_rate": np.float64(np.nan),
    "position": np.float64(np.nan),
    "eigenvalues": np.complex128(complex(np.nan, np.nan)),
}


class Solution:
    """`overflow` has the most roots seen in each family that had more than its slots.

    `counts` says of each state whether it is a counter.
    """

    def __init__(
        self, families: Sequence[SolvedFamily], layout: Layout, shape: Shape, counts: Sequence[bool]
    ) -> None:
        self._slots = [(family, rank) for family in families for rank in range(family.slots)]
        self._empty = [r >= f.most_roots and r not in f.unsolved[0] for f, r in self._slots]
        self._shape, self._counters = shape, np.flatnonzero(counts)
        self._widths = {"position": len(counts), "eigenvalues": layout.modes}
        self.overflow = {
            name: family.most_roots
            for (name, slots), family in zip(layout.slots.items(), families, strict=True)
            if family.most_roots > slots
        }

    def __getitem__(self, variable: str) -> NDArray[Any]:
        """The whole variable: a view of an array that has the grid's axes innermost."""
        width = self._widths.get(variable, 1)
        planes = np.empty((len(self._slots), width, *self._shape), _EMPTY[variable].dtype)
        for is_empty, run in itertools.groupby(range(len(planes)), self._empty.__getitem__):
            slots = list(run)
            if is_empty:
                _clear(variable, planes[slots[0] : slots[-1] + 1])
            else:
                for slot in slots:
                    self._lay_out(variable, slot, planes[slot])
        values = planes.transpose(*range(2, planes.ndim), 0, 1)
        return values if variable in self._widths else values[..., 0]

    def slot(self, variable: str, index: int) -> NDArray[Any] | None:
        """One slot of a variable, or None if it holds no solved equilibrium anywhere."""
        family, rank = self._slots[index]
        if rank >= family.most_roots:
            return None
        planes = np.empty((self._widths.get(variable, 1), *self._shape), _EMPTY[variable].dtype)
        self._lay_out(variable, index, planes)
        return np.stack(list(planes), axis=-1) if variable in self._widths else planes[0, ...]

    def _lay_out(self, variable: str, slot: int, out: NDArray[Any]) -> None:
        _lay_out(variable, *self._slots[slot], out)
        if variable == "position":
            out[self._counters] = np.nan


def _clear(variable: str, out: NDArray[Any]) -> None:
    # As floats, complex numbers are filled with vector instructions.
    (out.view(float) if out.dtype.kind == "c" else out).fill(_EMPTY[variable].real)


def _lay_out(variable: str, family: SolvedFamily, rank: int, out: NDArray[Any]) -> None:
    """`out` has one plane of the block's shape for each state or mode."""
    ranks, points = family.unsolved
    has_unsolved = variable in ("stability", "existence") and len(ranks) > 0 and rank in ranks
    if rank >= family.most_roots and not has_unsolved:
        _clear(variable, out)
        return
    members = family.members[rank, ...]
    planes = (
        out if members.shape == out.shape[1:] else np.empty((len(out), *members.shape), out.dtype)
    )
    flat = planes.reshape(len(out), members.size)
    _fill(variable, family, members.ravel(), flat)
    if has_unsolved:
        existence = np.where(family.crowded[ranks == rank], Existence.EXISTS, Existence.UNKNOWN)
        flat[0, points[ranks == rank]] = (
            existence if variable == "existence" else Stability.UNDETERMINED
        )
    if planes is not out:
        out[...] = planes


def _fill(variable: str, family: SolvedFamily, members: Integers, out: NDArray[Any]) -> None:
    """`out` has a column for each of `members`."""
    if variable == "existence" or family.spectra is None:
        np.greater_equal(members, 0, out=out[0].view(bool))
    elif variable == "position":
        rows = np.full(len(out), -1)
        rows[list(family.places)] = np.arange(len(family.places))
        _gather(family.states, rows, members, out)
    elif variable == "growth_rate":
        _gather(family.spectra.growth_rate[None], np.zeros(1, np.int64), members, out)
    elif variable == "eigenvalues":
        _gather_complex(family.spectra.eigenvalues, members, out)
    else:
        table = np.append(getattr(family.spectra, variable), _EMPTY[variable])
        table.take(members, out=out[0], mode="wrap")


@compiled
def _gather(table: Floats, rows: Integers, members: Integers, out: Floats) -> None:
    """out[plane, point] = table[rows[plane], members[point]]; 0 for row −1, NaN for member −1."""
    for plane in range(len(rows)):
        row = rows[plane]
        for point in range(len(members)):
            member = members[point]
            out[plane, point] = np.nan if member < 0 else 0.0 if row < 0 else table[row, member]


@compiled
def _gather_complex(parts: Floats, members: Integers, out: Complexes) -> None:
    for mode in range(len(out)):
        for point in range(len(members)):
            member = members[point]
            if member < 0:
                out[mode, point] = complex(np.nan, np.nan)
            else:
                out[mode, point] = complex(parts[2 * mode, member], parts[2 * mode + 1, member])
