"""Rewrites a sum whose terms share a sign bit, as in `x + (x << 2)`.

As it stands, that puts one net on both inputs of a carry cell, which a router can loop on for ever. Here the
sum stops at the first bit where both terms are only sign, and one of the two is inverted, as is that bit of the
result. The result's own sign is the one they share.
"""

from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Shl, Shr, Xor
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape


def separate_signs(graph: Graph) -> Graph:
    if not graph.has(Add):
        return graph
    build, demand = Rewrite(graph), demanded_bits(graph)
    signs: dict[int, int] = {}  # a node that is negative exactly when this one is

    def rule(index: int, node: GraphNode) -> int | None:
        sources = [signs.get(arg, arg) for arg in node.args]
        if isinstance(node, (Shl, Shr)):
            signs[index] = sources[0]
        if not isinstance(node, Add) or sources[0] != sources[1] or graph.ranges[index].low >= 0:
            return None
        signs[index] = sources[0]
        source, (a, b) = build.new(sources[0]), build.operands(index)
        lower = Shape(max(build.width(a), build.width(b)))
        if demand[index] < lower.width:
            return None
        top = 1 << lower.width - 1
        total = build.make(Add(build.wrap(a, lower), build.with_const(Xor, build.wrap(b, lower), top)))
        total = build.with_const(Xor, build.wrap(total, lower), top)
        if graph.ranges[index].shape.width <= lower.width:
            return build.wrap(total, graph.ranges[index].shape)
        return build.joined(build.with_const(Shr, source, build.width(source) - 1), total, lower.width)

    return build.run(rule)
