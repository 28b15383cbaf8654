"""What a model's own start says about where its equilibria are, and how large its states."""

from dataclasses import dataclass

import numpy as np

from atlas._compiler.lanes import Floats, Points
from atlas._model.model import Model

_STEPS = 2000


@dataclass(frozen=True)
class Guide:
    """`places` are the indices of a family's present states."""

    model: Model
    places: tuple[int, ...]

    def landmarks(self, points: Points, unknowns: int) -> tuple[Floats, Floats]:
        """The start and where its orbit ends, in the family's unknowns; NaN if it escapes."""
        # Few models are searched, and the others need not wait for these.
        from atlas._stepping.ends import orbit_ends
        from atlas._stepping.starts import default_starts

        count = points.columns.shape[1]
        parameters = dict(zip(self.model.parameters, points.table(), strict=True))
        starts = default_starts(self.model, parameters).reshape(len(self.model.states), -1)
        starts = np.broadcast_to(starts, (len(starts), count))
        both = np.full((2, unknowns, count), 0.5)
        for marks, states in zip(
            both, (starts, orbit_ends(self.model, parameters, starts, _STEPS)), strict=True
        ):
            marks[: len(self.places)] = states[list(self.places)]
        return both[0], both[1]
