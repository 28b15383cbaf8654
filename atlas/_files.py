"""Writing a file so that it appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from atlas._errors import InputError


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """An empty file to write, which takes the place of `path` if nothing goes wrong."""
    target = Path(os.path.realpath(path))  # a link stays a link
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        yield path
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        draft.touch()
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        yield draft
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def output_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """The draft of a file that the user asked for. A failure becomes a message."""
    try:
        with drafting(Path(path).expanduser()) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror or error}.") from error
