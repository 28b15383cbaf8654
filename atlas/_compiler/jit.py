"""Numba, set up once for every numerical routine."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from atlas._compiler.cache import cache_directory, digest, read_entry, write_entry

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """A routine that Python calls: compiled at its first use and cached on disk."""
    routine = numba.njit(**_OPTIONS)(function)
    if function.__module__.startswith("atlas._"):  # whose source the cache follows
        routine._cache = _RoutineCache(function)
    return cast(Function, routine)


def inner(function: Function) -> Function:
    """A helper of compiled routines. It may not allocate, and so counts no references."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


def reduction(function: Function) -> Function:
    """A helper whose sums may be reordered, which lets them use vector instructions."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **options)(function))


class _RoutineCache(NullCache):  # type: ignore[misc]
    """In place of Numba's own, which loads a damaged file unchecked and fails on a full disk.

    That also notices changes to a routine's own file only, not to the files that it calls into.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, while the source on disk is the one that was imported.
        self._directory = cache_directory(function.__module__.removeprefix("atlas."))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = read_entry(self._path(signature, context))
        return None if payload is None else CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold in this process only
            write_entry(self._path(signature, result.target_context), dumps(result._reduce()))

    def _path(self, signature: Any, context: Any) -> Path:
        function = self._function
        captured = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        place = function.__module__, function.__code__.co_firstlineno
        processor = context.codegen().magic_tuple()
        key = digest((place, str(signature), captured, processor, numba.config.BOUNDSCHECK))
        return self._directory / f"routine_{key}"
