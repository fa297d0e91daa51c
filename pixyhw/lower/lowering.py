"""Gives each flat node a data signal and a presence bit.

Both speak only of the steps at which the node is live, and the data only of those at which it is present. Choking
never masks data: it reaches hardware as the enable of a `fby` or a `ram`, and as the presence of an argument.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.flatten.program import Program
from pixyhw.ir.builder import Builder
from pixyhw.ir.graph import Graph
from pixyhw.ir.interval import EITHER, FALSE, between, whole
from pixyhw.ir.node import same_step_args
from pixyhw.ir.ops import OPS
from pixyhw.ir.order import postorder
from pixyhw.ir.types import Shape, shape_for, shape_of

_PADDED_TABLE = 256


class Signal(NamedTuple):
    data: int
    present: int


def sometimes_nil(program: Program) -> set[int]:
    """The nodes that are not plainly present at every live step."""
    users: dict[int, list[int]] = {}
    for index in program.order:
        node = program.nodes[index]
        if node.op not in ("present", "on", "after"):
            for arg in node.args:
                users.setdefault(arg, []).append(index)
    sources = [
        index
        for index in program.order
        if (node := program.nodes[index]).op in ("nil", "argument", "select", "ram")
        or (node.op == "input" and program.inputs[node.attr].optional)
    ]
    return set(postorder(sources, lambda index: users.get(index, ())))


class Lowering:
    def __init__(self, program: Program, may_be_nil: set[int] | None = None, build: Builder | None = None) -> None:
        self.program = program
        self.build = build or Builder()
        self.sometimes_nil = sometimes_nil(program) if may_be_nil is None else may_be_nil
        self._signals: dict[int, Signal] = {}
        self._promised: dict[int, Signal] = {}
        self.presence_registers: dict[int, int] = {}  # for each `fby`, whether what it holds is present
        self.started: dict[int, int] = {}  # and whether its left side has been used

    def __getitem__(self, index: int) -> Signal:
        """Lowers a node and all that it depends on."""
        if index not in self._signals:
            nodes, origin = self.program.nodes, self.build.origin
            cone = postorder([index], lambda at: nodes[at].args, self._signals)
            for at in postorder(cone, lambda at: same_step_args(nodes[at]), self._signals):
                self.build.origin = nodes[at].origin
                signal = self._signals[at] = self._lower(at)
                if promised := self._promised.pop(at, None):
                    self.build.connect(promised.data, self.build.wrap(signal.data, self.shape(at)))
                    self.build.connect(promised.present, signal.present)
            self.build.origin = origin
        return self._signals[index]

    def give(self, index: int, signal: Signal) -> None:
        """Puts a signal in a node's place, cutting off whatever is behind it."""
        self._signals[index] = signal

    def live(self, index: int) -> int:
        return self[self.program.clocks[index]].data

    def graph(self, outputs: Sequence[int]) -> Graph:
        signals = self._signals
        labels = {stream.path: signals[stream.node].data for stream in self.program.streams if stream.node in signals}
        return self.build.finish(outputs, labels)

    def shape(self, index: int) -> Shape:
        return (self.program.ranges[index] or FALSE).shape

    def _signal(self, index: int) -> Signal:
        """A node's signal, or where a loop has not reached it yet, a promise of it."""
        if index in self._signals:
            return self._signals[index]
        if index not in self._promised:
            present = self.build.forward(EITHER) if index in self.sometimes_nil else self.build.true
            self._promised[index] = Signal(self.build.forward(whole(self.shape(index))), present)
        return self._promised[index]

    def _lower(self, index: int) -> Signal:
        build, (op, args, attr, _) = self.build, self.program.nodes[index]
        if op == "const":
            return Signal(build.const(attr), build.true)
        if self.program.ranges[index] is None:
            # Never present where it is live. One that is never nil either is never live, so anything will do.
            return Signal(build.false, build.false if index in self.sometimes_nil else build.true)
        signal = self._operation(index, op, [self._signal(arg) for arg in args])
        # Data that nobody may look at can be anything, so it is cut to the width of the data that counts.
        if op in ("if", "when", "argument", "narrow", "merge", "select", "mul", "shl"):
            return Signal(build.wrap(signal.data, self.shape(index)), signal.present)
        return signal

    def _operation(self, index: int, op: str, given: list[Signal]) -> Signal:
        build, node = self.build, self.program.nodes[index]
        if op == "table":
            return Signal(self._table(node.attr, given[0].data), given[0].present)
        if op in OPS:
            data = build.op(op, *[signal.data for signal in given], attr=node.attr)
            return Signal(data, build.all(*[signal.present for signal in given]))
        if op == "input":
            port = self.program.inputs[node.attr]
            data = build.raw("input", (), 2 * node.attr, whole(shape_of(port.type)))
            return Signal(data, build.raw("input", (), 2 * node.attr + 1, EITHER) if port.optional else build.true)
        first = given[0]
        match op:
            case "copy" | "exact" | "narrow":
                return first
            case "present":
                return Signal(first.present, build.true)
            case "argument":
                return Signal(first.data, build.all(given[1].data, first.present))
            case "when":
                return Signal(first.data, build.all(given[1].present, first.present))
            case "andalso" | "orelse":
                decides = first.data if op == "orelse" else build.no(first.data)
                present = build.all(first.present, build.op("or", decides, given[1].present))
                return Signal(build.op("or" if op == "orelse" else "and", first.data, given[1].data), present)
            case "if":
                chosen = self._either(first.data, given[1], given[2])
                return Signal(chosen.data, build.all(first.present, chosen.present))
            case "merge":
                merged = given[-1]
                for signal in reversed(given[:-1]):
                    merged = self._either(signal.present, signal, merged)
                return merged
            case "select":
                return self._select(first, given[1:])
            case "next" | "stage":
                timing = "ahead" if op == "next" else op
                return Signal(build.make(timing, [first.data]), build.make(timing, [first.present]))
            case "on":
                holds = given[1].data if node.attr else build.no(given[1].data)
                return Signal(build.all(first.data, given[1].present, holds), build.true)
            case "after":
                return Signal(build.delay(first.data, 1), build.true)
            case "fby":
                return self.fby(index, first, given[1], given[2].data, self.shape(index))
        assert op == "ram", op
        return self.ram(node.attr, first, given[1], given[2], given[3].data, self.shape(index))

    def _either(self, select: int, a: Signal, b: Signal) -> Signal:
        build = self.build
        if build.false in (a.present, b.present):
            data = b.data if a.present == build.false else a.data
        else:
            data = build.mux(select, a.data, b.data)
        return Signal(data, build.mux(select, a.present, b.present))

    def fby(self, index: int, first: Signal, rest: Signal, live: int, shape: Shape) -> Signal:
        """Wrapping both sides to the shape of the result is also what makes an untyped loop wrap to `int`."""
        build = self.build
        start, following = build.wrap(first.data, shape), build.wrap(rest.data, shape)
        started = build.held(build.true, build.all(live, first.present), 0)
        constant = build.value(start)
        if constant is None:
            data = build.mux(started, build.held(following, live, 0), start)
        else:
            data = build.held(following, build.all(live, build.op("or", started, first.present)), constant)
        held = build.held(rest.present, build.all(live, build.op("or", started, first.present)), 1)
        self.presence_registers.setdefault(index, held)
        self.started.setdefault(index, started)
        return Signal(data, held if first.present == build.true else build.mux(started, held, first.present))

    def ram(self, depth: int, read: Signal, write: Signal, data: Signal, live: int, shape: Shape) -> Signal:
        build = self.build
        enable = build.all(live, write.present, data.present, self._inside(write.data, depth))
        port = (build.wrap(write.data, shape_for(0, depth - 1)), build.wrap(data.data, shape), enable)
        found = build.make("ram", (self._address(read.data, depth), *port), depth)
        return Signal(found, build.all(read.present, self._inside(read.data, depth)))

    def _inside(self, position: int, length: int) -> int:
        build = self.build
        return build.all(build.no(build.with_const("lt", position, 0)), build.with_const("lt", position, length))

    def _address(self, position: int, length: int) -> int:
        """The position if it is inside, else some other that is, so that no simulator reads an unknown value."""
        build = self.build
        address = build.wrap(position, Shape((length - 1).bit_length()))
        safe = build.mux(build.with_const("lt", address, length), address, build.false)
        return build.knowing(safe, between(0, length - 1))

    def _table(self, values: tuple[int, ...], position: int) -> int:
        size = 1 << (len(values) - 1).bit_length()
        if size <= _PADDED_TABLE:
            values = (values * 2)[:size]
        return self.build.op("table", self._address(position, len(values)), attr=values)

    def _select(self, position: Signal, options: list[Signal]) -> Signal:
        build, inside, bit = self.build, self._inside(position.data, len(options)), 0
        while len(options) > 1:
            odd = build.bits(position.data, bit, 1)
            pairs = [self._either(odd, high, low) for low, high in zip(options[0::2], options[1::2])]
            options, bit = pairs + options[len(options) & -2 :], bit + 1
        return Signal(options[0].data, build.all(position.present, inside, options[0].present))


def lower(program: Program) -> Graph:
    """The graph of a program's outputs."""
    lowering = Lowering(program)
    return lowering.graph([part for result in program.results for part in lowering[result]])
