"""Makes each step of the graph do several steps of the program."""

from pixyhw import limits
from pixyhw.errors import PixyError
from pixyhw.ir.builder import Builder
from pixyhw.ir.graph import Graph


def unroll(graph: Graph, lanes: int, inputs: int) -> Graph:
    """Lane j at step k is the program's step k * lanes + j. Inputs and outputs repeat, lane after lane."""
    if lanes == 1:
        return graph
    if len(graph.nodes) * lanes > limits.NODES:
        message = f"unrolling {lanes} times makes more than the limit of {limits.NODES:,} nodes"
        raise PixyError(message, notes=["give `--unroll` a smaller number"])
    build = Builder()
    copies = [[build.forward(values) for _ in range(lanes)] for values in graph.ranges]
    for lane in range(lanes):
        for index, (op, args, attr, origin) in enumerate(graph.nodes):
            build.origin = origin
            if op == "const":
                continue
            if op == "input":
                made = build.raw("input", (), attr + 2 * inputs * lane, graph.ranges[index])
            elif op == "delay":
                made = copies[args[0]][lane - 1] if lane else build.delay(copies[args[0]][-1], attr)
            elif op == "ahead":
                made = copies[args[0]][lane + 1] if lane + 1 < lanes else build.make(op, [copies[args[0]][0]])
            elif op == "ram":
                read, ports = copies[args[0]][lane], [[copies[arg][at] for arg in args[1:]] for at in range(lanes)]
                made = build.make(op, [read, *_without_clashes(build, ports)], attr)
                for address, data, enable in ports[:lane]:
                    made = build.mux(build.all(enable, build.op("eq", address, read)), data, made)
            else:
                made = build.make(op, [copies[arg][lane] for arg in args], attr)
            if op not in ("delay", "ahead", "ram"):
                made = build.knowing(made, graph.ranges[index])
            build.connect(copies[index][lane], made)
    outputs = [copies[output][lane] for lane in range(lanes) for output in graph.outputs]
    return build.finish(outputs, {name: copies[index][0] for name, index in graph.labels.items()})


def _without_clashes(build: Builder, ports: list[list[int]]) -> list[int]:
    """The write ports in a row, each giving way to any later one that writes the same cell."""
    parts = []
    for at, (address, data, enable) in enumerate(ports):
        later = [build.all(writes, build.op("eq", address, other)) for other, _, writes in ports[at + 1 :]]
        parts += [address, data, build.all(enable, build.no(build.tree("or", later)))]
    return parts
