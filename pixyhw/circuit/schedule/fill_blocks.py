"""Stores each memory that has first contents as arrays that fill one block RAM each, with no bit left undefined.

Yosys 0.71 permutes a block's first contents with XORs, so an undefined bit spoils its neighbour. Such bits arise where
an array is narrower than its block, and where Yosys has dropped a column that is the same in every row. The cure is in
the netlist so that it also reaches those who synthesise the Verilog or the Amaranth component themselves.

Yosys may know more about the writes than we do, as when a user ties a port low. So no column that is stored starts the
same in every row, unless its whole block starts blank.
"""

from collections.abc import Sequence
from itertools import groupby
from math import ceil

from pixyhw.core.ir.netlist import Array, Cells, Netlist, Register, Resize, Shift
from pixyhw.core.ir.node import Const, WritePort
from pixyhw.core.ir.operators import And, Equal, Mux, Or, Xor
from pixyhw.core.ir.types import Shape, shape_for
from pixyhw.targets.interface.chip import BlockRams, BlockShape

_DEEPEST_LOOK = 8  # cells, for the bits of written data that are always clear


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


def _varying_bits(words: Sequence[int]) -> int:
    differences = 0
    for word in words:
        differences |= word ^ words[0]
    return differences


def _possible_bits(cells: Cells, index: int, depth: int = _DEEPEST_LOOK) -> int:
    """A mask of the bits that may ever be set in a cell. It is negative if the cell's value can be."""
    op, shape, _ = cells[index]

    def of(operand: int) -> int:
        return _possible_bits(cells, operand, depth - 1) if depth else -1

    match op:
        case Const():
            mask = op.value
        case Resize():
            mask = of(op.a)
        case Shift():
            mask = of(op.a) << op.left if op.left > 0 else of(op.a) >> -op.left
        case And():
            mask = of(op.a) & of(op.b)
        case Or() | Xor() | Mux():
            mask = of(op.a) | of(op.b)
        case Register():
            mask = of(op.source) | op.initial
        case _:
            mask = -1
    return shape.wrap(mask)


def _runs(places: Sequence[int]) -> list[tuple[int, int, int]]:
    """For each run of neighbouring places: its first column, its first place and its width."""
    runs = [list(run) for _, run in groupby(enumerate(places), key=lambda pair: pair[1] - pair[0])]
    return [(*run[0], len(run)) for run in runs]


class _Table:
    """Appends the cells that stand for one memory. A slice is as many of its rows as a block has."""

    def __init__(self, cells: Cells, table: Array, width: int, shapes: Sequence[BlockShape]) -> None:
        self._cells, self._address, self._enable = cells, table.read, table.enable
        self._word, self._storage = Shape(width), table.storage._replace(lanes=())
        self._writes = [port for port in table.writes if _possible_bits(cells, port.enable)]
        self._written_bits = 0
        for port in self._writes:
            self._written_bits |= _possible_bits(cells, port.data)
        self._words = [self._word.wrap(value) for value in table.storage.contents]
        # Of the shapes that take the fewest blocks, the deepest needs the fewest muxes.
        self.rows, self.columns = min(reversed(shapes), key=lambda shape: self.blocks(*shape))

    def _slices(self, rows: int) -> list[list[int]]:
        return [self._words[start : start + rows] for start in range(0, len(self._words), rows)]

    def blocks(self, rows: int, columns: int) -> int:
        return sum(ceil(len(self._places(words)) / columns) for words in self._slices(rows))

    def _places(self, words: Sequence[int]) -> list[int]:
        """The bits that must be stored."""
        stored = _varying_bits(words) | (self._written_bits | words[0] if self._writes else 0)
        return [place for place in range(self._word.width) if stored >> place & 1]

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
            parts += [self._moved(block, column, place, width) for column, place, width in _runs(stored)]
        return self._joined(parts, self._word)

    def _moved(self, word: int, source: int, target: int, width: int) -> int:
        bits = self._cells.add(Shift(word, -source), Shape(width))
        return self._cells.add(Shift(bits, target), Shape(target + width))

    def _joined(self, parts: Sequence[int], shape: Shape) -> int:
        result = parts[0]
        for part in parts[1:]:
            result = self._cells.add(Or(result, part), shape)
        return result

    def _block(self, words: Sequence[int], places: Sequence[int], row: int, writes: Sequence[WritePort]) -> int:
        contents = [sum((word >> place & 1) << column for column, place in enumerate(places)) for word in words]
        contents += [0] * (self.rows - len(contents))
        # The spare columns have ones in the first row alone, so that Yosys keeps them.
        shape = Shape(self.columns)
        contents[0] |= (1 << self.columns) - (1 << len(places))
        uniform = shape.wrap(~_varying_bits(contents)) if any(contents) else 0
        if len(words) < self.rows:  # nothing uses the last row
            contents[-1] ^= uniform
            uniform = 0
        # With no row to spare, such columns are stored inverted in the odd rows.
        contents[1::2] = [word ^ uniform for word in contents[1::2]]
        storage = self._storage._replace(depth=self.rows, contents=tuple(contents) if any(contents) else ())
        ports = []
        for port in writes:
            parts = [self._moved(port.data, place, column, width) for column, place, width in _runs(places)]
            data = self._joined(parts, shape)
            ports.append(port._replace(data=self._inverted(data, uniform, port.address) if uniform else data))
        block = self._cells.add(Array(row, self._enable, tuple(ports), storage), shape)
        return self._inverted(block, uniform, self._cells.add(Register(row, self._enable))) if uniform else block

    def _inverted(self, word: int, columns: int, row: int) -> int:
        """The word with these columns inverted, if the row is odd."""
        cells, shape = self._cells, Shape(self.columns)
        mask = cells.add(Mux(cells.add(Resize(row)), cells.const(columns), cells.const(0)), shape)
        return cells.add(Xor(word, mask), shape)
