"""What a sweep into a store has to do, decided before anything is written."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
from rich.filesize import decimal

from atlas._engine import load_kernel
from atlas._errors import InputError
from atlas.pipelines._blocking import STORED_POINTS, block_shape, choose_blocks
from atlas.pipelines._differences import differences
from atlas.pipelines._request import Request
from atlas.pipelines._solving import Solver
from atlas.store._blocks import Blocks, Index
from atlas.store._folder import Folder, LocalFolder, Location, folder_at, reporting
from atlas.store._opening import is_blank, open_store
from atlas.store._schema import Schema
from atlas.store._writing import BlockEncoder, check_replaceable

_PATCHES, _FEWEST_PATCHES = 16, 4
_PATCHES_PER_BLOCK = 25
_SAMPLING_SECONDS = 2
# What a file costs beyond its bytes: the rest of its last disk block, and its folders.
_BYTES_PER_FILE = 6000


@dataclass(frozen=True, eq=False)
class Plan:
    folder: Folder
    schema: Schema
    blocks: Blocks
    root: dict[str, Any] | None
    """The metadata of the atlas that was there when the plan was made."""
    resumes: bool = False
    finished: set[Index] = field(default_factory=set)

    @property
    def is_finished(self) -> bool:
        return len(self.finished) == len(self.blocks)

    @cached_property
    def finished_points(self) -> int:
        return sum(map(self.blocks.points, self.finished))

    def missing(self) -> Iterator[Index]:
        return (index for index in self.blocks if index not in self.finished)

    @cached_property
    def estimated_bytes(self) -> int:
        """The size of the finished store, from solving and compressing patches of the grid."""
        grid, solver = self.schema.grid, Solver.of(self.schema)
        share = min(1, len(self.blocks) / _PATCHES) / _PATCHES_PER_BLOCK
        patches = Blocks(grid.shape, block_shape(self.schema, share * math.prod(self.blocks.shape)))
        encoder = BlockEncoder.of(self.folder, self.schema, patches)
        deadline = time.monotonic() + _SAMPLING_SECONDS
        per_point, files = [], []
        for index in _spread(patches):
            solution = solver.solve(grid.mesh(patches.window(index)))
            sizes = [len(content) for _, content in encoder.files(index, solution)]
            per_point.append(sum(sizes) / patches.points(index))
            files.append(len(sizes))
            if len(files) >= _FEWEST_PATCHES and time.monotonic() > deadline:
                break
        overhead = fmean(files) * len(self.blocks) * _BYTES_PER_FILE
        return round(fmean(per_point) * grid.points + overhead)

    def check_room(self) -> None:
        if not isinstance(self.folder, LocalFolder):
            return
        room = self.folder.free_bytes()
        if self._uncompressed_bytes() < room:
            return
        needed = self.estimated_bytes * (1 - self.finished_points / self.schema.grid.points)
        if needed > room and self.root is not None and not self.resumes:
            room += self.folder.used_bytes()
        if needed > room:
            mend = (
                "Free some space, or move the store to a larger disk."
                if self.finished
                else "Store fewer variables (--only stability, or --only stability,growth_rate), "
                "fewer eigenvalues (--modes) or fewer points, or use a larger disk."
            )
            raise InputError(
                f"{self.folder} needs about {decimal(round(needed))}{' more' * bool(self.finished)}"
                f", and its disk has {decimal(room)} free. {mend}"
            )

    def _uncompressed_bytes(self) -> int:
        schema = self.schema
        files = len(schema.variables) * len(schema.layout.names)
        block = math.prod(self.blocks.shape) * schema.point_bytes(schema.variables)
        return len(self.blocks) * (block + files * _BYTES_PER_FILE)


def plan_sweep(
    request: Request,
    store: Location,
    *,
    overwrite: bool = False,
    chunks: Mapping[str, int] | None = None,
) -> Plan:
    folder = folder_at(store)
    with reporting(folder, "read"):
        root = check_replaceable(folder)
    if root is None or overwrite or is_blank(folder):
        schema = request.schema()
        return Plan(folder, schema, choose_blocks(schema, STORED_POINTS, chunks), root)
    existing = open_store(folder)
    # The store's own model, layout and blocks hold, whatever a new survey would choose.
    schema = Schema.of(existing.dataset)
    if found := differences(schema, request):
        raise InputError(
            f"{folder} holds another atlas: {'; '.join(found)}. "
            "Name another store, or replace this one with --overwrite."
        )
    plan = Plan(folder, schema, existing.stability.blocks, root, True, existing.finished_blocks())
    if not plan.is_finished and not _has_the_kernels_families(schema):
        raise InputError(
            f"{folder} was begun by {existing.dataset.attrs.get('source')}, which found other "
            "families. Finish it with that version, or start afresh with --overwrite."
        )
    return plan


def _has_the_kernels_families(schema: Schema) -> bool:
    families = load_kernel(schema.model).families
    return list(schema.layout.slots) == [family.name for family in families]


def _spread(blocks: Blocks) -> list[Index]:
    """A few blocks, the same each time, with one in each stratum of every axis."""
    random = np.random.default_rng(0)
    strata = [random.permutation(_PATCHES) + 0.5 for _ in blocks.counts]
    places = np.transpose(strata) / _PATCHES * blocks.counts
    return list(map(tuple, places.astype(int).tolist()))
