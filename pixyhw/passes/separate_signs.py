"""Rewrites a sum whose terms share a sign bit, as in `x + (x << 2)`.

As it stands, that puts one net on both inputs of a carry cell, which nextpnr's router can loop on for ever. Here the
sum stops at the first bit where both terms are only sign, and one of the two is inverted, as is that bit of the
result. The result's own sign is the one they share.
"""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.ir.types import Shape
from pixyhw.passes.demanded_bits import demanded_bits


def separate_signs(graph: Graph) -> Graph:
    if not graph.has("add"):
        return graph
    build, demand = Rewrite(graph), demanded_bits(graph)
    signs: dict[int, int] = {}  # a node that is negative exactly when this one is

    def rule(index: int, node: Node) -> int | None:
        sources = [signs.get(arg, arg) for arg in node.args]
        if node.op in ("shl", "shr"):
            signs[index] = sources[0]
        if node.op != "add" or sources[0] != sources[1] or graph.ranges[index].low >= 0:
            return None
        signs[index] = sources[0]
        source, (a, b) = build.new(sources[0]), build.operands(index)
        lower = Shape(max(build.width(a), build.width(b)))
        if demand[index] < lower.width:
            return None
        top = 1 << lower.width - 1
        total = build.op("add", build.wrap(a, lower), build.with_const("xor", build.wrap(b, lower), top))
        total = build.with_const("xor", build.wrap(total, lower), top)
        if graph.ranges[index].shape.width <= lower.width:
            return build.wrap(total, graph.ranges[index].shape)
        return build.joined(build.with_const("shr", source, build.width(source) - 1), total, lower.width)

    return build.run(rule)
