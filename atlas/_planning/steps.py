"""The steps of a derivation, as expressions in the parameters and the states solved before."""

from dataclasses import dataclass

from atlas._model.symbolic import Expr


@dataclass(frozen=True)
class Assume:
    """The derivation holds only where this is not zero."""

    nonzero: Expr


@dataclass(frozen=True)
class Require:
    """An equation that is left over when its states have been solved from others."""

    zero: Expr


@dataclass(frozen=True)
class SolvePolynomial:
    state: Expr
    coefficients: tuple[Expr, ...]
    most_roots: int


@dataclass(frozen=True)
class SolveEquations:
    """As many equations as states, left to interval arithmetic, which likes them unexpanded.

    They may hold the symbols that the derivation's formulas give. `implied` vanish with them.
    """

    states: tuple[Expr, ...]
    equations: tuple[Expr, ...]
    implied: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class SolveLinear:
    """Each row holds the coefficients of the states, and then the right-hand side."""

    states: tuple[Expr, ...]
    rows: tuple[tuple[Expr, ...], ...]


Step = Assume | Require | SolvePolynomial | SolveEquations | SolveLinear


@dataclass(frozen=True)
class Derivation:
    """One case of a family. After the steps, `formulas` give the other states, last first.

    An `empty` case holds no equilibrium as long as its assumptions hold. Steps and formulas
    treat the `auxiliaries` as states; each comes with its bounds.
    """

    steps: tuple[Step, ...] = ()
    formulas: tuple[tuple[Expr, Expr], ...] = ()
    empty: bool = False
    auxiliaries: tuple[tuple[Expr, tuple[float, float]], ...] = ()
