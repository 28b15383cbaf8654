"""A solved block. It keeps only the equilibria that exist, and lays out a variable on demand."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from atlas._codes import Existence, Stability
from atlas._compiler.jit import compiled, inner
from atlas._compiler.lanes import Floats, Integers
from atlas._engine.family import Shape, SolvedFamily
from atlas._engine.plan import Layout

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
    """`overflow` has the most roots seen in each family that had more than its slots."""

    def __init__(
        self, families: Sequence[SolvedFamily], layout: Layout, shape: Shape, states: int
    ) -> None:
        self._slots = [(family, rank) for family in families for rank in range(len(family.members))]
        self._shape = shape
        self._widths = {"position": (states,), "eigenvalues": (layout.modes,)}
        self.overflow = {
            name: family.most_roots
            for (name, slots), family in zip(layout.slots.items(), families, strict=True)
            if family.most_roots > slots
        }

    def __getitem__(self, variable: str) -> NDArray[Any]:
        """The whole variable, as a view of an array in which each slot is contiguous."""
        slots = np.empty((len(self._slots), *self._slot_shape(variable)), _EMPTY[variable].dtype)
        for index, (family, rank) in enumerate(self._slots):
            self._lay_out(variable, family, rank, slots[index, ...])
        return np.moveaxis(slots, 0, len(self._shape))

    def slot(self, variable: str, index: int) -> NDArray[Any] | None:
        """One slot of a variable, or None if it holds no solved equilibrium anywhere."""
        family, rank = self._slots[index]
        if rank >= family.most_roots:
            return None
        values = np.empty(self._slot_shape(variable), _EMPTY[variable].dtype)
        self._lay_out(variable, family, rank, values)
        return values

    def _slot_shape(self, variable: str) -> Shape:
        return self._shape + self._widths.get(variable, ())

    def _lay_out(self, variable: str, family: SolvedFamily, rank: int, out: NDArray[Any]) -> None:
        ranks, points = family.unsolved
        open_here = len(ranks) > 0 and variable in ("stability", "existence")
        if rank >= family.most_roots and not open_here:
            out.fill(_EMPTY[variable])
            return
        members = family.members[rank, ...]
        shape = members.shape + self._widths.get(variable, ())
        values = out if shape == out.shape else np.empty(shape, out.dtype)
        flat = values.reshape(members.size, -1)
        _fill(variable, family, members.ravel(), flat)
        if open_here:
            codes = np.where(family.crowded[ranks == rank], Existence.EXISTS, Existence.UNKNOWN)
            flat[points[ranks == rank], 0] = (
                codes if variable == "existence" else Stability.UNDETERMINED
            )
        if values is not out:
            out[...] = values


def _fill(variable: str, family: SolvedFamily, members: Integers, out: NDArray[Any]) -> None:
    """`out` has a row for each of `members`."""
    if variable == "existence" or family.spectra is None:
        np.greater_equal(members, 0, out=out[:, 0].view(bool))
    elif variable == "position":
        rows = np.full(out.shape[1], -1)
        rows[list(family.places)] = np.arange(len(family.places))
        _gather(family.states, rows, members, out)
    elif out.dtype.kind == "i":
        table = np.append(getattr(family.spectra, variable), _EMPTY[variable])
        table.take(members, out=out[:, 0], mode="wrap")
    else:
        table = np.atleast_2d(getattr(family.spectra, variable))
        _gather(table, np.arange(len(table)), members, out.view(float))


@compiled
def _gather(table: Floats, rows: Integers, members: Integers, out: Floats) -> None:
    """out[point, column] = table[rows[column], members[point]]; 0 for row −1, NaN for member −1."""
    for start in range(0, len(members), 256):
        for column in range(len(rows)):
            _gather_column(table, rows[column], members[start : start + 256], out[start:], column)


@inner
def _gather_column(table: Floats, row: int, members: Integers, out: Floats, column: int) -> None:
    for point in range(len(members)):
        member = members[point]
        if member < 0:
            out[point, np.uint64(column)] = np.nan
        else:
            out[point, np.uint64(column)] = table[row, np.uint64(member)] if row >= 0 else 0.0
