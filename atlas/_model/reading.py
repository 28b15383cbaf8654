"""Finding and reading model files."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from atlas._errors import AtlasWarning, InputError, suggestion
from atlas._model.builder import Builder
from atlas._model.document import check_size, decode, read_tables, tidy
from atlas._model.evaluation import names_in
from atlas._model.limits import MAX_FILE_BYTES
from atlas._model.model import Model
from atlas._model.names import shortened
from atlas._model.sections import read_text
from atlas._model.tree import Expression
from atlas._model.writing import model_text

ModelLike = Model | str | os.PathLike[str]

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
        raise _wrong_type("a model's name or path", source)
    label = os.fsdecode(source)
    path = _SHIPPED / f"{source}.toml" if source in shipped_models() else Path(label)
    return _warn_of_unused(model_from_text(_read(path, label), path.stem, label), label)


def parse_model(source: str | Mapping[str, Any], name: str = "model") -> Model:
    """Make a model from the text of a model file, or from a mapping with the same entries.

    Raises `InputError` for a faulty model, and warns of parameters that no equation uses.
    """
    if not isinstance(name, str) or not name or name != read_text(name):
        raise InputError("a model's name is one line of text.")
    if isinstance(source, Mapping) and not hasattr(source, "dims"):
        source = model_text(source)
    elif isinstance(source, os.PathLike) or (isinstance(source, str) and "=" not in source):
        raise InputError("expected a model's text. For a name or a file, use atlas.load_model.")
    elif not isinstance(source, str):
        raise InputError(f"expected a model's text or a mapping, not {type(source).__name__}.")
    return _warn_of_unused(model_from_text(source, name), name)


def as_model(model: ModelLike) -> Model:
    """The model that an argument of a public function stands for."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise _wrong_type("a model, or its name or path", model)
    return load_model(model)


def model_from_text(text: str, name: str, source: str | None = None) -> Model:
    """Without warnings, for text that was read before. Messages call it `source`, or `name`."""
    source = source or name
    try:
        check_size(len(text))
        text = tidy(text)
        tables = read_tables(text)
    except InputError as error:
        raise _in_file(source, error) from None
    return Builder(tables, text, source).build(name)


def _wrong_type(wanted: str, given: object) -> InputError:
    if hasattr(given, "dims"):
        mend = " The model of an atlas is ds.atlas.model."
    else:
        mend = " Make a model of it with atlas.parse_model." * isinstance(given, Mapping)
    return InputError(f"expected {wanted}, not a {type(given).__name__}.{mend}")


def _warn_of_unused(model: Model, label: str) -> Model:
    used = set(names_in(*_expressions(model)))
    if unused := [name for name in model.parameters if name not in used]:
        warnings.warn(
            f"{label}: unused parameter{'s' * (len(unused) > 1)} "
            f"{shortened(', '.join(unused), 200)}. "
            "Check the equations for a missing term or a mistyped name.",
            AtlasWarning,
            stacklevel=3,
        )
    return model


def _expressions(model: Model) -> Iterator[Expression]:
    yield from model._right_sides
    yield from model._initial_trees.values()
    yield from (model._definition_trees[name] for name in model._definition_domain)
    for total in model._totals:
        yield from (total.value, *total.weights.values())


def _in_file(source: str, error: InputError) -> InputError:
    return InputError(f"{source}{',' if str(error).startswith('line ') else ':'} {error}")


def _read(path: Path, label: str) -> str:
    if "\n" in label and "=" in label:
        raise InputError("this is a model's text, not its name or path. Use atlas.parse_model.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        check_size(len(content))
        return decode(content)
    except InputError as error:
        raise _in_file(label, error) from None
    except (FileNotFoundError, ValueError):
        raise InputError(_not_found(path, label)) from None
    except IsADirectoryError:
        raise InputError(
            f"cannot read the model file '{shortened(label, 200)}': it is a directory. "
            "In Python, the model of an atlas is open_atlas(store).atlas.model."
        ) from None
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
