"""Conditions: the expressions of a model, with comparisons, `and`, `or` and `not`."""

from collections.abc import Callable

from atlas._errors import InputError
from atlas._model.document import check_size
from atlas._model.model import Model
from atlas._model.parser import Parser, Scope
from atlas._model.tokens import Token
from atlas._model.tree import Call, Expression
from atlas._model.values import names_of

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_CONNECTIVES = ("and", "or", "not")
_MENDS = {
    "=": "write == to compare.",
    "&": "write 'and'.",
    "|": "write 'or', or abs(x) for |x|.",
    "AND": "write 'and'.",
    "OR": "write 'or'.",
}


def parse_condition(text: str, model: Model) -> Call:
    names = names_of(model.parameters, [*model.states, *model.definitions])
    try:
        check_size(len(text))
        condition = _ConditionParser(
            text, Scope(names, definitions=model._definition_trees)
        ).parse()
    except InputError as error:
        raise InputError(f"in the condition, {error}") from None
    if not isinstance(condition, Call) or not _is_condition(condition):
        raise InputError('the condition compares nothing. Write one such as "0 < R < 1".')
    return condition


def _is_condition(expression: Expression) -> bool:
    return isinstance(expression, Call) and expression.function in COMPARISONS + _CONNECTIVES


class _ConditionParser(Parser):
    """A bracket may hold a number or a condition, so types are checked as the parts are joined."""

    def _expression(self) -> Expression:
        return self._connected("or", lambda: self._connected("and", self._negation))

    def _connected(self, word: str, operand: Callable[[], Expression]) -> Expression:
        operands, token = [operand()], self._next
        while self._accept(word):
            operands.append(operand())
        return self._joined(token, word, operands)

    def _negation(self) -> Expression:
        if not (word := self._accept("not")):
            return self._comparison()
        with self._nested():
            return self._call(word, "not", self._negation())

    def _comparison(self) -> Expression:
        first, left, links = self._next, self._sum(), []
        while sign := self._accept(*COMPARISONS):
            right = self._sum()
            links.append(self._call(sign, sign.text, left, right))
            left = right
        return self._joined(first, "and", links) if links else left

    def _call(self, token: Token, function: str, *arguments: Expression) -> Expression:
        if function in _CONNECTIVES:
            if not all(map(_is_condition, arguments)):
                raise self._fault(token, f"'{function}' takes comparisons, such as R < 1.")
        elif any(map(_is_condition, arguments)):
            raise self._fault(token, "a comparison is no number. Join comparisons with and, or.")
        elif function not in COMPARISONS:
            return super()._call(token, function, *arguments)
        return Call(function, arguments)

    def _unexpected(self, wanted: str) -> InputError:
        if mend := _MENDS.get(self._next.text):
            return self._fault(self._next, mend)
        return super()._unexpected(wanted)
