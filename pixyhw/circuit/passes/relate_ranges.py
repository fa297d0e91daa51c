"""Narrows each choice that a comparison of two signals makes, using how its terms are related."""

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.interval import between
from pixyhw.core.ir.linear_bounds import LinearBounds
from pixyhw.core.ir.operators import Less, Mux
from pixyhw.core.ir.rewrite import Rewrite


def relate_ranges(graph: Graph) -> Graph:
    if not graph.has(Less):
        return graph
    build = Rewrite(graph)
    bounds = LinearBounds(build.nodes, build.ranges)

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, Mux):
            return None
        test = graph.nodes[node.select]
        if not isinstance(test, Less) or graph.constant(test.b) is not None:
            return None
        choice = build.mux(*build.operands(index))
        made = build.nodes[choice]
        if not isinstance(made, Mux):
            return choice
        low = -bounds.highest(choice, made.select, -1)
        return build.knowing(choice, between(low, bounds.highest(choice, made.select, 1)))

    return build.run(rule)
