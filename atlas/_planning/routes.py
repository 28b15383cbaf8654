"""From a family's derivations to the programs that find its equilibria."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from atlas._compiler.calculus import NOISE, UNDERFLOW, Derivative, Magnitude
from atlas._compiler.graph import (
    NAN,
    Node,
    all_of,
    any_of,
    equal,
    flag,
    in_order,
    inputs,
    is_finite,
    substitute,
    total,
    where,
)
from atlas._compiler.program import Program
from atlas._compiler.translate import Translator
from atlas._model.symbolic import Expr
from atlas._planning.problem import Problem
from atlas._planning.steps import (
    Assume,
    AssumeNonnegative,
    Derivation,
    Require,
    SolveEquations,
    SolveLinear,
    SolvePolynomial,
)
from atlas._planning.trials import never_turns
from atlas._roots import finder
from atlas._roots.candidates import Stage
from atlas._roots.face import Face
from atlas._roots.ladder import ladder
from atlas._roots.linear import LinearStage
from atlas._roots.monotone import MonotoneStage, Sample, monotone_solver
from atlas._roots.newton import Box
from atlas._roots.polynomial import PolynomialStage
from atlas._roots.quadratic import QuadraticStage, quadratic_solver
from atlas._roots.scan import ScanStage

# A pivot this small beside its magnitude leaves too few digits to build on.
_WEAK_PIVOT = 1e-10
# A root is taken as it is if it is known to this share, and its residual is this small.
_PRECISE = 1e-10
_RESIDUAL = 5 * NOISE


def build_finder(problem: Problem, derivations: Sequence[Derivation] | None) -> finder.Finder:
    states = inputs(len(problem.states), after=len(problem.parameters))
    translate = problem.translator(states)
    equations = [translate(equation) for equation in problem.equations]
    lower, upper = np.array([problem.bounds[x] for x in problem.states]).reshape(-1, 2).T.copy()
    box = Box(lower, upper, np.array([x in problem.nonzero for x in problem.states], bool))
    balanced = Program(
        [flag(all_of(_cancels(e, translate, Magnitude()) for e in problem.equations))]
    )
    face = Face(_newton_program(equations, states), balanced, box, problem.smaller)
    built = (_RouteBuilder(problem).build(derivation) for derivation in derivations or ())
    routes = tuple(route for route in built if route is not None)
    leftover = [Magnitude().vanishes(translate(e), _RESIDUAL) for e in problem.leftover if e != 0]
    margins = map(translate, problem.inequalities)
    leftover += [(margin >= 0) | Magnitude().vanishes(margin, _PRECISE) for margin in margins]
    stays = Program([flag(all_of(leftover))]) if leftover else None
    guard = _guard_program(problem, derivations or (), equations, states)
    return finder.Finder(face, guard, routes, derivations is None, stays)


def _trustworthy(value: Node, slopes: Sequence[Node], magnitude: Magnitude) -> Node:
    """Neither at a pole, nor lost in overflow, nor zero only because everything underflowed."""
    size, faint = magnitude(value), 1e40 * UNDERFLOW
    alive = equal(size, 0) | (size > faint) | any_of(abs(slope) > 1e-100 for slope in slopes)
    return ~magnitude.at_pole(value) & is_finite(size) & alive


def _cancels(expression: Expr, translate: Translator, magnitude: Magnitude) -> Node:
    """Whether it is zero because its terms balance, and not for being lost in one term's noise."""
    value = translate(expression)
    if not (expression.is_Add or expression.is_Mul):
        return magnitude.vanishes(value)
    parts = [_cancels(part, translate, magnitude) for part in expression.args]
    if expression.is_Mul:
        return any_of(parts)
    return (abs(value) <= 1e-6 * total(abs(translate(term)) for term in expression.args)) | all_of(
        parts
    )


def _newton_program(equations: Sequence[Node], states: Sequence[Node]) -> Program:
    magnitude, slopes = Magnitude(), [Derivative(state) for state in states]
    rows = [[by(value) for by in slopes] for value in equations]
    for row, value in zip(rows, equations, strict=True):
        row.append(where(_trustworthy(value, row, magnitude), value, NAN))
    return Program([*(entry for row in rows for entry in row), *map(magnitude, equations)])


def _guard_program(
    problem: Problem, derivations: Sequence[Derivation], equations: list[Node], states: list[Node]
) -> Program:
    translate, magnitude = problem.translator([]), Magnitude()
    failures = []
    for step in dict.fromkeys(step for derivation in derivations for step in derivation.steps):
        match step:
            case Assume(value) if value.free_symbols <= set(problem.parameters):
                failures.append(magnitude.vanishes(translate(value), _WEAK_PIVOT))
            case AssumeNonnegative(value):
                failures.append(translate(value) < -NOISE * magnitude(translate(value)))
    special = any_of(failures)
    defined = all_of(map(is_finite, _coefficients(equations, states)))
    return Program(
        [where(defined, where(special, finder.SPECIAL, finder.REGULAR), finder.UNDEFINED)]
    )


def _coefficients(equations: list[Node], states: list[Node]) -> list[Node]:
    """The parts of the equations that depend on the parameters alone and can be undefined."""
    varying, coefficients = set(states), []
    for node in in_order(equations):
        if not varying.isdisjoint(node.arguments):
            varying.add(node)
            if node.operation == "div" and node.arguments[1] not in varying:
                coefficients.append(1 / node.arguments[1])
        elif node.operation in ("div", "log", "log1p", "pow", "sqrt") or node is NAN:
            coefficients.append(node)
    return coefficients


