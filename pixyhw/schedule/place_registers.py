"""Builds the netlist of a scheduled graph: one tapped shift register for each node, and the logic to start on time.

A node at offset t spends its first t cycles on steps that do not exist. State must not take those in. Where the
circuit at rest, with zero inputs and every delay at its initial value, already feeds a delay that same value, it is
enough to start the registers before it at rest. Any other delay is held at its initial value until its time comes.

A reset restarts the whole circuit at once, except for what leads to the writes of a `ram`. That part *drains*: the
reset passes through it as a gap between steps, so every step before it still makes its writes, and whole.
"""

from collections.abc import Sequence
from typing import Any

from pixyhw.ir.graph import RUNNING_INPUT, Graph, cycles_taken
from pixyhw.ir.node import Origin, shifts
from pixyhw.ir.ops import OPS, value_of
from pixyhw.ir.order import postorder
from pixyhw.ir.types import BIT, Shape, shape_for
from pixyhw.passes.demanded_bits import demanded_bits
from pixyhw.schedule.netlist import Cell, Flop, Netlist, tidy
from pixyhw.schedule.offsets import Schedule

ENABLE_INPUT = -1


def place_registers(
    graph: Graph, schedule: Schedule, shapes: Sequence[Shape | None], stalls: bool = False, times: Sequence[int] = ()
) -> Netlist:
    """`shapes` has each output's shape, or None for a bit that must stay low until its first step.

    Outputs appear at the latency, or each at its own one of `times`. With `stalls`, an input enables every register.
    """
    return _Placement(graph, schedule, shapes, stalls, times or [schedule.latency] * len(shapes)).netlist()


def cell_shapes(graph: Graph, output_widths: Sequence[int] = ()) -> list[Shape]:
    """Each node's whole shape, or just the low bits that are read."""
    whole = [values.shape for values in graph.ranges]
    return [
        shape if bits == shape.width or node.op in ("const", "input") else Shape(bits)
        for node, shape, bits in zip(graph.nodes, whole, demanded_bits(graph, output_widths))
    ]


