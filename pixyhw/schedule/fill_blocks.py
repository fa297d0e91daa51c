"""Stores each constant table as arrays that fill one block RAM each, with no bit left undefined.

Yosys 0.71 permutes a block's first contents with XORs, so an undefined bit spoils its neighbour. Such bits arise where
an array is narrower than its block, and where Yosys has dropped a column that is the same in every row. The cure is in
the netlist so that it also reaches those who synthesise the Verilog or the Amaranth component themselves.
"""

from collections.abc import Sequence
from itertools import groupby

from pixyhw.ir.graph import Memory
from pixyhw.ir.types import BIT, Shape, shape_for
from pixyhw.passes.place_memories import BLOCK_SHAPES
from pixyhw.schedule.netlist import Cell, Flop, Netlist, tidy

_MOST_BLOCKS = 32  # of any iCE40. A larger table is for some other chip, and stays one array.


def fill_blocks(netlist: Netlist) -> Netlist:
    cells = list(netlist.cells)
    for index, cell in enumerate(netlist.cells):
        if cell.op == "memory" and cell.attr.registered and cell.attr.contents:
            table = _Table(cells, cell)
            if table.blocks(table.rows, table.columns) <= _MOST_BLOCKS:
                cells[index] = Cell("resize", (table.read(),), None, cell.shape, cell.origin)
    if len(cells) == len(netlist.cells):
        return netlist
    return tidy(cells, netlist.outputs, netlist.latency, netlist.names)


def _varying_places(words: Sequence[int]) -> list[int]:
    differences = 0
    for word in words:
        differences |= word ^ words[0]
    return [place for place in range(differences.bit_length()) if differences >> place & 1]


class _Table:
    """Appends the cells that stand for one table. A slice is as many of its rows as a block has."""

    def __init__(self, cells: list[Cell], table: Cell) -> None:
        self._cells, self._origin = cells, table.origin
        self._address, self._enable = table.args
        self._word = Shape(table.shape.width)
        self._words = [self._word.wrap(value) for value in table.attr.contents]
        # Of the shapes that take the fewest blocks, the deepest needs the fewest muxes.
        self.rows, self.columns = min(reversed(BLOCK_SHAPES), key=lambda shape: self.blocks(*shape))

    def _slices(self, rows: int) -> list[list[int]]:
        return [self._words[start : start + rows] for start in range(0, len(self._words), rows)]

    def blocks(self, rows: int, columns: int) -> int:
        return sum(-(-len(_varying_places(words)) // columns) for words in self._slices(rows))

    def _add(self, op: str, args: Sequence[int], shape: Shape, attr: object = None) -> int:
        self._cells.append(Cell(op, tuple(args), attr, shape, self._origin))
        return len(self._cells) - 1

    def _const(self, value: int) -> int:
        return self._add("const", (), shape_for(value, value), value)

    def read(self) -> int:
        place = self.rows.bit_length() - 1
        row = self._add("resize", (self._address,), Shape(place))
        options = [self._slice(words, row) for words in self._slices(self.rows)]
        while len(options) > 1:
            bit = self._add("shr", (self._address, self._const(place)), BIT)
            odd = self._add("register", (bit, self._enable), BIT, Flop(0, False))
            pairs = [self._add("mux", (odd, high, low), self._word) for low, high in zip(options[0::2], options[1::2])]
            options, place = pairs + options[2 * len(pairs) :], place + 1
        return options[0]

    def _slice(self, words: Sequence[int], row: int) -> int:
        places = _varying_places(words)
        fixed = words[0] & ~sum(1 << place for place in places)
        parts = [self._const(fixed)] if fixed or not places else []
        for start in range(0, len(places), self.columns):
            stored = places[start : start + self.columns]
            block = self._block(words, stored, row)
            for shift, run in groupby(enumerate(stored), key=lambda pair: pair[1] - pair[0]):
                columns = [column for column, _ in run]
                bits = self._add("shr", (block, self._const(columns[0])), Shape(len(columns)))
                parts.append(self._add("shl", (bits, self._const(columns[0] + shift)), self._word))
        result = parts[0]
        for part in parts[1:]:
            result = self._add("or", (result, part), self._word)
        return result

    def _block(self, words: Sequence[int], places: Sequence[int], row: int) -> int:
        contents = [sum((word >> place & 1) << column for column, place in enumerate(places)) for word in words]
        contents += [0] * (self.rows - len(contents))
        # The spare columns have ones in the first row alone, so that Yosys keeps them.
        contents[0] |= (1 << self.columns) - (1 << len(places))
        return self._add("memory", (row, self._enable), Shape(self.columns), Memory(self.rows, True, tuple(contents)))
