"""From a family's face to the programs for its spectrum."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from atlas._compiler.calculus import Derivative, Magnitude
from atlas._compiler.graph import (
    NAN,
    ONE,
    ZERO,
    Node,
    all_of,
    constant,
    flag,
    inputs,
    is_finite,
    larger,
    total,
    where,
)
from atlas._compiler.program import Program
from atlas._compiler.translate import Translator
from atlas._model.symbolic import Expr, System
from atlas._planning.faces import Faces, Zeros
from atlas._planning.signs import Bounds
from atlas._spectra.characteristic import Matrix, characteristic
from atlas._spectra.linearisation import DelayBlock, Linearisation, MatrixBlock
from atlas._spectra.small import LARGEST_BLOCK, spectrum_formulas

# Larger models have so many families that compiling closed forms for each would not pay.
_MOST_STATES_FOR_FORMULAS = 6
_JUST_OFF_THE_FACE = 1e-40

# The derivative of one state's equation by the present or a past value of a state.
Entry = Callable[[int, int, Expr], Node]


class Jacobians:
    """Programs read the parameters and then the family's present states."""

    def __init__(self, system: System, faces: Faces, bounds: Bounds) -> None:
        self._system, self._faces, self._bounds = system, faces, bounds
        self._size = len(system.states)
        self._columns = [(0, state, symbol) for state, symbol in enumerate(system.states)]
        self._columns += [(1 + past.delay, past.state, past.symbol) for past in system.past]
        self._parameters = inputs(len(system.parameters))
        self._has_kinks = any(s.has(sympy.Abs, sympy.Min, sympy.Max) for s in system.right_sides)

    def linearisation(self, zeros: Zeros) -> Linearisation:
        linearisation = self._assemble(self._matrices(zeros, self._on_face))
        symbols = self._faces.symbols(zeros)
        if any(self._faces.is_kink(side, symbols) for side in self._system.right_sides):
            beside = self._assemble(self._matrices(zeros, self._off_face))
            return replace(linearisation, beside=beside)
        return linearisation

    def _matrices(self, zeros: Zeros, entries: Callable[[Zeros], Entry]) -> list[list[list[Node]]]:
        """The Jacobian by the present values, and by those at each delay."""
        entry, size = entries(zeros), self._size
        matrices = [
            [[ZERO] * size for _ in range(size)] for _ in range(1 + len(self._system.delays))
        ]
        for row, side in enumerate(self._system.right_sides):
            symbols = side.free_symbols
            for delay, column, symbol in self._columns:
                if symbol in symbols:
                    matrices[delay][row][column] = entry(row, column, symbol)
        return matrices

    def _slopes(self, zeros: Zeros, absent: Node) -> Callable[[Expr, Expr], Node]:
        """Differentiates by a symbol, where the states `zeros` have the value `absent`."""
        present = [state for state in range(self._size) if state not in zeros]
        values = dict(zip(present, inputs(len(present), after=len(self._parameters)), strict=True))
        nodes = dict(zip(self._system.parameters, self._parameters, strict=True))
        nodes |= {symbol: values.get(state, absent) for _, state, symbol in self._columns}
        states = {symbol: state for _, state, symbol in self._columns}
        (variable,) = inputs(1, after=len(self._parameters) + self._size)

        @functools.cache
        def by(symbol: Expr) -> tuple[Translator, list[Derivative]]:
            lower, upper = self._bounds[self._system.states[states[symbol]]]
            inwards = (lower == 0) - (upper == 0) if states[symbol] in zeros else 0
            sides = [inwards] if inwards else [1, -1] if self._has_kinks else [1]
            derivatives = [Derivative(variable, nodes[symbol], side) for side in sides]
            return Translator({**nodes, symbol: variable}), derivatives

        def slope(expression: Expr, symbol: Expr) -> Node:
            translate, derivatives = by(symbol)
            if (value := translate(expression)) is NAN:
                return NAN
            one, other = derivatives[0](value), derivatives[-1](value)
            return one if one is other else where(abs(one - other) <= 1e-12 * abs(one), one, NAN)

        return slope

    def _on_face(self, zeros: Zeros) -> Entry:
        """The other zero states vanish before the derivative is taken, which settles most 0/0."""
        slope, faces = self._slopes(zeros, ZERO), self._faces

        def entry(row: int, column: int, symbol: Expr) -> Node:
            order = sorted(zeros, key=lambda state: (state != row, state))
            others = [other for other in faces.symbols(order) if other != symbol]
            side = faces.without(self._system.right_sides[row], others)
            if (value := slope(side, symbol)) is NAN and column in zeros:
                rise = side - faces.without(side, [symbol])
                limit = faces.limit(sympy.together(rise / symbol), symbol)
                return slope(limit * symbol, symbol)
            return value

        return entry

    def _off_face(self, zeros: Zeros) -> Entry:
        slope = self._slopes(zeros, constant(_JUST_OFF_THE_FACE))
        return lambda row, _, symbol: slope(self._system.right_sides[row], symbol)

    def _assemble(self, matrices: list[list[list[Node]]]) -> Linearisation:
        is_map, magnitude = self._system.is_map, functools.partial(_finite_size, Magnitude())
        translate = Translator(dict(zip(self._system.parameters, self._parameters, strict=True)))
        delays = [translate(delay) for delay in self._system.delays]
        links = np.array([[[e is not ZERO for e in row] for row in m] for m in matrices])
        count, labels = connected_components(links.any(axis=0), connection="strong")
        blocks: list[MatrixBlock | DelayBlock] = []
        rows: list[Node] = []
        squares: list[Matrix] = []
        for group in (np.flatnonzero(labels == label) for label in range(count)):
            parts = [[[matrix[i][j] for j in group] for i in group] for matrix in matrices]
            if links[1:][:, group][:, :, group].any():
                powers, values, lags = _delay_terms(parts, delays, is_map)
                blocks.append(DelayBlock(powers))
                rows += [*values, *map(magnitude, values), *lags]
            else:
                entries = [entry for row in parts[0] for entry in row]
                blocks.append(MatrixBlock(len(group)))
                rows += [*entries, *map(magnitude, entries)]
                squares.append(parts[0])
        every_entry = dict.fromkeys(e for matrix in matrices for row in matrix for e in row)
        defined = all_of([*map(is_finite, every_entry), *(delay >= 0 for delay in delays)])
        quick = None
        small = not delays and max(map(len, squares)) <= LARGEST_BLOCK
        if small and self._size <= _MOST_STATES_FOR_FORMULAS:
            quick = Program(spectrum_formulas(squares, is_map, defined))
        program = Program([flag(defined), self._order(delays), *rows])
        return Linearisation(is_map, program, tuple(blocks), quick)

    def _order(self, delays: list[Node]) -> Node:
        """How many values a map keeps: each state's present one and all back to its longest lag."""
        past = self._system.past
        return total(
            functools.reduce(larger, (delays[p.delay] for p in past if p.state == state), ZERO) + 1
            for state in range(self._size if self._system.is_map else 0)
        )


def _finite_size(magnitude: Magnitude, value: Node) -> Node:
    """The bound on a value's error may overflow where the value does not."""
    return where(is_finite(magnitude(value)), magnitude(value), abs(value))


def _delay_terms(
    matrices: list[list[list[Node]]], delays: list[Node], is_map: bool
) -> tuple[tuple[int, ...], list[Node], list[Node]]:
    """Each term's power, coefficient and total delay, with equal delays side by side."""
    if is_map:
        for index, row in enumerate(matrices[0]):
            row[index] -= ONE
    terms = sorted(characteristic(matrices).items(), key=lambda term: term[0][::-1])
    lags = [total(d * n for d, n in zip(delays, key[1:], strict=True)) for key, _ in terms]
    return tuple(key[0] for key, _ in terms), [value for _, value in terms], lags
