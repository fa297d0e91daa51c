"""Proves how a `ram` is used in the steps that write it, which decides whether one address port can serve it."""

import time
from collections.abc import Callable, Mapping, Sequence

from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.passes.use_sprams import ram_at
from pixyhw.circuit.schedule.place_registers import Output
from pixyhw.circuit.schedule.plain import plain_netlist
from pixyhw.circuit.solvers.question import PROVEN, UNDECIDED
from pixyhw.core.ir.graph import Delay, Graph, GraphNode, Memory, Ram
from pixyhw.core.ir.interval import EITHER
from pixyhw.core.ir.node import Ahead, Slot, Stage, WritePort
from pixyhw.core.ir.operators import And, Equal, Mux, Or
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.rewrite import Rewrite

_INDUCTION_DEPTH = 8
_SECONDS = 15  # for each of the two solvers


def _write_ports(node: GraphNode) -> Sequence[WritePort]:
    """A machine's banks are memories already, while the program's own are still `ram`s."""
    return node.writes if isinstance(node, Ram | Memory) else ()


class PortUse:
    """Of rams that share their addresses. `asked` has each one's bit that says that its result is not nil, if known.

    What any memory holds is left open, so each answer holds whatever the contents.
    """

    def __init__(self, graph: Graph, asked: Mapping[int, int | None], parts: Sequence[int]) -> None:
        self._graph, self._parts = graph, parts
        self.has_timed_out = False
        self._build = build = Rewrite(graph)

        def left_open(index: int, node: GraphNode) -> int | None:
            return build.input(Slot(1_000_000 + index), graph.ranges[index]) if _write_ports(node) else None

        build.run(left_open)
        self._writes = self._any([build.new(ram_at(graph, index).writes[0].enable) for index in parts])
        self._asked = {index: build.true if (bit := asked[index]) is None else build.new(bit) for index in parts}

    def ignores_reads_while_writing(self) -> bool:
        return self._never(self._spoils_a_result(self._writes))

    def ignores_reads_while_writing_elsewhere(self) -> bool:
        build, ram = self._build, ram_at(self._graph, self._parts[0])
        differs = build.no(build.make(Equal(build.new(ram.read), build.new(ram.writes[0].address))))
        return self._never(self._spoils_a_result(build.all(self._writes, differs)))

    def _any(self, bits: Sequence[int]) -> int:
        return self._build.tree(Or, bits)

    def _spoils_a_result(self, wrong: int) -> int:
        """A bit that is true where what was read while `wrong` was true may have reached an output or a memory."""
        graph, build, users = self._graph, self._build, self._graph.users()
        reached = postorder(self._parts, lambda index: [user for user in users[index] if user >= 0])
        forwards = {index: build.forward(EITHER) for index in reached}

        def spoilt(index: int) -> int:
            return forwards.get(index, build.false)

        for index, forward in forwards.items():
            own = build.all(wrong, self._asked[index]) if index in self._asked else build.false
            build.connect(forward, self._any([own, self._passed_on(index, spoilt)]))
        harms = []
        for data, present in graph.output_streams:
            harms += [spoilt(present), build.all(build.new(present), spoilt(data))]
        for port in [port for node in graph.nodes for port in _write_ports(node)]:
            written = self._any([spoilt(port.address), spoilt(port.data)])
            harms += [spoilt(port.enable), build.all(build.new(port.enable), written)]
        return self._any(harms)

    def _passed_on(self, index: int, spoilt: Callable[[int], int]) -> int:
        build, node, ranges = self._build, self._graph.nodes[index], self._graph.ranges
        match node:
            case Mux():
                return self._any(
                    [spoilt(node.select), build.mux(build.new(node.select), spoilt(node.a), spoilt(node.b))]
                )
            case And() | Or() if ranges[node.a].is_bit and ranges[node.b].is_bit:
                a, b = [build.new(arg) if isinstance(node, And) else build.no(build.new(arg)) for arg in node.args]
                both = build.all(spoilt(node.a), spoilt(node.b))
                return self._any([both, build.all(spoilt(node.a), b), build.all(spoilt(node.b), a)])
            case Delay():
                return build.delay(spoilt(node.a), 0)
            case Ahead() | Stage():
                return build.make(node.with_args([spoilt(node.a)]))
            case Ram() | Memory():
                return spoilt(node.read)
        return self._any([spoilt(arg) for arg in node.args])

    def _never(self, bit: int) -> bool:
        graph = simplify(self._build.finish([bit]))
        if (constant := graph.constant(graph.outputs[0])) is not None:
            return not constant
        from pixyhw.circuit.solvers import abc_engine, z3_engine

        question = plain_netlist(graph, [Output()])
        answer = z3_engine.check(question, time.monotonic() + _SECONDS, _INDUCTION_DEPTH)
        if answer.verdict == UNDECIDED:
            answer = abc_engine.check(question, time.monotonic() + _SECONDS, lambda message: None)
        self.has_timed_out |= answer.verdict == UNDECIDED
        return answer.verdict == PROVEN
