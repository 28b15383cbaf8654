"""Places in long work at which whoever asked for it may call it off."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


def checkpoint() -> None:
    _check.get()()


@contextmanager
def checked_by(check: Callable[[], None]) -> Iterator[None]:
    """Calls `check` at each checkpoint of the work within. Whatever it raises ends the work."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
