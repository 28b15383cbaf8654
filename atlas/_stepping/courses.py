"""The routines that only move orbits: to where they end, or with every step written down."""

from atlas._compiler.graph import ONE, flag
from atlas._model.model import Model
from atlas._stepping import loop
from atlas._stepping.flows import FlowStepper
from atlas._stepping.maps import MapStepper
from atlas._stepping.routine import Routine, Stage, assign


def course(model: Model, is_stiff: bool, is_taped: bool) -> Routine:
    """An entry of the tape is a map's new position. For a flow it is the time at which a step
    begins, and the polynomial of each state."""
    stepper: MapStepper | FlowStepper
    if model.kind == "map":
        stepper = MapStepper(model, has_tangent=False)
        entry, reasons = [ONE, *stepper.new], []
    else:
        stepper = FlowStepper(model, has_tangent=False, is_stiff=is_stiff)
        terms = [term for polynomial in stepper.polynomials for term in polynomial]
        entry = [flag(stepper.accepted & (stepper.length > 0)), stepper.time, *terms]
        reasons = [stepper.wants_other_method()]
    # Without a tape the same programs serve, which saves compiling them twice.
    taped = stepper.rows.scratch(len(entry))
    stages: list[Stage] = [
        *stepper.step(assign(taped, entry)),
        *[loop.RECORD] * is_taped,
        stepper.rows.ending(*stepper.checks(), *stepper.limits(), *reasons),
    ]
    if model.kind == "map":
        stages.append(stepper.tidying())
    return stepper.routine(stages, taped)
