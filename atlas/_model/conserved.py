"""Finding a model's conserved totals and its counters, which leave fewer states to solve for."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from atlas._errors import InputError
from atlas._model.evaluation import delayed_in, evaluate, names_in
from atlas._model.model import Model, Parameter, Total
from atlas._model.names import shortened
from atlas._model.residues import Residues, echelon
from atlas._model.sums import sum_text
from atlas._model.tree import Call, Expression, Name
from atlas._model.values import start_total
from atlas._model.weights import Balance, Support

_MOST_SUMS = 300


def with_reductions(model: Model) -> Model:
    """The model with its counters named, and a parameter for each total that is not declared."""
    balance = Balance(model)
    _check_declared(model, balance)
    positive = _positive_sums(model, balance)
    counters = _counters(model, balance, positive)
    kept = [state for state in model.states if state not in counters]
    model = replace(model, _counters=counters)
    rows = [Residues().row(total, model.states)[:-1] for total in model._totals]
    found = []
    for support in [*positive, *balance.supports(kept)]:
        if len(echelon([*rows, row := balance.row(support)])) > len(rows):
            rows.append(row)
            found.append(support)
    for support in sorted(found, key=lambda support: list(map(model.states.index, support))):
        if weights := _defined_at_defaults(balance.formulas(support) or {}, model):
            model = _with_total(model, weights)
    return model


def without_counters(model: Model) -> Model:
    """The part of the model that has equilibria."""
    kept = [state not in model._counters for state in model.states]
    states = list(itertools.compress(model.states, kept))
    return replace(
        model,
        equations={state: model.equations[state] for state in states},
        _right_sides=tuple(itertools.compress(model._right_sides, kept)),
        _counters=(),
    )


def typical_values(model: Model) -> dict[str, float]:
    """Close to the defaults, but off their coincidences and off 0."""
    return {
        name: (parameter.value or (0.1 if parameter.max > 0 else -0.1)) * (1 - 1e-3 / (index + 2))
        for index, (name, parameter) in enumerate(model.parameters.items())
    }


def _check_declared(model: Model, balance: Balance) -> None:
    rows = []
    for total in model._totals:
        text = shortened(total.text, 200)
        rows.append(Residues().row(total, model.states)[:-1])
        if len(echelon(rows)) < len(rows):
            raise InputError(f"{text} follows from the totals before it, or is 0. Remove it.")
    for total in model._totals:
        if not balance.keeps(total):
            raise InputError(
                f"the equations do not keep {shortened(total.text, 200)} at "
                f"{shortened(model.totals[total.text])} for all values of the parameters. "
                "Look for a flow that leaves one state and enters no other, or remove the total."
            )


def _positive_sums(model: Model, balance: Balance) -> list[Support]:
    """The least conserved sums without a negative weight, shortest first: Farkas's algorithm."""
    basis = [w for support in balance.supports(model.states) if (w := balance.formulas(support))]
    values = typical_values(model)
    sums = [
        np.array([evaluate(w[x], values) if x in w else 0.0 for x in model.states]) for w in basis
    ]
    # Each holds a state of its own, its last, so only positive multiples need be tried.
    sums = [w / w[np.flatnonzero(w)[-1]] for w in sums if np.isfinite(w).all() and w.any()]
    for state in range(len(model.states)):
        for up, down in itertools.product(
            [w for w in sums if w[state] > 0], [w for w in sums if w[state] < 0]
        ):
            one, other = up / up[state], -down / down[state]
            sums.append(np.where(abs(one + other) > 1e-9 * abs(one), one + other, 0))
        candidates, sums = sorted((w for w in sums if w[state] >= 0), key=np.count_nonzero), []
        for weights in candidates[:_MOST_SUMS]:
            if not any(weights[shorter != 0].all() for shorter in sums):
                sums.append(weights)
    supports = [tuple(itertools.compress(model.states, weights)) for weights in sums]
    return [support for support in supports if balance.supports(support) == [support]]


