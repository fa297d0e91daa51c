"""Keeps one of two registers that always differ in the same bits, as a CRC's state and its inverted result do."""

from pixyhw.circuit.passes.held_delays import as_held_delay
from pixyhw.core import limits
from pixyhw.core.ir.graph import OUTPUT, Delay, Graph, GraphNode
from pixyhw.core.ir.operators import Invert, Not, Wrap, Xor
from pixyhw.core.ir.rewrite import Rewrite


def merge_registers(graph: Graph) -> Graph:
    """The one that is an output is kept, since the logic that reads the other can take in the inverters."""
    if not graph.has(Xor, Invert, Not) or not graph.has(Delay):
        return graph
    users = graph.users()
    twins: dict[object, list[tuple[int, int]]] = {}
    for index in range(len(graph.nodes)):
        if register := as_held_delay(graph, users, index):
            base, flipped, width = _unflipped(graph, register.source)
            shape = graph.ranges[index].shape
            if width >= shape.width:
                key = (base, register.enable, shape, shape.wrap(register.initial ^ flipped))
                twins.setdefault(key, []).append((index, flipped))
    replaced: dict[int, tuple[int, int]] = {}
    for group in twins.values():
        kept, own = max(group, key=lambda member: OUTPUT in users[member[0]])
        replaced |= {index: (kept, own ^ flipped) for index, flipped in group if index != kept}
    if not replaced:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in replaced:
            return None
        (kept, flipped), shape = replaced[index], graph.ranges[index].shape
        return build.wrap(build.with_const(Xor, build.new(kept), shape.wrap(flipped)), shape)

    return build.run(rule)


def _unflipped(graph: Graph, index: int) -> tuple[int, int, int]:
    """A node as another with some bits flipped, and how many of its low bits that holds for."""
    flipped, width = 0, limits.WIDTH
    while True:
        match node := graph.nodes[index]:
            case Xor() if (constant := graph.constant(node.b)) is not None:
                flipped ^= constant
            case Invert():
                flipped = ~flipped
            case Not():
                flipped, width = flipped ^ 1, 1
            case Wrap():
                width = min(width, node.shape.width)
            case _:
                return index, flipped, width
        index = node.a
