"""Removes a test for a special case that the general case gets right too.

Such tests end a recursion, as in `x == 0 ? 0 : x % 2 + …`, or restart a counter that would wrap there anyway.
"""

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Equal, Less, Mux
from pixyhw.core.ir.queries import range_given
from pixyhw.core.ir.rewrite import Rewrite


def drop_guards(graph: Graph) -> Graph:
    needless = {}
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Mux) and isinstance(graph.nodes[node.select], (Equal, Less)):
            for truth, special, general in ((True, node.a, node.b), (False, node.b, node.a)):
                if (constant := graph.constant(special)) is not None:
                    there = range_given(graph, general, node.select, truth)
                    if there and not there.step and graph.ranges[index].shape.wrap(there.low) == constant:
                        needless[index] = general
    if not needless:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        return build.wrap(build.new(needless[index]), graph.ranges[index].shape) if index in needless else None

    return build.run(rule)
