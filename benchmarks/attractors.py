"""Attractors from one start against `baseline_dynamics`, in CPU time, and how far the two agree.

python -m benchmarks.attractors [NAME ...]
"""

import sys
import time
import tracemalloc

import numpy as np

from atlas import load_model, parse_model
from atlas._codes import AttractorKind as Kind
from atlas.pipelines import sweep_attractors
from benchmarks import baseline_dynamics
from benchmarks.timing import compute_and_drop, header, row

HENON = parse_model(
    {
        "kind": "map",
        "equations": {"x": "1 - a*x^2 + y", "y": "b*x"},
        "parameters": {"a": 1.4, "b": 0.3},
        "initial": {"x": 0.1, "y": 0.1},
    }
)
ROSSLER = parse_model(
    {
        "kind": "ode",
        "equations": {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"},
        "parameters": {"a": 0.2, "c": 5.7},
        "initial": {"x": 1, "y": 1, "z": 0},
    }
)
# The baseline's exponent above which its chaos is clear.
CLEAR_CHAOS = 0.02


def sweep_of(name: str, refinement: int = 1):
    axes = baseline_dynamics.BENCHMARKS[name].items()
    grid = {axis: np.linspace(low, high, count * refinement) for axis, (low, high, count) in axes}
    if name == "hassell":
        return sweep_attractors(load_model(name), grid | {"b": 3.5}, starts=1)
    return sweep_attractors(HENON if name == "henon" else ROSSLER, grid, starts=1)


def cpu_seconds(work, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def contradictions(found, exponent, period) -> float:
    """The share of the points where the baseline has a period or clear chaos, and we differ."""
    kind, ours = found["kind"].values[..., 0], found["period"].values[..., 0]
    is_periodic = (period > 0) & np.isfinite(exponent)
    is_chaotic = (period == 0) & np.isfinite(exponent) & (exponent > CLEAR_CHAOS)
    same_period = np.isclose(np.where(kind == Kind.EQUILIBRIUM, 1, ours), period, rtol=1e-2)
    differs = (is_periodic & ~same_period) | (is_chaotic & (kind != Kind.CHAOTIC))
    return (differs & (kind != Kind.UNDETERMINED)).sum() / (is_periodic | is_chaotic).sum()


def peak_megabytes(dataset) -> float:
    tracemalloc.start()
    compute_and_drop(dataset, workers=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def main(*names: str) -> None:
    header("Model", "Points", "µs a point", "Baseline", "Ratio", "Undetermined", "Contradictions")
    for name in names or baseline_dynamics.BENCHMARKS:
        found = sweep_of(name).compute(scheduler="synchronous")
        ours = cpu_seconds(lambda name=name: sweep_of(name).compute(scheduler="synchronous"))
        theirs, points = baseline_dynamics.seconds(name, repeats=2), found["kind"].size
        undetermined = (found["kind"].values == Kind.UNDETERMINED).mean()
        wrong = contradictions(found, *baseline_dynamics.run(name))
        times = (f"{seconds / points * 1e6:.3g}" for seconds in (ours, theirs))
        row(
            name,
            f"{points:,}",
            *times,
            f"{theirs / ours:.3g}",
            f"{undetermined:.2%}",
            f"{wrong:.2%}",
        )
    if not names:
        print()
        header("Points of henon", "Peak memory, MB")
        for refinement in (2, 4, 8):
            dataset = sweep_of("henon", refinement)
            row(f"{dataset['kind'].size:,}", f"{peak_megabytes(dataset):.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
