"""Removes a test for a special case that the general case gets right too.

Such tests end a recursion, as in `x == 0 ? 0 : x % 2 + …`, or restart a counter that would wrap there anyway.
"""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.conditions import Conditions
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node


def drop_guards(graph: Graph) -> Graph:
    conditions, needless = Conditions(graph.nodes, dict(enumerate(graph.ranges))), {}
    for index, (op, args, _, _) in enumerate(graph.nodes):
        if op == "mux" and graph.nodes[args[0]].op in ("eq", "lt"):
            for truth, special, general in ((True, args[1], args[2]), (False, args[2], args[1])):
                if (constant := graph.constant(special)) is not None:
                    there = conditions.given(general, args[0], truth)
                    if there and not there.step and graph.ranges[index].shape.wrap(there.low) == constant:
                        needless[index] = general
    if not needless:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        return build.wrap(build.new(needless[index]), graph.ranges[index].shape) if index in needless else None

    return build.run(rule)
