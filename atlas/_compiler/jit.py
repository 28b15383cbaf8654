"""Numba, set up once for every numerical routine."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from atlas._compiler.cache import cache_directory

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_configuration = threading.Lock()


def compiled(function: Function) -> Function:
    """A routine that Python calls: compiled at its first use and cached on disk."""
    routine = numba.njit(**_OPTIONS)(function)
    # Numba notices changes to a routine's own file only, not to the files that it calls into.
    directory = cache_directory("_compiler", "_engine", "_roots", "_spectra")
    with _configuration:
        users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
        try:
            routine.enable_caching()
        except RuntimeError:  # no folder is writable
            pass
        finally:
            numba.config.CACHE_DIR = users_choice
    return cast(Function, routine)


def inner(function: Function) -> Function:
    """A helper of compiled routines. It may not allocate, and so counts no references."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


def reduction(function: Function) -> Function:
    """A helper whose sums may be reordered, which lets them use vector instructions."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **options)(function))
