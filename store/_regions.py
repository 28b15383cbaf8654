"""Regions: which equilibria are stable at a grid point, by name."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from atlas._codes import AttractorKind, Stability
from atlas.store._kinds import RegionCounter

PENDING_REGION, UNDETERMINED_REGION, NONE_STABLE_REGION = "pending", "undetermined", "none stable"


def short_names(dataset: xr.Dataset) -> list[str]:
    """The equilibria's names, without the `.1` of a family that has a single slot."""
    slots = Counter(dataset.attrs["layout"]["families"])
    pairs = zip(dataset["equilibrium"].values.flat, dataset["family"].values.flat, strict=True)
    return [str(family if slots[family] == 1 else name) for name, family in pairs]


def region_name(row: NDArray[np.int8], labels: Sequence[str]) -> str:
    """The region of one grid point, from its `stability` along `equilibrium`."""
    codes = row.tolist()
    if Stability.PENDING in codes:
        return PENDING_REGION
    parts = [label for label, code in zip(labels, codes, strict=True) if code == Stability.STABLE]
    if Stability.UNDETERMINED in codes:
        parts.append(UNDETERMINED_REGION)
    return " + ".join(parts) or NONE_STABLE_REGION


def distinct_rows(stability: NDArray[np.int8]) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
    """The distinct rows along the last axis, and the number of each grid point's row."""
    rows, row_of_run, lengths = _runs(stability)
    return rows, np.repeat(row_of_run, lengths).reshape(stability.shape[:-1])


def name_regions(stability: NDArray[np.int8], labels: Sequence[str]) -> NDArray[Any]:
    rows, numbers = distinct_rows(stability)
    names = np.array([region_name(row, labels) for row in rows], dtype=object)
    return names[numbers.ravel()].reshape(numbers.shape)


def count_regions(stability: NDArray[np.int8], labels: Sequence[str]) -> Counter[str]:
    return _count(stability, lambda row: region_name(row, labels))


def count_attractors(kinds: NDArray[np.int8]) -> Counter[str]:
    """The points by the kinds of their attractors, as in "equilibrium + cycle ×2"."""
    return _count(kinds, _attractors_name)


def _attractors_name(row: NDArray[np.int8]) -> str:
    if AttractorKind.PENDING in row:
        return PENDING_REGION
    counts = Counter(AttractorKind(code) for code in sorted(row.tolist()) if code)
    names = (kind.name.lower() + f" ×{count}" * (count > 1) for kind, count in counts.items())
    return " + ".join(names) or "absent"


def _count(codes: NDArray[np.int8], name: Callable[[NDArray[np.int8]], str]) -> Counter[str]:
    rows, row_of_run, lengths = _runs(codes)
    counts: Counter[str] = Counter()
    for row, points in zip(rows, np.bincount(row_of_run, lengths), strict=True):
        counts[name(row)] += int(points)
    return counts


def shares_of(codes: xr.DataArray, slot: str, count: RegionCounter) -> dict[str, float]:
    """The share of the grid points in each region, counted block by block."""
    blocks = slots_last(codes, slot).chunk().data.to_delayed().flat
    counts = dask.compute(*map(dask.delayed(count), blocks))  # type: ignore[attr-defined,no-untyped-call]
    return as_shares(sum(counts, Counter()))


def slots_last(codes: xr.DataArray, slot: str) -> xr.DataArray:
    """With all the slots of a point in one chunk, also if a single slot was selected."""
    if slot not in codes.dims:
        codes = codes.expand_dims(slot)
    codes = codes.transpose(..., slot)
    return codes.chunk({slot: -1}) if codes.chunks else codes


def as_shares(counts: Counter[str], total: float = 1.0) -> dict[str, float]:
    """Counts scaled so that they add up to `total`, the largest first."""
    points = counts.total()
    return {name: total * count / points for name, count in counts.most_common()}


def _runs(
    stability: NDArray[np.int8],
) -> tuple[NDArray[np.int8], NDArray[np.intp], NDArray[np.intp]]:
    """Neighbours mostly agree, so only the first row of each run of equal rows is sorted."""
    slots = stability.shape[-1]
    table = np.ascontiguousarray(stability, np.int8).reshape(-1, slots)
    begins = np.zeros(len(table), bool)
    begins[:1] = True
    begins[1 + np.flatnonzero(table[1:] != table[:-1]) // slots] = True
    starts = np.flatnonzero(begins)
    rows, row_of_run = np.unique(table[starts].view(f"V{slots}").ravel(), return_inverse=True)
    return rows.view(np.int8).reshape(-1, slots), row_of_run, np.diff(starts, append=len(table))
