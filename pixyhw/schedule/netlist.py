"""The scheduled netlist: what the back ends and the simulators take.

A cell's value in each cycle is that of its operator on its operands' values, wrapped to the cell's shape. Of
`ir.ops` only add, sub, neg, invert, and, or, xor, not, lt, eq and mux are left, with shl and shr by a constant cell
and mul between the registers of a DSP block. The rest are:

    const, input       attr is the value, or the position among the inputs
    reset              the reset line
    resize(a)          a
    register(next, enable)
    memory(read address, read enable, then write address, data and enable for each write port)
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pixyhw.ir.interval import Range
from pixyhw.ir.node import Origin
from pixyhw.ir.order import postorder
from pixyhw.ir.types import BIT, Shape, shape_for


class Flop(NamedTuple):
    """A register holds `initial` at power-up. If it `resets`, a reset restores that whatever the enable."""

    initial: int
    resets: bool
    in_dsp: bool = False
    likely: Range | None = None  # its values once its stream has started, as a hint for proofs


class Cell(NamedTuple):
    op: str
    args: tuple[int, ...]
    attr: Any
    shape: Shape
    origin: Origin | None = None

    @property
    def is_clocked(self) -> bool:
        return self.op == "register" or (self.op == "memory" and self.attr.registered)

    @property
    def same_cycle_args(self) -> tuple[int, ...]:
        return () if self.is_clocked else self.args[:1] if self.op == "memory" else self.args

    @property
    def default_name(self) -> str:
        """For a cell that carries no named stream: the stream that it is part of, and what it does."""
        kind = {"register": "q", "resize": "bits", "memory": "read"}.get(self.op, self.op)
        return f"{self.origin.stream}_{kind}" if self.origin else "started"

    def write_ports(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.args[2::3], self.args[3::3], self.args[4::3])


class Netlist(NamedTuple):
    """Every cell is in use and comes after those that it reads in the same cycle. An output is a cell.

    `names` has the user's names, for the cells that carry a named stream or a delayed copy of one.
    """

    cells: Sequence[Cell]
    outputs: Sequence[int]
    latency: int
    names: Mapping[int, str]

    def common_shape(self, cell: Cell) -> Shape:
        """The narrowest shape that holds all of a cell's operands."""
        shapes = [self.cells[arg].shape for arg in cell.args]
        return shape_for(min(shape.low for shape in shapes), max(shape.high for shape in shapes))

    def use_counts(self) -> list[int]:
        counts = [0] * len(self.cells)
        for index in [*self.outputs, *[arg for cell in self.cells for arg in cell.args]]:
            counts[index] += 1
        return counts


def tidy(cells: Sequence[Cell], outputs: Sequence[int], latency: int, names: Mapping[int, str]) -> Netlist:
    """Drops the cells that nothing uses, and puts the rest in order."""
    order = postorder(postorder(outputs, lambda at: cells[at].args), lambda at: cells[at].same_cycle_args)
    number = {index: at for at, index in enumerate(order)}
    kept = [cells[old]._replace(args=tuple([number[arg] for arg in cells[old].args])) for old in order]
    named = {number[index]: name for index, name in names.items() if index in number}
    return Netlist(kept, [number[output] for output in outputs], latency, named)


def with_reset_as_input(netlist: Netlist, position: int) -> Netlist:
    """The engines and the solvers keep the reset line low. Here it is an input, which loads each initial value."""
    cells, reset = list(netlist.cells), len(netlist.cells)

    def add(cell: Cell) -> int:
        cells.append(cell)
        return len(cells) - 1

    add(Cell("input", (), position, BIT))
    for index, cell in enumerate(netlist.cells):
        if cell.op == "reset":
            cells[index] = Cell("resize", (reset,), None, BIT)
        elif cell.op == "register" and cell.attr.resets:
            initial = add(Cell("const", (), cell.attr.initial, cell.shape))
            value = add(Cell("mux", (reset, initial, cell.args[0]), None, cell.shape))
            cells[index] = cell._replace(args=(value, add(Cell("or", (reset, cell.args[1]), None, BIT))))
    return tidy(cells, netlist.outputs, netlist.latency, netlist.names)
