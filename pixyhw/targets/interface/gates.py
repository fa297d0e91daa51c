"""A synthesised design, as cells of our own netlist, so that the same engines and solvers take it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.netlist import Cell, Cells, Operation, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Mux, Not, Or, Xor
from pixyhw.core.ir.types import BIT, Shape

LOW, HIGH = 0, 1  # the first two cells


class WrongCircuit(PixyError):
    """The tools' result is not the program's circuit."""

    code = Code.INTERNAL

    def __init__(self, message: str, *findings: str) -> None:
        blame = "this is a fault of pixyhw or of the tools that it runs, not of your program; please report it"
        super().__init__(message, notes=[*findings, blame])


class StateBit(NamedTuple):
    """Where one bit of a wire is held. `cell` is a constant, a flip-flop, or an output of a hard block."""

    cell: int
    inverted: bool = False


class BlockBit(NamedTuple):
    """One bit of a block RAM's output."""

    block: str
    pin: int


class PadBits(NamedTuple):
    """What a pin is driven to in each half of a cycle, whether it is, and the pad's own registers for those."""

    level: int
    second_half: int
    enable: int = HIGH
    level_register: StateBit | None = None
    enable_register: StateBit | None = None


class Gates:
    """Cells in no order. Between its clocked cells there are only one-bit gates, each made once."""

    def __init__(self) -> None:
        self.cells = Cells([Cell(Const(0)), Cell(Const(1))])
        self.outputs: Mapping[str, Sequence[int]] = {}  # each port's bits
        self.pads: dict[str, PadBits] = {}  # by port
        self.wires: Mapping[str, Sequence[StateBit | None]] = {}  # by the names that went into synthesis
        self.block_bits: dict[int, BlockBit] = {}
        self.divided_clock: int | None = None
        self._made: dict[tuple[Operation, Shape], int] = {}

    def add(self, op: Operation, shape: Shape = BIT) -> int:
        index = self._made.setdefault((op, shape), len(self.cells))
        return self.cells.add(op, shape) if index == len(self.cells) else index

    def reserve(self) -> int:
        """The place of a bit that is filled in once its operands exist."""
        return self.cells.add(Const(0))

    def no(self, a: int) -> int:
        if a in (LOW, HIGH):
            return HIGH - a
        op = self.cells[a].op
        return op.a if isinstance(op, Not) else self.add(Not(a))

    def mux(self, select: int, a: int, b: int) -> int:
        if select in (LOW, HIGH) or a == b:
            return b if select == LOW else a
        if (a, b) == (HIGH, LOW):
            return select
        if (a, b) == (LOW, HIGH):
            return self.no(select)
        if a == HIGH:
            return self.add(Or(*sorted((select, b))))
        if b == LOW:
            return self.add(And(*sorted((select, a))))
        if a == LOW or b == HIGH:
            return self.mux(self.no(select), b, a)
        if self.cells[a].op == Not(b) or self.cells[b].op == Not(a):
            return self.add(Xor(*sorted((select, b))))
        return self.add(Mux(select, a, b))

    def both(self, a: int, b: int) -> int:
        return self.mux(a, b, LOW)

    def either(self, a: int, b: int) -> int:
        return self.mux(a, HIGH, b)

    def choose(self, selects: Sequence[int], options: Sequence[int]) -> int:
        """The option whose number the bits give, lowest first."""
        for select in selects:
            options = [self.mux(select, high, low) for low, high in zip(options[0::2], options[1::2])]
        return options[0]

    def bit(self, word: int, place: int) -> int:
        return self.add(Shift(word, -place))

    def word(self, bits: Sequence[int], signed: bool = False) -> int:
        shape, result = Shape(len(bits)), LOW
        for place, bit in enumerate(bits):
            if bit != LOW:
                result = self.add(Or(result, self.add(Shift(bit, place), shape)), shape)
        return self.add(Resize(result), Shape(len(bits), signed))
