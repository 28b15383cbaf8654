"""Solving one block, wherever it runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from atlas._engine import Layout, Solution, load_kernel
from atlas._model.reading import parse_model
from atlas.store._schema import Schema

_parsed = lru_cache(maxsize=32)(parse_model)


@dataclass(frozen=True)
class Solver:
    """Carries the model's text and no kernel, so each process loads or compiles its own once."""

    text: str
    name: str
    layout: Layout

    @classmethod
    def of(cls, schema: Schema) -> "Solver":
        return cls(schema.model.text, schema.model.name, schema.layout)

    def solve(self, parameters: Mapping[str, Any]) -> Solution:
        _keep_freed_memory()
        return load_kernel(_parsed(self.text, self.name)).solve(parameters, self.layout)

    def overflow_message(self, overflow: Mapping[str, int]) -> str:
        families = ", ".join(
            f"{family} has {roots} (room for {self.layout.slots[family]})"
            for family, roots in overflow.items()
        )
        most = max(overflow.values())
        return (
            f"Some grid points have more equilibria than slots: {families}. The family's last "
            f"slot is undetermined there. Sweep again with --slots {most} (slots={most} in Python)."
        )


@cache
def _keep_freed_memory() -> None:
    """Once glibc has seen so large an array freed, it reuses the memory of smaller ones.

    Otherwise each block maps its arrays afresh, and page faults take a fifth of a cheap sweep.
    """
    np.empty((32 << 20) - (1 << 16), np.uint8)
