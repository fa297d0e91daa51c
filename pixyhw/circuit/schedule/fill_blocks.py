"""Stores each memory that has first contents as arrays that fill one block RAM each, with no bit left undefined.

Yosys 0.71 permutes a block's first contents with XORs, so an undefined bit spoils its neighbour. Such bits arise where
an array is narrower than its block, and where Yosys has dropped a column that is the same in every row. The cure is in
the netlist so that it also reaches those who synthesise the Verilog or the Amaranth component themselves.
"""

from collections.abc import Sequence
from itertools import groupby
from math import ceil

from pixyhw.core.ir.netlist import Array, Cells, Netlist, Register, Resize, Shift
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import And, Equal, Mux, Or
from pixyhw.core.ir.types import Shape, shape_for
from pixyhw.targets.interface.chip import BlockRams, BlockShape


def fill_blocks(netlist: Netlist, blocks: BlockRams) -> Netlist:
    """A table that no chip of the family could hold is for some other chip, and stays one array."""
    cells = Cells(netlist.cells)
    for index, (op, shape, origin) in enumerate(netlist.cells):
        if isinstance(op, Array) and op.storage.registered and op.storage.contents:
            cells.origin = origin
            table = _Table(cells, op, shape.width, blocks.shapes)
            if table.blocks(table.rows, table.columns) <= blocks.most_in_family:
                cells.replace(index, Resize(table.read()))
    return netlist if len(cells) == len(netlist.cells) else cells.in_place_of(netlist)


def _varying_places(words: Sequence[int]) -> list[int]:
    differences = 0
    for word in words:
        differences |= word ^ words[0]
    return [place for place in range(differences.bit_length()) if differences >> place & 1]


class _Table:
    """Appends the cells that stand for one memory. A slice is as many of its rows as a block has."""

    def __init__(self, cells: Cells, table: Array, width: int, shapes: Sequence[BlockShape]) -> None:
        self._cells, self._address, self._enable = cells, table.read, table.enable
        self._word, self._writes, self._storage = Shape(width), table.writes, table.storage
        self._words = [self._word.wrap(value) for value in table.storage.contents]
        # Of the shapes that take the fewest blocks, the deepest needs the fewest muxes.
        self.rows, self.columns = min(reversed(shapes), key=lambda shape: self.blocks(*shape))

    def _slices(self, rows: int) -> list[list[int]]:
        return [self._words[start : start + rows] for start in range(0, len(self._words), rows)]

    def blocks(self, rows: int, columns: int) -> int:
        return sum(ceil(len(self._places(words)) / columns) for words in self._slices(rows))

    def _places(self, words: Sequence[int]) -> list[int]:
        """The bits that must be stored."""
        return list(range(self._word.width)) if self._writes else _varying_places(words)

    def _slice_writes(self, number: int) -> list[WritePort]:
        cells, place, ports = self._cells, self.rows.bit_length() - 1, []
        for address, data, enable in self._writes:
            if len(self._words) > self.rows:
                high = cells.add(Shift(address, -place), shape_for(0, (len(self._words) - 1) >> place))
                enable = cells.add(And(enable, cells.add(Equal(high, cells.const(number)))))
            ports.append(WritePort(cells.add(Resize(address), Shape(place)), data, enable))
        return ports

    def read(self) -> int:
        place = self.rows.bit_length() - 1
        row = self._cells.add(Resize(self._address), Shape(place))
        options = [self._slice(words, row, self._slice_writes(at)) for at, words in enumerate(self._slices(self.rows))]
        while len(options) > 1:
            bit = self._cells.add(Shift(self._address, -place))
            odd = self._cells.add(Register(bit, self._enable))
            pairs = [
                self._cells.add(Mux(odd, high, low), self._word) for low, high in zip(options[0::2], options[1::2])
            ]
            options, place = pairs + options[2 * len(pairs) :], place + 1
        return options[0]

    def _slice(self, words: Sequence[int], row: int, writes: Sequence[WritePort]) -> int:
        places = self._places(words)
        fixed = words[0] & ~sum(1 << place for place in places)
        parts = [self._cells.const(fixed)] if fixed or not places else []
        for start in range(0, len(places), self.columns):
            stored = places[start : start + self.columns]
            block = self._block(words, stored, row, writes)
            for shift, run in groupby(enumerate(stored), key=lambda pair: pair[1] - pair[0]):
                columns = [column for column, _ in run]
                bits = self._cells.add(Shift(block, -columns[0]), Shape(len(columns)))
                parts.append(self._cells.add(Shift(bits, columns[0] + shift), self._word))
        result = parts[0]
        for part in parts[1:]:
            result = self._cells.add(Or(result, part), self._word)
        return result

    def _block(self, words: Sequence[int], places: Sequence[int], row: int, writes: Sequence[WritePort]) -> int:
        contents = [sum((word >> place & 1) << column for column, place in enumerate(places)) for word in words]
        contents += [0] * (self.rows - len(contents))
        # The spare columns have ones in the first row alone, so that Yosys keeps them.
        contents[0] |= (1 << self.columns) - (1 << len(places))
        storage = self._storage._replace(depth=self.rows, contents=tuple(contents) if any(contents) else ())
        ports = [
            port._replace(data=self._cells.add(Shift(port.data, -places[0]), Shape(len(places)))) for port in writes
        ]
        return self._cells.add(Array(row, self._enable, tuple(ports), storage), Shape(self.columns))
