"""Signals as NumPy columns: int64 where a shape allows, else Python integers."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pixyhw.core.ir.node import Signal, Slot, slots
from pixyhw.core.ir.types import Shape

Column: TypeAlias = np.ndarray[Any, Any]
Columns: TypeAlias = Signal[Column]  # one stream


class Block(NamedTuple):
    """Consecutive steps of some streams.

    A simulation's columns may lie in its engine's memory, so whatever keeps a block past the next must `copy` it.
    """

    start: int
    length: int
    streams: Sequence[Columns]

    def values(self, stream: int) -> list[int | None]:
        data: list[int | None] = self.streams[stream].data.tolist()
        present = self.streams[stream].present
        return data if present.all() else [value if there else None for value, there in zip(data, present.tolist())]

    def copy(self) -> "Block":
        return self._replace(streams=[Signal(data.copy(), present.copy()) for data, present in self.streams])

    def between(self, start: int, stop: int) -> "Block":
        """The part of this block that lies in a range of steps."""
        low = min(max(start - self.start, 0), self.length)
        high = min(max(stop - self.start, low), self.length)
        return Block(self.start + low, high - low, [rows_of(stream, slice(low, high)) for stream in self.streams])


def rows_of(stream: Columns, rows: slice | Column) -> Columns:
    return Signal(stream.data[rows], stream.present[rows])


def joined(*parts: Columns) -> Columns:
    return Signal(np.concatenate([part.data for part in parts]), np.concatenate([part.present for part in parts]))


def repeated(row: Columns, length: int) -> Columns:
    return Signal(np.broadcast_to(row.data, length), np.broadcast_to(row.present, length))


def nils(length: int, dtype: Any = np.int64) -> Columns:
    return Signal(np.zeros(length, dtype), np.zeros(length, np.int64))


def concatenated(blocks: Sequence[Block]) -> Block:
    streams = [joined(*parts) for parts in zip(*[block.streams for block in blocks])]
    return Block(blocks[0].start, sum(block.length for block in blocks), streams)


def by_slot(streams: Sequence[Columns], lanes: int) -> dict[Slot, Column]:
    """What each port of a circuit carries in each cycle, when the steps are dealt out among its lanes."""
    dealt = [rows_of(stream, slice(lane, None, lanes)) for lane in range(lanes) for stream in streams]
    return {slot: slot.of(dealt) for at in range(len(dealt)) for slot in slots(at)}


def is_narrow(shape: Shape) -> bool:
    return shape.width < 64 + shape.signed


def word_count(shape: Shape) -> int:
    return -(-shape.width // 64)


def column(values: Sequence[int], shape: Shape) -> Column:
    return np.array(values, np.int64 if is_narrow(shape) else object)


def columns_of(values: Sequence[int | None], shape: Shape) -> Columns:
    present = np.array([value is not None for value in values], np.int64)
    return Signal(column([value or 0 for value in values], shape), present)


def to_words(values: Column, shape: Shape) -> list[Column]:
    """64-bit words, lowest first."""
    if is_narrow(shape):
        return [values]
    values = values.astype(object)
    return [(values >> 64 * word & (1 << 64) - 1).astype(np.uint64).view(np.int64) for word in range(word_count(shape))]


def from_words(words: Sequence[Column], shape: Shape) -> Column:
    if is_narrow(shape):
        return words[0]
    values = (words[-1] if shape.signed else words[-1].view(np.uint64)).astype(object)
    for word in reversed(words[:-1]):
        values = values << 64 | word.view(np.uint64).astype(object)
    return values
