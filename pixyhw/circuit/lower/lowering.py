"""Gives each flat node a data signal and a presence bit.

Both speak only of the steps at which the node is live, and the data only of those at which it is present. Choking
never masks data: it reaches hardware as the enable of a `fby` or a `ram`, and as the presence of an argument.
"""

from collections.abc import Sequence
from typing import TypeAlias, assert_never

from pixyhw.circuit.lower.exclusion import mark_reads_apart
from pixyhw.circuit.lower.timers import Timer, timer
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.flat_nodes import (
    Accepted,
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
    FlatNode,
    FlatRam,
    If,
    Late,
    Merge,
    Narrow,
    Nil,
    On,
    OrElse,
    PortInput,
    Present,
    Select,
    When,
)
from pixyhw.core.ir.graph import Graph, Ram
from pixyhw.core.ir.interval import EITHER, FALSE, between, whole
from pixyhw.core.ir.node import Ahead, Const, Signal, Stage, WritePort, slots, unpaired
from pixyhw.core.ir.operators import And, Less, Mul, Or, Pure, Shl, Table
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.types import Shape, shape_for, shape_of

_PADDED_TABLE = 256


Wires: TypeAlias = Signal[int]


def sometimes_nil(program: Program) -> set[int]:
    """The nodes that are not plainly present at every live step."""
    users: dict[int, list[int]] = {}
    sources = []
    for index in program.order:
        match node := program.nodes[index]:
            case Narrow(is_present=True):
                pass
            case (
                Pure()
                | If()
                | Fby()
                | Copy()
                | Exact()
                | Stage()
                | Narrow()
                | When()
                | AndAlso()
                | OrElse()
                | Merge()
                | Ahead()
            ):
                for arg in node.args:
                    users.setdefault(arg, []).append(index)
            case Const() | Present() | On() | After() | Accepted():
                pass
            case Nil() | Argument() | Select() | FlatRam() | Late():
                sources.append(index)
            case PortInput():
                if program.inputs[node.port].optional:
                    sources.append(index)
            case _:
                assert_never(node)
    return set(postorder(sources, lambda index: users.get(index, ())))


