"""Rewrites `a + (c ? b : 0)` as `c ? a + b : a`. The choice then fits in the adder's own LUTs, or is a clock enable."""

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Mux
from pixyhw.core.ir.rewrite import Rewrite


def absorb_masks(graph: Graph) -> Graph:
    if not graph.has(Mux):
        return graph
    build, users = Rewrite(graph), graph.users()

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, Add):
            return None
        for kept, masked in ((node.a, node.b), (node.b, node.a)):
            mask = graph.nodes[masked]
            if not isinstance(mask, Mux) or len(users[masked]) > 1 or graph.constant(kept) is not None:
                continue
            if {graph.constant(arm) for arm in mask.arms} == {0, None}:
                select = build.new(mask.select)
                return build.mux(select, *[build.make(Add(build.new(kept), build.new(arm))) for arm in mask.arms])
        return None

    return build.run(rule)
