"""Every equilibrium of a small dynamical system, and its stability."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from atlas._errors import AtlasWarning, InputError

if TYPE_CHECKING:
    from atlas._model.model import Model
    from atlas._model.reading import load_model

__all__ = ["AtlasWarning", "InputError", "Model", "load_model"]

# Imported on first use, so that `import atlas` and `atlas --help` stay instant.
_HOMES = {
    "Model": "atlas._model.model",
    "load_model": "atlas._model.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'atlas' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
