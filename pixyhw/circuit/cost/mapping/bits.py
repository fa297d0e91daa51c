"""Takes a netlist apart into gates, as synthesis will."""

from collections.abc import Sequence
from typing import assert_never

from pixyhw.circuit.cost.mapping.gates import FALSE, TRUE, FlipFlop, Gates, Kind
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Netlist, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    Xor,
)


def gates_of(netlist: Netlist, lut_inputs: int) -> Gates:
    return _Splitter(netlist, lut_inputs).split()


class _Splitter:
    def __init__(self, netlist: Netlist, lut_inputs: int) -> None:
        self.netlist, self.lut_inputs, self.gates = netlist, lut_inputs, Gates()
        self.words: list[list[int]] = []
        self.reset = self.gates.source()
        self.stored: dict[tuple[int, int, bool, int], int] = {}
        self.rows: dict[int, list[list[int]]] = {}

    def split(self) -> Gates:
        gates, cells = self.gates, self.netlist.cells
        for index in range(len(cells)):
            gates.owner = index
            self.words.append(self._word(index))
        for index, (op, shape, _) in enumerate(cells):
            gates.owner = index
            if isinstance(op, Register):
                self._connect_register(op, self.words[index])
            elif isinstance(op, Array):
                self._connect_memory(index, op, shape.width)
        gates.outputs = [bit for output in self.netlist.outputs for bit in self.words[output]]
        return gates

    def _bits(self, index: int, width: int) -> list[int]:
        word = self.words[index]
        fill = word[-1] if word and self.netlist.cells[index].shape.signed else FALSE
        return word[:width] + [fill] * (width - len(word))

    def _bit(self, index: int) -> int:
        return self._bits(index, 1)[0]

    def _sources(self, width: int, kind: Kind = Kind.SOURCE) -> list[int]:
        return [self.gates.source(kind) for _ in range(width)]

    def _word(self, index: int) -> list[int]:
        gates, (op, shape, _) = self.gates, self.netlist.cells[index]
        width = shape.width
        match op:
            case Const():
                return [op.value >> at & 1 for at in range(width)]
            case Input():
                return self._sources(width)
            case Reset():
                return [self.reset]
            case Register():
                return self._register(index, op, width)
            case Array():
                return self._memory(index, op, width)
            case Resize():
                return self._bits(op.a, width)
            case Shift() if op.left >= 0:
                return ([FALSE] * min(op.left, width) + self._bits(op.a, width))[:width]
            case Shift():
                return self._bits(op.a, width - op.left)[-op.left :]
            case Invert() | Not():
                return _inverted(self._bits(op.a, width))
            case And() | Or() | Xor():
                join = gates.both if isinstance(op, And) else gates.either if isinstance(op, Or) else gates.differ
                return list(map(join, self._bits(op.a, width), self._bits(op.b, width)))
            case Mux():
                select = self._bit(op.select)
                return [gates.mux(select, a, b) for a, b in zip(self._bits(op.a, width), self._bits(op.b, width))]
            case Add():
                return gates.add(self._bits(op.a, width), self._bits(op.b, width), FALSE)[0]
            case Sub():
                return gates.add(self._bits(op.a, width), _inverted(self._bits(op.b, width)), TRUE)[0]
            case Neg():
                return gates.add([FALSE] * width, _inverted(self._bits(op.a, width)), TRUE)[0]
            case Less() | Equal():
                return [self._comparison(op), *[FALSE] * (width - 1)]
            case Mul():
                return self._sources(width, Kind.DSP)
            case Div() | Mod() | Shl() | Shr():
                raise AssertionError("a circuit has no divider or shifter")
            case _:
                assert_never(op)

    def _comparison(self, op: Less | Equal) -> int:
        gates, common = self.gates, self.netlist.common_shape(op)
        a, b = self._bits(op.a, common.width), self._bits(op.b, common.width)
        if isinstance(op, Equal):
            return gates.all(_inverted(list(map(gates.differ, a, b))))
        if common.signed:
            a[-1], b[-1] = b[-1], a[-1]
        if len({bit >> 1 for bit in (*a, *b) if bit > TRUE}) > self.lut_inputs:
            return gates.add(a, _inverted(b), TRUE)[1] ^ 1
        less = FALSE
        for x, y in zip(a, b):
            less = gates.mux(gates.differ(x, y), y, less)
        return less

    def _register(self, index: int, register: Register, width: int) -> list[int]:
        """Outside a loop, its bits that are constant or that another register holds too take no flip-flop."""
        if register.in_dsp:
            return self._sources(width, Kind.DSP)
        if max(register.args) >= index:
            return self._sources(width)
        word, enable = [], self._bit(register.enable)
        for at, data in enumerate(self._bits(register.source, width)):
            initial = register.initial >> at & 1
            key = (data, enable, register.resets, initial)
            if key not in self.stored:
                self.stored[key] = data if data == initial else self.gates.source()
            word.append(self.stored[key])
        return word

    def _connect_register(self, register: Register, word: Sequence[int]) -> None:
        data, enable = self._bits(register.source, len(word)), self._bit(register.enable)
        if register.in_dsp:
            self.gates.block_inputs += [] if isinstance(self.netlist.cells[register.source].op, Mul) else data
            return
        reset = self.reset if register.resets else FALSE
        for at, output in enumerate(word):
            initial = register.initial >> at & 1
            if output > TRUE and data[at] not in (initial, output):
                self.gates.flip_flops.append(FlipFlop(output, data[at], enable, reset, initial, initial))

    def _memory(self, index: int, memory: Array, width: int) -> list[int]:
        gates, storage = self.gates, memory.storage
        if storage.registered:
            return self._sources(width, Kind.BLOCK_RAM)
        address = self._bits(memory.read, memory.address_shape.width)
        low, high = tuple(address[: self.lut_inputs]), address[self.lut_inputs :]
        starts = range(0, storage.depth, 1 << len(low))
        if not memory.writes:
            parts = [storage.contents[start : start + starts.step] for start in starts]
            return [gates.picked(high, [self._column(part, at, low) for part in parts]) for at in range(width)]
        if storage.distributed:
            return [gates.picked(high, [gates.source(Kind.LUT_RAM, low) for _ in starts]) for _ in range(width)]
        self.rows[index] = [self._sources(width) for _ in range(storage.depth)]
        return [gates.picked(address, column) for column in zip(*self.rows[index])]

    def _column(self, rows: Sequence[int], at: int, address: tuple[int, ...]) -> int:
        """One bit of as many rows as a LUT holds."""
        column = tuple([row >> at & 1 for row in rows])
        if len(set(column)) <= 1:
            return max(column, default=FALSE)
        return self.gates.gate(Kind.TABLE, address, column)

    def _connect_memory(self, index: int, memory: Array, width: int) -> None:
        gates, address_bits = self.gates, memory.address_shape.width
        ports = [
            (self._bit(port.enable), self._bits(port.address, address_bits), self._bits(port.data, width))
            for port in memory.writes
        ]
        if index not in self.rows:
            gates.block_inputs += [bit for enable, address, data in ports for bit in (enable, *address, *data)]
            gates.block_inputs += [*self._bits(memory.read, address_bits), self._bit(memory.enable)]
        for number, row in enumerate(self.rows.get(index, ())):
            written, loaded = FALSE, ports[0][2]
            for enable, address, data in ports:
                hit = gates.all([enable, *[bit ^ (~number >> at & 1) for at, bit in enumerate(address)]])
                written, loaded = gates.either(written, hit), [gates.mux(hit, *pair) for pair in zip(data, loaded)]
            gates.flip_flops += [FlipFlop(output, bit, written) for output, bit in zip(row, loaded)]


def _inverted(word: Sequence[int]) -> list[int]:
    return [bit ^ 1 for bit in word]
