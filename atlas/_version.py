"""The version of the package, and that of the engine, which follows its source."""

import hashlib
from functools import cache
from pathlib import Path

# The layers above, which may lie in this folder, compute no result.
_SOURCES = ("_*.py", "_*/**/*.py")


@cache
def package_version() -> str:
    from importlib.metadata import version

    return version("stability-atlas")


@cache
def _source_digest() -> str:
    """Of all private modules of `atlas`, and the same for any line endings."""
    package = Path(__file__).parent
    files = [path for pattern in _SOURCES for path in package.glob(pattern)]
    digest = hashlib.sha256()
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def engine_version() -> str:
    """Engines of one version give the same results, up to the processor's rounding."""
    return f"{package_version()}+{_source_digest()[:10]}"
