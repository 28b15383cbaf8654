"""Times `boundaries` on 500 × 500 slices of stored atlases.

python -m benchmarks.boundaries [SIDE]
"""

import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import xarray as xr

from atlas import load_model
from atlas.pipelines import boundaries, sweep

# The model, the range of each axis, and the fixed values that are not the defaults.
SLICES = [
    ("nicholson-bailey", {"R": "0.1:8", "a": "0.1:3"}, {}),
    ("hassell", {"c": "0.1:8", "R": "0.1:12"}, {"b": 3.5}),
    ("harvested-predator", {"q": "1e-5:0.003", "beta": "0.01:0.2"}, {}),
    ("two-predators", {"vartheta": "0.05:15", "psi": "0.05:1"}, {}),
    ("delayed-predator-prey", {"tau": "0.05:2", "r1": "0.1:2"}, {"m": 20}),
    ("delayed-predator-prey-dde", {"tau": "0.05:2", "r1": "0.1:2"}, {}),
]


def main(side: int = 500) -> None:
    print("| Model | Slice | Curves | Points | Seconds | Of codimension two | Time with those |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, ranges, fixed in SLICES:
        grid = {axis: f"{ends}:{side}" for axis, ends in ranges.items()} | fixed
        with tempfile.TemporaryDirectory() as folder:
            plane = sweep(load_model(name), grid, store=Path(folder) / "plane.zarr")
            start = time.perf_counter()
            points = boundaries(plane)
            seconds = time.perf_counter() - start
            special = sum(point.curve is None for point in boundaries(plane, codim2=True))
            ratio = _cpu_seconds(plane, codim2=True) / _cpu_seconds(plane, codim2=False)
        curves = len({point.curve for point in points})
        shape = f"{' × '.join(ranges)}, {side} × {side}"
        cells = name, shape, curves, f"{len(points):,}", f"{seconds:.2f}", special, f"{ratio:.2f}×"
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _cpu_seconds(plane: xr.Dataset, codim2: bool) -> float:
    run = partial(boundaries, plane, codim2=codim2)
    return min(timeit.repeat(run, timer=time.process_time, number=1, repeat=3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
