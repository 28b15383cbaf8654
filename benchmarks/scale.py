"""Large sweeps of `hassell`: memory, time, the start of a huge run, and reading slices.

`python -m benchmarks.scale` needs a few GB of disk and some minutes; `--small` tries it quickly.
"""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from atlas import load_model
from atlas.pipelines import sweep
from atlas.store import open_atlas
from benchmarks.timing import header, row

RANGES = {"b": "0.5:6", "c": "0.1:8", "R": "0.1:12"}
ONLY = "stability,growth_rate"
FULL = (200, 200, 250), (400, 500, 500)
SMALL = (40, 50, 50), (100, 100, 100)
HUGE = (2000, 2000, 2500)
TOO_LARGE = (20_000, 20_000, 25_000)

Shape = tuple[int, ...]
Row = tuple[str, str]


def grid(shape: Shape) -> dict[str, str]:
    return {name: f"{ends}:{n}" for (name, ends), n in zip(RANGES.items(), shape, strict=True)}


def label(shape: Shape) -> str:
    return f"1e{math.log10(math.prod(shape)):.0f} points"


def command(shape: Shape, store: Path, *options: str) -> list[str]:
    axes = [f"{name}={axis}" for name, axis in grid(shape).items()]
    program = [sys.executable, "-c", "from atlas.apps._cli import main; main()"]
    return [*program, "sweep", "hassell", *axes, "-o", str(store), *options]


def timed_sweep(shape: Shape, store: Path) -> tuple[float, int]:
    """Seconds without the imports and the loading of the kernel, and the peak memory in bytes."""
    model = load_model("hassell")
    # A tiny grid would not compile the routines that start from neighbours.
    sweep(model, grid(SMALL[0]), only=ONLY, store=store.with_suffix(".warm"))
    start = time.perf_counter()
    sweep(model, grid(shape), only=ONLY, store=store)
    seconds = time.perf_counter() - start
    return seconds, peak_memory()


def peak_memory() -> int:
    """On Linux `getrusage` would count the peak of the process that started this one."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def growth(smaller: Shape, larger: Shape, store: Path) -> list[Row]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        first, _ = fresh.submit(timed_sweep, smaller, store.with_stem("smaller")).result()
        second, memory = fresh.submit(timed_sweep, larger, store).result()
    size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    return [
        (f"{label(smaller)}, `--only {ONLY}`", f"{first:.1f} s"),
        (f"{label(larger)}", f"{second:.1f} s, {size / 1e6:,.0f} MB on disk"),
        ("Ratio of the two times", f"{second / first:.1f}×"),
        (f"Peak memory at {label(larger)}", f"{memory / 1e6:.0f} MB"),
    ]


def slices(shape: Shape, store: Path) -> list[Row]:
    dataset = open_atlas(store)
    dataset.isel(dict.fromkeys(RANGES, 0)).compute()  # dask imports its schedulers on first use
    rows = []
    for variables in (["stability"], ONLY.split(",")):
        times = []
        for name, length in dataset[variables].sizes.items():
            for position in (length // 4, length // 2, -1) if name in RANGES else ():
                start = time.perf_counter()
                dataset[variables].isel({name: position}).compute()
                times.append(time.perf_counter() - start)
        what = f"Nine 2-D slices of {label(shape)}: {' and '.join(variables)}"
        rows.append((what, f"median {median(times):.2f} s, slowest {max(times):.2f} s"))
    return rows


def first_block(store: Path) -> Row:
    start = time.perf_counter()
    arguments = command(HUGE, store, "--only", "stability")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        while not (store / "stability" / "c").exists():
            if process.poll() is not None:
                raise RuntimeError(process.communicate()[1])
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        process.kill()
    return f"`atlas sweep` of {label(HUGE)}, until the first block", f"{seconds:.1f} s"


def refusal(store: Path) -> Row:
    start = time.perf_counter()
    result = subprocess.run(command(TOO_LARGE, store), capture_output=True, text=True, timeout=120)
    if result.returncode != 2 or "needs about" not in result.stderr or store.exists():
        raise RuntimeError(result.stderr)
    seconds = time.perf_counter() - start
    return f"`atlas sweep` of {label(TOO_LARGE)}, until it is refused", f"{seconds:.1f} s"


def main(small: bool = False) -> None:
    smaller, larger = SMALL if small else FULL
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [
            *growth(smaller, larger, folder / "larger.zarr"),
            *slices(larger, folder / "larger.zarr"),
            first_block(folder / "huge.zarr"),
            refusal(folder / "refused.zarr"),
        ]
    header("`hassell`", "Measured")
    for cells in rows:
        row(*cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="1e5 and 1e6 points")
    main(parser.parse_args().small)
