"""Setting up a store and filling it, so that a run may be killed at any moment."""

from __future__ import annotations

import os
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from atlas._errors import InputError
from atlas.store._blocks import Blocks, Index
from atlas.store._chunks import ChunkedVariable
from atlas.store._folder import Folder, LocalFolder, in_threads
from atlas.store._locking import LOCK_FILES, Claim
from atlas.store._metadata import ROOT, nodes, read_root
from atlas.store._schema import LABELS, STABILITY, VARIABLES, Schema

if TYPE_CHECKING:
    from atlas._engine import Solution

_LAST_FILE = f"{STABILITY.name}/{ROOT}"


@dataclass(frozen=True)
class BlockEncoder:
    variables: tuple[ChunkedVariable, ...]

    @classmethod
    def of(cls, folder: Folder, schema: Schema, blocks: Blocks) -> BlockEncoder:
        return cls(
            tuple(
                ChunkedVariable(folder, v, blocks, schema.point_shape(v)) for v in schema.variables
            )
        )

    def files(self, index: Index, solution: Solution) -> Iterator[tuple[str, bytes]]:
        """The chunks of one block. `stability` comes last, for it marks the block as finished."""
        for chunked in sorted(self.variables, key=lambda chunked: chunked.variable == STABILITY):
            name = chunked.variable.name
            for slot in range(chunked.chunks_per_block):
                values = solution.slot(name, slot) if chunked.variable.by_slot else solution[name]
                if values is not None:
                    yield chunked.key(index, slot), chunked.encode(values)


def check_replaceable(folder: Folder) -> dict[str, Any] | None:
    """The root metadata of the atlas that is there, or None if nothing is; else an error."""
    root = read_root(folder)
    try:
        if root is not None or LOCK_FILES.issuperset(folder.children()):
            return root
    except NotADirectoryError:
        pass
    raise InputError(
        f"{folder} exists and is not an atlas, so it is left alone, even with --overwrite. "
        "Name another store."
    )


def create_store(claim: Claim, schema: Schema, blocks: Blocks) -> None:
    """Set up a store with every block pending, in place of any atlas that is there."""
    _check_names(claim.folder, [*schema.grid.axes, *VARIABLES, *LABELS])
    files = _skeleton(claim.folder, schema, blocks)
    if root := check_replaceable(claim.folder):
        _clear(claim.folder, root)
    # The first file makes the folder an atlas, and until the last it counts as blank.
    for key in sorted(files, key=lambda key: (key != ROOT, key == _LAST_FILE)):
        claim.write(key, files[key])


def _clear(folder: Folder, root: dict[str, Any]) -> None:
    """Remove what belongs to an atlas. The user's own files in its folder stay."""
    folder.remove(f"{STABILITY.name}/c")
    folder.remove(STABILITY.name)
    ours = {*nodes(root), *VARIABLES, *LABELS} - LOCK_FILES - {ROOT}
    list(in_threads(folder.remove, ours.intersection(folder.children())))


def _check_names(folder: Folder, names: list[str]) -> None:
    """Each array is a folder, so two names that the file system confuses would share one."""
    if not isinstance(folder, LocalFolder) or not _ignores_case(folder):
        return
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFD", name).casefold(), name)
        if other != name:
            raise InputError(
                f"The file system of {folder} ignores case, so it cannot hold both '{other}' and "
                f"'{name}'. Rename the parameter '{other}', or use another disk."
            )


def _ignores_case(folder: LocalFolder) -> bool:
    return any(os.path.exists(f"{folder.location}/{name.upper()}") for name in LOCK_FILES)


def _skeleton(folder: Folder, schema: Schema, blocks: Blocks) -> dict[str, bytes]:
    """The metadata and coordinates of a new store, by key."""
    files: dict[str, Any] = {}
    group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=schema.attributes())
    for name, coordinate in schema.coordinates().items():
        _add_coordinate(group, name, coordinate)
    for chunked in BlockEncoder.of(folder, schema, blocks).variables:
        variable = chunked.variable
        group.create_array(
            variable.name,
            shape=chunked.shape,
            chunks=chunked.chunk_shape,
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=[BloscCodec(shuffle="shuffle", **chunked.compression), Crc32cCodec()],
            dimension_names=schema.dimensions(variable),
            attributes={**variable.attributes, "coordinates": "family found_by"},
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(group.store)
    return {key: buffer.to_bytes() for key, buffer in files.items()}


def _add_coordinate(group: zarr.Group, name: str, coordinate: xr.Variable) -> None:
    array = group.create_array(
        name,
        shape=coordinate.shape,
        chunks=coordinate.shape,
        dtype=str if coordinate.dtype == object else coordinate.dtype,
        fill_value=float("nan") if coordinate.dtype.kind == "f" else None,
        compressors=[Crc32cCodec()],
        dimension_names=list(map(str, coordinate.dims)),
        attributes=coordinate.attrs,
        config={"write_empty_chunks": True},
    )
    array[:] = coordinate.values
