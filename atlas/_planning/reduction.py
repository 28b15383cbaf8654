"""From a tearing to a derivation: formulas for most unknowns, and equations in the tears."""

import math
from collections.abc import Iterator

import numpy as np
import sympy
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from atlas._model.symbolic import Expr
from atlas._planning.algebra import TooLargeError
from atlas._planning.lifting import Lifted
from atlas._planning.steps import (
    Assume,
    AssumeNonnegative,
    Derivation,
    SolveEquations,
    Step,
    polynomial_step,
)
from atlas._planning.tearing import Tearing
from atlas._planning.terms import Monomial, Terms, common_factor, divided, without
from atlas._planning.univariate import Univariate


class Reduction:
    def __init__(self, lifted: Lifted, tearing: Tearing) -> None:
        self._lifted, self._tearing, self._expansion = lifted, tearing, lifted.expansion
        self._symbols = lifted.expansion.meanings
        self._formulas: dict[Expr, Expr] = {}
        self._bounds = {auxiliary: lifted.bounds(auxiliary)[0] for auxiliary in lifted.definitions}
        # Each unknown as a product of tears and of a generator that need not vanish with them.
        self._scaled: dict[int, Monomial] = {}
        self.trivial = self._trivial_tears()

    def derivation(self) -> Derivation:
        lifted, tearing = self._lifted, self._tearing
        assumptions = [a for block in tearing.blocks for a in block.assumptions]
        assumptions += [a for auxiliary in lifted.definitions for a in lifted.bounds(auxiliary)[1]]
        for block in tearing.blocks:
            for unknown, numerator in zip(block.unknowns, block.numerators, strict=True):
                self._add_formula(unknown, numerator, block.determinant)
        equations = [self._residual(tearing.owned[tear]) for tear in tearing.tears]
        steps: list[Step] = [a for a in dict.fromkeys(assumptions) if not self._goes_unsaid(a)]
        for tears, group in self._in_turn(equations):
            steps += self._steps(tears, group)
        return Derivation(
            steps=tuple(steps),
            formulas=tuple(reversed(self._formulas.items())),
            auxiliaries=tuple(self._bounds.items()),
            meanings=tuple((w, lifted.in_states(w)) for w in lifted.definitions),
        )

    def _goes_unsaid(self, step: Assume | AssumeNonnegative) -> bool:
        value = step.nonzero if isinstance(step, Assume) else step.value
        return bool(value.is_number)

    def _trivial_tears(self) -> list[int]:
        """The tears whose being 0 solves an equation, but leads to a smaller face."""
        trivial = []
        for tear in self._tearing.tears:
            zeros = {tear}
            for block in self._tearing.blocks:
                pairs = zip(block.unknowns, block.numerators, strict=True)
                if not _vanishes(block.determinant, zeros):
                    zeros |= {x for x, numerator in pairs if _vanishes(numerator, zeros)}
            residuals = (self._lifted.equations[number] for number in self._tearing.owned.values())
            leaves = any(zeros.issuperset(group) for group in self._lifted.problem.smaller)
            if leaves and any(_vanishes(terms, zeros) for terms in residuals):
                trivial.append(tear)
        return trivial

    def _rescaled(self, terms: Terms) -> tuple[Monomial, Terms]:
        """The trivial tears that divide the terms, and the quotient."""
        terms = self._expansion.total(
            {tuple(sorted(j for i in monomial for j in self._scaled.get(i, (i,)))): coefficient}
            for monomial, coefficient in terms.items()
        )
        factor = tuple(i for i in common_factor(terms) if i in self.trivial)
        return factor, divided(terms, factor)

    def _add_formula(self, unknown: int, numerator: Terms, determinant: Terms) -> None:
        symbol, expression = self._symbols[unknown], self._expansion.expression
        factor, above = self._rescaled(numerator)
        lost, below = self._rescaled(determinant)
        if factor and not without(lost, factor):
            factor, below = without(factor, lost), below if lost else determinant
        else:
            factor, above, below = (), numerator, determinant
        shared = common_factor([*above, *below])
        value = expression(divided(above, shared)) / expression(divided(below, shared))
        if factor:
            quotient = sympy.Symbol(f"{symbol}q", real=True)
            self._scaled[unknown] = (*factor, self._expansion.declare(quotient))
            self._formulas[quotient], self._bounds[quotient] = value, (-math.inf, math.inf)
            value = expression({self._scaled[unknown]: sympy.S.One})
        self._formulas[symbol] = value

    def _residual(self, number: int) -> Expr:
        factor, rest = self._rescaled(self._lifted.equations[number])
        return self._expansion.expression(rest) if factor else self._lifted.compact[number]

    def _depending(self, sources: set[Expr]) -> dict[Expr, Expr]:
        """The formulas that hold one of these symbols, at first or at second hand."""
        found: dict[Expr, Expr] = {}
        for symbol, formula in self._formulas.items():
            if not formula.free_symbols.isdisjoint([*sources, *found]):
                found[symbol] = formula
        return found

    def _in_turn(self, equations: list[Expr]) -> Iterator[tuple[list[Expr], list[Expr]]]:
        """The smallest groups of tears and equations that can be solved one after another."""
        tears = [self._symbols[tear] for tear in self._tearing.tears]
        if not tears:
            return
        reached = [{tear, *self._depending({tear})} for tear in tears]
        holds = np.array([[bool(e.free_symbols & r) for r in reached] for e in equations])
        rows = maximum_bipartite_matching(csr_array(holds))
        if (rows < 0).any():
            yield tears, equations
            return
        needs = np.linalg.matrix_power(holds[rows], len(tears))
        groups = {tuple(np.flatnonzero(row)) for row in needs & needs.T}
        for group in sorted(groups, key=lambda group: (needs[group[0]].sum(), group)):
            yield [tears[i] for i in group], [equations[rows[i]] for i in group]

    def _steps(self, tears: list[Expr], equations: list[Expr]) -> list[Step]:
        proof = SolveEquations(tuple(tears), tuple(equations))
        if len(tears) > 1:
            return [proof]
        (tear,), (equation,) = tears, equations
        rational = Univariate(tear, self._depending({tear}), self._expansion.coefficients)
        try:
            coefficients = rational.numerator(equation)
        except TooLargeError:
            return [proof]
        if len(coefficients) < 2:
            return [proof]
        assumed: list[Step] = [Assume(divisor) for divisor in rational.divisors]
        if len(coefficients) == 2 and len(self._tearing.tears) == 1:
            self._formulas = {tear: -coefficients[0] / coefficients[1], **self._formulas}
            return [*assumed, Assume(coefficients[1])]
        return [*assumed, polynomial_step(tear, coefficients, self._lifted.bounds(tear)[0][0] >= 0)]


def _vanishes(terms: Terms, zeros: set[int]) -> bool:
    return all(not zeros.isdisjoint(monomial) for monomial in terms)
