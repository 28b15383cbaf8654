"""Work over a grid: sweeps, boundaries and claims."""

from atlas.pipelines._sweep import sweep

__all__ = ["sweep"]
