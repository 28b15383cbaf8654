"""The one way from a model and its parameters to equilibria and their stability."""

from atlas._engine.kernel import Equilibrium, Kernel, load_kernel
from atlas._engine.plan import Family, Layout
from atlas._engine.solution import Solution

__all__ = ["Equilibrium", "Family", "Kernel", "Layout", "Solution", "load_kernel"]
