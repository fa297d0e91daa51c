"""A synthesised design, as cells of our own netlist, so that the same engines and solvers take it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.errors import PixyError
from pixyhw.ir.types import BIT, Shape, shape_for
from pixyhw.schedule.netlist import Cell, Netlist, tidy

LOW, HIGH = 0, 1  # the first two cells


class WrongCircuit(PixyError):
    """The tools' result is not the program's circuit."""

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


class Gates:
    """Cells in no order. Between its clocked cells there are only one-bit gates, each made once."""

    def __init__(self) -> None:
        self.cells = [Cell("const", (), 0, BIT), Cell("const", (), 1, BIT)]
        self.outputs: Mapping[str, Sequence[int]] = {}  # each port's bits
        self.wires: Mapping[str, Sequence[StateBit | None]] = {}  # by the names that went into synthesis
        self.block_bits: dict[int, BlockBit] = {}
        self.divided_clock: int | None = None
        self._made: dict[Cell, int] = {}

    def add(self, op: str, args: Sequence[int], shape: Shape = BIT, attr: object = None) -> int:
        cell = Cell(op, tuple(args), attr, shape)
        if cell not in self._made:
            self._made[cell] = len(self.cells)
            self.cells.append(cell)
        return self._made[cell]

    def reserve(self) -> int:
        """The place of a cell that is filled in once its operands exist."""
        self.cells.append(self.cells[LOW])
        return len(self.cells) - 1

    def const(self, value: int) -> int:
        return value if value in (LOW, HIGH) else self.add("const", (), shape_for(value, value), value)

    def no(self, a: int) -> int:
        if a in (LOW, HIGH):
            return HIGH - a
        return self.cells[a].args[0] if self.cells[a].op == "not" else self.add("not", (a,))

    def mux(self, select: int, a: int, b: int) -> int:
        if select in (LOW, HIGH) or a == b:
            return b if select == LOW else a
        if (a, b) == (HIGH, LOW):
            return select
        if (a, b) == (LOW, HIGH):
            return self.no(select)
        if a == HIGH or b == LOW:
            return self.add("or", sorted((select, b))) if a == HIGH else self.add("and", sorted((select, a)))
        if a == LOW or b == HIGH:
            return self.mux(self.no(select), b, a)
        if self.cells[a] == Cell("not", (b,), None, BIT) or self.cells[b] == Cell("not", (a,), None, BIT):
            return self.add("xor", sorted((select, b)))
        return self.add("mux", (select, a, b))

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
        return self.add("shr", (word, self.const(place)))

    def word(self, bits: Sequence[int], signed: bool = False) -> int:
        shape, result = Shape(len(bits)), LOW
        for place, bit in enumerate(bits):
            if bit != LOW:
                result = self.add("or", (result, self.add("shl", (bit, self.const(place)), shape)), shape)
        return self.add("resize", (result,), Shape(len(bits), signed))

    def netlist(self, outputs: Sequence[int]) -> Netlist:
        return tidy(self.cells, outputs, 0, {})
