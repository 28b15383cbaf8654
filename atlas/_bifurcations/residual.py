"""One description of ODEs, delay equations and maps near an equilibrium.

The residual of a history u is f(u) - u'(0) in continuous time and f(u) - u(1) for a map. It is
differentiated along histories v·exp(st), so s is an eigenvalue of a flow and the logarithm of a
map's multiplier. The first derivative is -Δ(s)v, with Δ the characteristic matrix, whose order is
the number of states however long the lags are.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from atlas._bifurcations import jets
from atlas._bifurcations.arrays import Array
from atlas._bifurcations.jets import Jet
from atlas._functions import FUNCTIONS
from atlas._model.evaluation import parts
from atlas._model.model import Model
from atlas._model.tree import Call, Delayed, Expression, Name, Number


@dataclass(frozen=True)
class Direction:
    """The history vector·exp(exponent·t), times t if `secular`, and a `drift` of the parameter.

    `vector` has the shape (..., point, state); leading axes hold several directions at once.
    """

    vector: Array
    exponent: Any = 0.0
    drift: Any = None
    secular: bool = False


@dataclass(frozen=True)
class PhasePoints:
    """A batch of states, each with its parameters, of which `axis` is the one that may vary."""

    model: Model
    axis: str
    parameters: Mapping[str, Any]
    state: Array

    @property
    def value(self) -> Array:
        return np.asarray(self.parameters[self.axis])

    def __getitem__(self, rows: Array) -> PhasePoints:
        parameters = {
            name: value[rows] if np.ndim(value) else value
            for name, value in self.parameters.items()
        }
        return replace(self, parameters=parameters, state=self.state[rows])

    def moved(self, state: Array, value: Array) -> PhasePoints:
        return replace(self, parameters={**self.parameters, self.axis: value}, state=state)

    def coordinates(self) -> Direction:
        """The directions of each constant state and, last, of the parameter."""
        unit = np.eye(self.state.shape[1] + 1)
        return Direction(unit[:, None, :-1], drift=unit[:, -1:])

    def expand(self, *directions: Direction) -> dict[int, Array]:
        """The residual and its derivatives, keyed like a jet, each (..., point, state)."""
        return self._as_arrays(_Evaluation(self, directions).residuals(), directions)

    def switches(self, *directions: Direction) -> dict[int, Array]:
        """Like `expand`, for the expressions that are zero at a kink of the equations."""
        evaluation = _Evaluation(self, directions)
        return self._as_arrays([evaluation(switch) for switch in kinks(self.model)], directions)

    def _as_arrays(self, values: list[Jet], directions: tuple[Direction, ...]) -> dict[int, Array]:
        expansion = {}
        for mask in range(1 << len(directions)):
            chosen = (d for k, d in enumerate(directions) if mask >> k & 1)
            shape = np.broadcast_shapes(self.state.shape, *(d.vector.shape for d in chosen))
            terms = [np.broadcast_to(jet.get(mask, 0.0), shape[:-1]) for jet in values]
            expansion[mask] = np.stack(terms, axis=-1)
        return expansion

    def derivative(self, *directions: Direction) -> Array:
        """The mixed derivative of the residual along all the directions."""
        return self.expand(*directions)[(1 << len(directions)) - 1]

    def characteristic(self, exponent: Any, absent: Array) -> Array:
        """Δ(exponent). An infinite slope out of the face says nothing of what happens within it."""
        unit = np.eye(self.state.shape[1])
        matrix = -np.moveaxis(self.derivative(Direction(unit[:, None], exponent)), 0, -1)
        return np.where(absent[:, None] & ~np.isfinite(matrix), unit, matrix)


def kinks(model: Model) -> list[Expression]:
    """The expressions that change sign where a function changes its formula."""
    switches: list[Expression] = []
    for part in (part for side in model._right_sides for part in parts(side)):
        if isinstance(part, Call) and (switch := FUNCTIONS[part.function].switch):
            groups = combinations(part.arguments, FUNCTIONS[part.function].arity)
            switches += (switch(lambda name, *a: Call(name, a), *group) for group in groups)
    return list(dict.fromkeys(switches))


class _Evaluation:
    def __init__(self, points: PhasePoints, directions: tuple[Direction, ...]) -> None:
        self._points = points
        self._directions = {1 << k: direction for k, direction in enumerate(directions)}
        self._known: dict[int, tuple[Expression, Jet]] = {}

    def residuals(self) -> list[Jet]:
        model = self._points.model
        return [
            jets.add(self(side), jets.call("neg", self._left_side(state)))
            for state, side in zip(model.states, model._right_sides, strict=True)
        ]

    def _left_side(self, state: str) -> Jet:
        if self._points.model.kind == "map":
            return self._history(state, {0: 1.0})
        index = self._points.model.states.index(state)
        return {0: 0.0} | {
            mask: direction.vector[..., index] * (1 if direction.secular else direction.exponent)
            for mask, direction in self._directions.items()
        }

    def _history(self, state: str, time: Jet | None = None) -> Jet:
        index = self._points.model.states.index(state)
        terms = [{0: self._points.state[:, index]}]
        for mask, direction in self._directions.items():
            term = {mask: direction.vector[..., index]}
            if time is not None:
                growth = jets.call("exp", jets.multiply({0: direction.exponent}, time))
                term = jets.multiply(term, growth)
            if direction.secular:
                term = jets.multiply(term, time or {})
            terms.append(term)
        return jets.add(*terms)

    def _parameter(self, name: str) -> Jet:
        jet = {0: np.asarray(self._points.parameters[name], dtype=float)}
        if name == self._points.axis:
            jet |= {mask: d.drift for mask, d in self._directions.items() if d.drift is not None}
        return jet

    def __call__(self, expression: Expression) -> Jet:
        # A definition is one object wherever it is used.
        if id(expression) not in self._known:
            self._known[id(expression)] = expression, self._evaluate(expression)
        return self._known[id(expression)][1]

    def _evaluate(self, expression: Expression) -> Jet:
        match expression:
            case Number(value):
                return {0: np.float64(value)}
            case Name(name) if name in self._points.parameters:
                return self._parameter(name)
            case Name(name):
                return self._history(name)
            case Delayed(state, delay):
                return self._history(state, jets.call("neg", self(delay)))
            case Call(function, arguments):
                return jets.call(function, *map(self, arguments))
