"""Builds the netlist of a scheduled graph: one tapped shift register for each node, and the logic to start on time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, assert_never

from pixyhw.circuit.schedule.start_up import StartUp
from pixyhw.core.ir.demanded_bits import bits_demanded_by, demanded_bits
from pixyhw.core.ir.graph import Delay, Graph, Input, Memory, Product, Ram, Running, cycles_taken
from pixyhw.core.ir.netlist import ENABLE, Array, Cell, Cells, Netlist, Operation, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Ahead, Const, Leaf, Origin, Signal, Stage, WritePort, unpaired
from pixyhw.core.ir.offsets import Schedule, unbuffered
from pixyhw.core.ir.operators import And, Binary, Mul, Mux, Not, Or, Shl, Shr, Table, Unary, Wrap
from pixyhw.core.ir.types import BIT, Shape, shape_for


class Output(NamedTuple):
    """With no `shape` it is a bit that stays low until its first step. With no `cycle` it appears at the latency."""

    shape: Shape | None = None
    cycle: int | None = None


def stream_outputs(shapes: Iterable[Shape]) -> list[Output]:
    return unpaired(Signal(Output(shape), Output()) for shape in shapes)


def place_registers(graph: Graph, schedule: Schedule, outputs: Sequence[Output], stalls: bool = False) -> Netlist:
    """With `stalls`, an input enables every register."""
    return _Placement(graph, schedule, outputs, stalls).netlist()


def cell_shapes(graph: Graph, output_widths: Sequence[int] = ()) -> list[Shape]:
    """Each node's whole shape, or just the low bits that are read."""
    whole = [values.shape for values in graph.ranges]
    demand = bits_demanded_by(graph, output_widths) if output_widths else demanded_bits(graph)
    return [
        shape if bits == shape.width or isinstance(node, Leaf) else Shape(bits)
        for node, shape, bits in zip(graph.nodes, whole, demand)
    ]


