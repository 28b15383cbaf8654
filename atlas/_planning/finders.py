"""Choosing how a family is found: exactly, by the cheapest affordable proof, or by search."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from atlas._model.symbolic import Expr
from atlas._planning.charts import charts
from atlas._planning.combinations import linear_combinations
from atlas._planning.derivation import ranked
from atlas._planning.problem import Problem
from atlas._planning.proofs import BUDGET, fallback_prover
from atlas._planning.residuals import build_face, stays_program
from atlas._planning.routes import build_routes, guard_program
from atlas._planning.steps import Derivation, SolveEquations
from atlas._planning.trials import can_prove
from atlas._roots.finder import Finder, Route
from atlas._roots.prover import Prover

# The interval operations that a proof may take at trial points, and then at any grid point.
_BUDGETS = ((200_000, BUDGET), (4_000_000, 2 * BUDGET), (30_000_000, 4 * BUDGET))
# One step of a proof grows with the cube of their number.
_MOST_UNKNOWNS = 12


class Choice(NamedTuple):
    """`cases` are the derivations that the finder follows, less the empty ones."""

    finder: Finder
    found_by: Literal["exact", "proved", "searched"]
    cases: list[Derivation]


def choose_finder(problem: Problem, derivations: Sequence[Derivation]) -> Choice:
    found_by, derivations, routes = _choose_routes(problem, tuple(derivations))
    finder = Finder(
        face=build_face(problem),
        guard=guard_program(problem, derivations),
        routes=routes,
        prover=fallback_prover(problem),
        guide=problem.guide if found_by == "searched" else None,
        stays=stays_program(problem),
    )
    return Choice(finder, found_by, [case for case in derivations if not case.empty])


def _choose_routes(
    problem: Problem, derivations: tuple[Derivation, ...]
) -> tuple[Literal["exact", "proved", "searched"], Sequence[Derivation], tuple[Route, ...]]:
    if not _has_free(derivations) and not any(
        isinstance(step, SolveEquations) and not case.empty
        for case in derivations
        for step in case.steps
    ):
        return "exact", derivations, build_routes(problem, derivations)
    others = functools.cache(lambda: [*map(tuple, ranked(problem)), charts(problem)])
    implied = linear_combinations(problem)

    def ways() -> Iterator[tuple[Derivation, ...]]:
        """Elimination can fold so much into one equation that a larger system is easier."""
        yield derivations
        yield from (way for way in others() if way and way != derivations)

    @functools.cache
    def routes(way: tuple[Derivation, ...]) -> tuple[Route, ...]:
        return build_routes(problem, [_knowing(case, implied) for case in way])

    for trial, budget in _BUDGETS:
        for way in filter(_is_worth_trying, ways()):
            if can_prove(problem.model, _with_budget(routes(way), trial)):
                return "proved", way, _with_budget(routes(way), budget)
    return "searched", (), ()


def _is_worth_trying(cases: Sequence[Derivation]) -> bool:
    steps = (step for case in cases for step in case.steps if isinstance(step, SolveEquations))
    return not _has_free(cases) and all(len(step.states) <= _MOST_UNKNOWNS for step in steps)


def _has_free(cases: Sequence[Derivation]) -> bool:
    return any(case.free and not case.empty for case in cases)


def _knowing(case: Derivation, implied: tuple[Expr, ...]) -> Derivation:
    steps = (
        replace(step, implied=step.implied + implied) if isinstance(step, SolveEquations) else step
        for step in case.steps
    )
    return replace(case, steps=tuple(steps))


def _with_budget(routes: Sequence[Route], budget: int) -> tuple[Route, ...]:
    return tuple(
        replace(
            route,
            stages=tuple(
                replace(stage, budget=budget) if isinstance(stage, Prover) else stage
                for stage in route.stages
            ),
        )
        for route in routes
    )
