"""A spare copy of the attributes of an atlas that has no record, in this user's cache.

xarray clears a store's attributes, and the model with them, when it adds a variable. Opening a
store must not write to it, so the copy lies elsewhere until `--verify` has made a record of it.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from atlas._compiler.cache import cache_directory, digest, read_entry, write_entry
from atlas.store._folder import Folder, LocalFolder
from atlas.store._kinds import ResultKind, joined
from atlas.store._metadata import NODE


def keep_attributes(folder: Folder, kind: ResultKind, attributes: dict[str, Any]) -> None:
    if (path := _path(folder, kind)) and spare_attributes(folder, kind) != attributes:
        write_entry(path, json.dumps(attributes).encode())


def spare_attributes(folder: Folder, kind: ResultKind) -> dict[str, Any]:
    path = _path(folder, kind)
    return dict(json.loads((path and read_entry(path)) or "{}"))


def _path(folder: Folder, kind: ResultKind) -> Path | None:
    """Named for the very file of the finishing variable's metadata, which each sweep makes anew."""
    if isinstance(folder, LocalFolder):
        file = os.path.realpath(joined(folder.location, kind.path(kind.finishing.name), NODE))
        with suppress(OSError):
            status = os.stat(file)
            name = digest((file, status.st_ino, status.st_ctime_ns, status.st_mtime_ns))
            return cache_directory() / f"attributes_{name}"
    return None
