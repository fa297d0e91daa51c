"""Speculation: works out both outcomes of a late comparison, so that two carry chains run at once."""

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Less, Mux, Sub
from pixyhw.core.ir.queries import is_late
from pixyhw.core.ir.rewrite import Rewrite


def speculation(graph: Graph) -> Graph:
    """On a loop, a sum that waits for a choice by a comparison is worked out for both sides, and chosen afterwards."""
    loops, build = graph.loops(), Rewrite(graph)

    def late_choice(index: int) -> Mux | None:
        node = graph.nodes[index]
        return node if isinstance(node, Mux) and index in loops and is_late(graph, node.select) else None

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, Add | Sub | Less) or index not in loops:
            return None
        choices = {arg: choice for arg in node.args if (choice := late_choice(arg))}
        if not choices:
            return None
        select = next(iter(choices.values())).select
        choices = {arg: choice for arg, choice in choices.items() if choice.select == select}
        sides = [
            build.make(
                node.with_args([build.new(choices[arg].arms[side] if arg in choices else arg) for arg in node.args])
            )
            for side in (0, 1)
        ]
        return build.mux(build.new(select), *sides)

    return build.run(rule)
