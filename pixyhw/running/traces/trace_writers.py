"""Prints rows of values as a table, as CSV or as JSON, block by block."""

import csv
import json
from collections import deque
from collections.abc import Sequence
from typing import IO

from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BoolType, DataType, Scalar, Shape, spell
from pixyhw.running.traces.columns import Block

_WIDEST_COLUMN = 24


def spelled(block: Block, stream: int, type_: Scalar) -> list[str]:
    values = block.values(stream)
    if isinstance(type_, Shape) and not type_.fraction:
        return ["nil" if value is None else str(value) for value in values]
    words = {value: spell(value, type_) for value in set(values)}
    return [words[value] for value in values]


def _widest(type_: Scalar) -> int:
    if isinstance(type_, Shape):
        ends = (type_.low, type_.low + 1, type_.high)
        return max(len(spell(value, type_)) for value in ends) if type_.width < 80 else _WIDEST_COLUMN
    if isinstance(type_, BoolType):
        return len("false")
    return max(len(spell(made.tag | -1 << type_.tag_width, type_)) for made in type_.constructors)


class TraceWriter:
    """With `last`, only that many rows are kept, and they are printed at `close`."""

    def __init__(self, out: IO[str], form: str, ports: Sequence[Port], index: str, rows: int, last: int | None = None):
        self._out, self._form, self._ports, self._last = out, form, ports, last
        self._names = [index, *[port.name for port in ports]]
        widths = [len(str(max(0, rows - 1))), *[min(_WIDEST_COLUMN, max(3, _widest(port.type))) for port in ports]]
        self._layout = "  ".join(f"{{:>{max(len(name), width)}}}" for name, width in zip(self._names, widths)) + "\n"
        self._csv = csv.writer(out, lineterminator="\n")
        self._kept: deque[Block] = deque()
        self._separator = "\n"

    def start(self) -> None:
        if self._form == "json":
            self._out.write("[")
        else:
            self._rows([self._names])

    def _rows(self, rows: Sequence[Sequence[str]]) -> None:
        if self._form == "csv":
            self._csv.writerows(rows)
        else:
            self._out.write("".join([self._layout.format(*row) for row in rows]))

    def add(self, block: Block) -> None:
        if self._last is None:
            return self._print(block)
        end = block.start + block.length
        self._kept.append(block.between(end - self._last, end).copy())
        while self._kept and self._kept[0].start + self._kept[0].length <= end - self._last:
            self._kept.popleft()

    def _print(self, block: Block) -> None:
        columns = [list(map(str, range(block.start, block.start + block.length)))]
        columns += [spelled(block, at, port.type) for at, port in enumerate(self._ports)]
        if self._form != "json":
            self._rows(list(zip(*columns)))
        elif block.length:
            quoted = [False, *[isinstance(port.type, DataType) for port in self._ports]]
            fields = [
                [f"{key}: {'null' if word == 'nil' else json.dumps(word) if quote else word}" for word in words]
                for key, quote, words in zip(map(json.dumps, self._names), quoted, columns)
            ]
            self._out.write(self._separator + ",\n".join(["  {" + ", ".join(row) + "}" for row in zip(*fields)]))
            self._separator = ",\n"
        self._out.flush()

    def close(self) -> None:
        for block in self._kept:
            end = self._kept[-1].start + self._kept[-1].length
            self._print(block.between(end - (self._last or 0), end))
        if self._form == "json":
            self._out.write("\n]\n")
