"""The value of an expression, in NumPy."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atlas._model.tree import Call, Delayed, Expression, Name, Number

FUNCTIONS: dict[str, np.ufunc] = {
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "atan": np.arctan,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "pi": lambda: np.pi,
}


def apply(function: str, arguments: list[Any]) -> Any:
    """Where there is no real answer the result is NaN or infinite, without a warning."""
    operation = _OPERATIONS[function]
    with np.errstate(all="ignore"):
        return reduce(operation, arguments) if len(arguments) > 1 else operation(*arguments)


def evaluate(expression: Expression, values: Mapping[str, ArrayLike]) -> Any:
    """Earlier values of a state equal its current one, as they do at an equilibrium."""
    match expression:
        case Number(value):
            return np.float64(value)
        case Name(name) | Delayed(name):
            return np.asarray(values[name], dtype=float)
        case Call(function, arguments):
            return apply(function, [evaluate(argument, values) for argument in arguments])


def parts(expression: Expression) -> Iterator[Expression]:
    """The expression and everything in it, from left to right."""
    waiting = [expression]
    while waiting:
        yield (part := waiting.pop())
        match part:
            case Delayed(_, delay):
                waiting.append(delay)
            case Call(_, arguments):
                waiting.extend(reversed(arguments))


def names_in(*expressions: Expression) -> list[str]:
    found = (part for expression in expressions for part in parts(expression))
    return list(dict.fromkeys(part.name for part in found if isinstance(part, Name)))


def delayed_in(*expressions: Expression) -> list[Delayed]:
    found = (part for expression in expressions for part in parts(expression))
    return list(dict.fromkeys(part for part in found if isinstance(part, Delayed)))
