"""A model's right-hand sides in SymPy, under placeholder names: users' text is never code."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy

from atlas._errors import InputError
from atlas._model import guards
from atlas._model.model import Model
from atlas._model.tree import Call, Delayed, Expression, Name, Number
from atlas._sympy_functions import symbolic

Expr = Any  # SymPy ships no types.

_GUARDED: dict[str, Callable[..., Expr]] = {"^": guards.power, "exp": guards.exp}


@dataclass(frozen=True)
class Past:
    """The symbol that stands for a state at `delays[delay]` before now."""

    symbol: Expr
    state: int
    delay: int


@dataclass(frozen=True)
class System:
    """Symbols are in the order of the model's states and parameters."""

    states: tuple[Expr, ...]
    parameters: tuple[Expr, ...]
    delays: tuple[Expr, ...]
    past: tuple[Past, ...]
    right_sides: tuple[Expr, ...]
    is_map: bool

    @functools.cached_property
    def steady(self) -> tuple[Expr, ...]:
        """The expressions that vanish at an equilibrium."""
        constant_history = {past.symbol: self.states[past.state] for past in self.past}
        return tuple(
            side.xreplace(constant_history) - (state if self.is_map else 0)
            for state, side in zip(self.states, self.right_sides, strict=True)
        )


def symbolic_system(model: Model) -> System:
    states = {name: sympy.Symbol(f"x{i}", real=True) for i, name in enumerate(model.states)}
    parameters = {name: sympy.Symbol(f"p{i}", real=True) for i, name in enumerate(model.parameters)}
    delays: list[Expr] = []
    past: dict[tuple[int, int], Past] = {}

    def earlier(state: str, delay: Expr) -> Expr:
        if delay == 0:
            return states[state]
        if delay not in delays:
            delays.append(delay)
        key = model.states.index(state), delays.index(delay)
        symbol = sympy.Symbol("x{}_{}".format(*key), real=True)
        return past.setdefault(key, Past(symbol, *key)).symbol

    def convert(expression: Expression) -> Expr:
        match expression:
            case Number(value):
                return sympy.Rational(value.numerator, value.denominator)
            case Name(name):
                return states[name] if name in states else parameters[name]
            case Delayed(state, delay):
                return earlier(state, convert(delay))
            case Call(function, arguments):
                operation = _GUARDED.get(function) or functools.partial(symbolic, function)
                return guards.guarded(operation, *map(convert, arguments))

    def right_side(state: str, expression: Expression) -> Expr:
        try:
            return convert(expression)
        except InputError as error:
            raise InputError(f"{model.name}, equation {state}: {error}") from None

    right_sides = tuple(map(right_side, model.states, model._right_sides))
    return System(
        states=tuple(states.values()),
        parameters=tuple(parameters.values()),
        delays=tuple(delays),
        past=tuple(past.values()),
        right_sides=right_sides,
        is_map=model.kind == "map",
    )
