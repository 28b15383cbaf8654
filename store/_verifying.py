"""Finding damaged blocks and marking them as pending again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from atlas._codes import Stability
from atlas.store._blocks import Index
from atlas.store._chunks import ChunkedVariable, DamagedChunkError
from atlas.store._folder import reporting
from atlas.store._locking import claimed
from atlas.store._opening import Store

_ANSWERED = (Stability.STABLE, Stability.UNSTABLE, Stability.MARGINAL)


@dataclass(frozen=True)
class Damage:
    block: Index
    chunks: list[str]


def find_damage(store: Store, advance: Callable[[], None]) -> list[Damage]:
    """Read every chunk of every finished block. `advance` is called after each block."""
    found = []
    for index in sorted(store.finished_blocks()):
        if chunks := _damaged_chunks(store, index):
            found.append(Damage(index, chunks))
        advance()
    return found


def discard(store: Store, damages: list[Damage]) -> None:
    """Make damaged blocks pending, so that the next run recomputes them."""
    with reporting(store.folder, "mark the damaged blocks of"), claimed(store.folder):
        for damage in damages:
            for key in (store.stability.key(damage.block), *damage.chunks):
                store.folder.remove(key)


def _damaged_chunks(store: Store, index: Index) -> list[str]:
    try:
        stability = store.stability.read(index)
    except DamagedChunkError:
        stability = None
    # A slot that is empty throughout the block has no chunks of its own.
    needed = np.zeros(store.stability.point_shape, bool)
    if stability is not None:
        needed = np.isin(stability, _ANSWERED).reshape(-1, len(needed)).any(axis=0)
    return [
        chunked.key(index, slot)
        for chunked in store.chunked.values()
        for slot in range(chunked.chunks_per_block)
        if not _is_sound(chunked, index, slot, needed[slot] or not chunked.variable.by_slot)
    ]


def _is_sound(chunked: ChunkedVariable, index: Index, slot: int, needed: bool) -> bool:
    try:
        return chunked.read(index, slot) is not None or not needed
    except DamagedChunkError:
        return False
