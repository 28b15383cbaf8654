"""Every equilibrium of a small dynamical system, and its stability."""
