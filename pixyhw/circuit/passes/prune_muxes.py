"""Removes a choice whose answer is known because it lies in an arm of a choice on the same condition.

That is what is left where a register takes a value under the enable that also chose it.
"""

from collections import Counter

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import And, Mux, Pure
from pixyhw.core.ir.queries import Values, operands_fixed
from pixyhw.core.ir.rewrite import Rewrite

_DEEPEST = 6


def prune_muxes(graph: Graph) -> Graph:
    selects = [node.select for node in graph.nodes if isinstance(node, Mux)]
    if len(selects) < 2:
        return graph
    users, repeated = graph.users(), {select for select, count in Counter(selects).items() if count > 1}

    def known(select: int, truth: int) -> Values:
        return operands_fixed(graph, select, truth) | {select: truth}

    def way_to_a_choice(index: int, facts: Values, depth: int) -> bool:
        """Only through nodes that nothing else reads, so that none is built twice."""
        node = graph.nodes[index]
        if isinstance(node, Mux) and node.select in facts:
            return True
        is_private = isinstance(node, Pure) and len(users[index]) == 1 and depth < _DEEPEST
        return is_private and any(way_to_a_choice(arg, facts, depth + 1) for arg in node.args)

    def arms_of(mux: Mux) -> list[tuple[int, Values]]:
        return [(mux.a, known(mux.select, 1)), (mux.b, known(mux.select, 0))]

    changed = {
        index
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Mux) and (node.select in repeated or isinstance(graph.nodes[node.select], And))
        if any(way_to_a_choice(arm, facts, 0) for arm, facts in arms_of(node))
    }
    if not changed:
        return graph
    build = Rewrite(graph)

    def given(index: int, facts: Values, depth: int) -> int:
        node = graph.nodes[index]
        if isinstance(node, Mux) and node.select in facts:
            made = build.new(node.a if facts[node.select] else node.b)
        elif way_to_a_choice(index, facts, depth):
            made = build.make(node.with_args([given(arg, facts, depth + 1) for arg in node.args]))
        else:
            return build.new(index)
        return build.wrap(made, graph.ranges[index].shape)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in changed or not isinstance(node, Mux):
            return None
        a, b = [given(arm, facts, 0) for arm, facts in arms_of(node)]
        return build.mux(build.new(node.select), a, b)

    return build.run(rule)
