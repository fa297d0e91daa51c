"""A test's inputs: random, rich in edge cases, and the same for the same seed."""

import random
from collections.abc import Sequence

import numpy as np

from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.program import Port, Program
from pixyhw.core.ir.types import DataType, shape_of
from pixyhw.running.traces.columns import Column, Columns, column, joined, rows_of
from pixyhw.running.traces.stimulus import Stimulus
from pixyhw.running.traces.telling_values import telling_values

_CHUNK = 1024  # rows that are drawn at a time
_STRETCH = 16
_CHANCES = (0.5, 0.5, 0.5, 0.05, 0.95)  # of a true or a present value through a stretch, so that queues fill and drain
_ENDLESS = 1 << 62


class RandomInputs:
    def __init__(self, program: Program, seed: str) -> None:
        self._ports, self._seed = program.inputs, seed
        self._constants = sorted({values.low for values in program.ranges.values() if values and not values.step})
        self._chunks: dict[int, list[Columns]] = {}
        self._changed: set[int] = set()
        self._rng = random.Random(f"{seed} again")
        self._spare, self._spares_used = self._draw(self._rng), 0

    def stimulus(self) -> Stimulus:
        return Stimulus(self._ports, _ENDLESS, self._read)

    def redraw(self, step: int, keeps_some: bool) -> None:
        """With `keeps_some`, each input may instead take a value that it has had shortly before."""
        if self._spares_used == _CHUNK:
            self._spare, self._spares_used = self._draw(self._rng), 0
        earlier = self._rng.randint(max(0, step - _STRETCH), step)
        before, row = self._read(earlier, earlier + 1), self._rng.randrange(_CHUNK)
        self._spares_used += 1
        self._changed.add(step // _CHUNK)
        for stream, spare, old in zip(self._chunk(step // _CHUNK), self._spare, before):
            source, at = (old, 0) if keeps_some and self._rng.random() < 0.5 else (spare, row)
            stream.data[step % _CHUNK], stream.present[step % _CHUNK] = source.data[at], source.present[at]

    def _read(self, start: int, stop: int) -> Sequence[Columns]:
        first = start // _CHUNK
        chunks = [self._chunk(number) for number in range(first, max(start, stop - 1) // _CHUNK + 1)]
        rows = slice(start - first * _CHUNK, stop - first * _CHUNK)
        return [rows_of(joined(*parts), rows) for parts in zip(*chunks)]

    def _chunk(self, number: int) -> list[Columns]:
        if number not in self._chunks:
            if len(self._chunks) > len(self._changed) + 64:  # the others can be drawn again
                self._chunks = {kept: self._chunks[kept] for kept in self._changed if kept in self._chunks}
            self._chunks[number] = self._draw(random.Random(f"{self._seed} {number}"))
        return self._chunks[number]

    def _draw(self, rng: random.Random) -> list[Columns]:
        return [
            Signal(self._values(rng, port), _bits(rng) if port.optional else np.ones(_CHUNK, np.int64))
            for port in self._ports
        ]

    def _values(self, rng: random.Random, port: Port) -> Column:
        shape = shape_of(port.type)
        if shape.width == 1 and not isinstance(port.type, DataType):
            return _bits(rng) * (shape.low or shape.high)
        pool = telling_values(rng, port.type, self._constants)
        if isinstance(port.type, DataType):
            return column(rng.choices(pool, k=_CHUNK), shape)
        pool += [shape.low, shape.high, 0] * (len(pool) // 12)
        drawn = [
            shape.wrap(rng.getrandbits(shape.width)) if rng.random() < 0.5 else one
            for one in rng.choices(pool, k=_CHUNK)
        ]
        return column(drawn, shape)


def _bits(rng: random.Random) -> Column:
    chances = np.repeat(rng.choices(_CHANCES, k=_CHUNK // _STRETCH), _STRETCH)
    return np.array(np.frombuffer(rng.randbytes(_CHUNK), np.uint8) < 256 * chances, np.int64)