class _Placement:
    def __init__(
        self, graph: Graph, schedule: Schedule, ports: Sequence[Shape | None], stalls: bool, times: Sequence[int]
    ):
        self.graph, self.offsets, self.latency = graph, schedule.offsets, schedule.latency
        self.ports, self.times = ports, times
        self.shapes = cell_shapes(graph, [(port or BIT).width for port in ports])
        # Cell i is node i. Registers and guards come after them.
        self.cells = [Cell("const", (), 0, BIT)] * len(graph.nodes)
        self.shared: dict[tuple[Any, ...], int] = {}
        self.origin: Origin | None = None
        self.true = self._const(1)
        self.enable = self._add("input", (), ENABLE_INPUT, BIT) if stalls else self.true
        self.lines: dict[int, list[int]] = {}
        self.draining, self.pending_writes = self._nodes_that_drain()
        self.running: list[int] = []
        if self.draining:
            reset = self._add("reset", (), None, BIT)
            self.running.append(self._add("not", (reset,), None, BIT))
            if stalls:
                self.enable = self._add("or", (self.enable, reset), None, BIT)
        self.warm_up = [self.true]
        self.rest = self._values_at_rest()
        self.quiet = self._nodes_kept_at_rest()

    def _nodes_that_drain(self) -> tuple[set[int], set[int]]:
        """What the writes of each `ram` depend on, and among those the delays that hold an enable on its way in."""
        nodes, written, pending = self.graph.nodes, list[int](), set[int]()
        for node in nodes:
            if node.op == "memory" and node.attr.outlives_reset:
                written += node.args[1:]
                for enable in node.args[3::3]:
                    while nodes[enable].op == "delay":
                        pending.add(enable)
                        enable = nodes[enable].args[0]
        return {index for index in postorder(written, self.graph.args) if nodes[index].op != "const"}, pending

    def _values_at_rest(self) -> list[int | None]:
        rest: list[int | None] = []
        for index, ((op, args, attr, _), shape) in enumerate(zip(self.graph.nodes, self.shapes)):
            value = None
            if index in self.draining:
                pass  # it is still busy with old steps after a reset
            elif op in ("const", "delay"):
                value = attr
            elif op == "input" or not shape.width:
                value = 0
            elif op == "stage":
                value = rest[args[0]]
            elif op == "mux" and rest[args[0]] is not None:
                value = rest[args[1 if rest[args[0]] else 2]]
            elif op in OPS:
                given = [known for arg in args if (known := rest[arg]) is not None]
                value = (
                    value_of(op, attr, given) if len(given) == len(args) else 0 if op == "and" and 0 in given else None
                )
            rest.append(None if value is None else shape.wrap(value) if shape.width else 0)
        return rest

    def _starts_by_itself(self, delay: int) -> bool:
        source = self.rest[self.graph.args(delay)[0]]
        return source is not None and self.shapes[delay].wrap(source) == self.rest[delay]

    def _nodes_kept_at_rest(self) -> set[int]:
        """The nodes whose values before their first step matter. Only their registers need a reset."""
        graph = self.graph

        def relies_on(index: int) -> Sequence[int]:
            if graph.nodes[index].op == "delay" and not self._starts_by_itself(index):
                return ()
            return [arg for arg in graph.args(index) if self.rest[arg] is not None]

        gated = [output for output, port in zip(graph.outputs, self.ports) if port is None]
        roots: list[int] = []
        for index, node in enumerate(graph.nodes):
            if node.op == "delay" and self.shapes[index].width:
                roots += relies_on(index)
        return set(postorder(roots + [bit for bit in gated if self.rest[bit] == 0], relies_on))

    def _add(self, op: str, args: tuple[int, ...], attr: Any, shape: Shape) -> int:
        key = (op, args, attr, shape)
        if key not in self.shared:
            self.shared[key] = len(self.cells)
            self.cells.append(Cell(op, args, attr, shape, self.origin))
        return self.shared[key]

    def _const(self, value: int) -> int:
        return self._add("const", (), value, shape_for(value, value))

    def _register(self, source: int, shape: Shape, initial: int | None) -> int:
        return self._add("register", (source, self.enable), Flop(initial or 0, initial is not None), shape)

    def _both(self, a: int, b: int) -> int:
        return b if a == self.true else a if b == self.true else self._add("and", (a, b), None, BIT)

    def _tap(self, index: int, cycles: int) -> int:
        """A node's value from some cycles ago."""
        if (constant := self.graph.constant(index)) is not None or not self.shapes[index].width:
            return self._const(constant or 0)
        if self.graph.nodes[index].op == "input" and self.graph.nodes[index].attr == RUNNING_INPUT:
            return self._running(cycles)
        line = self.lines.setdefault(index, [index])
        user, self.origin = self.origin, self.graph.nodes[index].origin
        while len(line) <= cycles:
            line.append(self._register(line[-1], self.shapes[index], self.rest[index] if index in self.quiet else None))
        self.origin = user
        return line[cycles]

    def _started(self, cycle: int) -> int:
        """A bit that is true from this cycle on."""
        user, self.origin = self.origin, None
        while len(self.warm_up) <= cycle:
            self.warm_up.append(self._register(self.warm_up[-1], BIT, 0))
        self.origin = user
        return self.warm_up[cycle]

    def _running(self, cycles: int) -> int:
        """A bit that is true if the step that came in so many cycles ago is a real one."""
        user, self.origin = self.origin, None
        while len(self.running) <= cycles:
            self.running.append(self._register(self.running[-1], BIT, None))
        self.origin = user
        return self.running[cycles]

    def _low_until(self, bit: int, cycle: int) -> int:
        tapped = self._tap(bit, cycle - self.offsets[bit])
        return tapped if self.rest[bit] == 0 else self._both(tapped, self._started(cycle))

    def _cell(self, index: int) -> Cell:
        node, shape, offset = self.graph.nodes[index], self.shapes[index], self.offsets[index]
        op, attr = node.op, node.attr
        if op == "delay":
            return Cell("resize", (self._delay(index),), None, shape, node.origin)
        reads_at = offset - (0 if op == "stage" else cycles_taken(node))
        args = [self._tap(arg, reads_at + shift - self.offsets[arg]) for arg, shift in zip(node.args, shifts(node))]
        if op == "memory":
            args[3::3] = [self._both(enable, self.enable) for enable in args[3::3]]
            args.insert(1, self.enable)
        elif op == "product":
            held = [
                self._add("register", (arg, self.enable), Flop(0, False, True), self.shapes[source])
                for arg, source in zip(args, node.args)
            ]
            op, args, attr = "register", [self._add("mul", tuple(held), None, shape), self.enable], Flop(0, False, True)
        elif op in ("wrap", "ahead", "stage"):
            op, attr = "resize", None
        return Cell(op, tuple(args), attr, shape, node.origin)

    def _delay(self, index: int) -> int:
        (source,), shape, offset = self.graph.args(index), self.shapes[index], self.offsets[index]
        cycles, initial = offset + 1 - self.offsets[source], self.graph.nodes[index].attr
        if self.graph.constant(source) is not None:
            cycles = 1
        if (
            initial is None
            or index in self.pending_writes
            or (self._starts_by_itself(index) and (offset or not cycles))
        ):
            return self._tap(source, cycles)
        initial, drains = shape.wrap(initial), index in self.draining
        value = self._tap(source, max(0, cycles - 1))
        if offset or not cycles:
            cycle = offset if cycles else offset + 1
            is_real = self._running(cycle) if drains else self._started(cycle)
            value = self._add("mux", (is_real, value, self._const(initial)), None, shape)
        if not cycles:
            return value
        register = self._add("register", (value, self.enable), Flop(initial, not (drains and offset)), shape)
        cell = self.cells[register]
        self.cells[register] = cell._replace(attr=cell.attr._replace(likely=self.graph.ranges[index]))
        return register

    def netlist(self) -> Netlist:
        for index, node in enumerate(self.graph.nodes):
            self.origin = node.origin
            if self.shapes[index].width:
                self.cells[index] = self._cell(index)
        self.origin = None
        outputs = []
        for output, port, time in zip(self.graph.outputs, self.ports, self.times):
            cell = self._tap(output, time - self.offsets[output]) if port else self._low_until(output, time)
            outputs.append(self._add("resize", (cell,), None, port or BIT))
        names = {}
        for name, index in reversed(list(self.graph.labels.items())):
            for cycles, cell in enumerate(self.lines.get(index, [index])):
                names[cell] = f"{name}_d{cycles}" if cycles else name
        return _without_copies(self.cells, outputs, self.latency, names)


def _without_copies(cells: list[Cell], outputs: list[int], latency: int, names: dict[int, str]) -> Netlist:
    def source(index: int) -> int:
        while cells[index].op == "resize" and cells[cells[index].args[0]].shape == cells[index].shape:
            index = cells[index].args[0]
        return index

    for index, cell in enumerate(cells):
        cells[index] = cell._replace(args=tuple([source(arg) for arg in cell.args]))
    named = {source(index): name for index, name in sorted(names.items(), reverse=True)}
    return tidy(cells, [source(output) for output in outputs], latency, named)
