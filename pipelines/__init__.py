"""Work over a grid: sweeps, boundaries and claims."""
