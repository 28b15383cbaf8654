"""Compiled routines take their arguments as Python would."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from atlas._compiler.jit import compiled


class Weights(NamedTuple):
    table: np.ndarray
    scale: float
    is_signed: bool


@compiled
def weighted_corner(weights, place):
    row, column = place
    value = weights.scale * weights.table[row, column] + weights.table.shape[1]
    return -value if weights.is_signed else value


@compiled
def binary_exponent(x):
    if x < 0:
        raise ValueError
    return math.frexp(x)[1]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """The shared one follows the source of the package alone."""
    for routine in (weighted_corner, binary_exponent):
        monkeypatch.setattr(routine, "_directory", tmp_path)


TABLE = np.arange(24.0).reshape(4, 6)


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.T, TABLE[::-1, 1::2], TABLE.astype(np.int8), np.broadcast_to(7.0, (4, 5))],
)
def test_an_array_is_read_in_any_layout(table):
    for scale, is_signed in [(np.float32(0.5), False), (-3.25, np.True_)]:
        expected = (-1 if is_signed else 1) * (scale * table[2, 1] + table.shape[1])
        assert weighted_corner(Weights(table, scale, is_signed), (np.int32(2), 1)) == expected


def test_a_whole_number_comes_back_whole_and_an_exception_is_not_lost():
    assert repr(binary_exponent(1000.0)) == "10"
    with pytest.raises(RuntimeError, match="binary_exponent"):
        binary_exponent(-1.0)