def _counters(model: Model, balance: Balance, positive: Sequence[Support]) -> tuple[str, ...]:
    """Two counts of one flow differ by a constant, but that total bounds neither of them."""
    reads = {
        state: {*names_in(side), *(past.state for past in delayed_in(side))}
        for state, side in zip(model.states, model._right_sides, strict=True)
    }
    if model.kind == "map":
        for state in model.states:
            reads[state] -= {state}
            reads[state] |= set() if _only_adds(model, state) else {state}
    unread = _unread(reads, needed=())
    rest = [state for state in model.states if state not in unread]
    needed = {state for total in model._totals for state in total.weights}.union(*positive)
    needed |= {x for x in unread if any(x in sum_ for sum_ in balance.supports([*rest, x]))}
    needed |= set(names_in(*(model._definition_trees[name] for name in model._definition_domain)))
    counters = _unread(reads, needed)
    return counters if len(counters) < len(model.states) else ()


def _only_adds(model: Model, state: str) -> bool:
    """Whether a map's equation is the state's present value, plus what does not depend on it."""
    side = model._right_sides[model.states.index(state)]
    if state not in names_in(side) or any(past.state == state for past in delayed_in(side)):
        return False
    step = Call("+", (side, Call("neg", (Name(state),))))
    return isinstance(value := Residues([state], 2)(step), int) or value[0] == value[1]


def _unread(reads: Mapping[str, set[str]], needed: Collection[str]) -> tuple[str, ...]:
    """The states that nothing reads, or only others of them."""
    left = set(reads)
    while idle := left.difference(needed, *(reads[state] for state in left)):
        left -= idle
    return tuple(state for state in reads if state not in left)


def _defined_at_defaults(weights: dict[str, Expression], model: Model) -> dict[str, Expression]:
    """The weights, times their denominator if that is 0 by default; or none."""
    values = [evaluate(weight, model.defaults) for weight in weights.values()]
    if np.isfinite(values).all():
        return weights
    pole = list(weights.values())[int(np.argmin(np.isfinite(values)))]
    if not (isinstance(pole, Call) and pole.function == "/"):
        return {}
    below = pole.arguments[1]
    cleared = {
        state: weight.arguments[0]
        if isinstance(weight, Call) and weight.function == "/" and weight.arguments[1] == below
        else Call("*", (weight, below))
        for state, weight in weights.items()
    }
    return (
        cleared if all(np.isfinite(evaluate(w, model.defaults)) for w in cleared.values()) else {}
    )


def _with_total(model: Model, weights: dict[str, Expression]) -> Model:
    name = _name_of_total(model, list(weights))
    total = Total(sum_text(weights), weights, Name(name), name)
    if not weights.keys() <= model.initial.keys():
        return replace(model, _unvalued_totals=(*model._unvalued_totals, total))
    is_amount = all(
        model.domain[state][0] >= 0 and _is_positive(weight) for state, weight in weights.items()
    )
    value = start_total(model, total, model.defaults)
    least = 0 if is_amount and value >= 0 else -math.inf
    parameter = Parameter(name, value, min=least, description=f"conserved total {total.text}")
    return replace(
        model, parameters={**model.parameters, name: parameter}, _totals=(*model._totals, total)
    )


def _is_positive(weight: Expression) -> bool:
    return not names_in(weight) and bool(evaluate(weight, {}) > 0)


def _name_of_total(model: Model, states: Sequence[str]) -> str:
    """After its first state that names no earlier total. The user's own names stay theirs."""
    earlier = {total.parameter for total in model._totals}
    taken = {*model.states, *model._signatures, *model.parameters}
    taken |= {parameter.symbol for parameter in model.parameters.values() if parameter.symbol}
    first = next((x for x in states if f"total_{x}" not in earlier), states[0])
    names = (f"total_{first}" + f"_{number}" * (number > 1) for number in itertools.count(1))
    return next(name for name in names if name not in taken)
