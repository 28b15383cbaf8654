"""Finding damaged blocks and marking them as pending again."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from atlas.store._blocks import Index
from atlas.store._chunks import DamagedChunkError
from atlas.store._folder import in_threads, reporting
from atlas.store._locking import claimed
from atlas.store._opening import Store


@dataclass(frozen=True)
class Damage:
    block: Index
    chunks: list[str]


def find_damage(store: Store, advance: Callable[[], None]) -> list[Damage]:
    """Read every chunk of every finished block. `advance` is called after each block."""
    finished, found = sorted(store.finished_blocks()), []
    checked = in_threads(partial(_damaged_chunks, store), finished)
    for index, chunks in zip(finished, checked, strict=True):
        if chunks:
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
    stability, damaged = None, []
    with suppress(DamagedChunkError):  # listed below with the others
        stability = store.stability.read(index)
    for chunked in store.chunked.values():
        for slot in range(chunked.chunks_per_block):
            try:
                chunked.read(index, slot, stability)
            except DamagedChunkError:
                damaged.append(chunked.key(index, slot))
    return damaged
