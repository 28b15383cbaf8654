"""From the text of an expression to its tree. Nothing here hands text to Python or SymPy."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from atlas._errors import InputError
from atlas._functions import CALLABLE
from atlas._model.hints import misplaced, missing_product, not_callable, unknown_name
from atlas._model.limits import MAX_LITERAL_LENGTH, MAX_NESTING
from atlas._model.measures import Measurer
from atlas._model.model import Kind
from atlas._model.names import Names
from atlas._model.tokens import Token, fault_at, tokenise
from atlas._model.tree import Call, Delayed, Expression, Name, Number

_CLOSING = {"(": ")", "[": "]", "{": "}"}
# What follows a state's name to begin a lag or a delay.
_PAST = {"map": ("[", "n"), "dde": ("(", "t"), "ode": ("(", "t")}


@dataclass(frozen=True)
class Scope:
    """What an expression may refer to. Without a kind, states have no past."""

    names: Names = field(default_factory=lambda: Names(()))
    states: Collection[str] = ()
    kind: Kind | None = None
    definitions: Mapping[str, Expression] = field(default_factory=dict)

    @cached_property
    def measurer(self) -> Measurer:
        return Measurer(self.states)


class Parser:
    """Recursive descent, with one method for each rank of operator."""

    def __init__(self, text: str, scope: Scope) -> None:
        self._text = text
        self._scope = scope
        self._tokens = tokenise(text)
        self._index = 0
        self._nesting = 0

    def parse(self) -> Expression:
        if self._tokens[0].kind == "end":
            raise InputError("the expression is empty.")
        expression = self._expression()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return expression

    def _expression(self) -> Expression:
        return self._sum()

    def _sum(self) -> Expression:
        first = self._next
        terms = [self._product()]
        while sign := self._accept("+", "-"):
            term = self._product()
            terms.append(term if sign.text == "+" else self._call(sign, "neg", term))
        return self._joined(first, "+", terms)

    def _product(self) -> Expression:
        first = divide = self._next
        above, below = [self._signed()], []
        while sign := self._accept("*", "/"):
            if sign.text == "*":
                above.append(self._signed())
            else:
                divide = sign
                below.append(self._signed())
        product = self._joined(first, "*", above)
        if below:
            return self._call(divide, "/", product, self._joined(divide, "*", below))
        return product

    def _signed(self) -> Expression:
        if not (sign := self._accept("+", "-", "√")):
            return self._power()
        with self._nested():
            # A bracket marks how far the root reaches: √(x)^2 is the square of the root.
            if sign.text == "√" and self._next.text in _CLOSING:
                return self._raised(self._call(sign, "sqrt", self._atom()))
            operand = self._signed()
        if sign.text == "+":
            return operand
        return self._call(sign, "neg" if sign.text == "-" else "sqrt", operand)

    def _power(self) -> Expression:
        return self._raised(self._atom())

    def _raised(self, base: Expression) -> Expression:
        if not (sign := self._accept("^")):
            return base
        with self._nested():
            return self._call(sign, "^", base, self._signed())

    def _atom(self) -> Expression:
        if self._next.kind == "number":
            return self._number(self._take())
        if self._next.kind == "name":
            return self._named(self._take())
        if not (opening := self._accept(*_CLOSING)):
            raise self._unexpected("a number, a name or a bracket")
        with self._nested():
            inner = self._expression()
        self._close(opening)
        return inner

    def _number(self, token: Token) -> Number:
        if len(token.text) > MAX_LITERAL_LENGTH:
            raise self._fault(token, f"a number has at most {MAX_LITERAL_LENGTH} characters.")
        if not token.text.lower().partition("e")[0].strip("0."):
            return Number(Fraction(0))
        if not 0 < float(token.text) < math.inf:
            raise self._fault(token, f"{token.text} is outside the range from 1e-308 to 1e308.")
        return Number(Fraction(token.text))

    def _named(self, token: Token) -> Expression:
        scope = self._scope
        name = scope.names.find(token.text)
        if name and name in scope.states and self._past_follows():
            return self._earlier(token, name)
        if self._next.text in _CLOSING:
            function = "log" if token.text == "ln" else token.text
            if function in CALLABLE:
                return self._function(token, function)
            following = self._tokens[self._index : self._index + 2]
            raise self._fault(token, not_callable(token, following, scope))
        if name:
            return scope.definitions.get(name, Name(name))
        if token.text in ("pi", "π"):
            return Call("pi", ())
        raise self._fault(token, unknown_name(token.text, scope))

    def _function(self, token: Token, function: str) -> Expression:
        opening = self._take()
        commas = []
        with self._nested():
            arguments = [self._expression()]
            while self._next.text == ",":
                commas.append(self._index)
                self._take()
                arguments.append(self._expression())
        self._close(opening)
        needed = CALLABLE[function].arity
        if len(arguments) > needed:
            self._refuse_decimal_commas(commas)
        if len(arguments) < needed or (len(arguments) > needed and not CALLABLE[function].folds):
            wanted = "one argument" if needed == 1 else "two arguments"
            wanted = "two or more arguments" if CALLABLE[function].folds else wanted
            raise self._fault(token, f"{token.text} takes {wanted}.")
        return self._call(token, function, *arguments)

    def _refuse_decimal_commas(self, commas: list[int]) -> None:
        for index in commas:
            if self._is_decimal_comma(index):
                self._index = index
                raise self._unexpected("an operator")

    def _is_decimal_comma(self, index: int) -> bool:
        if index == 0 or self._tokens[index].text != ",":
            return False
        before, _, after = self._tokens[index - 1 : index + 2]
        return before.kind == after.kind == "number" and after.start == before.stop + 1

    def _past_follows(self) -> bool:
        kind = self._scope.kind
        following = tuple(token.text for token in self._tokens[self._index : self._index + 2])
        if kind is None or following != _PAST[kind]:
            return False
        return kind != "ode" or not self._scope.names.find("t")

    def _earlier(self, token: Token, state: str) -> Expression:
        opening, _time = self._take(), self._take()
        terms = []
        with self._nested():
            while sign := self._accept("+", "-"):
                term = self._product()
                terms.append(term if sign.text == "-" else self._call(sign, "neg", term))
        self._close(opening)
        if not terms:
            return Name(state)
        if self._scope.kind == "ode":
            raise self._fault(token, 'an ode has no delays. Set kind = "dde".')
        delay = self._joined(opening, "+", terms)
        if self._scope.measurer.measure(delay).has_state:
            raise self._fault(token, "a lag or delay may hold numbers and parameters, not states.")
        return Delayed(state, delay)

    def _joined(self, token: Token, function: str, operands: list[Expression]) -> Expression:
        return self._call(token, function, *operands) if len(operands) > 1 else operands[0]

    def _call(self, token: Token, function: str, *arguments: Expression) -> Expression:
        call = Call(function, arguments)
        try:
            self._scope.measurer.measure(call)
        except InputError as error:
            raise self._fault(token, str(error)) from None
        return call

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _take(self) -> Token:
        self._index += 1
        return self._tokens[self._index - 1]

    def _accept(self, *texts: str) -> Token | None:
        return self._take() if self._next.text in texts else None

    def _close(self, opening: Token) -> None:
        closing = _CLOSING[opening.text]
        if self._next.kind == "end":
            raise self._fault(opening, f"this '{opening.text}' is never closed. Add '{closing}'.")
        if not self._accept(closing):
            raise self._unexpected(f"an operator or '{closing}'")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._fault(self._next, f"this is nested more than {MAX_NESTING} deep.")
        yield
        self._nesting -= 1

    def _unexpected(self, wanted: str) -> InputError:
        token, previous = self._next, self._tokens[max(self._index - 1, 0)]
        if self._is_decimal_comma(self._index):
            whole, decimals = previous.text, self._tokens[self._index + 1].text
            return self._fault(
                token, f"'{whole},{decimals}' has a decimal comma. Write {whole}.{decimals}."
            )
        if token.kind in ("number", "name") or token.text in (*_CLOSING, "√"):
            return self._fault(token, missing_product(self._text, previous, token))
        return self._fault(token, misplaced(token, wanted))

    def _fault(self, token: Token, problem: str) -> InputError:
        return fault_at(self._text, token.start, problem)
