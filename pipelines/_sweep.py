"""`sweep`: a model over a grid, as a lazy Dataset or into a store."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from atlas._engine.kernel import DEFAULT_MODES
from atlas._errors import InputError
from atlas._model.model import Model
from atlas.pipelines._blocking import LAZY_POINTS, choose_blocks
from atlas.pipelines._lazy import lazy_dataset
from atlas.pipelines._plan import plan_sweep
from atlas.pipelines._request import Request
from atlas.pipelines._running import run_plan
from atlas.pipelines._workers import checked_workers
from atlas.store._folder import Location


def sweep(
    model: Model,
    grid: Mapping[str, Any] | None = None,
    *,
    preset: str | None = None,
    only: str | Iterable[str] | None = None,
    slots: int | None = None,
    modes: int = DEFAULT_MODES,
    chunks: Mapping[str, int] | None = None,
    store: Location | None = None,
    overwrite: bool = False,
    workers: int | None = None,
) -> xr.Dataset:
    """Every equilibrium of a model and its stability at each point of a grid.

    Without `store` the result is a lazy, dask-backed Dataset. With it, the blocks that the store
    lacks are computed and written, on the active dask client if there is one, and the store is
    returned opened.

    Args:
        model: From `load_model`.
        grid: By parameter name or symbol, one number, a sequence, or text such as "0.1:8:500".
            Naming any axis replaces the model's default sweep.
        preset: One of the model's sweeps, whose entries `grid` overrides.
        only: The variables to keep. `stability` always is.
        slots: Room for at least so many equilibria in each searched family.
        modes: The eigenvalues to keep of a model with lags or delays.
        chunks: The edge of a block along some axes. The values do not depend on it.
        store: A path or an fsspec URL.
        overwrite: Replace the atlas in `store`. Without it, another atlas there is an error.
        workers: Write the store with so many threads here. The default is one a core.
    """
    given = {} if grid is None else grid
    request = Request.checked(model, given, preset=preset, only=only, slots=slots, modes=modes)
    threads = checked_workers(workers)
    if store is not None:
        plan = plan_sweep(request, store, overwrite=overwrite, chunks=chunks)
        return run_plan(plan, threads).dataset
    if threads is not None:
        raise InputError("`workers` needs a `store`. A lazy sweep takes .compute(num_workers=N).")
    schema = request.schema()
    return lazy_dataset(schema, choose_blocks(schema, LAZY_POINTS, chunks))
