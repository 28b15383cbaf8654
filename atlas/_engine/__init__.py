"""The one way from a model and its parameters to equilibria and their stability."""

from atlas._engine.kernel import Equilibrium, Kernel, load_kernel
from atlas._engine.solution import Solution
from atlas._plans.plan import Family, Layout

__all__ = ["Equilibrium", "Family", "Kernel", "Layout", "Solution", "load_kernel"]
