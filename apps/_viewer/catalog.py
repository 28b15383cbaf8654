"""The atlases that a viewer may show. Nothing else can be reached from the page."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from atlas._errors import AtlasWarning, InputError
from atlas.store._opening import as_atlas

Source = str | PathLike[str] | xr.Dataset

# By name: a store's path or URL, or a dataset that is open already.
Catalog = Mapping[str, str | xr.Dataset]


def find_atlases(sources: Iterable[Source]) -> Catalog:
    """The stores named, and those directly in the folders named, each under a name of its own."""
    catalog: dict[str, str | xr.Dataset] = {}
    for source in sources:
        for name, entry in _entries(source):
            taken = sum(other == name or other.startswith(f"{name} (") for other in catalog)
            catalog[f"{name} ({taken + 1})" if taken else name] = entry
    return catalog


def check_atlases(sources: Sequence[Source]) -> Catalog:
    """Like `find_atlases`, but warns of what does not open, and fails if nothing does."""
    failures = [
        InputError(
            f"There is no atlas in {source}. Build the shipped ones with 'atlas build', "
            "or make your own with 'atlas sweep'."
        )
        for source in sources
        if not _entries(source)
    ]
    sound = {}
    for name, entry in find_atlases(sources).items():
        try:
            as_atlas(entry)
            sound[name] = entry
        except InputError as error:
            failures.append(error)
    if not sound:
        raise failures[0]
    for failure in failures:
        warnings.warn(str(failure), AtlasWarning, stacklevel=2)
    return sound


def _entries(source: Source) -> list[tuple[str, str | xr.Dataset]]:
    if not isinstance(source, str | PathLike):
        return [(as_atlas(source).atlas.model.name, source)]
    if isinstance(source, str) and "://" in source:
        # Without the query, which may hold a signature.
        return [(_name(Path(source.partition("?")[0])), source)]
    path = Path(source).expanduser().absolute()
    if _is_store(path) or path.is_file():
        stores = [path]
    else:
        stores = sorted(filter(_is_store, path.glob("[!.]*")), key=_name)
    return [(_name(store), str(store)) for store in stores]


def _is_store(path: Path) -> bool:
    return path.suffix == ".zarr" or (path / "zarr.json").is_file()


def _name(path: Path) -> str:
    return path.name.removesuffix(".zarr")