class _Placement:
    def __init__(self, graph: Graph, schedule: Schedule, outputs: Sequence[Output], stalls: bool) -> None:
        self.graph, self.offsets, self.latency, self.outputs = graph, schedule.offsets, schedule.latency, outputs
        self.shapes = cell_shapes(graph, [(output.shape or BIT).width for output in outputs])
        gated = [index for index, output in zip(graph.outputs, outputs) if output.shape is None]
        self.start = StartUp(graph, self.shapes, gated)
        # Cell i is node i. Registers and guards come after them.
        self.cells = Cells([Cell(Const(0))] * len(graph.nodes))
        self.shared: dict[tuple[Operation, Shape], int] = {}
        self.true = self._const(1)
        self.enable = self._add(Input(ENABLE)) if stalls else self.true
        self.lines: dict[int, list[int]] = {}
        self.running: list[int] = []
        if self.start.draining:
            reset = self._add(Reset())
            self.running.append(self._add(Not(reset)))
            if stalls:
                self.enable = self._add(Or(self.enable, reset))
        self.warm_up = [self.true]

    def _add(self, op: Operation, shape: Shape = BIT) -> int:
        index = self.shared.setdefault((op, shape), len(self.cells))
        return self.cells.add(op, shape) if index == len(self.cells) else index

    def _const(self, value: int) -> int:
        return self._add(Const(value), shape_for(value, value))

    def _both(self, a: int, b: int) -> int:
        return b if a == self.true else a if b == self.true else self._add(And(a, b))

    def _along(self, line: list[int], cycles: int, shape: Shape, reset_to: int | None, origin: Origin | None) -> int:
        """A tap of a shift register, which grows as far as it is needed."""
        user, self.cells.origin = self.cells.origin, origin
        while len(line) <= cycles:
            line.append(self._add(Register(line[-1], self.enable, reset_to or 0, resets=reset_to is not None), shape))
        self.cells.origin = user
        return line[cycles]

    def _tap(self, index: int, cycles: int) -> int:
        """A node's value from some cycles ago."""
        node = self.graph.nodes[index]
        if isinstance(node, Const):
            return self._const(node.value)
        if not self.shapes[index].width:
            return self._const(0)
        if isinstance(node, Running):
            return self._running(cycles)
        if cycles and isinstance(node, Ahead):  # its past is further along its operand's line
            tapped = self._tap(node.a, cycles + self.offsets[index] - 1 - self.offsets[node.a])
            return self._add(Resize(tapped), self.shapes[index])
        line = self.lines.setdefault(index, [index])
        if cycles < len(line):
            return line[cycles]
        reset_to = self.start.rest[index] if index in self.start.quiet else None
        return self._along(line, cycles, self.shapes[index], reset_to, self.graph.origins[index])

    def _started(self, cycle: int) -> int:
        """A bit that is true from this cycle on."""
        return self._along(self.warm_up, cycle, BIT, 0, None)

    def _running(self, cycles: int) -> int:
        """A bit that is true if the step that came in so many cycles ago is a real one."""
        return self._along(self.running, cycles, BIT, None, None)

    def _low_until(self, bit: int, cycle: int) -> int:
        tapped = self._tap(bit, cycle - self.offsets[bit])
        return tapped if self.start.rest[bit] == 0 else self._both(tapped, self._started(cycle))

    def _operation(self, index: int) -> Operation:
        node = self.graph.nodes[index]
        if isinstance(node, Delay):
            return Resize(self._delay(index, node))
        reads_at = self.offsets[index] - unbuffered(self.graph, index, cycles_taken(node))
        args = [self._tap(arg, reads_at + shift - self.offsets[arg]) for arg, shift in zip(node.args, node.shifts)]
        match node:
            case Shl() | Shr() if (amount := self.graph.constant(node.b)) is not None:
                return Shift(args[0], max(0, amount) if isinstance(node, Shl) else -max(0, amount))
            case Wrap() | Ahead() | Stage():
                return Resize(args[0])
            case Binary() | Unary() | Mux() | Const() | Input():
                return node.with_args(args)
            case Running():
                return Resize(self._running(0))
            case Memory():
                memory = node.with_args(args)
                writes = [port._replace(enable=self._both(port.enable, self.enable)) for port in memory.writes]
                if memory.storage.lanes:
                    return self._in_lanes(memory, writes)
                return Array(memory.read, self.enable, tuple(writes), memory.storage)
            case Product():
                a, b = [
                    self._add(Register(arg, self.enable, in_dsp=True), self.shapes[source])
                    for arg, source in zip(args, node.args)
                ]
                return Register(self._add(Mul(a, b), self.shapes[index]), self.enable, in_dsp=True)
            case Ram() | Table():
                raise AssertionError("memories are placed before registers")
            case _:
                assert_never(node)

    def _in_lanes(self, memory: Memory, writes: Sequence[WritePort]) -> Operation:
        widths, storage = memory.storage.lanes, memory.storage._replace(lanes=())
        word, shape, place = self._const(0), Shape(sum(widths)), 0
        for port, width in zip(writes, widths):
            lane = self._add(Array(memory.read, self.enable, (port,), storage), Shape(width))
            word = self._add(Or(word, self._add(Shift(lane, place), shape)), shape)
            place += width
        return Resize(word)

    def _delay(self, index: int, delay: Delay) -> int:
        shape, offset, start = self.shapes[index], self.offsets[index], self.start
        cycles = offset + 1 - self.offsets[delay.a] if self.graph.constant(delay.a) is None else 1
        if (
            delay.initial is None
            or index in start.pending_writes
            or (start.starts_by_itself(index) and (offset or not cycles))
        ):
            return self._tap(delay.a, cycles)
        initial, drains = shape.wrap(delay.initial), index in start.draining
        value = self._tap(delay.a, max(0, cycles - 1))
        if offset or not cycles:
            cycle = offset if cycles else offset + 1
            is_real = self._running(cycle) if drains else self._started(cycle)
            value = self._add(Mux(is_real, value, self._const(initial)), shape)
        if not cycles:
            return value
        register = Register(value, self.enable, initial, resets=not (drains and offset))
        made = self._add(register, shape)
        self.cells.replace(made, replace(register, likely=self.graph.ranges[index]))
        return made

    def netlist(self) -> Netlist:
        for index, (shape, origin) in enumerate(zip(self.shapes, self.graph.origins)):
            self.cells.origin = origin
            if shape.width:
                self.cells[index] = Cell(self._operation(index), shape, origin)
        self.cells.origin = None
        outputs = []
        for index, output in zip(self.graph.outputs, self.outputs):
            cycle = self.latency if output.cycle is None else output.cycle
            cell = self._tap(index, cycle - self.offsets[index]) if output.shape else self._low_until(index, cycle)
            outputs.append(self._add(Resize(cell), output.shape or BIT))
        names = {}
        for name, index in reversed(list(self.graph.labels.items())):
            for cycles, cell in enumerate(self.lines.get(index, [index])):
                names[cell] = f"{name}_d{cycles}" if cycles else name
        return _without_copies(self.cells, outputs, self.latency, names)


def _without_copies(cells: Cells, outputs: list[int], latency: int, names: dict[int, str]) -> Netlist:
    def source(index: int) -> int:
        while isinstance(op := cells[index].op, Resize) and cells[op.a].shape == cells[index].shape:
            index = op.a
        return index

    for index, (op, _, _) in enumerate(cells):
        args = tuple([source(arg) for arg in op.args])
        if args != op.args:
            cells.replace(index, op.with_args(args))
    named = {source(index): name for index, name in sorted(names.items(), reverse=True)}
    return cells.netlist([source(output) for output in outputs], latency, named)
