"""Rewrites `a + (c ? b : 0)` as `c ? a + b : a`. The choice then fits in the adder's own LUTs, or is a clock enable."""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node


def absorb_masks(graph: Graph) -> Graph:
    if not graph.has("mux"):
        return graph
    build, users = Rewrite(graph), graph.users()

    def rule(index: int, node: Node) -> int | None:
        for kept, masked in (node.args, node.args[::-1]) if node.op == "add" else ():
            if graph.nodes[masked].op != "mux" or len(users[masked]) > 1 or graph.constant(kept) is not None:
                continue
            select, *arms = graph.args(masked)
            if {graph.constant(arm) for arm in arms} == {0, None}:
                return build.mux(build.new(select), *[build.op("add", build.new(kept), build.new(arm)) for arm in arms])
        return None

    return build.run(rule)