class Lowering:
    def __init__(self, program: Program, may_be_nil: set[int] | None = None, build: Builder | None = None) -> None:
        self.program = program
        self.build = build or Builder()
        self.sometimes_nil = sometimes_nil(program) if may_be_nil is None else may_be_nil
        self._signals: dict[int, Wires] = {}
        self._promised: dict[int, Wires] = {}
        # For an enable inside a node, whether it is true given that the node is active. Nothing there sees other steps.
        self._in_nodes: dict[int, int] = {}
        self._timers: dict[int, Timer] = {}
        self.presence_registers: dict[int, int] = {}  # for each `fby`, whether what it holds is present
        self.started: dict[int, int] = {}  # and whether its left side has been used
        self.reads: list[Wires] = []  # what each `ram` reads, and where that is live and not nil

    def __getitem__(self, index: int) -> Wires:
        """Lowers a node and all that it depends on."""
        if index not in self._signals:
            nodes, origin = self.program.nodes, self.build.origin
            cone = postorder([index], lambda at: nodes[at].args, self._signals)
            for at in postorder(cone, lambda at: nodes[at].same_step_args, self._signals):
                self.build.origin = self.program.origins[at]
                signal = self._signals[at] = self._lower(at)
                if promised := self._promised.pop(at, None):
                    self.build.connect(promised.data, self.build.wrap(signal.data, self.shape(at)))
                    self.build.connect(promised.present, signal.present)
            self.build.origin = origin
        return self._signals[index]

    def give(self, index: int, signal: Wires) -> None:
        """Puts a signal in a node's place, cutting off whatever is behind it."""
        self._signals[index] = signal

    def results(self) -> list[Wires]:
        return [self[result] for result in self.program.results]

    def live(self, index: int) -> int:
        return self[self.program.enables[index]].data

    def graph(self, outputs: Sequence[int]) -> Graph:
        mark_reads_apart(self.build, self.reads)
        signals = self._signals
        labels = {stream.path: signals[stream.node].data for stream in self.program.streams if stream.node in signals}
        return self.build.finish(outputs, labels)

    def shape(self, index: int) -> Shape:
        return (self.program.ranges[index] or FALSE).shape

    def _signal(self, index: int) -> Wires:
        """A node's signal, or where a loop has not reached it yet, a promise of it."""
        if index in self._signals:
            return self._signals[index]
        if index not in self._promised:
            present = self.build.forward(EITHER) if index in self.sometimes_nil else self.build.true
            self._promised[index] = Signal(self.build.forward(whole(self.shape(index))), present)
        return self._promised[index]

    def _lower(self, index: int) -> Wires:
        build, node = self.build, self.program.nodes[index]
        if isinstance(node, Const):
            return Signal(build.const(node.value), build.true)
        if isinstance(node, Nil) or self.program.ranges[index] is None:
            # Never present where it is live. One that is never nil either is never live, so anything will do.
            return Signal(build.false, build.false if index in self.sometimes_nil else build.true)
        signal = self._operation(index, node, [self._signal(arg) for arg in node.args])
        # Data that nobody may look at can be anything, so it is cut to the width of the data that counts.
        if isinstance(node, (If, When, Argument, Narrow, Merge, Select, Mul, Shl)):
            return Signal(build.wrap(signal.data, self.shape(index)), signal.present)
        return signal

    def _operation(self, index: int, node: FlatNode, given: list[Wires]) -> Wires:
        """`given` has the operands' signals, in the order of the node's `args`."""
        build = self.build
        match node:
            case Table():
                (position,) = given
                return Signal(self._table(node.values, position.data), position.present)
            case Pure():
                data = build.make(node.with_args([signal.data for signal in given]))
                return Signal(data, build.all(*[signal.present for signal in given]))
            case If():
                condition, a, b = given
                chosen = self._either(condition.data, a, b)
                return Signal(chosen.data, build.all(condition.present, chosen.present))
            case On():
                enable, condition = given
                holds = condition.data if node.truth else build.no(condition.data)
                if index in self.program.own_steps:
                    self._in_nodes[index] = build.true
                elif node.enable in self._in_nodes:
                    self._in_nodes[index] = build.all(self._in_nodes[node.enable], condition.present, holds)
                return Signal(build.all(enable.data, condition.present, holds), build.true)
            case Fby():
                first, *_, rest, enable = given
                return self.fby(index, first, rest, enable.data, self.shape(index))
            case Narrow(is_present=True):
                return Signal(given[0].data, build.true)
            case Copy() | Exact() | Narrow():
                return given[0]
            case PortInput():
                port, slot = self.program.inputs[node.port], slots(node.port)
                data = build.input(slot.data, whole(shape_of(port.type)))
                return Signal(data, build.input(slot.present, EITHER) if port.optional else build.true)
            case Present():
                return Signal(given[0].present, build.true)
            case Argument():
                a, enable = given
                is_enabled = (
                    enable.data
                    if node.enable in self.program.own_steps
                    else self._in_nodes.get(node.enable, enable.data)
                )
                return Signal(a.data, build.all(is_enabled, a.present))
            case When():
                a, condition = given
                return Signal(a.data, build.all(condition.present, a.present))
            case AndAlso() | OrElse():
                a, b = given
                decides = a.data if isinstance(node, OrElse) else build.no(a.data)
                present = build.all(a.present, build.make(Or(decides, b.present)))
                return Signal(
                    build.make(Or(a.data, b.data) if isinstance(node, OrElse) else And(a.data, b.data)), present
                )
            case Merge():
                merged = given[-1]
                for signal in reversed(given[:-1]):
                    merged = self._either(signal.present, signal, merged)
                return merged
            case Select():
                return self._select(given[0], given[1:])
            case Ahead() | Stage():
                (a,) = given
                return Signal(build.make(node.with_args([a.data])), build.make(node.with_args([a.present])))
            case After():
                return Signal(build.delay(given[0].data, 1), build.true)
            case FlatRam():
                read, write, written, enable = given
                return self.ram(node, read, write, written, enable.data, self.shape(index))
            case Accepted():
                return Signal(build.all(given[0].data, build.no(self.timer(index).busy)), build.true)
            case Late():
                return self.late(node, given[-2], self.shape(index))
            case Const() | Nil():
                raise AssertionError("these have no operation")
            case _:
                assert_never(node)

    def _either(self, select: int, a: Wires, b: Wires) -> Wires:
        build = self.build
        if build.false in (a.present, b.present):
            data = b.data if a.present == build.false else a.data
        else:
            data = build.mux(select, a.data, b.data)
        return Signal(data, build.mux(select, a.present, b.present))

    def fby(self, index: int, first: Wires, rest: Wires, live: int, shape: Shape) -> Wires:
        """Wrapping both sides to the shape of the result is also what makes an untyped loop wrap to `int`."""
        build, node = self.build, self.program.nodes[index]
        restart = self._signal(node.restart).data if isinstance(node, Fby) and node.restart is not None else build.false
        start, following = build.wrap(first.data, shape), build.wrap(rest.data, shape)
        started = build.held(build.true, build.all(live, first.present), 0, restart)
        constant = build.value(start)
        if constant is None:
            data = build.mux(started, build.held(following, live, 0), start)
        else:
            data = build.held(following, build.all(live, build.make(Or(started, first.present))), constant, restart)
        held = build.held(rest.present, build.all(live, build.make(Or(started, first.present))), 1, restart)
        self.presence_registers.setdefault(index, held)
        self.started.setdefault(index, started)
        return Signal(data, held if first.present == build.true else build.mux(started, held, first.present))

    def accepts(self, accepted: int) -> int:
        """A bit that is true at the steps that a `spread` accepts."""
        return self.build.all(self.live(accepted), self[accepted].data)

    def timer(self, accepted: int) -> Timer:
        if accepted not in self._timers:
            build, gate = self.build, self.program.nodes[accepted]
            assert isinstance(gate, Accepted)
            tick = self._signal(gate.enable).data
            restart = build.false if gate.restart is None else self._signal(gate.restart).data
            start = build.all(tick, self._signal(accepted).data)
            self._timers[accepted] = timer(build, gate.steps, start, tick, restart)
        return self._timers[accepted]

    def late(self, node: Late, result: Wires, shape: Shape) -> Wires:
        """Steps are accepted so far apart that one register can delay their results."""
        build, timing = self.build, self.timer(node.accepted)
        data = build.held(build.wrap(result.data, shape), timing.start, 0)
        return Signal(data, build.all(timing.due, build.held(result.present, timing.start, 1)))

    def ram(self, node: FlatRam, read: Wires, write: Wires, data: Wires, live: int, shape: Shape) -> Wires:
        build, depth = self.build, node.depth
        contents = tuple([shape.wrap(value) for value in node.contents]) if any(node.contents) else ()
        enable = build.all(live, write.present, data.present, self._inside(write.data, depth))
        port = WritePort(build.wrap(write.data, shape_for(0, depth - 1)), build.wrap(data.data, shape), enable)
        address = self._address(read.data, depth)
        if enable == build.false and contents:
            found = build.make(Table(address, contents + (0,) * (depth - len(contents))))
        else:
            found = build.make(Ram(address, (port,), depth, contents))
        present = build.all(read.present, self._inside(read.data, depth))
        self.reads.append(Signal(found, build.all(live, present)))
        return Signal(found, present)

    def _inside(self, position: int, length: int) -> int:
        build = self.build
        return build.all(build.no(build.with_const(Less, position, 0)), build.with_const(Less, position, length))

    def _address(self, position: int, length: int) -> int:
        """The position if it is inside, else some other that is, so that no simulator reads an unknown value."""
        build = self.build
        address = build.wrap(position, Shape((length - 1).bit_length()))
        safe = build.mux(build.with_const(Less, address, length), address, build.false)
        return build.knowing(safe, between(0, length - 1))

    def _table(self, values: tuple[int, ...], position: int) -> int:
        size = 1 << (len(values) - 1).bit_length()
        if size <= _PADDED_TABLE:
            values = (values * 2)[:size]
        return self.build.make(Table(self._address(position, len(values)), values))

    def _select(self, position: Wires, options: list[Wires]) -> Wires:
        build, inside, bit = self.build, self._inside(position.data, len(options)), 0
        while len(options) > 1:
            odd = build.bits(position.data, bit, 1)
            pairs = [self._either(odd, high, low) for low, high in zip(options[0::2], options[1::2])]
            options, bit = pairs + options[2 * len(pairs) :], bit + 1
        return Signal(options[0].data, build.all(position.present, inside, options[0].present))


def lower(program: Program) -> Graph:
    """The graph of a program's outputs."""
    lowering = Lowering(program)
    return lowering.graph(unpaired(lowering.results()))
