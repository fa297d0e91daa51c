"""The netlist: sized cells on one clock, which the back ends, the engines and the solvers take.

A cell's value in each cycle is that of its operation on its operands' values, wrapped to the cell's shape.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias, assert_never

from pixyhw.core.ir.graph import Input, Storage
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.node import (
    Const,
    Leaf,
    Node,
    OneOperand,
    Origin,
    Signal,
    Slot,
    WritePort,
    node,
    paired,
    write_ports,
)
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
    Pure,
    Shl,
    Shr,
    Sub,
    Xor,
)
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import BIT, Shape, shape_for

ENABLE = Slot(-1)  # the input that stalls a circuit while it is low


@node
class Reset(Leaf):
    """The reset line."""


class Resize(OneOperand):
    """`a`, in this cell's shape."""


@node
class Shift(Node):
    """`a`, moved left by a constant, or right if that is negative."""

    a: int
    left: int

    @property
    def args(self) -> tuple[int, ...]:
        return (self.a,)

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], self.left)


@node
class Register(Node):
    """It holds `initial` at power-up. If it `resets`, a reset restores that whatever the enable.

    Those `in_dsp` stand before and after a `Mul`, and make a DSP block with it.
    """

    source: int
    enable: int
    initial: int = 0
    resets: bool = False
    in_dsp: bool = False
    likely: Range | None = None  # its values once its stream has started, as a hint for proofs

    @property
    def args(self) -> tuple[int, ...]:
        return self.source, self.enable

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return ()

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], self.initial, self.resets, self.in_dsp, self.likely)


@node
class Array(Node):
    """A memory with one read port. If its storage is registered, the read is made at a clock edge where `enable` is."""

    read: int
    enable: int
    writes: tuple[WritePort, ...]
    storage: Storage

    @property
    def args(self) -> tuple[int, ...]:
        return self.read, self.enable, *[part for port in self.writes for part in port]

    @property
    def same_step_args(self) -> tuple[int, ...]:
        return () if self.storage.registered else (self.read,)

    @property
    def address_shape(self) -> Shape:
        return shape_for(0, self.storage.depth - 1)

    @property
    def is_table(self) -> bool:
        return bool(self.storage.contents) and not self.writes

    def with_args(self, args: Sequence[int]) -> Self:
        return type(self)(args[0], args[1], write_ports(args[2:]), self.storage)


Logic: TypeAlias = Add | Sub | Mul | Neg | Invert | And | Or | Xor | Not | Less | Equal | Mux | Resize | Shift
# Only a netlist for a solver or the jit has these. In a circuit, the passes have built them from the rest.
Unexpanded: TypeAlias = Div | Mod | Shl | Shr
Operation: TypeAlias = Const | Input | Reset | Logic | Unexpanded | Register | Array


class Cell(NamedTuple):
    op: Operation
    shape: Shape = BIT
    origin: Origin | None = None

    @property
    def args(self) -> tuple[int, ...]:
        return self.op.args

    @property
    def is_clocked(self) -> bool:
        return isinstance(self.op, Register) or (isinstance(self.op, Array) and self.op.storage.registered)

    @property
    def default_name(self) -> str:
        """For a cell that carries no named stream: the stream that it is part of, and what it does."""
        return f"{self.origin.stream}_{_word_for(self.op)}" if self.origin else "started"


def _word_for(op: Operation) -> str:
    match op:
        case Pure():
            return op.name
        case Register():
            return "q"
        case Resize():
            return "bits"
        case Shift():
            return "shl" if op.left > 0 else "shr"
        case Array():
            return "read"
        case Const() | Input() | Reset():
            return type(op).__name__.lower()
        case _:
            assert_never(op)


class Netlist(NamedTuple):
    """Every cell is in use and comes after those that it reads in the same cycle. An output is a cell.

    `names` has the user's names, for the cells that carry a named stream or a delayed copy of one.
    """

    cells: Sequence[Cell]
    outputs: Sequence[int]
    latency: int
    names: Mapping[int, str]

    @property
    def output_streams(self) -> list[Signal[int]]:
        """The outputs of a program's netlist. Other netlists have plain bits as outputs."""
        return paired(self.outputs)

    @property
    def has_sprams(self) -> bool:
        return any(isinstance(cell.op, Array) and cell.op.storage.spram is not None for cell in self.cells)

    def input_shapes(self) -> dict[Slot, Shape]:
        return {cell.op.slot: cell.shape for cell in self.cells if isinstance(cell.op, Input)}

    def constant(self, index: int) -> int | None:
        op = self.cells[index].op
        return op.value if isinstance(op, Const) else None

    def common_shape(self, op: Operation) -> Shape:
        """The narrowest shape that holds all of an operation's operands."""
        shapes = [self.cells[arg].shape for arg in op.args]
        return shape_for(min(shape.low for shape in shapes), max(shape.high for shape in shapes))

    def use_counts(self) -> list[int]:
        counts = [0] * len(self.cells)
        for index in [*self.outputs, *[arg for cell in self.cells for arg in cell.op.args]]:
            counts[index] += 1
        return counts


class Cells(list[Cell]):
    """The cells of a netlist while it is being made or changed, in any order. New ones take `origin`."""

    origin: Origin | None = None

    def add(self, op: Operation, shape: Shape = BIT) -> int:
        self.append(Cell(op, shape, self.origin))
        return len(self) - 1

    def const(self, value: int) -> int:
        return self.add(Const(value), shape_for(value, value))

    def replace(self, index: int, op: Operation) -> None:
        self[index] = self[index]._replace(op=op)

    def netlist(self, outputs: Sequence[int], latency: int = 0, names: Mapping[int, str] = {}) -> Netlist:
        """Drops the cells that nothing uses, and puts the rest in order."""
        order = postorder(postorder(outputs, lambda at: self[at].op.args), lambda at: self[at].op.same_step_args)
        number = {index: at for at, index in enumerate(order)}
        kept = []
        for old in order:
            op, shape, origin = self[old]
            kept.append(Cell(op.with_args([number[arg] for arg in op.args]), shape, origin))
        named = {number[index]: name for index, name in names.items() if index in number}
        return Netlist(kept, [number[output] for output in outputs], latency, named)

    def in_place_of(self, old: Netlist) -> Netlist:
        return self.netlist(old.outputs, old.latency, old.names)


def with_reset_as_input(netlist: Netlist, slot: Slot) -> Netlist:
    """The engines and the solvers keep the reset line low. Here it is an input, which loads each initial value."""
    cells = Cells(netlist.cells)
    reset = cells.add(Input(slot))
    for index, (op, shape, _) in enumerate(netlist.cells):
        if isinstance(op, Reset):
            cells.replace(index, Resize(reset))
        elif isinstance(op, Register) and op.resets:
            value = cells.add(Mux(reset, cells.add(Const(op.initial), shape), op.source), shape)
            cells.replace(index, op.with_args([value, cells.add(Or(reset, op.enable))]))
    return cells.in_place_of(netlist)
