"""What to tell someone whose expression does not parse: the likely cause, and the mend."""

from __future__ import annotations

from typing import TYPE_CHECKING

from atlas._errors import suggestion
from atlas._functions import CALLABLE
from atlas._model.tokens import Token

if TYPE_CHECKING:
    from atlas._model.parser import Scope

_RIGHT_SIDE_ONLY = "Give only the right-hand side; the key names the state."
_SIGN_MENDS = {
    "=": _RIGHT_SIDE_ONLY,
    "'": _RIGHT_SIDE_ONLY,
    "′": _RIGHT_SIDE_ONLY,
    "|": "Write abs(x) for |x|.",
    "%": "Write 0.05 for 5%.",
    "\\": "Write plain text, not LaTeX: a/b, sqrt(x), beta.",
    ",": "Decimals take a point, and only min and max take several arguments.",
    ".": "Write *, / and ^ without a dot, and functions without a prefix.",
    "#": "A comment goes outside the quotes.",
    **dict.fromkeys(")]}", "Check the brackets."),
}
_OTHER_FUNCTION_NAMES = {
    "pow": "a^b",
    "power": "a^b",
    "log2": "log(x)/log(2)",
    "arctan": "atan(x)",
    "fabs": "abs(x)",
}


def misplaced(token: Token, wanted: str) -> str:
    if token.kind == "end":
        return f"{wanted} is missing."
    return f"expected {wanted}, not {token.text!r}. {_SIGN_MENDS.get(token.text, '')}".rstrip()


def missing_product(text: str, before: Token, after: Token) -> str:
    left, right = text[before.start : before.stop], text[after.start : after.stop]
    if before.kind == after.kind == "number":
        return f"two numbers follow one another, {left} and {right}. Join them or add an operator."
    return f"an operator is missing. For a product write '{left}*{right}'."


def unknown_name(name: str, scope: Scope) -> str:
    if name in CALLABLE or name == "ln":
        return f"{name} is a function. Write {name}(...)."
    if scope.kind and name in ("t", "time", "n" if scope.kind == "map" else "t"):
        return (
            f"'{name}' is explicit time, and a model that depends on time has no equilibria. "
            f"Replace the forcing by a parameter, or declare '{name}' under [parameters]."
        )
    if name == "e":
        return "unknown name 'e'. Write exp(x) for e^x, or declare e under [parameters]."
    if factors := scope.names.factors(name):
        return f"unknown name '{name}'. For a product write '{'*'.join(factors)}'."
    declare = " A new parameter goes under [parameters]." if scope.kind else ""
    return f"unknown name '{name}'. {scope.names.suggestion(name, ['pi'])}{declare}"


def not_callable(token: Token, following: list[Token], scope: Scope) -> str:
    """For a name before a bracket that is neither a function nor a state's past."""
    typed, (bracket, inside) = token.text, following
    name = scope.names.find(typed)
    if name is None:
        return _unknown_function(typed, scope)
    product = f"For a product write '{typed}*{bracket.text}...'."
    if not scope.kind or (bracket.text != "[" and inside.text not in ("t", "n")):
        return f"an operator is missing, since '{typed}' takes no arguments. {product}"
    if name not in scope.states:
        return f"only a state has earlier values, and '{typed}' is not one. {product}"
    return (
        f'a lag is written {typed}[n-1] with kind = "map" and a delay {typed}(t - tau) with '
        f'kind = "dde"; here kind = "{scope.kind}". {product}'
    )


def _unknown_function(name: str, scope: Scope) -> str:
    if name in _OTHER_FUNCTION_NAMES:
        return f"unknown function '{name}'. Write {_OTHER_FUNCTION_NAMES[name]}."
    if name in ("pi", "π"):
        return f"an operator is missing. For a product write '{name}*(...)'."
    if factors := scope.names.factors(name):
        return f"unknown function '{name}'. For a product write '{'*'.join(factors)}*(...)'."
    for function in CALLABLE:
        if name.endswith(function) and (factors := scope.names.factors(name[: -len(function)])):
            return f"unknown function '{name}'. Write '{'*'.join(factors)}*{function}(...)'."
    return f"unknown function '{name}'. {suggestion(name, [*CALLABLE, 'ln'])}"
