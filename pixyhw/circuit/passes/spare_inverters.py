"""Rewrites subtractions to need fewer inverters.

Where a carry chain only adds, a - b takes a row of LUTs to invert b. Inverting a result is free, though, as it
happens in the adder's own LUTs, and a - b is also ~(~a + b).
"""

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Invert, Neg, Sub
from pixyhw.core.ir.rewrite import Rewrite


def spare_inverters(graph: Graph) -> Graph:
    if not graph.has(Sub, Neg):
        return graph
    build = Rewrite(graph)
    differences = {node for node in graph.nodes if isinstance(node, Sub)}

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, (Sub, Neg)):
            return None
        a, b = (build.new(node.a), build.new(node.b)) if isinstance(node, Sub) else (build.false, build.new(node.a))
        # A constant inverts for nothing, and b - a has inverted a already.
        has_twin = isinstance(node, Sub) and Sub(node.b, node.a) in differences and node.a < node.b
        if build.value(a) is not None or has_twin:
            return build.make(Invert(build.make(Add(build.make(Invert(a)), b))))
        return None

    return build.run(rule)
