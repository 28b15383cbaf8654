"""The line or the plane that bifurcations and branches are found on."""

import xarray as xr

from atlas._errors import InputError
from atlas.store._opening import AtlasLike, as_atlas


def section(atlas: AtlasLike, most_axes: int) -> xr.Dataset:
    """The dataset without its axes of one value, if that leaves few enough and at least one."""
    dataset = as_atlas(atlas)
    if empty := [name for name in dataset.atlas.axes if dataset.sizes[name] == 0]:
        raise InputError(f"This slice has no values of {empty[0]}. Select a wider range.")
    dataset = dataset.isel({name: 0 for name in dataset.atlas.axes if dataset.sizes[name] == 1})
    names = dataset.atlas.axes
    if not names:
        raise InputError("This is a single point. Leave at least one parameter swept.")
    if len(names) > most_axes:
        middles = (dataset[name].values[dataset.sizes[name] // 2] for name in names[most_axes:])
        example = " ".join(f"{n}={v:g}" for n, v in zip(names[most_axes:], middles, strict=True))
        raise InputError(
            f"This needs {'one axis' if most_axes == 1 else 'one or two axes'}, and the atlas has "
            f"{len(names)} ({', '.join(names)}). Take a slice, for example at {example}."
        )
    return dataset
