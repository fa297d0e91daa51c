"""Signals as NumPy columns: int64 where a shape allows, else Python integers."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pixyhw.ir.types import Shape

Column: TypeAlias = np.ndarray[Any, Any]


class Block(NamedTuple):
    """Consecutive steps of some streams, each as a column of data and then a column of presence bits.

    A simulation's columns may lie in its engine's memory, so whatever keeps a block past the next must `copy` it.
    """

    start: int
    length: int
    columns: Sequence[Column]

    def values(self, stream: int) -> list[int | None]:
        data: list[int | None] = self.columns[2 * stream].tolist()
        present = self.columns[2 * stream + 1]
        return data if present.all() else [value if there else None for value, there in zip(data, present.tolist())]

    def copy(self) -> "Block":
        return self._replace(columns=[column.copy() for column in self.columns])

    def between(self, start: int, stop: int) -> "Block":
        """The part of this block that lies in a range of steps."""
        low = min(max(start - self.start, 0), self.length)
        high = min(max(stop - self.start, low), self.length)
        return Block(self.start + low, high - low, [column[low:high] for column in self.columns])


def concatenated(blocks: Sequence[Block]) -> Block:
    parts = [np.concatenate(pieces) for pieces in zip(*[block.columns for block in blocks])]
    return Block(blocks[0].start, sum(block.length for block in blocks), parts)


def is_narrow(shape: Shape) -> bool:
    return shape.width < 64 + shape.signed


def word_count(shape: Shape) -> int:
    return -(-shape.width // 64)


def column(values: Sequence[int], shape: Shape) -> Column:
    return np.array(values, np.int64 if is_narrow(shape) else object)


def columns_of(values: Sequence[int | None], shape: Shape) -> list[Column]:
    return [
        column([value or 0 for value in values], shape),
        np.array([value is not None for value in values], np.int64),
    ]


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
