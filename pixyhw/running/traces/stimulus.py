"""A program's inputs at every step."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from tempfile import SpooledTemporaryFile

import numpy as np

from pixyhw.core.errors import Code
from pixyhw.core.ir.node import Signal, paired, unpaired
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BIT, shape_of
from pixyhw.running.traces.columns import (
    Block,
    Columns,
    columns_of,
    from_table,
    joined,
    nils,
    packed,
    repeated,
    rows_of,
    to_words,
    word_count,
)

_ROWS_AT_ONCE = 4096


class Stimulus:
    """`read(start, stop)` gives the columns of rows that exist. Past them an input holds, or is nil if optional."""

    def __init__(self, ports: Sequence[Port], rows: int, read: Callable[[int, int], Sequence[Columns]]) -> None:
        self.ports, self.rows, self._read = ports, rows, read
        self.sample_rate: int | None = None
        last = read(rows - 1, rows) if rows else [columns_of([None], shape_of(port.type)) for port in ports]
        last = list(map(_packed_for, ports, last))
        self._after = [nils(1, row.data) if port.optional else row for port, row in zip(ports, last)]
        self._held = Block(0, 1, self._after)  # the latest block past the rows, which a long run asks for again

    def with_constants(self, ports: Sequence[Port], constants: Mapping[Port, int | None]) -> "Stimulus":
        """A stimulus for more ports: these, and some that have the same value at every step."""
        if not constants:
            return self
        fixed = {port: _packed_for(port, columns_of([value], shape_of(port.type))) for port, value in constants.items()}

        def read(start: int, stop: int) -> list[Columns]:
            own = iter(self.packed_block(start, stop - start).streams)
            return [repeated(fixed[port], stop - start) if port in fixed else next(own) for port in ports]

        whole = Stimulus(ports, self.rows, read)
        whole.sample_rate, whole._after = self.sample_rate, read(self.rows, self.rows + 1)
        whole._held = Block(0, 1, whole._after)
        return whole

    def block(self, start: int, length: int) -> Block:
        return self.packed_block(start, length).unpacked()

    def packed_block(self, start: int, length: int) -> Block:
        """Like `block`, but wide columns may be packed."""
        given = max(0, min(length, self.rows - start))
        if given and given == length:
            return Block(start, length, self._read(start, start + length))
        if self._held.length != length - given:
            self._held = Block(0, length - given, [repeated(row, length - given) for row in self._after])
        streams = self._held.streams
        if given:
            streams = list(map(joined, self._read(start, start + given), streams))
        return Block(start, length, streams)

    def each_row(self) -> Iterator[Sequence[int | None]]:
        start = 0
        while True:
            block = self.block(start, 64)
            yield from zip(*[block.values(at) for at in range(len(self.ports))]) if self.ports else [()] * 64
            start += 64


def _packed_for(port: Port, stream: Columns) -> Columns:
    return Signal(packed(stream.data, shape_of(port.type)), stream.present)


def from_columns(ports: Sequence[Port], rows: int, streams: Sequence[Columns]) -> Stimulus:
    return Stimulus(ports, rows, lambda start, stop: [rows_of(stream, slice(start, stop)) for stream in streams])


def from_blocks(ports: Sequence[Port], blocks: Iterator[Block]) -> Stimulus:
    """Keeps the rows in a temporary file, so a stimulus is checked whole before a run yet takes constant memory."""
    shapes = unpaired(Signal(shape_of(port.type), BIT) for port in ports)
    ends = np.cumsum([0] + [word_count(shape) for shape in shapes]).tolist()
    file, rows = SpooledTemporaryFile(max_size=1 << 22), 0  # noqa: SIM115 (lives as long as the stimulus)
    for block in blocks:
        words = [word for column, shape in zip(unpaired(block.streams), shapes) for word in to_words(column, shape)]
        try:
            file.write(np.stack(words, axis=1).tobytes() if words else b"")
        except OSError as error:
            raise Code.BAD_FILE.error(f"cannot keep the rows in a temporary file: {error.strerror}") from None
        rows += block.length

    def read(start: int, stop: int) -> list[Columns]:
        file.seek(8 * ends[-1] * start)
        table = np.frombuffer(file.read(8 * ends[-1] * (stop - start)), np.int64).reshape(stop - start, ends[-1])
        return paired([from_table(table[:, low:high], shape) for low, high, shape in zip(ends, ends[1:], shapes)])

    return Stimulus(ports, rows, read)


def from_rows(ports: Sequence[Port], rows: Iterator[Sequence[int | None]]) -> Stimulus:
    def blocks() -> Iterator[Block]:
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            streams = [columns_of(values, shape_of(port.type)) for port, values in zip(ports, zip(*batch))]
            yield Block(0, len(batch), streams)

    return from_blocks(ports, blocks())
