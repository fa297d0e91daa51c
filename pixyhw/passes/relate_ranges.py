"""Narrows each choice that a comparison of two signals makes, using how its terms are related."""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.interval import between
from pixyhw.ir.linear_bounds import LinearBounds
from pixyhw.ir.node import Node


def relate_ranges(graph: Graph) -> Graph:
    if not graph.has("lt"):
        return graph
    build = Rewrite(graph)
    bounds = LinearBounds(build.nodes, build.ranges)

    def rule(index: int, node: Node) -> int | None:
        if node.op != "mux":
            return None
        select = graph.nodes[node.args[0]]
        if select.op != "lt" or graph.constant(select.args[1]) is not None:
            return None
        choice = build.mux(*build.operands(index))
        if build.nodes[choice].op != "mux":
            return choice
        return build.knowing(choice, between(-bounds.highest(choice, -1), bounds.highest(choice, 1)))

    return build.run(rule)
