"""Telling an atlas from anything else, before zarr reads any of it."""

import json
from typing import Any

from atlas._errors import InputError
from atlas.store._folder import Folder, reporting
from atlas.store._schema import FORMAT_ATTRIBUTE, FORMAT_VERSION

ROOT = "zarr.json"

# A store is data. Codecs are plug-ins, and some of them unpickle.
_PLAIN_CODECS = ("bytes", "vlen-utf8", "transpose", "blosc", "zstd", "gzip", "crc32c")
_ATTRIBUTE_TYPES = {
    "model_name": str,
    "model_text": str,
    "swept_parameters": list,
    "fixed_parameters": dict,
    "solver_settings": dict,
    "layout": dict,
}


def read_root(folder: Folder) -> dict[str, Any] | None:
    """The metadata at the top of an atlas, or None if the folder is no atlas."""
    with reporting(folder, "read"):
        content = folder.read(ROOT)
    if content is None:
        return None
    try:
        root = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(
            f"{folder} is damaged or no atlas: its {ROOT} cannot be read. "
            "Restore that file from a copy, or sweep into another folder."
        ) from None
    attributes = root.get("attributes") if isinstance(root, dict) else None
    return root if isinstance(attributes, dict) and FORMAT_ATTRIBUTE in attributes else None


def nodes(root: dict[str, Any]) -> dict[str, Any]:
    """The consolidated metadata of everything in a store, by path."""
    consolidated = root.get("consolidated_metadata")
    listed = consolidated.get("metadata") if isinstance(consolidated, dict) else None
    return listed if isinstance(listed, dict) else {}


def codec_names(node: dict[str, Any]) -> list[str]:
    return [codec["name"] for codec in node.get("codecs", [])]


def check_root(folder: Folder, root: dict[str, Any]) -> None:
    attributes = root["attributes"]
    version = attributes[FORMAT_ATTRIBUTE]
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has the newer format version {version}, and this stability-atlas reads "
            f"up to version {FORMAT_VERSION}. Upgrade stability-atlas."
        )
    if version != FORMAT_VERSION:
        raise damaged(folder, f"its format version {version!r} is unknown")
    for name, kind in _ATTRIBUTE_TYPES.items():
        if not isinstance(attributes.get(name), kind):
            raise damaged(folder, f"its attribute {name} is missing or of the wrong type")
    if not nodes(root):
        raise damaged(folder, "its consolidated metadata is missing")
    _check_codecs(folder, root)


def damaged(folder: Folder, cause: str) -> InputError:
    return InputError(
        f"{folder} is damaged: {cause}. Restore it from a copy, or sweep again with --overwrite."
    )


def _check_codecs(folder: Folder, root: dict[str, Any]) -> None:
    for path, node in nodes(root).items():
        try:
            names = codec_names(node)
        except (AttributeError, KeyError, TypeError):
            raise damaged(folder, f"the metadata of {path!r} cannot be read") from None
        if others := [name for name in names if name not in _PLAIN_CODECS]:
            raise InputError(
                f"{folder} is not opened: {path!r} asks for the codec {others[0]!r}, "
                f"and an atlas uses only {', '.join(_PLAIN_CODECS)}."
            )
