"""Telling a user why a model has a continuum of equilibria, and how to remove it."""

import sympy

from atlas._model.model import Model
from atlas._model.symbolic import Expr, System
from atlas._planning.algebra import Algebra, TooLargeError


def continuum_message(model: Model, system: System, family: str) -> str:
    weights = _conserved_weights(system)
    if weights is None or sum(map(bool, weights)) == 1:
        return (
            f"{model.name}: family '{family}' is a continuum of equilibria, not isolated points, "
            "for almost all parameters. Look for an equation that follows from the others, or a "
            "state that nothing acts on (a running count, say), and remove it."
        )
    typed = [*model.states, *model.parameters]
    names = dict(zip([*system.states, *system.parameters], map(sympy.Symbol, typed), strict=True))
    terms = [(w * x).xreplace(names) for w, x in zip(weights, system.states, strict=True) if w]
    place = max(index for index, weight in enumerate(weights) if weight)
    last, weight = model.states[place], weights[place].xreplace(names)
    taken = {*model.states, *model.definitions}
    total = next(name for name in ("N", "total", "conserved_total") if name not in taken)
    rest = _sum_text([sympy.Symbol(total), *(-term for term in terms[:-1])])
    formula = rest if weight == 1 else f"({rest})/({_sum_text([weight])})"
    declare = "" if total in model.parameters else f"add the parameter {total} for its value, "
    return (
        f"{model.name}: the total {_sum_text(terms)} is conserved, so the equilibria form a "
        f"continuum. Remove the equation of {last}, {declare}and write under [definitions]: "
        f'{last} = "{formula}"'
    )


def _sum_text(terms: list[Expr]) -> str:
    return " + ".join(map(str, terms)).replace("+ -", "- ").replace("**", "^")


def _conserved_weights(system: System) -> list[Expr] | None:
    """Weights, which may hold parameters, with which the states' changes add up to nothing."""
    variables = [*system.states, *(past.symbol for past in system.past)]
    algebra = Algebra([*system.parameters, *variables])
    pairs = zip(system.right_sides, system.states, strict=True)
    try:
        fractions = [algebra.fraction(side - x if system.is_map else side) for side, x in pairs]
        numerators = algebra.over_common_denominator(fractions)[0]
    except TooLargeError:
        return None
    generators = sorted({i for poly in numerators for i in algebra.depending_on(poly, variables)})
    columns = [algebra.grouped(poly, generators) for poly in numerators]
    monomials = sorted({monomial for column in columns for monomial in column})
    rows = [[column.get(m, algebra.ring.zero).as_expr() for column in columns] for m in monomials]
    basis = sympy.Matrix(rows or [[0] * len(columns)]).to_DM().to_field().nullspace().to_Matrix()
    if not basis.rows:
        return None
    weights = list(basis.row(0))
    first = next(weight for weight in weights if weight)
    meanings = dict(zip(algebra.ring.symbols, algebra.meanings, strict=False))
    return [sympy.cancel(weight / first).xreplace(meanings) for weight in weights]
