"""The five benchmark grids: the product and the baseline side by side, on the same cores."""

import itertools
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from atlas import load_model
from atlas.pipelines import sweep
from benchmarks import baseline
from benchmarks.timing import compute_and_drop, header, median_seconds, row


def measure(name: str) -> None:
    model, axes = load_model(name), baseline.BENCHMARKS[name][1]
    grid = {axis: np.linspace(*ends) for axis, ends in axes.items()}
    yardstick = min(baseline.seconds(name) for _ in range(1 if "m" in grid else 2))
    dropped = median_seconds(lambda: compute_and_drop(sweep(model, grid)))
    alone = median_seconds(lambda: compute_and_drop(sweep(model, grid), workers=1))
    with tempfile.TemporaryDirectory() as folder:
        stores = (Path(folder, f"{number}.zarr") for number in itertools.count())
        written = median_seconds(lambda: sweep(model, grid, store=next(stores)), repeats=3)
    results = [f"{time:.3f} s, **{yardstick / time:.1f}×**" for time in (dropped, written)]
    points = math.prod(map(len, grid.values()))
    row(name, f"{points:,}", f"{yardstick:.2f} s", *results, f"{alone / dropped:.2f}×")


def main(names=baseline.BENCHMARKS) -> None:
    columns = "Blocks dropped", "Written to zarr", "All threads against one"
    header("Grid", "Points", "Baseline", *columns)
    for name in names:
        measure(name)


if __name__ == "__main__":
    main(sys.argv[1:] or baseline.BENCHMARKS)
