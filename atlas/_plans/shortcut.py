"""A family in closed form, from parameters to spectrum in one program."""

from atlas._compiler.graph import equal, inputs, where
from atlas._compiler.program import Program
from atlas._roots.finder import ACCEPTED, REGULAR, REJECTED, Finder
from atlas._spectra.linearisation import Linearisation

# In place of the unstable dimension: the point needs the full treatment, or has no equilibrium.
HARD, NO_MEMBER = -1, -2


def shortcut(
    finder: Finder, linearisation: Linearisation, parameter_count: int, state_count: int
) -> Program | None:
    """Its outputs are those of `linearisation.quick`, followed by the states."""
    if finder.searched or len(finder.routes) != 1 or finder.stays or not linearisation.is_decisive:
        return None
    (route,) = finder.routes
    if route.stages or route.settle is None or linearisation.quick is None:
        return None
    parameters = inputs(parameter_count)
    (status,) = finder.guard.formulas(parameters)
    verdict, *states = route.settle.formulas(parameters)[: 1 + state_count]
    dimension, *spectrum = linearisation.quick.formulas([*parameters, *states])
    outcome = where(
        equal(verdict, ACCEPTED), dimension, where(equal(verdict, REJECTED), NO_MEMBER, HARD)
    )
    return Program([where(equal(status, REGULAR), outcome, HARD), *spectrum, *states])
