"""Models with totals as papers write them, against the same models reduced on paper."""

import math
import time

import numpy as np

from atlas import parse_model
from atlas.pipelines import sweep
from benchmarks.timing import compute_and_drop, header, row

# Equations, the definitions that replace some of them, the totals, parameters, and a grid.
MODELS = {
    "SIRS": (
        {"S": "xi*R - beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I - xi*R"},
        {"S": "N - I - R"},
        {"S + I + R": "N"},
        {"beta": 0.3, "gamma": 0.1, "xi": 0.01, "N": 1000},
        {"beta": (0.01, 1, 1000), "gamma": (0.01, 0.5, 1000)},
    ),
    "enzyme cycle": (
        {
            "S": "koff*C - kon*E*S + kback*P",
            "E": "(koff + kcat)*C - kon*E*S",
            "C": "kon*E*S - (koff + kcat)*C",
            "P": "kcat*C - kback*P",
        },
        {"E": "E0 - C", "S": "S0 - C - P"},
        {"E + C": "E0", "S + C + P": "S0"},
        {"kon": 2, "koff": 1, "kcat": 1, "kback": 0.5, "E0": 0.1, "S0": 3},
        {"S0": (0.1, 10, 700), "E0": (0.01, 1, 700)},
    ),
    "Goldbeter-Koshland switch": (
        {"W": "v*X/(K + X) - u*W/(K + W)", "X": "u*W/(K + W) - v*X/(K + X)"},
        {"W": "T - X"},
        {"W + X": "T"},
        {"u": 1, "v": 1.2, "K": 0.05, "T": 1},
        {"u": (0.1, 3, 700), "K": (0.01, 1, 700)},
    ),
}
_REPEATS = 9


def measure(name: str) -> None:
    equations, definitions, totals, parameters, axes = MODELS[name]
    common = {"kind": "ode", "parameters": parameters, "domain": (0, math.inf)}
    kept = {state: side for state, side in equations.items() if state not in definitions}
    twins = (
        parse_model({**common, "equations": equations, "totals": totals}),
        parse_model({**common, "equations": kept, "definitions": definitions}),
    )
    grid = {axis: np.linspace(*ends) for axis, ends in axes.items()}

    def cpu_seconds(model) -> float:
        start = time.process_time()
        compute_and_drop(sweep(model, grid), workers=1)
        return time.process_time() - start

    written, reduced = np.min([list(map(cpu_seconds, twins)) for _ in range(_REPEATS)], axis=0)
    points = math.prod(map(len, grid.values()))
    times = (f"{1e9 * seconds / points:.0f} ns" for seconds in (written, reduced))
    row(name, f"{points:,}", *times, f"**{written / reduced:.2f}**")


if __name__ == "__main__":
    header("Model", "Points", "As written", "Reduced on paper", "Ratio")
    for name in MODELS:
        measure(name)
