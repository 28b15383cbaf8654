"""The chunk files of a variable.

They are ordinary zarr chunks. Sweeps and slices pass thousands of them, so they are encoded and
decoded here, on the calling thread: zarr's asynchronous pipeline takes several times as long.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from atlas._codes import Stability
from atlas._errors import InputError
from atlas.store._blocks import Blocks, Index
from atlas.store._folder import Folder, reporting
from atlas.store._schema import STABILITY, Variable

_CHECKSUM_BYTES = 4
_BLOSC_HEADER_BYTES = 16
_LARGEST_TYPESIZE = 255


class DamagedChunkError(InputError):
    """A chunk that is missing or does not match its checksum."""


@dataclass(frozen=True)
class ChunkedVariable:
    """One variable of a store. A chunk holds one block: one slot of it, or all of them."""

    folder: Folder
    variable: Variable
    blocks: Blocks
    point_shape: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.blocks.grid_shape + self.point_shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.variable.dtype)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        slots, *inner = self.point_shape
        return (*self.blocks.shape, 1 if self.variable.by_slot else slots, *inner)

    @property
    def chunks_per_block(self) -> int:
        return self.point_shape[0] if self.variable.by_slot else 1

    @cached_property
    def compression(self) -> dict[str, Any]:
        """Shuffling whole grid points puts like next to like, as the halves of a complex pair."""
        point_bytes = self.dtype.itemsize * math.prod(self.point_shape[1:])
        typesize = point_bytes if point_bytes <= _LARGEST_TYPESIZE else self.dtype.itemsize
        return {"cname": "lz4", "clevel": 1, "typesize": typesize}

    def key(self, index: Index, slot: int = 0) -> str:
        numbers = (*index, slot, *(0 for _ in self.variable.inner))
        return f"{self.variable.name}/c/{'/'.join(map(str, numbers))}"

    def written_blocks(self) -> Iterator[Index]:
        """The blocks that have a first chunk."""
        axes = len(self.blocks.shape)
        for name in self.folder.files(f"{self.variable.name}/c"):
            numbers = name.split("/")[:axes]
            if all(map(str.isdecimal, numbers)):
                index = tuple(map(int, numbers))
                if index in self.blocks and self.key(index).endswith(f"/c/{name}"):
                    yield index

    def encode(self, values: NDArray[Any]) -> bytes:
        """One chunk from its values, which are padded at the far edges of the grid."""
        axes = len(self.blocks.shape)
        if values.shape[:axes] != self.blocks.shape:
            padded = np.full(
                self.blocks.shape + values.shape[axes:], self.variable.fill, self.dtype
            )
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        codec = Blosc(shuffle=Blosc.SHUFFLE, **self.compression)
        compressed: bytes = codec.encode(np.ascontiguousarray(values, self.dtype))
        return compressed + _checksum(compressed)

    def read(
        self, index: Index, slot: int = 0, stability: NDArray[np.int8] | None = None
    ) -> NDArray[Any] | None:
        """The values of one chunk without its padding, or None if it is not written.

        Given the `stability` of the finished block, a chunk that it calls for must be there.
        """
        key = self.key(index, slot)
        with reporting(self.folder, "read"):
            content = self.folder.read(key)
        if content is None:
            if stability is not None and self._is_called_for(stability[..., slot]):
                raise self._damaged(key, "is missing")
            return None
        values = np.empty(self.chunk_shape, self.dtype)
        compressed = content[:-_CHECKSUM_BYTES]
        if _checksum(compressed) != content[-_CHECKSUM_BYTES:] or not _fills(compressed, values):
            raise self._damaged(key, "cannot be read")
        Blosc().decode(compressed, values)
        return values[tuple(map(slice, self.blocks.extent(index)))]

    def __getitem__(self, selection: tuple[Any, ...]) -> NDArray[Any]:
        """Values from within one block. Dask folds a user's slice into what it asks for here."""
        ranges: list[range] = []
        rest: list[Any] = []
        for part in selection:
            if part is None:
                rest.append(None)
            elif isinstance(part, slice):
                ranges.append(range(self.shape[len(ranges)])[part])
                rest.append(slice(None))
            else:
                first = int(np.min(part))
                ranges.append(range(first, np.max(part) + 1))
                rest.append(np.subtract(part, first))
        ranges += map(range, self.shape[len(ranges) :])
        values = self._select(ranges) if all(ranges) else np.empty([*map(len, ranges)], self.dtype)
        return np.asarray(values[tuple(rest)])

    def _select(self, ranges: list[range]) -> NDArray[Any]:
        axes = len(self.blocks.shape)
        index = tuple(r.start // edge for r, edge in zip(ranges, self.blocks.shape, strict=False))
        origin = [part.start for part in self.blocks.window(index)] + [0] * len(self.point_shape)
        within = tuple(_as_slice(part, start) for part, start in zip(ranges, origin, strict=True))
        lengths = list(map(len, ranges))
        stability = self._stability_within(index, within[:axes])
        if not self.variable.by_slot:
            chunk = self.read(index, 0, stability)
            if chunk is None:
                return np.full(lengths, self.variable.fill, self.dtype)
            return np.ascontiguousarray(chunk[within])
        # With the slots outermost in memory, each chunk is copied in one piece.
        by_slot = np.empty([lengths.pop(axes), *lengths], self.dtype)
        in_chunk: tuple[slice | int, ...] = (*within[:axes], 0, *within[axes + 1 :])
        for row, slot in enumerate(ranges[axes]):
            chunk = self.read(index, slot, stability)
            by_slot[row] = self.variable.fill if chunk is None else chunk[in_chunk]
        return np.moveaxis(by_slot, 0, axes)

    def _stability_within(self, index: Index, part: tuple[slice, ...]) -> NDArray[np.int8] | None:
        """Read before the block's other chunks, since a running sweep writes it after them."""
        if self.variable == STABILITY:
            return None
        codes = replace(self, variable=STABILITY, point_shape=self.point_shape[:1]).read(index)
        return None if codes is None else codes[part]

    def _is_called_for(self, codes: NDArray[np.int8]) -> bool:
        """A slot without a solved equilibrium anywhere in the block has no chunks of its own."""
        solved = (codes > Stability.ABSENT.value) & (codes < Stability.UNDETERMINED.value)
        return not self.variable.by_slot or bool(solved.any())

    def _damaged(self, key: str, fault: str) -> DamagedChunkError:
        return DamagedChunkError(
            f"{self.folder} is damaged: its chunk {key} {fault}. Run `atlas info {self.folder} "
            "--verify`, then the same sweep again to recompute what is lost."
        )


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(_CHECKSUM_BYTES, "little")


def _fills(compressed: bytes, values: NDArray[Any]) -> bool:
    """Whether the two sizes in a Blosc header are those of this content and this array."""
    if len(compressed) < _BLOSC_HEADER_BYTES:
        return False
    plain, _, packed = np.frombuffer(compressed, "<u4", count=3, offset=4)
    return (plain, packed) == (values.nbytes, len(compressed))


def _as_slice(part: range, origin: int) -> slice:
    stop = part.stop - origin
    return slice(part.start - origin, stop if stop >= 0 else None, part.step)
