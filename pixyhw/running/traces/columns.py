"""Signals as NumPy columns: int64 where a shape allows.

A wider column holds Python integers, or is *packed*: each row is 64-bit words, lowest first, whose dtype says whether
the value is signed. A simulation keeps wide columns packed, and makes integers only of the rows that it shows.
"""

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
        data: list[int | None] = unpacked(self.streams[stream].data).tolist()
        present = self.streams[stream].present
        return data if present.all() else [value if there else None for value, there in zip(data, present.tolist())]

    def copy(self) -> "Block":
        return self._replace(streams=[Signal(data.copy(), present.copy()) for data, present in self.streams])

    def unpacked(self) -> "Block":
        return self._replace(streams=[Signal(unpacked(data), present) for data, present in self.streams])

    def between(self, start: int, stop: int) -> "Block":
        """The part of this block that lies in a range of steps."""
        low = min(max(start - self.start, 0), self.length)
        high = min(max(stop - self.start, low), self.length)
        return Block(self.start + low, high - low, [rows_of(stream, slice(low, high)) for stream in self.streams])


def rows_of(stream: Columns, rows: slice | Column) -> Columns:
    return Signal(stream.data[rows], stream.present[rows])


def alike(columns: Sequence[Column]) -> Sequence[Column]:
    """Columns in one form, so that they can be put together."""
    return columns if len({(one.dtype, one.shape[1:]) for one in columns}) < 2 else list(map(unpacked, columns))


def joined(*parts: Columns) -> Columns:
    data = alike([part.data for part in parts])
    return Signal(np.concatenate(data), np.concatenate([part.present for part in parts]))


def repeated(row: Columns, length: int) -> Columns:
    return Signal(np.broadcast_to(row.data, (length, *row.data.shape[1:])), np.broadcast_to(row.present, length))


def nils(length: int, like: Column | None = None) -> Columns:
    data = np.zeros(length, np.int64) if like is None else np.zeros((length, *like.shape[1:]), like.dtype)
    return Signal(data, np.zeros(length, np.int64))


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


def changes(values: Column) -> Column:
    """For each row after the first, whether it differs from the one before."""
    differs: Column = values[1:] != values[:-1]
    return np.logical_or.reduce(differs, axis=1) if values.ndim > 1 else differs


def from_table(table: Column, shape: Shape) -> Column:
    """The column whose words are those in each row of a table, without a copy."""
    return table[:, 0] if is_narrow(shape) else table.view(np.int64 if shape.signed else np.uint64)


def packed(values: Column, shape: Shape) -> Column:
    """Any column, in the form that is fastest for this shape."""
    count = word_count(shape)
    if values.ndim == 1 and is_narrow(shape):
        return values
    if values.dtype == object:
        mask = (1 << 64 * count) - 1
        content = b"".join([(int(value) & mask).to_bytes(8 * count, "little") for value in values.tolist()])
        return from_table(np.frombuffer(content, "<i8").reshape(len(values), count), shape)
    if values.ndim == 1:
        values = values.astype(np.int64 if values.dtype.kind == "i" else np.uint64)[:, np.newaxis]
    if (missing := count - values.shape[1]) > 0:
        signs = values[:, -1:] >> 63 if values.dtype.kind == "i" else np.zeros_like(values[:, -1:])
        values = np.concatenate([values, *[signs] * missing], axis=1)
    return from_table(values[:, :count].view(np.int64), shape)


def unpacked(values: Column) -> Column:
    """Any column, with a number in each row. Rows that repeat share one integer."""
    if values.ndim == 1:
        return values
    if values.shape[1] == 1 or not len(values):
        return values[:, 0].astype(object)
    is_new = np.concatenate([[True], changes(values)])
    rows = np.ascontiguousarray(values[is_new], values.dtype.newbyteorder("<")).view(f"V{8 * values.shape[1]}")
    signed = values.dtype.kind == "i"
    numbers = [int.from_bytes(row, "little", signed=signed) for row in rows.ravel().tolist()]
    each_row: Column = np.array(numbers, object)[np.cumsum(is_new) - 1]
    return each_row


def to_words(values: Column, shape: Shape) -> list[Column]:
    """A column for each 64-bit word, lowest first."""
    values = packed(values, shape)
    return [values] if values.ndim == 1 else list(values.view(np.int64).T)


def from_words(words: Sequence[Column], shape: Shape) -> Column:
    return words[0] if is_narrow(shape) else unpacked(from_table(np.stack(words, axis=1), shape))
