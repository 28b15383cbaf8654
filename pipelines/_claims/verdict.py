"""What a check finds."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Counterexample:
    # "sufficient": the condition holds here but the fact does not. "necessary": the reverse.
    refutes: str
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Verdict:
    """Numbers of grid points. A direction that was not tested has the count None."""

    points: int
    # Where both the condition and the fact hold, and where neither does.
    both: int
    neither: int
    condition_only: int | None
    fact_only: int | None
    # Points that are no evidence, by reason: "pending", "undetermined", "marginal" and "tie".
    apart: Mapping[str, int]
    # Where the condition has no real value, and so does not hold.
    undefined: int
    # The clearest few of each direction.
    counterexamples: tuple[Counterexample, ...]

    @property
    def holds(self) -> bool:
        """Whether no grid point refutes the claim."""
        return not self.counterexamples
