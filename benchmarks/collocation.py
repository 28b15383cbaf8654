"""The yardstick for delay equations: dense Chebyshev collocation with LAPACK."""

import numpy as np


def characteristic_roots(present, delayed, delays, nodes):
    """Approximate roots of det(λ − A₀ − Σ Aₖ·exp(−λ·τₖ)), rightmost first."""
    size, longest = len(present), max(delays)
    points = longest * (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) / 2
    weights = (-1.0) ** np.arange(nodes + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (points[:, None] - points + np.eye(nodes + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    generator = np.kron(derivative, np.eye(size))
    generator[:size] = np.kron(np.eye(1, nodes + 1), present)
    for matrix, delay in zip(delayed, delays, strict=True):
        gaps = -delay - points
        shares = weights / gaps if gaps.all() else (gaps == 0) * 1.0
        generator[:size] += np.kron(shares / shares.sum(), matrix)
    roots = np.linalg.eigvals(generator)
    return roots[np.lexsort((-roots.imag, -roots.real))]
