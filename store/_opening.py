"""Opening a store lazily."""

import math
import uuid
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from zarr.storage import LocalStore

from atlas._errors import InputError
from atlas.store._blocks import Blocks, Index
from atlas.store._chunks import ChunkedVariable
from atlas.store._folder import Folder, LocalFolder, Location, folder_at, reporting
from atlas.store._metadata import ROOT, check_root, codec_names, damaged, nodes, read_root
from atlas.store._schema import LABELS, STABILITY, VARIABLES


@dataclass(frozen=True)
class Store:
    folder: Folder
    dataset: xr.Dataset
    chunked: dict[str, ChunkedVariable]
    """Empty unless the chunks are as a sweep writes them, unlike in a copy saved by xarray."""

    @property
    def stability(self) -> ChunkedVariable:
        if not self.chunked:
            raise InputError(
                f"{self.folder} was saved by another program than `atlas sweep`, "
                "so it can be read but not resumed or verified."
            )
        return self.chunked[STABILITY.name]

    def finished_blocks(self) -> set[Index]:
        """A block is finished once its `stability` is written, which comes last."""
        with reporting(self.folder, "read"):
            return set(self.stability.written_blocks())


def open_atlas(store: Location) -> xr.Dataset:
    """Open an atlas at a path or an fsspec URL as a lazy, dask-backed Dataset.

    Only the coordinates are read. Where a sweep has not finished, `stability` is -1.
    """
    return open_store(folder_at(store)).dataset


def open_store(folder: Folder) -> Store:
    root = read_root(folder)
    if root is None:
        raise _no_atlas(folder)
    check_root(folder, root)
    if is_blank(folder):
        raise InputError(f"{folder} holds nothing yet: its sweep has not begun. Run it again.")
    dataset = _open_with_xarray(folder)
    _check_dataset(folder, dataset)
    chunked = _chunked_variables(folder, dataset, nodes(root))
    lazy = {
        name: xr.Variable(variable.dims, _as_dask(chunked[name]), variable.attrs)
        if name in chunked
        else variable.chunk(variable.encoding.get("preferred_chunks", {}))
        for name, variable in _data_variables(dataset).items()
    }
    dataset = dataset.assign(lazy)[list(lazy)].assign_coords(dataset.coords).drop_encoding()
    dataset.encoding["source"] = folder.location
    return Store(folder, dataset, chunked)


def is_blank(folder: Folder) -> bool:
    """Whether an atlas was left while it was being set up or cleared, and so holds no result."""
    with reporting(folder, "read"):
        if folder.read(f"{STABILITY.name}/{ROOT}") is not None:
            return False
        return not any(folder.files(STABILITY.name))


def _no_atlas(folder: Folder) -> InputError:
    with reporting(folder, "read"):
        try:
            if not folder.children():
                return InputError(f"There is no atlas at {folder}. `atlas sweep` makes one.")
        except NotADirectoryError:
            return InputError(f"{folder} is a file, not an atlas. An atlas is a zarr folder.")
    return InputError(f"{folder} is not an atlas. Name a folder that `atlas sweep` wrote.")


def _open_with_xarray(folder: Folder) -> xr.Dataset:
    is_local = isinstance(folder, LocalFolder)  # zarr would take a path with "::" for a URL
    source = LocalStore(folder.location, read_only=True) if is_local else folder.location
    try:
        dataset: xr.Dataset = xr.open_zarr(
            source, chunks=None, consolidated=True, zarr_format=3, decode_times=False
        )
        labels = {name: dataset[name].astype(object) for name in LABELS if name != "mode"}
        return dataset.assign_coords({name: a.variable.load() for name, a in labels.items()})
    except Exception as error:  # zarr and its codecs share no error class
        raise damaged(folder, f"its metadata or coordinates cannot be read ({error})") from error


def _check_dataset(folder: Folder, dataset: xr.Dataset) -> None:
    if STABILITY.name not in dataset:
        raise damaged(folder, f"it has no {STABILITY.name}")
    for name in dataset.attrs["swept_parameters"]:
        if not isinstance(name, str) or name not in dataset.coords:
            raise damaged(folder, f"its axis {name!r} is missing")
        axis = dataset[name].values
        if axis.dtype.kind not in "fi" or not np.isfinite(axis).all() or _repeats(axis):
            raise damaged(folder, f"the values of its axis {name!r} are lost")
    for name in LABELS:
        if name not in dataset.coords or (dataset[name].values == "").any():
            raise damaged(folder, f"the values of its coordinate {name!r} are lost")
    fixed = dataset.attrs["fixed_parameters"].values()
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in fixed):
        raise damaged(folder, "its fixed parameters are not all numbers")
    if not _has_settings(dataset.attrs):
        raise damaged(folder, "its solver settings or its layout cannot be read")


def _has_settings(attributes: dict[Any, Any]) -> bool:
    match attributes:
        case {
            "solver_settings": {"slots": int() | None, "modes": int(), **others},
            "layout": {"families": [*families], "modes": int()},
        }:
            return not others and all(isinstance(name, str) for name in families)
    return False


def _repeats(axis: np.typing.NDArray[Any]) -> bool:
    return np.unique(axis).size < axis.size


def _data_variables(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """In the schema's order, which zarr does not keep."""
    names = dict.fromkeys([*VARIABLES, *map(str, dataset.data_vars)])
    return {name: dataset.variables[name] for name in names if name in dataset.data_vars}


def _chunked_variables(
    folder: Folder, dataset: xr.Dataset, metadata: dict[str, Any]
) -> dict[str, ChunkedVariable]:
    stability = dataset[STABILITY.name]
    blocks = Blocks(stability.shape[:-1], tuple(stability.encoding["chunks"][:-1]))
    found = {}
    for name in filter(dataset.data_vars.__contains__, VARIABLES):
        array, variable = dataset[name], VARIABLES[name]
        if array.dims != (*stability.dims[:-1], "equilibrium", *variable.inner):
            continue
        chunked = ChunkedVariable(folder, variable, blocks, array.shape[len(blocks.shape) :])
        if (
            codec_names(metadata[name]) == ["bytes", "blosc", "crc32c"]
            and tuple(array.encoding["chunks"]) == chunked.chunk_shape
            and array.dtype == chunked.dtype
        ):
            found[name] = chunked
    return found if found.keys() == VARIABLES.keys() & dataset.keys() else {}


def _as_dask(chunked: ChunkedVariable) -> da.Array:
    array: da.Array = da.from_array(  # type: ignore[no-untyped-call]
        chunked,
        chunks=chunked.blocks.shape + chunked.point_shape,
        # A store may be filling, so no two openings share a name.
        name=f"{chunked.variable.name}-{uuid.uuid4().hex}",
        meta=np.empty((0,) * chunked.ndim, chunked.dtype),
    )
    return array
