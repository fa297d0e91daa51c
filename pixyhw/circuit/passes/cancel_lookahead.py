"""Replaces `next` of a register by the register's input, which saves the buffers that would wait for it."""

from pixyhw.core.ir.graph import Delay, Graph, GraphNode
from pixyhw.core.ir.node import Ahead
from pixyhw.core.ir.operators import Wrap
from pixyhw.core.ir.rewrite import Rewrite


def cancel_lookahead(graph: Graph) -> Graph:
    if not graph.has(Ahead):
        return graph
    rewrite = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, Ahead):
            return None
        match rewrite.nodes[rewrite.new(node.a)]:
            case Delay(source):
                return source
            case Wrap(wrapped, shape) if isinstance(delay := rewrite.nodes[wrapped], Delay):
                return rewrite.wrap(delay.a, shape)
        return None

    return rewrite.run(rule)
