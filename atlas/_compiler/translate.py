"""SymPy expressions as formulas."""

import functools
from collections.abc import Mapping
from typing import Any

import sympy

from atlas._compiler.graph import NAN, Node, apply, constant, product, sqrt, total, where

Expr = Any

# Its argument where that is not negative, and NaN elsewhere.
nonnegative = sympy.Function("nonnegative")

_FUNCTIONS = {
    sympy.Abs: "abs",
    **{
        getattr(sympy, name): name
        for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
    },
}


class Translator:
    """Turns expressions into nodes, given the node of each symbol."""

    def __init__(self, symbols: Mapping[Expr, Node]) -> None:
        self._nodes = dict(symbols)

    def define(self, symbol: Expr, node: Node) -> None:
        self._nodes[symbol] = node

    def __call__(self, expression: Expr) -> Node:
        if expression not in self._nodes:
            self._nodes[expression] = self._translate(expression)
        return self._nodes[expression]

    def _translate(self, expression: Expr) -> Node:
        function, arguments = expression.func, expression.args
        if not arguments or isinstance(expression, sympy.AccumBounds):
            return constant(float(expression)) if expression.is_Atom and expression.is_real else NAN
        if expression.is_Add:
            return self._sum(arguments)
        if expression.is_Mul:
            below = [1 / factor for factor in arguments if _is_reciprocal(factor)]
            above = [factor for factor in arguments if not _is_reciprocal(factor)]
            return product(map(self, above)) / product(map(self, below))
        if expression.is_Pow:
            return self._power(*arguments)
        if function is sympy.log and arguments[0].as_coeff_Add()[0] == 1:
            return apply("log1p", self(arguments[0] - 1))
        return self._call(function, [self(argument) for argument in arguments])

    def _call(self, function: Expr, arguments: list[Node]) -> Node:
        if function is sympy.Max:
            return functools.reduce(functools.partial(apply, "max"), arguments)
        if function is sympy.Min:
            return -self._call(sympy.Max, [-argument for argument in arguments])
        if function == nonnegative:
            return where(arguments[0] >= 0, arguments[0], NAN)
        if function is sympy.sign:
            return where(arguments[0] > 0, 1, where(arguments[0] < 0, -1, 0))
        if function is sympy.Heaviside:
            return where(arguments[0] > 0, 1, where(arguments[0] < 0, 0, 0.5))
        if (
            function is sympy.re
        ):  # SymPy's doubt about a power; a value that is not real is NaN here
            return arguments[0]
        if function is sympy.cot:
            return 1 / apply("tan", *arguments)
        return apply(_FUNCTIONS[function], *arguments) if function in _FUNCTIONS else NAN

    def _sum(self, terms: tuple[Expr, ...]) -> Node:
        """Pairs a·exp(x) − a become a·expm1(x), which keeps its digits as x nears 0."""
        plain, paired = dict.fromkeys(terms), []
        for term in terms:
            for factor in sympy.Mul.make_args(term):
                if factor.func is sympy.exp and term in plain and -term / factor in plain:
                    del plain[term], plain[-term / factor]
                    paired.append(self(term / factor) * apply("expm1", self(factor.args[0])))
        return total([*paired, *map(self, plain)])

    def _power(self, base: Expr, exponent: Expr) -> Node:
        if exponent.is_Integer:
            return self(base) ** int(exponent)
        if exponent.is_Rational and exponent < 0:
            return 1 / self(base**-exponent)
        if exponent == sympy.S.Half:
            return sqrt(self(base))
        return apply("pow", self(base), self(exponent))


def _is_reciprocal(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)
