"""The command `formulas`."""

from typing import Annotated

import typer

from atlas._errors import InputError
from atlas.apps._cli.common import (
    JsonOption,
    ModelArgument,
    doing,
    named_model,
    print_json,
    print_message,
    stdout,
)


def formulas(
    model: ModelArgument,
    as_latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show the Jacobian, the equilibria, when they exist and are stable, and R0."""
    if as_latex and as_json:
        raise InputError("--latex and --json exclude each other. Give one of them.")
    from atlas._formulas.deriving import formulas

    loaded = named_model(model)
    with doing("Deriving the formulas"):
        found = formulas(loaded)
    if as_json:
        print_json(found.to_dict())
        return
    # Unbroken, so that a condition can be copied.
    stdout.print(found.to_latex() if as_latex else str(found), soft_wrap=True)
    unbounded = [p.name for p in loaded.parameters.values() if p.min < 0 < p.value]
    if len(unbounded) > 1:
        advice = "Give `min = 0` to those that cannot be, and the conditions get shorter."
        print_message("note", f"{len(unbounded)} parameters may be negative. {advice}", "yellow")
