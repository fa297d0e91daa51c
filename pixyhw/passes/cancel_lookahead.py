"""Replaces `next` of a register by the register's input, which saves the buffers that would wait for it."""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node


def cancel_lookahead(graph: Graph) -> Graph:
    if not graph.has("ahead"):
        return graph
    rewrite = Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        if node.op != "ahead":
            return None
        inner = rewrite.nodes[rewrite.new(node.args[0])]
        wrap = inner.attr if inner.op == "wrap" else None
        if wrap:
            inner = rewrite.nodes[inner.args[0]]
        if inner.op != "delay":
            return None
        return rewrite.wrap(inner.args[0], wrap) if wrap else inner.args[0]

    return rewrite.run(rule)
