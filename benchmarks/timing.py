"""What the benchmarks share."""

import statistics
import time

import dask


def seconds(work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work, repeats: int = 5) -> float:
    """After one run that warms the caches."""
    work()
    return statistics.median(seconds(work) for _ in range(repeats))


def compute_and_drop(dataset, workers: int | None = None) -> None:
    """Compute every block of every variable, and keep none."""
    arrays = [variable.data for variable in dataset.data_vars.values()]
    corners = [array.map_blocks(_corner, chunks=(1,) * array.ndim, meta=array) for array in arrays]
    dask.compute(*corners, scheduler="threads", num_workers=workers)


def _corner(block):
    return block[(slice(1),) * block.ndim].copy()


def header(*titles: str) -> None:
    row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
