"""Where a scan first looks: points across a domain, on a scale that covers tiny and huge values."""

import numpy as np

from atlas._compiler.lanes import Floats

# An odd factor keeps the rungs off the round numbers at which models tend to have roots.
_OFFSET = 1.0372
_STEPS = _OFFSET * 10.0 ** np.concatenate(
    [
        [-100, -60, -40],
        np.arange(-30, -10, 2),
        np.arange(-10, -4, 1 / 4),
        np.arange(-4, -1, 1 / 10),
        np.arange(-1, 2, 1 / 20),
        np.arange(2, 6, 1 / 10),
        np.arange(6, 12, 1 / 4),
        np.arange(12, 31, 2),
    ]
)


def ladder(lower: float, upper: float, skip_zero: bool) -> Floats:
    """Rungs crowd towards zero and towards each finite bound."""
    parts = [_STEPS, -_STEPS, np.array([0.0, lower, upper])]
    for bound, inwards in ((lower, 1), (upper, -1)):
        if np.isfinite(bound) and bound:
            parts.append(
                bound + inwards * abs(bound) * _STEPS[(_STEPS > 1e-9) & (_STEPS < 10)][::3]
            )
    if np.isfinite(upper - lower):
        parts.append(lower + (upper - lower) * np.arange(1, 64) / (64 * _OFFSET))
    rungs: Floats = np.unique(np.concatenate(parts)) + 0.0
    inside = np.isfinite(rungs) & (rungs >= lower) & (rungs <= upper)
    return rungs[inside & (rungs != 0) if skip_zero else inside]
