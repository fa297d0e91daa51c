"""Lets a `ram` be written only if its step is real, and so are the later steps whose inputs it looks ahead to."""

from dataclasses import replace

from pixyhw.core.ir.differences import least_solution
from pixyhw.core.ir.graph import Graph, GraphNode, Ram, Running
from pixyhw.core.ir.node import Ahead
from pixyhw.core.ir.rewrite import Rewrite


def guard_writes(graph: Graph) -> Graph:
    if not graph.has(Ram):
        return graph

    def reads(index: int) -> list[tuple[int, int]]:
        return [(arg, -shift) for arg, shift in zip(graph.args(index), graph.nodes[index].shifts)]

    ahead = least_solution(graph.outputs, reads)
    # The parts of a tuple share an enable, and must be written together or not at all.
    steps_ahead: dict[int, int] = {}
    for port in [port for node in graph.nodes if isinstance(node, Ram) for port in node.writes]:
        steps_ahead[port.enable] = max(steps_ahead.get(port.enable, 0), *[ahead[part] for part in port])
    build = Rewrite(graph)

    def guarded(enable: int) -> int:
        running = build.make(Running())
        for _ in range(steps_ahead[enable]):
            running = build.all(running, build.make(Ahead(running)))
        return build.all(build.new(enable), running)

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, Ram):
            return None
        ram = node.with_args(build.operands(index))
        writes = [new._replace(enable=guarded(old.enable)) for old, new in zip(node.writes, ram.writes)]
        return build.make(replace(ram, writes=tuple(writes)))

    return build.run(rule)
