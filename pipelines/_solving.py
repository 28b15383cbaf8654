"""Solving one block, wherever it runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from atlas._engine import Layout, Solution, load_kernel
from atlas._model.reading import model_from_text
from atlas.store._schema import Schema

_parsed = lru_cache(maxsize=32)(model_from_text)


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
