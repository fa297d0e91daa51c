"""Makes each step of the graph do several steps of the program."""

from collections.abc import Sequence
from dataclasses import replace
from typing import assert_never

from pixyhw.core import limits
from pixyhw.core.errors import Code
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Delay, Graph, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.node import Ahead, Const, Stage, WritePort
from pixyhw.core.ir.operators import Equal, Or, Pure


def unroll(graph: Graph, lanes: int, inputs: int) -> Graph:
    """Lane j at step k is the program's step k * lanes + j. Inputs and outputs repeat, lane after lane."""
    if lanes == 1:
        return graph
    if len(graph.nodes) * lanes > limits.NODES:
        message = f"unrolling {lanes} times makes more than the limit of {limits.NODES:,} nodes"
        raise Code.LIMIT.error(message, notes=["give `--unroll` a smaller number"])
    build = Builder()
    copies = [[build.forward(values) for _ in range(lanes)] for values in graph.ranges]
    for lane in range(lanes):
        for index, node in enumerate(graph.nodes):
            build.origin, values = graph.origins[index], graph.ranges[index]
            match node:
                case Const():
                    continue
                case Input():
                    made = build.input(node.slot._replace(stream=node.slot.stream + inputs * lane), values)
                case Delay():
                    made = copies[node.a][lane - 1] if lane else build.delay(copies[node.a][-1], node.initial)
                case Ahead():
                    made = copies[node.a][lane + 1] if lane + 1 < lanes else build.make(Ahead(copies[node.a][0]))
                case Ram():
                    made = _read(
                        build, [node.with_args([copies[arg][at] for arg in node.args]) for at in range(lanes)], lane
                    )
                case Pure() | Stage():
                    made = build.knowing(build.make(node.with_args([copies[arg][lane] for arg in node.args])), values)
                case Memory() | Product() | Running():
                    raise AssertionError("a graph is unrolled before its hardware is chosen")
                case _:
                    assert_never(node)
            build.connect(copies[index][lane], made)
    outputs = [copies[output][lane] for lane in range(lanes) for output in graph.outputs]
    return build.finish(outputs, {name: copies[index][0] for name, index in graph.labels.items()})


def _read(build: Builder, rams: Sequence[Ram], lane: int) -> int:
    """One lane's read, given the `ram` of each lane. It sees the writes of the lanes before it."""
    read, writes = rams[lane].read, _without_clashes(build, [port for ram in rams for port in ram.writes])
    found = build.make(replace(rams[lane], writes=writes, reads_apart=False))
    for port in [port for ram in rams[:lane] for port in ram.writes]:
        found = build.mux(build.all(port.enable, build.make(Equal(port.address, read))), port.data, found)
    return found


def _without_clashes(build: Builder, ports: Sequence[WritePort]) -> tuple[WritePort, ...]:
    """The write ports, each giving way to any later one that writes the same cell."""
    kept = []
    for at, port in enumerate(ports):
        later = [build.all(other.enable, build.make(Equal(port.address, other.address))) for other in ports[at + 1 :]]
        kept.append(port._replace(enable=build.all(port.enable, build.no(build.tree(Or, later)))))
    return tuple(kept)