class _RouteBuilder:
    """Each solved state becomes two more inputs: its value and its magnitude."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._translate = problem.translator([])
        self._known: dict[Node, Node] = {}
        self._solved = set(problem.parameters)

    def build(self, derivation: Derivation) -> finder.Route | None:
        stages: list[Stage] = []
        bounds = {**self._problem.bounds, **dict(derivation.auxiliaries)}
        self._problem = replace(self._problem, bounds=bounds)
        for step in derivation.steps:
            self._define_ready(derivation)
            match step:
                case Assume(value) if not value.free_symbols <= set(self._problem.parameters):
                    stages.append(finder.GuardStage(Program([flag(self._is_weak(value))])))
                case SolvePolynomial(state, coefficients):
                    stages.append(self._polynomial(coefficients, *self._problem.bounds[state]))
                    self._learn(state)
                case SolveEquations((state,), (equation,)):
                    for known, formula in derivation.formulas:
                        equation = equation.xreplace({known: formula})
                    stages.append(self._scan(state, equation))
                case SolveLinear(states, rows):
                    program = Program(self._with_magnitudes([e for row in rows for e in row]))
                    stages.append(LinearStage(program, len(states)))
                    for state in states:
                        self._learn(state)
        if not derivation.empty:
            return finder.Route(tuple(stages), self._settle(derivation))
        guarded = any(isinstance(stage, finder.GuardStage) for stage in stages)
        return finder.Route(tuple(stages), None) if guarded else None

    def _define_ready(self, derivation: Derivation) -> None:
        """Bring in the formulas that need nothing but what is solved by now."""
        for symbol, formula in reversed(derivation.formulas):
            if symbol not in self._solved and formula.free_symbols <= self._solved:
                self._translate.define(symbol, self._translate(formula))
                self._solved.add(symbol)

    def _learn(self, state: Expr) -> Node:
        self._solved.add(state)
        value, size = inputs(2, after=len(self._problem.parameters) + 2 * len(self._known))
        self._translate.define(state, value)
        self._known[value] = size + abs(value)
        return value

    def _is_weak(self, expression: Expr) -> Node:
        return Magnitude(self._known).vanishes(self._translate(expression), _WEAK_PIVOT)

    def _with_magnitudes(self, expressions: Sequence[Expr]) -> list[Node]:
        values = [self._translate(expression) for expression in expressions]
        return [*values, *map(Magnitude(self._known), values)]

    def _polynomial(self, coefficients: Sequence[Expr], lower: float, upper: float) -> Stage:
        rows = self._with_magnitudes(coefficients)
        stage = PolynomialStage(Program(rows), lower, upper)
        if len(coefficients) != 3:
            return stage
        return QuadraticStage(quadratic_solver(rows[:3], rows[3:], lower, upper), stage)

    def _scan(self, state: Expr, equation: Expr) -> Stage:
        problem, magnitude, is_first = self._problem, Magnitude(self._known), not self._known
        x = self._learn(state)
        value = self._translate.within_range(equation)  # `settle` will drop a false root
        slope, size = Derivative(x)(value), magnitude(value)
        shown = where(abs(value) <= NOISE * size, 0, value)
        step = value / slope
        root = where(abs(step) <= _PRECISE * abs(x), x - step, x)
        spread = where(equal(size, 0), 0, abs(size / slope))
        program = Program(
            [where(_trustworthy(value, [slope], magnitude), shown, NAN), slope, root, spread]
        )
        scan = ScanStage(program, ladder(*problem.bounds[state], state in problem.nonzero))
        box = never_turns(problem.model, scan) if is_first else None
        if box is None:
            return scan
        tried = all_of(
            (parameter >= lowest) & (parameter <= highest)
            for row, (parameter, lowest, highest) in enumerate(
                zip(inputs(len(box[0])), *box, strict=True)
            )
            if row in program.reads
        )

        def sample(at: Node) -> Sample:
            return Sample(at, *substitute([value, slope, size], {x: at}))

        return MonotoneStage(monotone_solver(sample, scan.rungs, tried), scan)

    def _settle(self, derivation: Derivation) -> Program:
        """Fill in the other states, and hold the result against the original equations."""
        problem, magnitude = self._problem, Magnitude(self._known)
        self._define_ready(derivation)
        states = [self._translate(state) for state in problem.states]
        rejected = [~self._is_weak(step.zero) for step in derivation.steps if type(step) is Require]
        clear = [NOISE * size <= _PRECISE * abs(x) for x, size in self._known.items()]
        for symbol, x in zip(problem.states, states, strict=True):
            (lower, upper), noise = problem.bounds[symbol], 8 * NOISE * magnitude(x)
            rejected.append(~is_finite(x) | (x + noise < lower) | (x - noise > upper))
            if symbol in problem.nonzero and lower == 0:
                rejected.append((x <= 0) & (noise <= _PRECISE))
            marks = dict.fromkeys(mark for mark in (lower, upper, 0.0) if math.isfinite(mark))
            clear += [(abs(x - mark) > noise) | equal(x, mark) for mark in marks]
        rejected += [all_of(equal(states[i], 0) for i in group) for group in problem.smaller]
        original = problem.translator(states)
        residuals = [original(equation) for equation in problem.equations]
        exact = Magnitude({x: abs(x) for x in states})
        clear += [exact.vanishes(residual, _RESIDUAL) for residual in residuals]
        accepted = all_of([*clear, *(_trustworthy(value, [], exact) for value in residuals)])
        verdict = where(accepted, finder.ACCEPTED, finder.ROUGH)
        return Program([where(any_of(rejected), finder.REJECTED, verdict), *states])
