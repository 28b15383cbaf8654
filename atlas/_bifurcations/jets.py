"""Exact mixed derivatives of an expression, up to the third, in real or complex directions.

A jet is a polynomial in up to three increments whose squares are zero. It maps each product of
increments, written as a bit mask, to its coefficient: 0 to the value, 0b101 to the derivative along
the first and the third direction. Terms that are left out are zero.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from atlas._model.evaluation import apply

Jet = dict[int, Any]

# The first three derivatives of each function, from its argument x and its value y.
_SLOPES: dict[str, Callable[[Any, Any], Sequence[Any]]] = {
    "exp": lambda x, y: (y, y, y),
    "log": lambda x, y: (1 / x, -1 / x**2, 2 / x**3),
    "log10": lambda x, y: [slope / math.log(10) for slope in _SLOPES["log"](x, y)],
    "sqrt": lambda x, y: (0.5 / y, -0.25 / y**3, 0.375 / y**5),
    "abs": lambda x, y: (np.sign(x),),
    "neg": lambda x, y: (-1.0,),
    "sin": lambda x, y: (np.cos(x), -y, -np.cos(x)),
    "cos": lambda x, y: (-np.sin(x), -y, np.sin(x)),
    "tan": lambda x, y: (1 + y**2, 2 * y * (1 + y**2), (2 + 6 * y**2) * (1 + y**2)),
    "sinh": lambda x, y: (np.cosh(x), y, np.cosh(x)),
    "cosh": lambda x, y: (np.sinh(x), y, np.sinh(x)),
    "tanh": lambda x, y: [factor / np.cosh(x) ** 2 for factor in (1, -2 * y, 6 * y**2 - 2)],
    "atan": lambda x, y: [
        factor / (1 + x**2) ** k for k, factor in enumerate((1, -2 * x, 6 * x**2 - 2), 1)
    ],
}


def call(function: str, *arguments: Jet) -> Jet:
    """An operator or function of the model language, applied to jets."""
    value = apply(function, [argument[0] for argument in arguments])
    if all(len(argument) == 1 for argument in arguments):
        return {0: value}
    first = arguments[0]
    match function:
        case "+":
            return add(*arguments)
        case "*":
            return reduce(multiply, arguments)
        case "/":
            return multiply(first, _power(arguments[1], {0: -1.0}))
        case "^":
            return _power(*arguments)
        case "min" | "max":
            return _select(value, arguments)
    return _compose(first, value, _SLOPES[function](first[0], value))


def add(*jets: Jet) -> Jet:
    total: Jet = {}
    for jet in jets:
        for mask, term in jet.items():
            total[mask] = total[mask] + term if mask in total else term
    return total


def multiply(left: Jet, right: Jet) -> Jet:
    pairs = ((i, j) for i in left for j in right if not i & j)
    return add(*({i | j: _times(left[i], right[j])} for i, j in pairs))


def _times(left: Any, right: Any) -> Any:
    """A product in which zero beats infinity: a term with an absent state is absent."""
    product = left * right
    if np.isnan(product).any():
        return np.where((left == 0) | (right == 0), 0, product)
    return product


def _increment(jet: Jet) -> Jet:
    return {mask: term for mask, term in jet.items() if mask}


def _compose(inner: Jet, value: Any, slopes: Sequence[Any]) -> Jet:
    """Taylor's formula, which ends by itself because the increments are nilpotent."""
    terms, power = [{0: value}], _increment(inner)
    for order, slope in enumerate(slopes, 1):
        if not power:
            break
        terms.append(multiply({0: slope / math.factorial(order)}, power))
        power = multiply(power, _increment(inner))
    return add(*terms)


def _power(base: Jet, exponent: Jet) -> Jet:
    x, n = np.asarray(base[0], dtype=float), exponent[0]
    factors = (n, n * (n - 1), n * (n - 1) * (n - 2))[: max(base).bit_length()]
    slopes = [_times(factor, x ** (n - k)) for k, factor in enumerate(factors, 1)]
    result = _compose(base, x**n, slopes)
    if len(exponent) == 1:
        return result
    change = multiply(_increment(exponent), call("log", base))
    return multiply(result, _compose(change, 1.0, (1.0, 1.0, 1.0)))


def _select(value: Any, jets: Sequence[Jet]) -> Jet:
    chosen = [jet[0] == value for jet in jets]
    masks = {mask for jet in jets for mask in jet}
    return {mask: np.select(chosen, [jet.get(mask, 0.0) for jet in jets], np.nan) for mask in masks}
