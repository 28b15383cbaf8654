"""Finding and reading model files."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from atlas._errors import AtlasWarning, InputError, suggestion
from atlas._model.builder import Builder
from atlas._model.document import check_size, decode, read_tables, tidy
from atlas._model.evaluation import names_in
from atlas._model.limits import MAX_FILE_BYTES
from atlas._model.model import Model
from atlas._model.names import shortened
from atlas._model.tree import Expression

_SHIPPED = Path(__file__).with_name("shipped")


def shipped_models() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def starter_text() -> str:
    return Path(__file__).with_name("starter.toml").read_text(encoding="utf-8")


def load_model(source: str | os.PathLike[str]) -> Model:
    """Read a model, given the name of a shipped one or the path of a model file.

    Raises `InputError` for a faulty file, and warns of parameters that no equation uses.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a model's name or path, not a {type(source).__name__}.")
    label = os.fspath(source)
    path = _SHIPPED / f"{source}.toml" if source in shipped_models() else Path(source)
    model = parse_model(_read(path, label), path.stem, label)
    used = set(names_in(*_expressions(model)))
    if unused := [name for name in model.parameters if name not in used]:
        warnings.warn(
            f"{label}: unused parameter{'s' * (len(unused) > 1)} {', '.join(unused)}. "
            "Check the equations for a missing term or a mistyped name.",
            AtlasWarning,
            stacklevel=2,
        )
    return model


def parse_model(text: str, name: str, source: str | None = None) -> Model:
    """The model that a file's text describes. Messages call the file `source`, or else `name`."""
    source = source or name
    try:
        check_size(len(text))
        text = tidy(text)
        tables = read_tables(text)
    except InputError as error:
        raise _in_file(source, error) from None
    return Builder(tables, text, source).build(name)


def _expressions(model: Model) -> Iterator[Expression]:
    yield from model._right_sides
    yield from model._initial_trees.values()
    yield from (model._definition_trees[name] for name in model._definition_domain)
    for total in model._totals:
        yield from (total.value, *total.weights.values())


def _in_file(source: str, error: InputError) -> InputError:
    return InputError(f"{source}{',' if str(error).startswith('line ') else ':'} {error}")


def _read(path: Path, label: str) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        check_size(len(content))
        return decode(content)
    except InputError as error:
        raise _in_file(label, error) from None
    except (FileNotFoundError, ValueError):
        raise InputError(_not_found(path, label)) from None
    except OSError as error:
        raise InputError(
            f"cannot read the model file '{shortened(label, 200)}': {error.strerror}."
        ) from None


def _not_found(path: Path, label: str) -> str:
    nearby = (
        [str(file) for file in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    )
    nearest = suggestion(label, [*shipped_models(), *sorted(nearby)[:200]])
    if not nearest.startswith("Did"):
        nearest = f"The shipped models: {', '.join(shipped_models())}."
    return f"unknown model '{shortened(label, 200)}': no such shipped model or file. {nearest}"
