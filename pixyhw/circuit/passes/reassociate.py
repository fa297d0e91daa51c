"""Regroups a sum or a comparison so that it does not wait for another carry chain."""

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Equal, Less, Neg, Sub
from pixyhw.core.ir.rewrite import Rewrite


def reassociate(graph: Graph) -> Graph:
    """`-(a - b)` is `b - a`, and `x + 3 < 10` is `x < 7`. Neither then waits for the first chain, nor is any larger."""
    if not any(_skips(graph, node) for node in graph.nodes):
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if not _skips(graph, node):
            return None
        inner = graph.nodes[node.args[0]]
        first, second = [build.new(arg) for arg in inner.args]
        if isinstance(node, Neg):
            return build.make(Sub(second, first))
        added, constant = graph.constant(inner.args[1]) or 0, graph.constant(node.args[1]) or 0
        return build.make(node.with_args([first, build.const(constant + (added if isinstance(node, Add) else -added))]))

    return build.run(rule)


def _skips(graph: Graph, node: GraphNode) -> bool:
    if isinstance(node, Neg):
        return isinstance(graph.nodes[node.a], Sub)
    if not isinstance(node, Add | Less | Equal) or graph.constant(node.b) is None:
        return False
    inner = graph.nodes[node.a]
    is_a_sign = isinstance(node, Less) and graph.constant(node.b) == 0
    return isinstance(inner, Add) and graph.constant(inner.b) is not None and not is_a_sign
