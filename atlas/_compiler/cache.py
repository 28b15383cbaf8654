"""The disk cache of analysed models and machine code. Deleting it is always safe."""

import contextlib
import functools
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import platformdirs

T = TypeVar("T")


def digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:24]


@functools.cache
def cache_directory(*packages: str) -> Path:
    """A folder that is left behind when the source of any of these subpackages changes."""
    root = os.environ.get("ATLAS_CACHE_DIR") or platformdirs.user_cache_dir("stability-atlas")
    package = Path(__file__).parents[1]
    files = sorted(path for name in (*packages, "") for path in (package / name).glob("*.py"))
    return Path(root) / digest([path.read_bytes() for path in files])


def cached(path: Path, build: Callable[[], T]) -> T:
    """What is stored at `path`; a missing, damaged or read-only cache only costs time."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        checksum, payload = content[:32], content[32:]
        if hashlib.sha256(payload).digest() == checksum:
            return cast(T, pickle.loads(payload))
    value = build()
    payload = pickle.dumps(value)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(hashlib.sha256(payload).digest() + payload)
        os.replace(draft.name, path)
    return value
