"""Carrying out a plan: each worker solves a block and writes it."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from atlas._errors import AtlasWarning, InputError
from atlas.pipelines._plan import Plan
from atlas.pipelines._solving import Solver
from atlas.pipelines._workers import Workers, workers_at_hand
from atlas.store._blocks import Index
from atlas.store._folder import reporting
from atlas.store._locking import Claim, claimed, in_use
from atlas.store._opening import Store, open_store
from atlas.store._writing import BlockEncoder, check_replaceable, create_store

_RESUME = "Finished blocks are kept: mend this, then run the same sweep to resume."


@dataclass(frozen=True)
class _BlockWriter:
    solver: Solver
    encoder: BlockEncoder
    claim: Claim

    def write(self, index: Index, parameters: Mapping[str, Any]) -> tuple[Index, dict[str, int]]:
        solution = self.solver.solve(parameters)
        self.claim.check()
        for key, content in self.encoder.files(index, solution):
            self.claim.write(key, content)
        return index, dict(solution.overflow)


def run_plan(
    plan: Plan, threads: int | None = None, advance: Callable[[int], None] | None = None
) -> Store:
    """Compute the missing blocks. `advance` is given the points of each as it is written."""
    if plan.is_finished:
        return open_store(plan.folder)
    with reporting(plan.folder, "write", _RESUME):
        plan.check_room()
        with claimed(plan.folder) as claim, workers_at_hand(threads) as workers:
            _prepare(plan, claim, workers)
            for index in _write_missing(plan, claim, workers):
                if advance:
                    advance(plan.blocks.points(index))
    store = open_store(plan.folder)
    if missing := len(plan.blocks) - len(store.finished_blocks()):
        raise InputError(
            f"{missing} blocks were written but have not arrived in {plan.folder}. Check that "
            "every worker sees the same store, then run the same sweep to resume."
        )
    return store


def _prepare(plan: Plan, claim: Claim, workers: Workers) -> None:
    if check_replaceable(plan.folder) != plan.root:  # a run came between the plan and the lock
        raise in_use(plan.folder)
    if not plan.resumes:
        list(workers.run([claim.check]))  # an old atlas goes only if the new one can be written
        create_store(claim, plan.schema, plan.blocks)


def _write_missing(plan: Plan, claim: Claim, workers: Workers) -> Iterator[Index]:
    schema, blocks = plan.schema, plan.blocks
    writer = _BlockWriter(Solver.of(schema), BlockEncoder.of(plan.folder, schema, blocks), claim)
    tasks = (partial(writer.write, i, schema.grid.mesh(blocks.window(i))) for i in plan.missing())
    most_roots: dict[str, int] = {}
    for index, overflow in workers.run(tasks):
        # Told at once, since the run may have hours to go.
        if more := {name: n for name, n in overflow.items() if n > most_roots.get(name, 0)}:
            most_roots |= more
            warnings.warn(writer.solver.overflow_message(most_roots), AtlasWarning, stacklevel=4)
        yield index
