"""Tables of arrays, and linear algebra in which one bad row never stops a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Table:
    """A dataclass whose fields are arrays, or tables, with the same first axis: its rows."""

    def _columns(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]

    def __len__(self) -> int:
        return len(self._columns()[0])

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(column[rows] for column in self._columns()))

    def __setitem__(self, rows: Any, other: Self) -> None:
        for column, values in zip(self._columns(), other._columns(), strict=True):
            column[rows] = values

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        columns = zip(*(table._columns() for table in tables), strict=True)
        return cls(*(getattr(parts[0], "joined", np.concatenate)(parts) for parts in columns))


def solve(matrices: Array, sides: Array) -> Array:
    """Solves each system for a matrix of right sides. A singular one gives NaN."""
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        singular = ~np.isfinite(np.linalg.slogdet(matrices).logabsdet)[:, None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, sides))


def solve_vectors(matrices: Array, sides: Array) -> Array:
    return solve(matrices, sides[..., None])[..., 0]


def dot(left: Array, right: Array) -> Array:
    """The sum of products over the last axis, without conjugation."""
    return np.asarray((left * right).sum(axis=-1))


def slant(count: int) -> Array:
    """A direction that no symmetry of a model singles out."""
    return np.cos(np.arange(1, count + 1) ** 2)


def distance(first: Array, second: Array, typical: Array) -> Array:
    """How far apart two states are, from 0 to 1, in the component that differs most."""
    return np.asarray((abs(first - second) / (abs(first) + abs(second) + typical)).max(axis=-1))
