"""Choosing how a family is found: exactly, by the cheapest affordable proof, or by search."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from atlas._planning.problem import Problem
from atlas._planning.proofs import BUDGET, fallback_prover, whole_system
from atlas._planning.residuals import build_face, stays_program
from atlas._planning.routes import build_routes, guard_program
from atlas._planning.steps import Derivation, SolveEquations
from atlas._planning.trials import can_prove
from atlas._roots.finder import Finder, Route
from atlas._roots.prover import Prover

# The interval operations that a proof may take at trial points, and then at any grid point.
_BUDGETS = ((200_000, BUDGET), (4_000_000, 8 * BUDGET))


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
        searched=found_by == "searched",
        stays=stays_program(problem),
    )
    return Choice(finder, found_by, [case for case in derivations if not case.empty])


def _choose_routes(
    problem: Problem, derivations: tuple[Derivation, ...]
) -> tuple[Literal["exact", "proved", "searched"], Sequence[Derivation], tuple[Route, ...]]:
    cases = [case for case in derivations if not case.empty]
    ways = [] if any(case.free for case in cases) else [derivations]
    if ways and not any(isinstance(step, SolveEquations) for case in cases for step in case.steps):
        return "exact", derivations, build_routes(problem, derivations)
    # Elimination can fold so much into one equation that the whole system is easier.
    ways = list(dict.fromkeys([*ways, (Derivation((whole_system(problem),)),)]))
    routes = functools.cache(functools.partial(build_routes, problem))
    for trial, budget in _BUDGETS:
        for way in ways:
            if can_prove(problem.model, _with_budget(routes(way), trial)):
                return "proved", way, _with_budget(routes(way), budget)
    return "searched", (), ()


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
